package sampling

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/summaries"
)

// A MergeError says why tables cannot be merged.
type MergeError struct {
	// Table is the index of the table at fault, and Other that of the table that
	// it conflicts with, or -1.
	Table, Other int

	reason string
}

func refuse(table int, format string, args ...any) *MergeError {
	return conflict(table, -1, format, args...)
}

func conflict(table, other int, format string, args ...any) *MergeError {
	return &MergeError{table, other, fmt.Sprintf(format, args...)}
}

// Named returns the message, with the tables called what name says.
func (e *MergeError) Named(name func(index int) string) string {
	if e.Other < 0 {
		return fmt.Sprintf("%s: cannot merge: %s", name(e.Table), e.reason)
	}
	return fmt.Sprintf("%s: cannot merge with %s: %s", name(e.Table), name(e.Other), e.reason)
}

func (e *MergeError) Error() string {
	return e.Named(func(i int) string { return "table " + strconv.Itoa(i+1) })
}

// mergedMeta checks that the tables can merge, and returns all of the result's
// metadata that does not depend on the rows.
func mergedMeta(tables []*flow.Table) (flow.Meta, error) {
	allExact := !slices.ContainsFunc(tables, func(t *flow.Table) bool { return t.Meta.Design != flow.Exact })
	first := &tables[0].Meta
	// Counting every flow needs no hash, and so no seed: anonymizing drops that.
	keepAll := allExact && (first.Anonymized != nil || first.Method == exactMethod.Name)
	for i, t := range tables {
		if err := checkTable(&t.Meta, i); err != nil {
			return flow.Meta{}, err
		}
		if err := checkPair(first, &t.Meta, i, keepAll); err != nil {
			return flow.Meta{}, err
		}
	}
	if err := checkInputs(tables); err != nil {
		return flow.Meta{}, err
	}

	m := *first
	m.Params = maps.Clone(m.Params)
	if keepAll {
		m.Method, m.Params, m.Size = exactMethod.Name, nil, 0
	}
	m.Timeline, m.Epochs, m.Warnings = flow.Timeline{}, nil, nil
	inputs := make([]*flow.Summary, len(tables))
	for i, t := range tables {
		o := &t.Meta
		inputs[i] = &o.Input
		m.Timeline.Merge(&o.Timeline)
		m.Unknown, m.Memory = m.Unknown.Or(o.Unknown), max(m.Memory, o.Memory)
		if m.From != nil && (o.From == nil || *o.From < *m.From) {
			m.From = o.From
		}
		if m.To != nil && (o.To == nil || *o.To > *m.To) {
			m.To = o.To
		}
		addWarnings(&m, o.Warnings)
	}
	m.Input = summaries.Sum(inputs)
	slices.SortStableFunc(m.Input.Files, func(a, b flow.File) int {
		return cmp.Or(cmp.Compare(a.FirstSeen, b.FirstSeen), cmp.Compare(a.Name, b.Name))
	})
	return m, nil
}

func addWarnings(m *flow.Meta, warnings []string) {
	for _, w := range warnings {
		if !slices.Contains(m.Warnings, w) {
			m.Warnings = append(m.Warnings, w)
		}
	}
}

func checkTable(m *flow.Meta, i int) error {
	method, err := findMethod(m.Method)
	switch {
	case m.Method == "" || len(m.Epochs) == 0:
		return refuse(i, "it has no flowsift metadata, which CSV, JSONL and rewritten tables lose; sample again with -o FILE.parquet")
	case m.Version > flow.Version:
		return refuse(i, "it is a table of version %d; use a newer flowsift", m.Version)
	case err != nil || !method.Merges:
		return refuse(i, "tables of method %q do not merge; sample with --method hybrid, cuckoo, flow or exact", m.Method)
	case m.Subset:
		return refuse(i, "its rows were filtered or regrouped after sampling, or it holds an epoch twice; merge the original tables first")
	case m.Params["rule"] == "paper":
		return refuse(i, "under the paper's rule a sample depends on the order of the packets; sample with --param rule=ordered")
	case m.Anonymized != nil && m.Design != flow.Exact:
		return refuse(i, "it is an anonymized sample, whose flows were chosen by their real addresses; sample without --key-file, merge, and then anonymize")
	}
	return nil
}

