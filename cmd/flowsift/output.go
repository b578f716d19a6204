package main

import (
	"context"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/outfile"
	"github.com/flowsift/flowsift/internal/report"
)

// forPeople is the format "table": aligned text.
const forPeople table.Format = ""

// outputFlags are -o FILE and --format.
type outputFlags struct{ path, format string }

func (f *outputFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "output", "o", "", "write to `FILE`: .parquet, .arrow, .csv, .jsonl or .json")
	f.registerFormat(cmd)
}

func (f *outputFlags) registerFormat(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "format", "table", "`format` of standard output: table, csv, json, jsonl or arrow")
	completeWith(cmd, "format", "table", "csv", "json", "jsonl", "arrow")
}

// stdoutFormat returns what --format names.
func (f *outputFlags) stdoutFormat(a *app) (table.Format, error) {
	format, ok := map[string]table.Format{
		"table": forPeople, "csv": table.CSV, "json": table.JSON, "jsonl": table.JSONL,
		"arrow": table.ArrowStream, "parquet": table.Parquet,
	}[strings.ToLower(f.format)]
	if !ok {
		return "", usagef("unknown --format %q; use table, csv, json, jsonl or arrow", f.format)
	}
	if !f.toFile() && (format == table.ArrowStream || format == table.Parquet) && isTerminal(a.stdout) {
		return "", usagef("--format %s is binary, and standard output is a terminal; pipe it, or use -o FILE", f.format)
	}
	return format, nil
}

func (f *outputFlags) toFile() bool { return f.path != "" && f.path != "-" }

// check returns the result's format. Call it before opening any input.
func (f *outputFlags) check(a *app) (table.Format, error) {
	format, err := f.stdoutFormat(a)
	if err != nil || !f.toFile() {
		return format, err
	}
	if byName, ok := table.FormatOf(f.path); ok {
		return byName, nil
	}
	if format == forPeople {
		return "", usagef("-o %s: the extension %q names no format; use .parquet, .arrow, .csv or .jsonl", f.path, filepath.Ext(f.path))
	}
	return format, nil
}

// An output is where one result goes: a file, or stdout. Defer abort.
type output struct {
	io.Writer
	a      *app
	format table.Format
	file   *outfile.File
}

// open starts the result that the flags name.
func (f *outputFlags) open(a *app, inputs *input.Set) (*output, error) {
	format, err := f.check(a)
	if err != nil {
		return nil, err
	}
	out, err := a.createOutput(f.path, inputs)
	if err == nil {
		out.format = format
	}
	return out, err
}

// createOutput starts the file at path; "" and "-" are stdout. inputs may be nil.
func (a *app) createOutput(path string, inputs *input.Set) (*output, error) {
	if path == "" || path == "-" {
		return &output{Writer: a.results(), a: a}, nil
	}
	if inputs != nil {
		if err := inputs.Overwrites(path); err != nil {
			return nil, usage(err)
		}
	}
	file, err := outfile.Create(path)
	return &output{Writer: file, a: a, file: file}, err
}

// commit finishes the result, as a partial one if ctx has ended, and says what
// the file holds.
func (o *output) commit(ctx context.Context, holds string) error {
	o.a.progress.stop()
	if o.file == nil {
		return nil
	}
	name, err := o.file.Commit(ctx.Err() != nil)
	if err == nil {
		o.a.infof("wrote %s: %s", name, holds)
	}
	return err
}

func (o *output) abort() {
	if o.file != nil {
		o.file.Abort()
	}
}

// A result is something that can be shown to people or written as a table.
type result struct {
	show  func(*report.Terminal) error
	frame func() *table.Frame
	holds string // as in "12 clusters"
	// notes are shown by show itself, but have no place in a table.
	notes []string
}

// write writes r in the output's format, and commits it.
func (o *output) write(ctx context.Context, r result) error {
	if o.format == forPeople {
		return r.show(o.a.terminal())
	}
	for _, note := range r.notes {
		o.a.infof("%s", note)
	}
	if err := table.WriteFrame(o, o.format, r.frame()); err != nil {
		return err
	}
	return o.commit(ctx, r.holds)
}

// createDir starts a folder of results with the given names.
func createDir(path string, inputs *input.Set, names []string) (*outfile.Dir, error) {
	if err := spare(inputs, path, names); err != nil {
		return nil, err
	}
	return outfile.CreateDir(path)
}

// spare refuses to write files of the given names over an input.
func spare(inputs *input.Set, dir string, names []string) error {
	for _, name := range names {
		if err := inputs.Overwrites(filepath.Join(dir, name)); err != nil {
			return usage(err)
		}
	}
	return nil
}
