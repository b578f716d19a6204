package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/internal/pipeline"
)

// tableFlags are the flags of every command that makes a flow table of its inputs.
type tableFlags struct {
	input    inputFlags
	sampling samplingFlags
	key      keyFlags
}

func (f *tableFlags) register(cmd *cobra.Command) {
	f.input.register(cmd)
	f.sampling.register(cmd)
	f.key.register(cmd)
}

// job checks the flags and opens the inputs. Defer job.Inputs.Close.
func (f *tableFlags) job(cmd *cobra.Command, a *app, paths []string) (*pipeline.Job, error) {
	mapper, seed, err := f.key.mapper(cmd, a)
	if err != nil {
		return nil, err
	}
	cfg, err := f.sampling.config(seed)
	if err != nil {
		return nil, err
	}
	if err := cfg.Validate(); err != nil {
		return nil, usage(err)
	}
	job, err := f.input.job(cmd, a, paths)
	if err != nil {
		return nil, err
	}
	job.Inputs.Kept = []string{f.key.file, f.sampling.priority}
	job.Sampling, job.Budgeted, job.Mapper = cfg, f.sampling.budgeted(cmd), mapper
	return job, nil
}

// analyze is the body of a command that turns the inputs into one result.
func (a *app) analyze(cmd *cobra.Command, paths []string, flags *tableFlags, to *outputFlags,
	work func(context.Context, *pipeline.Job) (result, error),
) error {
	if _, err := to.check(a); err != nil {
		return err
	}
	job, err := flags.job(cmd, a, paths)
	if err != nil {
		return err
	}
	defer job.Inputs.Close()
	out, err := to.open(a, job.Inputs)
	if err != nil {
		return err
	}
	defer out.abort()
	r, err := work(cmd.Context(), job)
	if err != nil {
		return err
	}
	err = out.write(cmd.Context(), r)
	return outcome(job, err)
}

// outcome is what a command returns once it has tried to write its result.
func outcome(job *pipeline.Job, written error) error {
	if errors.Is(written, errPipeClosed) {
		written = nil
	}
	return cmp.Or(written, job.Damage)
}
