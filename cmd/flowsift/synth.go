package main

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
)

type synthFlags struct {
	cfg                          synth.Config
	flows, seed, start, duration string
	demo, list                   bool
	capture, truth, events       string // paths
}

func (a *app) synthCommand() *cobra.Command {
	var f synthFlags
	cmd := &cobra.Command{
		Use:   "synth -o FILE",
		Short: "Write a capture whose flows and events are known",
		Long: `Write a capture of any size from a seed: two-way background traffic, with attacks
and ordinary look-alikes planted in it. The same flags give the same bytes.

Profiles: mixed has everything, quiet no attacks, background no look-alikes
either, and one-packet only flows of a single packet.`,
		Example: `  flowsift synth --demo -o demo.pcap
  flowsift synth --flows 20k -o trace.pcap.zst --truth truth.parquet --events-file events.json
  flowsift synth --flows 20k --events syn_flood:5000:ipv6,busy_server -o flood.pcapng
  flowsift synth --list`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if f.list {
				return a.listScenarios()
			}
			cfg, err := f.config()
			if err != nil {
				return usage(err)
			}
			return a.synthesize(cmd.Context(), &f, cfg)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.capture, "output", "o", "", "write to `FILE`: .pcap or .pcapng, optionally .gz or .zst; - for standard output")
	flags.StringVar(&f.truth, "truth", "", "write the exact flow table to `FILE`")
	flags.StringVar(&f.events, "events-file", "", "write what was planted to `FILE`, as JSON")
	flags.StringVar(&f.flows, "flows", strconv.Itoa(synth.DefaultFlows), "make about `N` flows")
	flags.IntVar(&f.cfg.MeanPackets, "mean-packets", synth.DefaultMeanPackets, "about `N` packets in a flow")
	flags.StringVar(&f.seed, "seed", "0", "a `number`, or random")
	flags.StringVar(&f.cfg.Profile, "profile", synth.Mixed, "`name`: "+strings.Join(synth.Profiles, ", "))
	flags.StringSliceVar(&f.cfg.Events, "events", nil, "plant only this `list` of NAME[:SIZE][:ipv4|:ipv6]")
	flags.StringVar(&f.start, "start", synth.DefaultStart.Format(time.RFC3339), "the `time` at which the trace begins")
	flags.StringVar(&f.duration, "duration", "15m", "the trace's `length`")
	flags.Float64Var(&f.cfg.IPv6, "ipv6", synth.DefaultIPv6, "the `share` of IPv6, from 0 to 1")
	flags.IntVar(&f.cfg.Snap, "snap", synth.DefaultSnap, "keep `N` bytes of each frame; 0 keeps all")
	flags.BoolVar(&f.cfg.OneWay, "one-way", false, "keep only the packets that travel towards the site")
	flags.BoolVar(&f.demo, "demo", false, "make the small demo capture")
	flags.BoolVar(&f.list, "list", false, "list the events and look-alikes")
	for _, name := range []string{"flows", "mean-packets", "seed", "profile", "events", "start", "duration", "ipv6", "snap", "one-way"} {
		cmd.MarkFlagsMutuallyExclusive("demo", name)
	}
	completeWith(cmd, "profile", synth.Profiles...)
	return cmd
}

func (f *synthFlags) config() (synth.Config, error) {
	if f.demo {
		return synth.Demo(), nil
	}
	cfg := f.cfg
	var err error
	if cfg.Flows, err = flagtext.Count(f.flows); err != nil {
		return cfg, usagef("--flows: %w", err)
	}
	if cfg.Seed, err = flagtext.Seed(f.seed); err != nil {
		return cfg, usagef("--seed: %w", err)
	}
	if cfg.Duration, err = flagtext.Interval(f.duration); err != nil {
		return cfg, usagef("--duration: %w", err)
	}
	start, err := flagtext.Time(f.start, time.UTC)
	switch {
	case err != nil:
		return cfg, usagef("--start: %w", err)
	case cfg.Duration == 0 || cfg.MeanPackets == 0:
		return cfg, usagef("--duration and --mean-packets must be above 0")
	case cfg.IPv6 < 0:
		return cfg, usagef("--ipv6 %v is no share; use 0 to 1", cfg.IPv6)
	}
	if start != nil {
		cfg.Start = start.UTC()
	}
	if cfg.IPv6 == 0 {
		cfg.IPv6 = synth.NoIPv6
	}
	if cfg.Snap == 0 {
		cfg.Snap = synth.FullSize
	}
	return cfg, nil
}

