package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/report"
)

type extractFlags struct {
	input                   inputFlags
	output, report, keyFile string
	finding                 int
}

func (a *app) extractCommand() *cobra.Command {
	var f extractFlags
	cmd := &cobra.Command{
		Use:   "extract CAPTURE... -o FILE (--filter EXPR | --report DIR --finding N)",
		Short: "Write the packets behind a finding or a filter",
		Long: `Write the packets of a finding, or those that a filter selects, unchanged, as a
capture that Wireshark opens.

A report with anonymized addresses needs the key that it was made with. The
packets that come out have their real addresses.`,
		Example: `  flowsift triage demo.pcap -o out
  flowsift extract demo.pcap --report out --finding 1 -o first.pcapng
  flowsift extract demo.pcap --filter 'udp port 53' -o dns.pcap`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error { return a.extract(cmd, paths, &f) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "write to `FILE`: .pcap, .pcapng, or - for standard output")
	flags.StringVar(&f.report, "report", "", "`DIR` that triage wrote, or its report.json")
	flags.IntVar(&f.finding, "finding", 0, "number `N` of the finding in the report")
	flags.StringVar(&f.keyFile, "key-file", "", "`FILE` with the key of an anonymized report")
	f.input.registerSelection(cmd)
	f.input.registerTimezone(cmd)
	cmd.MarkFlagsRequiredTogether("report", "finding")
	return cmd
}

func (a *app) extract(cmd *cobra.Command, paths []string, f *extractFlags) error {
	format, err := a.captureFormat(f.output)
	if err != nil {
		return err
	}
	var match func(*flow.Packet) bool
	switch {
	case f.report != "":
		if match, err = f.findingMatcher(); err != nil {
			return err
		}
	case f.input.filter == "" && f.input.from == "" && f.input.to == "":
		return usagef("say which packets to extract: --filter EXPR, --from and --to, or --report DIR --finding N")
	case f.keyFile != "":
		return usagef("extract leaves packets unchanged, and --key-file only opens a report; use 'flowsift anonymize' on the result")
	}
	job, err := f.input.job(cmd, a, paths)
	if err != nil {
		return err
	}
	defer job.Inputs.Close()
	out, err := a.createOutput(f.output, job.Inputs)
	if err != nil {
		return err
	}
	defer out.abort()
	w := capture.NewWriter(out, format)
	written, read, err := job.Extract(cmd.Context(), w, match)
	if err == nil {
		err = w.Close()
	}
	if err == nil && written == 0 {
		a.warnf("none of %s matched", human.Plural(read, "frame"))
	}
	if err == nil {
		err = out.commit(cmd.Context(), human.Count(written)+" of "+human.Plural(read, "frame"))
	}
	return outcome(job, err)
}

// captureFormat returns the container that -o names. Standard output gets pcapng,
// which holds any mixture of link types.
func (a *app) captureFormat(path string) (capture.Format, error) {
	switch ext := strings.ToLower(filepath.Ext(path)); {
	case path == "":
		return "", usagef("name the capture to write with -o FILE, or -o - for standard output")
	case path == "-" && isTerminal(a.stdout):
		return "", usagef("a capture is binary, and standard output is a terminal; pipe it, or use -o FILE")
	case ext == ".pcapng", path == "-", path == os.DevNull:
		return capture.Pcapng, nil
	case ext == ".pcap", ext == ".cap":
		return capture.Pcap, nil
	default:
		return "", usagef("-o %s: the extension %q names no kind of capture; use .pcap or .pcapng", path, ext)
	}
}

// findingMatcher returns the test for the packets of the finding, counted as its
// report counted them.
func (f *extractFlags) findingMatcher() (func(*flow.Packet) bool, error) {
	stored, err := readReport(f.report)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(stored.Findings, func(finding detect.Finding) bool { return finding.ID == f.finding })
	if i < 0 {
		return nil, usagef("%s: there is no finding %d; the report has %s", f.report, f.finding, human.Plural(int64(len(stored.Findings)), "finding"))
	}
	finding, sample := &stored.Findings[i], &stored.Sample
	f.input.decap = f.input.decap || sample.Decap
	counted := pipeline.Selection{From: sample.From, To: sample.To}
	if counted.Filter, err = flow.ParseFilter(sample.Filter); err != nil {
		return nil, fmt.Errorf("%s: %w", f.report, err)
	}
	mapper, err := f.reportMapper(sample.Anonymized)
	if err != nil {
		return nil, err
	}
	var mapped flow.Packet
	return func(p *flow.Packet) bool {
		if mapper != nil {
			mapped, p = *p, &mapped
			mapper.Key(&p.Key)
		}
		return finding.Matches(p) && counted.Selects(&p.Key, p.Time, p.Time)
	}, nil
}

// reportMapper returns the mapping from the capture's addresses to the report's.
func (f *extractFlags) reportMapper(used *flow.Anonymization) (*anonymize.Mapper, error) {
	switch {
	case used == nil && f.keyFile != "":
		return nil, usagef("%s: its addresses are not anonymized; leave out --key-file", f.report)
	case used == nil:
		return nil, nil
	case used.Partial || used.Previous != nil:
		return nil, fmt.Errorf("%s: its addresses were anonymized twice or in part; run triage on the capture, and extract from that report", f.report)
	case f.keyFile == "":
		return nil, usagef("%s: its addresses are anonymized; give the key with the fingerprint %s as --key-file", f.report, used.Fingerprint)
	}
	key, err := readKey(f.keyFile)
	if err != nil {
		return nil, err
	}
	if key.Fingerprint() != used.Fingerprint {
		return nil, fmt.Errorf("%s: it has the fingerprint %s, but the report was made with %s; give that key", f.keyFile, key.Fingerprint(), used.Fingerprint)
	}
	return anonymize.New(key, anonymize.Config{Scheme: anonymize.Scheme(used.Scheme)})
}

func readReport(path string) (*report.Stored, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, "report.json")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; --report names a folder that 'flowsift triage -o DIR' wrote", err)
	}
	defer file.Close()
	return report.ReadJSON(file, path)
}
