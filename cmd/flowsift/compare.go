package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/compare"
	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/internal/outfile"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/mining"
	"github.com/flowsift/flowsift/sampling"
)

const maxRuns = 1000

type compareFlags struct {
	tableFlags
	to                                 outputFlags
	cfg                                compare.Config
	methods, sizes, memories           []string
	dir, truth, by, threshold, support string
	runs                               int
	ranks                              bool
}

func (a *app) compareCommand() *cobra.Command {
	f := compareFlags{cfg: compare.DefaultConfig()}
	cmd := &cobra.Command{
		Use:   "compare INPUT...",
		Short: "Test methods and budgets against the exact count of your traffic",
		Long: `Count the inputs exactly, run each method at each budget on the same packets,
and say how accurate and how costly each was. The inputs are read once, so a
pipe works. The exact count takes about 500 bytes of memory for each flow.

With --truth, each INPUT is a stored table, and is scored against that one.

With -o DIR it also writes comparison.html, comparison.parquet and
ranks.parquet. --format prints the comparison, or with --ranks the rankings.`,
		Example: `  flowsift compare demo.pcap --sizes 1000,300 --runs 5 --ranks
  flowsift compare demo.pcap --methods all --memory 64KiB -o comparison
  flowsift compare demo.pcap --methods cuckoo:k=1,cuckoo:k=5 --sizes 1000
  flowsift sample demo.pcap --method exact -o exact.parquet
  flowsift sample demo.pcap --size 500 -o small.parquet
  flowsift compare --truth exact.parquet small.parquet`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error { return a.compare(cmd, paths, &f) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.methods, "methods", []string{"hybrid", "cuckoo", "anf"}, "`names` of methods, or all; cuckoo:k=5 gives one a parameter")
	flags.StringSliceVar(&f.sizes, "sizes", nil, "`budgets` in flows (default 100000,10000)")
	flags.StringSliceVar(&f.memories, "memory", nil, "`budgets` in bytes of sampler state, as in 1MiB,8MiB")
	flags.IntVar(&f.runs, "runs", 1, "run each with `N` seeds, and show the spread")
	flags.BoolVar(&f.ranks, "ranks", false, "show the top clusters, ports and networks with their rank in each sample")
	flags.StringVar(&f.truth, "truth", "", "score stored tables against the exact table or the capture in `FILE`")
	flags.StringVarP(&f.dir, "output", "o", "", "write a page with plots, and the tables, into `DIR`")
	f.to.registerFormat(cmd)
	registerMeasure(cmd, &f.by, flow.Bytes, flow.Packets)
	flags.StringVar(&f.threshold, "threshold", f.cfg.Threshold.String(), "least `size` of a heavy hitter: a share or a count")
	flags.StringVar(&f.support, "support", f.cfg.Support.String(), "least `flows` of a cluster: a share or a count")
	flags.Float64Var(&f.cfg.ServiceRate, "service-rate", f.cfg.ServiceRate, "size the buffer of a monitor that makes `N` accesses per packet")
	flags.Float64Var(&f.cfg.Slowdown, "slowdown", f.cfg.Slowdown, "and of stage counters that take `N` packet times to update")
	f.sampling.registerShared(cmd)
	f.input.register(cmd)
	f.key.register(cmd)
	return cmd
}

// check reads the flags into f.cfg, and returns what all samplers share.
func (f *compareFlags) check(cmd *cobra.Command, a *app) (shared sampling.Config, err error) {
	cfg := &f.cfg
	if cfg.By, err = parseMeasure(f.by); err != nil || cfg.By == flow.Flows {
		return shared, usagef("--by %s: flows are sized in bytes or packets", f.by)
	}
	if cfg.Threshold, err = mining.ParseSupport(f.threshold); err != nil {
		return shared, usagef("--threshold: %w", err)
	}
	if cfg.Support, err = mining.ParseSupport(f.support); err != nil {
		return shared, usagef("--support: %w", err)
	}
	switch {
	case f.runs < 1 || f.runs > maxRuns:
		return shared, usagef("--runs %d: give a number from 1 to %d", f.runs, maxRuns)
	case !(min(cfg.ServiceRate, cfg.Slowdown) > 0 && max(cfg.ServiceRate, cfg.Slowdown) <= 1e9):
		return shared, usagef("--service-rate and --slowdown must be above 0, and at most 1e9")
	case f.dir == "-":
		return shared, usagef("-o names a folder here; for the table on standard output, use --format")
	case len(f.methods) == 0:
		return shared, usagef("--methods names no method; see 'flowsift methods'")
	}
	for _, name := range []string{"methods", "sizes", "memory", "runs", "param", "seed", "service-rate", "slowdown"} {
		if f.truth != "" && cmd.Flags().Changed(name) {
			return shared, usagef("--truth scores tables that are sampled already; leave out --%s", name)
		}
	}
	mapper, seed, err := f.key.mapper(cmd, a)
	if err != nil {
		return shared, err
	}
	if mapper != nil {
		cfg.Anonymize = func(t *flow.Table) error { return usage(mapper.Table(t)) }
	}
	shared, err = f.sampling.config(seed)
	cfg.Watched = compare.Watching(shared.Priorities)
	return shared, err
}

func (f *compareFlags) budgets() (budgets []compare.Budget, err error) {
	if len(f.sizes) > 0 && len(f.memories) > 0 {
		return nil, usagef("--sizes and --memory both set the budgets; give one of them")
	}
	for _, text := range f.sizes {
		size, err := flagtext.Count(text)
		if err != nil {
			return nil, usagef("--sizes: %w", err)
		}
		budgets = append(budgets, compare.Budget{Size: size})
	}
	for _, text := range f.memories {
		memory, err := flagtext.Bytes(text)
		if err != nil {
			return nil, usagef("--memory: %w", err)
		}
		budgets = append(budgets, compare.Budget{Memory: memory})
	}
	if len(budgets) == 0 {
		budgets = []compare.Budget{{Size: sampling.DefaultSize}, {Size: sampling.DefaultSize / 10}}
	}
	return budgets, nil
}

func (a *app) compare(cmd *cobra.Command, paths []string, f *compareFlags) error {
	format, err := f.to.stdoutFormat(a)
	if err != nil {
		return err
	}
	shared, err := f.check(cmd, a)
	if err != nil {
		return err
	}
	// With --truth each file is a job of its own, and the truth's is the first.
	groups, work := [][]string{{f.truth}}, comparison(a.compareStored)
	if f.truth == "" {
		if work, err = f.bench(cmd, shared); err != nil {
			return err
		}
		groups = [][]string{paths}
	} else {
		for _, path := range paths {
			groups = append(groups, []string{path})
		}
	}
	var jobs []*pipeline.Job
	for _, group := range groups {
		job, err := f.input.job(cmd, a, group)
		if err != nil {
			return err
		}
		defer job.Inputs.Close()
		if jobs = append(jobs, job); f.dir != "" {
			if err := spare(job.Inputs, f.dir, compare.FileNames()); err != nil {
				return err
			}
		}
	}
	var dir *outfile.Dir
	if f.dir != "" {
		if dir, err = outfile.CreateDir(f.dir); err != nil {
			return err
		}
		defer dir.Abort()
	}
	r, err := work(cmd.Context(), jobs, f.cfg)
	if err != nil {
		return err
	}
	var written []string
	if dir != nil {
		if written, err = writeFiles(cmd.Context(), dir, r.Files()); err != nil {
			return err
		}
	}
	err = a.printComparison(r, format, f.ranks)
	if len(written) > 0 {
		a.infof("wrote %s, and beside it two Parquet tables", written[0])
	}
	for _, job := range jobs[1:] {
		jobs[0].Damage = errors.Join(jobs[0].Damage, job.Damage)
	}
	return outcome(jobs[0], err)
}

// A comparison reads its jobs' inputs and scores them.
type comparison func(context.Context, []*pipeline.Job, compare.Config) (*compare.Result, error)

// bench prepares the samplers, and returns the work of running them.
func (f *compareFlags) bench(cmd *cobra.Command, shared sampling.Config) (comparison, error) {
	budgets, err := f.budgets()
	if err != nil {
		return nil, err
	}
	var by string
	if cmd.Flags().Changed("by") {
		by = f.cfg.By.String()
	}
	entries, err := compare.Entries(f.methods, budgets, shared, by)
	if err != nil {
		return nil, usage(err)
	}
	bench, err := compare.NewBench(entries, f.runs, f.cfg)
	return func(ctx context.Context, jobs []*pipeline.Job, _ compare.Config) (*compare.Result, error) {
		meta, err := jobs[0].Stream(ctx, bench)
		if err != nil {
			return nil, err
		}
		return bench.Finish(*meta)
	}, usage(err)
}

func (a *app) compareStored(ctx context.Context, jobs []*pipeline.Job, cfg compare.Config) (*compare.Result, error) {
	var judge *compare.Judge
	for _, job := range jobs {
		name := a.scrub(job.Inputs.Sources[0].Name)
		if judge != nil && !job.OnlyTables() {
			return nil, usagef("%s: with --truth, each input must be a flow table; make one with 'flowsift sample'", name)
		}
		job.Sampling.Method = "exact"
		a.showProgress("reading", job.Inputs.Progress)
		t, err := job.Table(ctx)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if judge == nil {
			judge, err = compare.NewJudge(t, cfg)
		} else {
			err = judge.AddStored(name, t)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return &judge.Result, nil
}

func (a *app) printComparison(r *compare.Result, format table.Format, ranks bool) error {
	a.progress.stop()
	if format == forPeople {
		return r.Print(*a.terminal(), ranks)
	}
	for _, note := range r.Notes {
		a.infof("%s", note)
	}
	if ranks {
		return table.WriteFrame(a.results(), format, r.RanksFrame())
	}
	return table.WriteFrame(a.results(), format, r.Frame())
}
