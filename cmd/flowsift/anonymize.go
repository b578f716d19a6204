package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/pipeline"
)

// anonymizer is one run of the anonymize command.
type anonymizer struct {
	*app
	cmd         *cobra.Command
	keyFlags    keyFlags
	to          outputFlags
	input       inputFlags
	only        []string
	keepPayload bool

	key anonymize.Key
	cfg anonymize.Config
	job *pipeline.Job
}

func (a *app) anonymizeCommand() *cobra.Command {
	z := &anonymizer{app: a}
	z.cmd = &cobra.Command{
		Use:   "anonymize INPUT... -o FILE --key-file FILE",
		Short: "Replace the addresses in a table or capture by pseudonyms",
		Long: `Replace every IP address by a pseudonym. Addresses that share a prefix still do,
so clusters survive, and the same key always gives the same pseudonyms.

A table or flow log keeps its other columns. A capture keeps its headers and
lengths: MAC addresses are masked, and payloads and whatever is not understood
are cut. For a report, run 'flowsift triage --key-file'.

Pseudonyms do not hide a host whose traffic can be recognized, and each one that
is recognized gives away the leading bits of its neighbours.`,
		Example: `  flowsift keygen -o site.key
  flowsift anonymize demo.pcap --key-file site.key -o shared.pcap
  flowsift sample demo.pcap -o real.parquet
  flowsift anonymize real.parquet --key-file site.key -o shared.parquet
  flowsift anonymize shared.parquet --key-file site.key --reverse -o back.csv`,
		Args: needInputs,
		RunE: func(_ *cobra.Command, paths []string) error { return z.run(paths) },
	}
	flags := z.cmd.Flags()
	flags.StringVarP(&z.to.path, "output", "o", "", "write to `FILE`: .parquet, .arrow, .csv, .jsonl, .pcap, .pcapng, or - for standard output")
	flags.StringVar(&z.to.format, "format", "", "`format` of a table on standard output: csv, json, jsonl or arrow (default csv)")
	completeWith(z.cmd, "format", "csv", "json", "jsonl", "arrow")
	z.keyFlags.register(z.cmd)
	flags.BoolVar(&z.cfg.Reverse, "reverse", false, "turn pseudonyms back into addresses")
	flags.StringSliceVar(&z.only, "only", nil, "map only these `networks`, as in 10.0.0.0/8,2001:db8::/32")
	flags.BoolVar(&z.keepPayload, "keep-payload", false, "keep a capture's payloads, with any addresses in them")
	flags.BoolVar(&z.cfg.Again, "again", false, "anonymize an input that is anonymized already")
	z.input.registerTimezone(z.cmd)
	return z.cmd
}

func (z *anonymizer) run(paths []string) error {
	if err := z.checkFlags(); err != nil {
		return err
	}
	if err := refuseReports(paths); err != nil {
		return err
	}
	inputs, err := z.input.open(z.cmd.Context(), z.app, paths, true)
	if err != nil {
		return err
	}
	defer inputs.Close()
	z.job = &pipeline.Job{Inputs: inputs, Warn: z.warn}

	first := inputs.Sources[0]
	for _, s := range inputs.Sources {
		if (s.Kind == input.Capture) != (first.Kind == input.Capture) {
			return usagef("%s and %s: a capture and a table make no one file; anonymize them apart", first.Name, s.Name)
		}
	}
	if first.Kind == input.Capture {
		err = z.captures()
	} else {
		err = z.tables()
	}
	switch {
	case errors.Is(err, anonymize.ErrAnonymized):
		return fmt.Errorf("%s: %w; add --again to map them a second time", first.Name, err)
	case errors.Is(err, anonymize.ErrNotAnonymized):
		return fmt.Errorf("%s: %w; if they are, save the table as CSV and reverse that", first.Name, err)
	case errors.Is(err, anonymize.ErrMismatch):
		return fmt.Errorf("%s: %w; give the --key-file, --scheme and --only that it was made with", first.Name, err)
	}
	return outcome(z.job, err)
}

