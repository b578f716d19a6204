package main

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// A job is a piece of work that is timed.
type job struct {
	label string
	in    *input
	// commands run one after another, and their times add up. They write into
	// dir, which is empty.
	commands func(dir string) [][]string
	// check makes sure, outside the timing, that the work was really done. It
	// gets what the last command printed, and may correct the sample.
	check func(dir, printed string, s *sample) error
	// discard sends the output to the null device.
	discard bool

	samples []sample
	err     error
}

func on(label, what string) string {
	if what == "" {
		return label
	}
	return label + " on " + what
}

// ours returns the job of a flowsift command that leaves a flow table.
func (b *bench) ours(label string, in *input, output, table string, args ...string) *job {
	return &job{
		label: label, in: in,
		commands: func(dir string) [][]string {
			return [][]string{append([]string{b.flowsift, args[0], in.path, "-o", filepath.Join(dir, output)}, args[1:]...)}
		},
		check: func(dir, _ string, _ *sample) error {
			text, err := b.output(b.flowsift, "info", "--format", "json", filepath.Join(dir, table))
			if err != nil {
				return err
			}
			var s flow.Summary
			if err := json.Unmarshal([]byte(text), &s); err != nil {
				return err
			}
			return counted("packets", s.Packets, in.packets, 0)
		},
	}
}

func (b *bench) sample(method string, in *input, what string) *job {
	label := on("`sample --method "+method+"`", what)
	return b.ours(label, in, "flows.parquet", "flows.parquet", "sample", "--method", method)
}

func (b *bench) triage(in *input, what string) *job {
	return b.ours(on("`triage -o DIR`", what), in, "out", "out/flows.parquet", "triage")
}

// benchKey is a key in a form that both flowsift and nfanon read.
const benchKey = "a key for the benchmark, no more"

func (b *bench) keyFile() string { return filepath.Join(b.cache, "bench.key") }

func (b *bench) anonymize(in *input) *job {
	return b.ours("`anonymize` on the exact table", in, "flows.parquet", "flows.parquet", "anonymize", "--key-file", b.keyFile())
}

func (b *bench) mineCommand(in *input) []string {
	return []string{b.flowsift, "mine", in.path, "--support", "1%", "--format", "jsonl"}
}

func (b *bench) mine(in *input, what string) *job {
	return &job{
		label: on("`mine`", what), in: in, commands: always(b.mineCommand(in)...),
		check: func(_, printed string, _ *sample) error {
			if printed == "" {
				return errors.New("found no clusters")
			}
			return nil
		},
	}
}

//go:embed sam.py
var samScript string

func (b *bench) pyfim(csv *input) *job {
	return &job{
		label: "`fim.sam`, loading left out", in: csv, commands: always(b.python, "-c", samScript, csv.path),
		check: func(_, printed string, s *sample) error {
			var (
				sets    int64
				seconds float64
			)
			if _, err := fmt.Sscan(printed, &sets, &seconds); err != nil {
				return fmt.Errorf("reading %q: %w", printed, err)
			}
			s.wall, s.cpu = time.Duration(seconds*float64(time.Second)), 0
			clusters, err := b.output(b.mineCommand(csv)...)
			if err != nil {
				return err
			}
			return counted("maximal sets", sets, int64(strings.Count(clusters, "\n")), 0)
		},
	}
}

func (b *bench) nfpcapd(in *input) *job {
	return &job{
		label: "`nfpcapd -r`", in: in,
		commands: func(dir string) [][]string { return [][]string{{"nfpcapd", "-r", in.path, "-w", dir}} },
		check:    func(dir, _ string, _ *sample) error { return b.checkNfdump(in, "-R", dir) },
	}
}

func (b *bench) nfdumpReport(in *input) *job {
	return &job{
		label: "`nfpcapd -r`, then `nfdump -s` for records, sources and ports", in: in,
		commands: func(dir string) [][]string {
			return [][]string{
				{"nfpcapd", "-r", in.path, "-w", dir},
				{"nfdump", "-R", dir, "-s", "record/bytes", "-s", "srcip/flows", "-s", "dstport/flows"},
			}
		},
		check: func(dir, printed string, _ *sample) error {
			return errors.Join(counted("lists", int64(strings.Count(printed, "Top 10 ")), 3, 0), b.checkNfdump(in, "-R", dir))
		},
	}
}

func (b *bench) nfanon(in *input) *job {
	return &job{
		label: "`nfanon`", in: in,
		commands: func(dir string) [][]string {
			return [][]string{{"nfanon", "-q", "-K", benchKey, "-r", in.path, "-w", filepath.Join(dir, "flows")}}
		},
		check: func(dir, _ string, _ *sample) error {
			out := filepath.Join(dir, "flows")
			left, err := b.output("nfdump", "-r", out, "-q", "-c", "1", "-o", "fmt:%da", "dst host 192.0.2.10")
			if strings.Contains(left, "192.0.2.10") {
				return errors.New("left an address as it was")
			}
			return errors.Join(err, b.checkNfdump(in, "-r", out))
		},
	}
}

var nfdumpPackets = regexp.MustCompile(`(?m)^Packets: (\d+)`)

// checkNfdump allows for nfpcapd's counting a fragmented datagram once.
func (b *bench) checkNfdump(in *input, flag, path string) error {
	text, err := b.output("nfdump", flag, path, "-I")
	if err != nil {
		return err
	}
	var packets int64
	if m := nfdumpPackets.FindStringSubmatch(text); m != nil {
		packets, _ = strconv.ParseInt(m[1], 10, 64)
	}
	return counted("packets", packets, in.packets, in.packets/50)
}

func (b *bench) tcpdump(in *input, what string) *job {
	return &job{
		label: on("`tcpdump` matching nothing", what), in: in, commands: always("tcpdump", "-nr", in.path, "host 0.0.0.1"),
		check: func(_, _ string, _ *sample) error {
			text, err := b.output("tcpdump", "-nr", in.path, "--count", "ip or ip6")
			if err != nil {
				return err
			}
			var packets int64
			if _, err := fmt.Sscan(text, &packets); err != nil {
				return fmt.Errorf("reading %q: %w", text, err)
			}
			return counted("packets", packets, in.packets, 0)
		},
	}
}

// decompress needs no check: both tools verify a checksum of all the data.
func decompress(tool string, in *input) *job {
	return &job{label: "`" + tool + " -dc`", in: in, commands: always(tool, "-dc", in.path), discard: true}
}

func plainRead(in *input, what string) *job {
	return &job{label: on("a plain read by `dd`", what), in: in, commands: always("dd", "if="+in.path, "of="+os.DevNull, "bs=256k")}
}

func always(command ...string) func(string) [][]string {
	return func(string) [][]string { return [][]string{command} }
}

func counted(what string, got, want, slack int64) error {
	if got < want-slack || got > want+slack {
		return fmt.Errorf("gave %d %s where %d were expected", got, what, want)
	}
	return nil
}
