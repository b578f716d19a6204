package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/outfile"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/report"
)

type triageFlags struct {
	tableFlags
	to                         outputFlags
	dir, failOn                string
	baseline, thresholds, with []string
}

func (a *app) triageCommand() *cobra.Command {
	var f triageFlags
	cmd := &cobra.Command{
		Use:   "triage INPUT...",
		Short: "Say what is going on: findings, clusters, heavy hitters, sizes",
		Long: `Read the inputs once, and name the floods, reflections, scans and other events
in them, each with its evidence, its time and filters that select it.

With -o DIR it also writes report.html, report.json and six Parquet tables:
flows, clusters, heavy_hitters, flow_sizes, timeline and findings.

--format json prints the report; csv, jsonl and arrow print the findings.`,
		Example: `  flowsift triage demo.pcap
  flowsift triage demo.pcap -o out
  flowsift triage demo.pcap --filter 'not port 53' --format json
  flowsift synth --profile quiet --flows 2000 -o quiet.pcap
  flowsift triage demo.pcap --baseline quiet.pcap`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error { return a.triage(cmd, paths, &f) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.dir, "output", "o", "", "write the report and its tables into `DIR`")
	f.to.registerFormat(cmd)
	flags.StringArrayVar(&f.baseline, "baseline", nil, "report only what is new against the quiet period in `INPUT`")
	flags.StringVar(&f.failOn, "fail-on", "", "exit with 3 on a finding of this `severity` or worse: info, low, medium or high")
	completeWith(cmd, "fail-on", "info", "low", "medium", "high")
	flags.StringArrayVar(&f.thresholds, "threshold", nil, "change a threshold of detection, as `name=value`; repeat for more")
	registerWith(cmd, &f.with)
	f.register(cmd)
	return cmd
}

func (a *app) triage(cmd *cobra.Command, paths []string, f *triageFlags) error {
	ctx := cmd.Context()
	format, options, failOn, err := f.check(a)
	if err != nil {
		return err
	}
	if slices.Contains(paths, "-") && slices.Contains(f.baseline, "-") {
		return usagef("standard input can be read only once; name a file for the input or for --baseline")
	}
	job, err := f.job(cmd, a, paths)
	if err != nil {
		return err
	}
	defer job.Inputs.Close()
	if err := checkWith(f.with, job.Key); err != nil {
		return err
	}
	var dir *outfile.Dir
	if f.dir != "" {
		if dir, err = createDir(f.dir, job.Inputs, report.FileNames()); err != nil {
			return err
		}
		defer dir.Abort()
	}
	if len(f.baseline) > 0 {
		if options.Baseline, err = a.readBaseline(ctx, job, f); err != nil {
			return err
		}
	}
	t, err := job.Table(ctx)
	if err != nil {
		return err
	}
	r, err := report.Build(t, options)
	if err != nil {
		return err
	}
	// Files come first, so that "| head" cannot cost them.
	var written []string
	if dir != nil {
		if written, err = writeFiles(ctx, dir, r.Files()); err != nil {
			return err
		}
	}
	a.progress.stop()
	switch format {
	case forPeople:
		err = a.terminal().Triage(r)
	case table.JSON:
		err = r.WriteJSON(a.results())
	default:
		err = table.WriteFrame(a.results(), format, r.FindingsFrame())
	}
	for _, path := range written {
		if filepath.Ext(path) == ".html" {
			a.infof("wrote %s, and beside it the report as JSON and six Parquet tables", path)
		}
	}
	return cmp.Or(outcome(job, err), checkFindings(r, failOn))
}

// check reads the flags that are triage's own.
func (f *triageFlags) check(a *app) (format table.Format, options report.Options, failOn *detect.Severity, err error) {
	if format, err = f.to.stdoutFormat(a); err != nil {
		return format, options, nil, err
	}
	if f.dir == "-" {
		return format, options, nil, usagef("-o names a folder here; for the report on standard output, use --format json")
	}
	settings, err := flagtext.Pairs(f.thresholds)
	thresholds := detect.DefaultThresholds()
	for name, value := range settings {
		err = cmp.Or(err, thresholds.Set(name, value))
	}
	if err != nil {
		return format, options, nil, usagef("--threshold: %w", err)
	}
	if f.failOn != "" {
		severity, err := detect.ParseSeverity(f.failOn)
		if err != nil {
			return format, options, nil, usagef("--fail-on: %w", err)
		}
		failOn = &severity
	}
	return format, report.Options{Thresholds: &thresholds, With: f.with}, failOn, checkWith(f.with, nil)
}

// readBaseline samples the quiet period as job will the input, but for the time
// window, which would leave nothing of another period.
func (a *app) readBaseline(ctx context.Context, job *pipeline.Job, f *triageFlags) (*flow.Table, error) {
	inputs, err := f.input.open(ctx, a, f.baseline, false)
	if err != nil {
		return nil, err
	}
	defer inputs.Close()
	if f.dir != "" {
		if err := spare(inputs, f.dir, report.FileNames()); err != nil {
			return nil, err
		}
	}
	quiet := *job
	quiet.Inputs, quiet.From, quiet.To = inputs, nil, nil
	if quiet.OnlyTables() {
		quiet.Budgeted = false // the budget is the input's; a stored baseline has had its own
		// An earlier report's table is anonymized already, and no filter can test it.
		quiet.KeepMapped = quiet.Filter == nil
	}
	t, err := quiet.Table(ctx)
	job.Damage = quiet.Damage
	a.showProgress("reading", job.Inputs.Progress)
	return t, cmp.Or(err, ctx.Err())
}

func writeFiles(ctx context.Context, dir *outfile.Dir, files []report.File) ([]string, error) {
	var group errgroup.Group
	for _, file := range files {
		w, err := dir.Create(file.Name)
		if err != nil {
			_ = group.Wait()
			return nil, err
		}
		group.Go(func() error { return file.Write(w) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return dir.Commit(ctx.Err() != nil)
}

// checkFindings applies --fail-on. A table that cannot show attacks must not pass
// for a quiet one.
func checkFindings(r *report.Report, failOn *detect.Severity) error {
	if failOn == nil {
		return nil
	}
	var n int64
	for _, finding := range r.Findings {
		if finding.Severity >= *failOn {
			n++
		}
	}
	switch {
	case n > 0:
		return matchedError{fmt.Errorf("%s of severity %s or worse", human.Plural(n, "finding"), failOn)}
	case !r.Judged:
		return errors.New("--fail-on cannot be answered, because this input cannot show attacks; see the report's notes")
	}
	return nil
}
