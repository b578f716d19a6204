package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

type bench struct {
	ctx              context.Context
	log              io.Writer
	flows            int
	cache            string
	flowsift, python string
}

// A sample is one run of a job.
type sample struct {
	wall, cpu time.Duration
	peak      int64 // resident bytes of its largest process
}

var errMissing = errors.New("is not installed")

// measure runs all jobs once and then all again, so that a slow spell of the
// machine falls on both sides of a ratio. A job that fails keeps its error.
func (b *bench) measure(rows []row, runs int) error {
	if err := os.MkdirAll(b.cache, 0o777); err != nil {
		return err
	}
	if err := os.WriteFile(b.keyFile(), []byte(benchKey), 0o600); err != nil {
		return err
	}
	jobs := jobsOf(rows)
	for _, j := range jobs {
		j.err = b.prepare(j.in)
	}
	for run := range runs {
		for _, j := range jobs {
			if j.err == nil {
				j.err = b.inScratch(func(dir string) error { return b.runJob(j, dir) })
			}
			if j.err == nil {
				fmt.Fprintf(b.log, "run %d of %d: %7.2f s  %s\n", run+1, runs, j.samples[run].wall.Seconds(), j.label)
			}
		}
	}
	return b.ctx.Err()
}

func (b *bench) runJob(j *job, dir string) error {
	if err := j.in.warm(); err != nil {
		return err
	}
	var (
		s       sample
		printed bytes.Buffer
	)
	for _, args := range j.commands(dir) {
		cmd := b.command(args...)
		if printed.Reset(); !j.discard {
			cmd.Stdout = &printed
		}
		start := time.Now()
		if err := finish(cmd); err != nil {
			return err
		}
		s.wall += time.Since(start)
		s.cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
		s.peak = max(s.peak, peakBytes(cmd.ProcessState))
	}
	if j.check != nil {
		if err := j.check(dir, printed.String(), &s); err != nil {
			return err
		}
	}
	j.samples = append(j.samples, s)
	return nil
}

func (b *bench) inScratch(work func(dir string) error) error {
	dir, err := os.MkdirTemp(b.cache, "scratch")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return work(dir)
}

func (b *bench) command(args ...string) *exec.Cmd {
	return exec.CommandContext(b.ctx, args[0], args[1:]...)
}

// finish runs cmd. An error holds the last line that it wrote to stderr.
func finish(cmd *exec.Cmd) error {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	switch err := cmd.Run(); {
	case errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s %w", cmd.Args[0], errMissing)
	case err != nil:
		text := strings.TrimSpace(stderr.String())
		return fmt.Errorf("%s: %w: %s", cmd.Args[0], err, text[strings.LastIndexByte(text, '\n')+1:])
	}
	return nil
}

func (b *bench) output(args ...string) (string, error) {
	var stdout strings.Builder
	cmd := b.command(args...)
	cmd.Stdout = &stdout
	err := finish(cmd)
	return stdout.String(), err
}

func (j *job) sorted(of func(sample) float64) []float64 {
	values := make([]float64, len(j.samples))
	for i, s := range j.samples {
		values[i] = of(s)
	}
	slices.Sort(values)
	return values
}

func median(sorted []float64) float64 { return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2 }

func (j *job) times() []float64 { return j.sorted(func(s sample) float64 { return s.wall.Seconds() }) }

func (j *job) seconds() float64 { return median(j.times()) }

func (j *job) cpuSeconds() float64 {
	return median(j.sorted(func(s sample) float64 { return s.cpu.Seconds() }))
}

// peakMiB is the highest of all runs.
func (j *job) peakMiB() float64 {
	return slices.Max(j.sorted(func(s sample) float64 { return float64(s.peak) / (1 << 20) }))
}