// A setting is something that two tables must agree on, as a flag's value. An
// empty value means that the flag was left out.
type setting struct{ what, flag, first, other string }

func checkPair(first, m *flow.Meta, i int, keepAll bool) error {
	if !reflect.DeepEqual(first.Anonymized, m.Anonymized) {
		return conflict(i, 0, "their addresses were not anonymized alike; use one --key-file and --scheme, or merge first and then anonymize")
	}
	if m.Seed == nil && !keepAll {
		return refuse(i, "it does not record its seed; sample again")
	}
	var settings []setting
	add := func(what, flag string, value func(*flow.Meta) string) {
		settings = append(settings, setting{what, flag, value(first), value(m)})
	}
	unless := func(absent bool, value any) string {
		if absent {
			return ""
		}
		return fmt.Sprint(value)
	}
	if first.Anonymized == nil {
		add("method", "--method ", func(m *flow.Meta) string { return m.Method })
	}
	if !keepAll {
		add("seed", "--seed ", func(m *flow.Meta) string { return fmt.Sprint(*m.Seed) })
		if first.Method == exactMethod.Name {
			add("budget", "--memory ", func(m *flow.Meta) string { return unless(m.Size == 0, m.Memory) })
		}
		add("size", "--size ", func(m *flow.Meta) string { return strconv.Itoa(m.Size) })
		for _, name := range slices.Sorted(maps.Keys(first.Params)) {
			add("parameter "+name, "--param "+name+"=", func(m *flow.Meta) string { return m.Params[name] })
		}
	}
	add("key", "--key ", func(m *flow.Meta) string { return m.Key.String() })
	add("interval", "--interval ", func(m *flow.Meta) string { return unless(m.IntervalSeconds == 0, m.Interval()) })
	add("filter", "--filter ", func(m *flow.Meta) string {
		return unless(m.Filter == "", strconv.Quote(strings.Join(strings.Fields(m.Filter), " ")))
	})
	add("counting of tunnels", "--decap=", func(m *flow.Meta) string { return unless(!m.Decap, true) })
	add("input rate", "--input-rate ", func(m *flow.Meta) string { return unless(m.InputRate <= 1, m.InputRate) })

	for _, s := range settings {
		if s.first == s.other {
			continue
		}
		remedy := "with " + s.flag + s.first
		if s.first == "" {
			remedy = "without " + strings.TrimRight(s.flag, " =")
		}
		return conflict(i, 0, "its %s is %s, not %s; sample it again %s", s.what, cmp.Or(s.other, "none"), cmp.Or(s.first, "none"), remedy)
	}
	return nil
}

// checkInputs refuses traffic that two tables both counted: files that begin
// with the same packets, unless --from and --to took different times from them.
// Anonymizing drops the digests, and then equal counts and times must do.
func checkInputs(tables []*flow.Table) error {
	type origin struct {
		table int
		file  *flow.File
	}
	seen := map[string][]origin{}
	for i, t := range tables {
		for j := range t.Meta.Input.Files {
			f := &t.Meta.Input.Files[j]
			if f.Packets == 0 && f.Bytes == 0 {
				continue
			}
			identity := cmp.Or(f.Digest, fmt.Sprint(f.Packets, f.Bytes, int64(f.FirstSeen), int64(f.LastSeen)))
			for _, o := range seen[identity] {
				if o.table != i && f.FirstSeen <= o.file.LastSeen && o.file.FirstSeen <= f.LastSeen {
					named := ""
					if f.Name != "" {
						named = fmt.Sprintf(" (%q)", f.Name)
					}
					return conflict(i, o.table, "both hold the same input%s, which would count twice; leave one out", named)
				}
			}
			seen[identity] = append(seen[identity], origin{i, f})
		}
	}
	return nil
}
