package anonymize

import (
	"encoding/hex"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// Reasons to refuse an input, for [errors.Is].
var (
	// ErrAnonymized means that the input is anonymized already, and
	// [Config.Again] is not set.
	ErrAnonymized = errors.New("the addresses are anonymized already")
	// ErrNotAnonymized means that there is nothing to reverse.
	ErrNotAnonymized = errors.New("the metadata says that the addresses are not anonymized")
	// ErrMismatch means that the input was anonymized under another key, scheme
	// or choice of networks than the one to reverse.
	ErrMismatch = errors.New("this would not give the original addresses back")
)

// Meta records the mapping in a table's metadata, and drops what could give
// addresses away: file names and digests, the filter, watch lists, the seed and
// the state that derives from it. In reverse it checks the record and removes
// it. Maps and slices that meta shares with a copy are left untouched.
func (m *Mapper) Meta(meta *flow.Meta) error {
	if m.cfg.Reverse && meta.Anonymized == nil && meta.Method != "" {
		return ErrNotAnonymized
	}
	record, err := m.record(meta.Anonymized)
	if err != nil {
		return err
	}
	meta.Anonymized = record
	m.scrub(meta)
	return nil
}

// record returns what describes the output, given what describes the input.
func (m *Mapper) record(was *flow.Anonymization) (*flow.Anonymization, error) {
	now := &flow.Anonymization{Scheme: string(m.cfg.Scheme), Fingerprint: m.key.Fingerprint(), Previous: was}
	if m.only != nil {
		now.Partial = true
		now.Networks = hex.EncodeToString(m.key.derive(fmt.Sprint("networks ", m.only.actual))[:8])
	}
	switch {
	case !m.cfg.Reverse && was != nil && !m.cfg.Again:
		return nil, fmt.Errorf("%w, under key %.16q", ErrAnonymized, was.Fingerprint)
	case !m.cfg.Reverse:
		return now, nil
	case was == nil:
		return nil, nil
	case was.Fingerprint != now.Fingerprint:
		return nil, fmt.Errorf("anonymized under key %.16q, but the key given is %q: %w", was.Fingerprint, now.Fingerprint, ErrMismatch)
	case was.Scheme != now.Scheme:
		return nil, fmt.Errorf("anonymized by scheme %.16q, not %q: %w", was.Scheme, now.Scheme, ErrMismatch)
	case was.Partial && !now.Partial:
		return nil, fmt.Errorf("only some networks were mapped, and they were not named: %w", ErrMismatch)
	case !was.Partial && now.Partial:
		return nil, fmt.Errorf("all addresses were mapped, not only some networks: %w", ErrMismatch)
	case was.Networks != now.Networks:
		return nil, fmt.Errorf("other networks were mapped than those named: %w", ErrMismatch)
	}
	return was.Previous, nil
}

// plainParam matches the values that cannot hold an address or a path: a word,
// or a list of numbers.
var plainParam = regexp.MustCompile(`^([a-z][a-z_-]*|(-?\d+(\.\d+)?(e[-+]?\d+)?[a-zA-Z%]{0,3}(,|$))*)$`)

// privateParam matches the names of parameters that are dropped whatever they
// hold.
var privateParam = regexp.MustCompile(`seed|watch|priorit|filter|file|path`)

func (m *Mapper) scrub(meta *flow.Meta) {
	var private []string // what warnings might quote

	meta.Input.Files = slices.Clone(meta.Input.Files)
	for i := range meta.Input.Files {
		f := &meta.Input.Files[i]
		private = append(private, f.Name, path.Base(strings.ReplaceAll(f.Name, `\`, "/")))
		f.Name, f.Digest = "", ""
		if f.Problem != "" {
			f.Problem = "not read to its end"
		}
	}

	if meta.Params != nil {
		params := make(map[string]string)
		for name, value := range meta.Params {
			if plainParam.MatchString(value) && !privateParam.MatchString(name) {
				params[name] = value
			} else {
				private = append(private, value)
			}
		}
		meta.Params = params
	}

	meta.Seed = nil
	meta.Epochs = slices.Clone(meta.Epochs)
	for i := range meta.Epochs {
		meta.Epochs[i].State = nil
	}

	meta.Warnings = m.scrubWarnings(meta.Warnings, append(private, meta.Filter))
	if meta.Filter != "" {
		meta.Filter = ""
		meta.Warnings = append(meta.Warnings, "a filter selected this traffic; its text was dropped with the real addresses")
	}
}

func (m *Mapper) scrubWarnings(warnings, private []string) []string {
	// Shorter texts hold no address, and would match inside ordinary words.
	private = slices.DeleteFunc(private, func(s string) bool { return len(s) < 4 })
	slices.SortFunc(private, func(a, b string) int { return len(b) - len(a) })
	var out []string
	for _, w := range warnings {
		for _, s := range private {
			w = strings.ReplaceAll(w, s, "(withheld)")
		}
		out = append(out, m.Text(w))
	}
	return out
}
