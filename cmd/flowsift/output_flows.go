package main

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/input"
)

// flowOutputFlags are outputFlags for a flow table.
type flowOutputFlags struct {
	outputFlags
	with []string
}

func (f *flowOutputFlags) register(cmd *cobra.Command) {
	f.outputFlags.register(cmd)
	registerWith(cmd, &f.with)
}

func registerWith(cmd *cobra.Command, with *[]string) {
	cmd.Flags().StringSliceVar(with, "with", nil, "add `columns` to the flow table: community_id, ip_bytes")
	completeWith(cmd, "with", "community_id", "ip_bytes")
}

// checkWith checks --with against --key, which may be nil.
func checkWith(with []string, key *flow.KeySpec) error {
	return usage(table.WriteOptions{With: with}.Check(*cmp.Or(key, new(flow.KeySpec))))
}

func (f *flowOutputFlags) check(a *app) error {
	format, err := f.outputFlags.check(a)
	if err == nil && format == forPeople && len(f.with) > 0 {
		return usagef("--with adds columns to a stored table; use -o FILE or --format csv")
	}
	if err != nil {
		return err
	}
	return checkWith(f.with, nil)
}

func (f *flowOutputFlags) open(a *app, inputs *input.Set) (*flowOutput, error) {
	out, err := f.outputFlags.open(a, inputs)
	return &flowOutput{output: out, options: table.WriteOptions{With: f.with}}, err
}

// A flowOutput writes a flow table, epoch by epoch.
type flowOutput struct {
	*output
	options table.WriteOptions
	// live is set if epochs must go out as they end. Otherwise the first is held
	// back: if it is the only one, an Arrow stream can open with final metadata.
	live   bool
	held   *flow.Table
	writer *table.Writer
	begun  bool
	rows   int64
	flows  float64
}

func (o *flowOutput) dropsMetadata() bool {
	return o.format != table.Parquet && o.format != table.Arrow && o.format != table.ArrowStream
}

func (o *flowOutput) writeEpoch(t *flow.Table) (err error) {
	first := !o.begun
	o.begun, o.rows = true, o.rows+int64(len(t.Rows))
	for i := range t.Rows {
		o.flows += t.Rows[i].EstFlows
	}
	if o.format == forPeople {
		return o.a.terminal().Flows(t.Rows, &t.Meta, first)
	}
	if first && !o.live {
		o.held = t
		return nil
	}
	if o.writer == nil {
		if o.writer, err = table.NewWriter(o, o.format, &t.Meta, o.options); err != nil {
			return err
		}
	}
	if held := o.held; held != nil {
		o.held, err = nil, o.writer.Write(held.Rows)
	}
	return cmp.Or(err, o.writer.Write(t.Rows))
}

// finish ends the table with its final metadata, and commits it.
func (o *flowOutput) finish(ctx context.Context, meta *flow.Meta) (err error) {
	if o.held != nil {
		err = table.Write(o, o.format, &flow.Table{Meta: *meta, Rows: o.held.Rows}, o.options)
	} else if o.writer != nil {
		err = o.writer.Close(meta)
	}
	if err != nil {
		return err
	}
	holds := human.Plural(o.rows, "row")
	switch {
	case meta.Design == flow.Exact && meta.InputRate <= 1:
		holds += ", exact"
	case meta.Design == flow.LargeFlows:
		holds += ", only the flows that the method kept"
	case math.IsNaN(o.flows):
		holds += ", a sample that cannot say how many flows there are (est_flows is null)"
	default:
		holds += fmt.Sprintf(", a sample of about %s flows", human.Round(o.flows, 3))
	}
	if o.file == nil && meta.Design != flow.Exact {
		o.a.infof("%s; add up the est_ columns, not the rows", holds)
	}
	return o.commit(ctx, holds)
}