func (z *anonymizer) checkFlags() (err error) {
	switch {
	case z.keyFlags.file == "":
		return usagef("name a key with --key-file; 'flowsift keygen -o FILE' makes one")
	case z.to.path == "" && z.to.format == "":
		return usagef("name the file to write with -o FILE, or -o - for standard output")
	case z.cfg.Reverse && z.cfg.Again:
		return usagef("--again maps once more and --reverse undoes a mapping; give one of them")
	case z.cmd.Flags().Changed("only") && len(z.only) == 0:
		return usagef("--only names no network; leave it out to map all addresses")
	case sameFile(z.to.path, z.keyFlags.file):
		return usagef("%s: is the key, and would be overwritten; choose another name with -o", z.to.path)
	}
	if z.cfg.Scheme, err = anonymize.ParseScheme(z.keyFlags.scheme); err != nil {
		return usage(err)
	}
	for _, text := range z.only {
		network, err := netip.ParsePrefix(strings.TrimSpace(text))
		if host, notHost := netip.ParseAddr(strings.TrimSpace(text)); notHost == nil {
			network, err = host.Prefix(host.BitLen())
		}
		if err != nil {
			return usagef("--only %q: not a network; write it as in 10.0.0.0/8 or 2001:db8::/32", text)
		}
		z.cfg.Only = append(z.cfg.Only, network)
	}
	if z.key, err = z.readKey(z.keyFlags.file); err != nil {
		return err
	}
	whole, err := anonymize.New(z.key, anonymize.Config{Scheme: z.cfg.Scheme})
	if err != nil {
		return fmt.Errorf("%s: %w", z.keyFlags.file, err)
	}
	if !z.cfg.Reverse {
		z.scrub = whole.Text // errors quote the input
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// refuseReports sends a report back to triage. Its sentences, plots and order all
// derive from the addresses, so only making it anew is sure to hide them.
func refuseReports(paths []string) error {
	for _, path := range paths {
		info, err := os.Stat(path)
		if plausible := err == nil && (info.IsDir() || info.Mode().IsRegular() && strings.HasSuffix(path, ".json")); !plausible {
			continue
		}
		if _, err := readReport(path); err == nil {
			return fmt.Errorf("%s: a report is anonymized by making it anew: run 'flowsift triage flows.parquet --key-file FILE -o DIR' on its flow table", path)
		}
	}
	return nil
}

// warnUnchecked is for reversing an input that does not say how it was mapped.
func (z *anonymizer) warnUnchecked() {
	z.warnf("%s: it has no key fingerprint to check; under another key or scheme than it was made with, the addresses come out wrong",
		z.job.Inputs.Sources[0].Name)
}

// warnOfOnly says what --only has left exposed.
func (z *anonymizer) warnOfOnly(m *anonymize.Mapper) {
	if len(z.cfg.Only) == 0 || z.cfg.Reverse {
		return
	}
	z.warnf("--only leaves all other addresses exposed: anyone can see whom your hosts talked to, and those peers can identify them")
	c := m.Collisions()
	if n := len(c.Shared); n > 0 {
		var names []string
		for _, p := range c.Shared[:min(n, 5)] {
			names = append(names, strings.TrimSuffix(p.String(), fmt.Sprintf("/%d", p.Addr().BitLen())))
		}
		// Not through warnf, which would map them: they are as the output has them.
		z.log.Warn().Msgf("%s: a mapped address collides with an unmapped one, and their traffic is mixed (%s); use another key, or leave out --only",
			human.Plural(int64(n), "collision"), strings.Join(names, ", "))
	}
	if c.Inside > len(c.Shared) {
		z.warnf("unmapped addresses inside the range that your networks were mapped to: %s; they collide with its clusters, and --reverse would change them",
			human.Count(int64(c.Inside)))
	}
	if c.Incomplete {
		z.warnf("there were too many addresses to check them all for collisions")
	}
}
