// Command bench times flowsift beside its peers, as whole processes on the same
// traces, and prints the ratios as a Markdown table. `make bench` runs it.
//
// Usage:
//
//	go run ./internal/bench [flags] [row...]
//
// With no rows it runs all but the long ones; "all" includes those.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b := &bench{ctx: ctx, log: os.Stderr}
	flag.IntVar(&b.flows, "flows", 1_000_000, "flows in the main trace, which has about 15 packets a flow")
	flag.StringVar(&b.cache, "cache", ".cache/bench", "`folder` that keeps the traces between runs")
	flag.StringVar(&b.flowsift, "flowsift", "bin/flowsift", "the `program` to measure")
	flag.StringVar(&b.python, "python", ".venv/bench/bin/python", "a Python `program` that has pyfim")
	runs := flag.Int("runs", 5, "how often to run each program; the median counts")
	list := flag.Bool("list", false, "list the rows")
	flag.Parse()
	if b.flows < 100 || *runs < 1 {
		return errors.New("use at least 100 flows and one run")
	}
	if *list {
		for _, r := range b.rows() {
			fmt.Printf("%-14s %s, beside %s\n", r.name, r.ours.label, r.beside.label)
		}
		return nil
	}
	var err error
	if b.cache, err = filepath.Abs(b.cache); err != nil {
		return err
	}
	rows, err := selectRows(b.rows(), flag.Args())
	if err != nil {
		return err
	}
	if err := b.measure(rows, *runs); err != nil {
		return err
	}
	b.report(os.Stdout, rows, *runs)
	for _, j := range jobsOf(rows) {
		if j.err != nil && !errors.Is(j.err, errMissing) {
			return fmt.Errorf("%s: %w", j.label, j.err)
		}
	}
	return nil
}
