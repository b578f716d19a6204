package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/pipeline"
)

// inputFlags say how inputs are read, and which traffic counts.
type inputFlags struct {
	key, filter, from, to, timezone string
	decap                           bool
	rate                            int64
}

func (f *inputFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.key, "key", "", "`fields` that make a flow, as in src_ip,dst_ip/24,dst_port (default the 5-tuple)")
	f.registerSelection(cmd)
	f.registerTimezone(cmd)
	cmd.Flags().Int64Var(&f.rate, "input-rate", 1, "the input holds 1 packet in `N`, as a router sampled it")
}

func (f *inputFlags) registerSelection(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.filter, "filter", "", "only traffic that matches `EXPR`, as in 'tcp and dst net 10.0.0.0/8'")
	flags.StringVar(&f.from, "from", "", "only traffic from this `time` on, as in 2024-05-01T03:00:00Z")
	flags.StringVar(&f.to, "to", "", "only traffic before this `time`")
	flags.BoolVar(&f.decap, "decap", false, "count the innermost IP header of tunnels")
}

func (f *inputFlags) registerTimezone(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.timezone, "timezone", "UTC", "`zone` of times that carry none, as in Europe/Paris or +02:00")
}

func (f *inputFlags) location() (*time.Location, error) {
	location, err := flagtext.Location(f.timezone)
	if err != nil {
		return nil, usagef("--timezone: %w", err)
	}
	return location, nil
}

func (f *inputFlags) selection() (s pipeline.Selection, err error) {
	s.Decap = f.decap
	if f.key != "" {
		key, err := flow.ParseKeySpec(f.key)
		if err != nil {
			return s, usage(err)
		}
		s.Key = &key
	}
	if s.Filter, err = flow.ParseFilter(f.filter); err != nil {
		return s, usage(err)
	}
	location, err := f.location()
	if err != nil {
		return s, err
	}
	if s.From, err = flagtext.Time(f.from, location); err != nil {
		return s, usagef("--from: %w", err)
	}
	if s.To, err = flagtext.Time(f.to, location); err != nil {
		return s, usagef("--to: %w", err)
	}
	if s.From != nil && s.To != nil && *s.From >= *s.To {
		return s, usagef("--from %s is not before --to %s; swap them", s.From, s.To)
	}
	return s, nil
}

// job checks the flags and opens the inputs. Defer job.Inputs.Close.
func (f *inputFlags) job(cmd *cobra.Command, a *app, paths []string) (*pipeline.Job, error) {
	selection, err := f.selection()
	if err != nil {
		return nil, err
	}
	if cmd.Flags().Changed("input-rate") && (f.rate < 1 || f.rate > 1<<24) {
		return nil, usagef("--input-rate %d: give the N of 1 packet in N, from 1 to 16777216", f.rate)
	}
	if f.rate > 1 {
		selection.InputRate = f.rate
	}
	inputs, err := f.open(cmd.Context(), a, paths, cmd.Name() == "info")
	if err != nil {
		return nil, err
	}
	return &pipeline.Job{Inputs: inputs, Selection: selection, Warn: a.warn}, nil
}

// open opens the inputs and starts the progress bar. frames admits tables that
// are not flow tables.
func (f *inputFlags) open(ctx context.Context, a *app, paths []string, frames bool) (*input.Set, error) {
	location, err := f.location()
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		if path == "-" && isTerminal(a.stdin) {
			return nil, usagef("standard input is a terminal; pipe a capture in, or name a file")
		}
	}
	inputs, err := input.Open(ctx, paths, input.Options{Stdin: a.stdin, Location: location, Frames: frames, Warn: a.warn})
	if err != nil {
		return nil, err
	}
	for _, source := range inputs.Sources {
		a.debugf("input: %s", source.Name)
	}
	a.showProgress("reading", inputs.Progress)
	return inputs, nil
}