func (a *app) listScenarios() error {
	var rows [][]string
	for _, s := range synth.Scenarios() {
		if s.Kind == "" {
			s.Summary = "ordinary: " + s.Summary
		}
		rows = append(rows, []string{s.Name, s.Summary})
	}
	return a.terminal().Grid([]string{"name", "what it is"}, rows)
}

// A synthFile is one of the files that synth can write.
type synthFile struct {
	path, holds string
	write       func(io.Writer) error
}

func (f *synthFlags) files(a *app, trace *synth.Trace, seed uint64) ([]synthFile, error) {
	compression := filepath.Ext(strings.ToLower(f.capture))
	container := compression
	if compression == ".gz" || compression == ".zst" {
		container = filepath.Ext(strings.TrimSuffix(strings.ToLower(f.capture), compression))
	}
	format, known := table.FormatOf(f.truth)
	switch {
	case f.capture+f.truth+f.events == "":
		return nil, usagef("nothing to write: use -o FILE, or -o - for standard output")
	case f.capture == "-" && isTerminal(a.stdout):
		return nil, usagef("a capture is binary, and standard output is a terminal; pipe it, or use -o FILE")
	case f.capture != "" && f.capture != "-" && container != ".pcap" && container != ".pcapng":
		return nil, usagef("-o %s: the extension names no format; use .pcap or .pcapng, optionally with .gz or .zst", f.capture)
	case f.truth != "" && !known:
		return nil, usagef("--truth %s: the extension names no format; use .parquet, .arrow, .csv or .jsonl", f.truth)
	case f.events != "" && slices.Contains([]string{filepath.Clean(f.capture), filepath.Clean(f.truth)}, filepath.Clean(f.events)):
		return nil, usagef("--events-file %s is already another output; give it a name of its own", f.events)
	}
	return slices.DeleteFunc([]synthFile{
		{f.capture, "a capture from seed " + strconv.FormatUint(seed, 10), func(w io.Writer) error {
			return compressed(w, compression, func(w io.Writer) error { return trace.WriteCapture(w, container == ".pcapng") })
		}},
		{f.truth, "every flow", func(w io.Writer) error { return table.Write(w, format, trace.Table(), table.WriteOptions{}) }},
		{f.events, "what was planted", func(w io.Writer) error {
			out := json.NewEncoder(w)
			out.SetIndent("", "  ")
			return out.Encode(map[string]any{"seed": seed, "events": trace.Events(), "look_alikes": trace.LookAlikes()})
		}},
	}, func(file synthFile) bool { return file.path == "" }), nil
}

// synthesize keeps nothing when interrupted: a part of a trace has no known answers.
func (a *app) synthesize(ctx context.Context, f *synthFlags, cfg synth.Config) error {
	trace, err := synth.New(cfg)
	if err != nil {
		return usage(err)
	}
	files, err := f.files(a, trace, cfg.Seed)
	if err != nil {
		return err
	}
	outputs := make([]*watchedOutput, len(files))
	for i, file := range files {
		out, err := a.createOutput(file.path, nil)
		if err != nil {
			return err
		}
		defer out.abort()
		outputs[i] = &watchedOutput{output: out, ctx: ctx}
	}
	for i, out := range outputs {
		a.showProgress("writing", func() (int64, int64) { return out.written.Load(), -1 })
		if err := files[i].write(out); err != nil {
			return err
		}
	}
	for i, out := range outputs {
		if err := out.commit(context.WithoutCancel(ctx), files[i].holds+", "+human.Bytes(float64(out.written.Load()))); err != nil {
			return err
		}
	}
	return nil
}

// A watchedOutput counts its bytes, and fails once ctx has ended.
type watchedOutput struct {
	*output
	ctx     context.Context
	written atomic.Int64
}

func (w *watchedOutput) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	w.written.Add(int64(len(p)))
	return w.output.Write(p)
}

// compressed calls write with the compressor that a file's extension names.
func compressed(w io.Writer, extension string, write func(io.Writer) error) (err error) {
	var z io.WriteCloser
	switch extension {
	case ".gz":
		z = gzip.NewWriter(w)
	case ".zst":
		if z, err = zstd.NewWriter(w); err != nil {
			return err
		}
	default:
		return write(w)
	}
	return cmp.Or(write(z), z.Close())
}
