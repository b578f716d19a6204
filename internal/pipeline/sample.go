package pipeline

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/sampling"
)

// An Output takes a table, one epoch at a time.
type Output struct {
	// Epoch is given each epoch as it ends, with its rows sorted, and at least
	// once. Of the metadata, only the key and the columns are final.
	Epoch func(*flow.Table) error
	// Forgetful leaves Meta.Epochs empty, so that memory stays flat for ever. It
	// is for formats that store no metadata.
	Forgetful bool
}

// Table returns the whole table.
func (j *Job) Table(ctx context.Context) (*flow.Table, error) {
	var t flow.Table
	meta, err := j.Sample(ctx, Output{Epoch: func(epoch *flow.Table) error {
		if t.Rows == nil {
			t.Rows = epoch.Rows
		} else {
			t.Rows = append(t.Rows, epoch.Rows...)
		}
		return nil
	}})
	if err != nil {
		return nil, err
	}
	t.Meta = *meta
	return &t, nil
}

// Sample writes the table to out and returns its final metadata. If ctx ends,
// the table holds what was read, and is marked incomplete.
func (j *Job) Sample(ctx context.Context, out Output) (*flow.Meta, error) {
	write := out.Epoch
	out.Epoch = func(t *flow.Table) error {
		if err := j.release(t); err != nil {
			return err
		}
		return write(t)
	}
	meta, err := j.sampleInputs(ctx, out)
	if err == nil && j.maps(meta) {
		err = j.Mapper.Meta(meta)
	}
	return meta, err
}

func (j *Job) maps(meta *flow.Meta) bool {
	return j.Mapper != nil && (!j.KeepMapped || meta.Anonymized == nil)
}

// release passes on a table's warnings, each once, and anonymizes it.
func (j *Job) release(t *flow.Table) error {
	for _, w := range t.Meta.Warnings {
		if len(j.warned) < maxWarnings && !slices.Contains(j.warned, w) {
			j.warned = append(j.warned, w)
			j.warnf("%s", w)
		}
	}
	if !j.maps(&t.Meta) {
		return nil
	}
	j.WarnOfSeed(&t.Meta)
	if err := j.Mapper.Table(t); err != nil {
		return usagef("%s: %w; leave out --key-file", j.Inputs.Sources[0].Name, err)
	}
	return nil
}

func (j *Job) sampleInputs(ctx context.Context, out Output) (*flow.Meta, error) {
	if j.OnlyTables() {
		return j.fromTables(ctx, out)
	}
	return j.sample(ctx, j.Sampling, out, func(p *pass, end func(flow.Time)) (flow.Time, error) {
		if j.Interval == 0 {
			err := p.run()
			return p.meta.Input.FirstSeen, err
		}
		splitter := &epochSplitter{sink: p.sink, interval: j.Interval, end: end}
		p.sink = splitter
		if err := p.run(); err != nil {
			return flow.NoTime, err
		}
		last := splitter.drain()
		p.meta.Input.Late += splitter.late
		j.warnOfOrder(splitter)
		return last, nil
	})
}

// A driver feeds a pass and finishes it. It calls end for every epoch but the
// last, whose start it returns.
type driver func(p *pass, end func(start flow.Time)) (last flow.Time, err error)

// sample runs a new sampler over what drive feeds it.
func (j *Job) sample(ctx context.Context, cfg sampling.Config, out Output, drive driver) (*flow.Meta, error) {
	sampler, err := sampling.New(cfg)
	if err != nil {
		return nil, UsageError{err}
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	p := j.newPass(ctx, sampler)
	var all epochs
	var failed error
	write := func(t *flow.Table, start flow.Time) {
		if failed != nil {
			return
		}
		complete(t, &p.meta, start)
		all.add(&t.Meta, out.Forgetful)
		if failed = out.Epoch(t); failed != nil {
			stop()
		}
	}
	last, err := drive(p, func(start flow.Time) { write(sampler.Flush(), start) })
	if err != nil {
		return nil, cmp.Or(failed, err)
	}
	t := sampler.Flush()
	// Collecting the sampler now lets all that follows reuse its memory. The heap
	// holds few pointers, so this is quick.
	sampler, p.sink, p.crew = nil, nil, nil
	runtime.GC()
	write(t, last)
	// An epoch that was written twice may hold one flow in two rows.
	all.meta.Subset = all.meta.Subset || all.repeats()
	return &all.meta, failed
}

func (j *Job) warnOfOrder(e *epochSplitter) {
	if e.late > 0 {
		j.warnf("%s came late, after their epoch was written, and count in a later one; sort the input by time (reordercap) or use a longer --interval",
			human.Plural(e.late, "packet"))
	}
	if e.reopened > 0 {
		j.warnf("the timestamps went back %s and late packets opened an earlier epoch, where a flow may have two rows; sort the input by time (mergecap, reordercap)",
			human.Plural(int64(e.reopened), "time"))
	}
}

// Complete makes a whole table of what a sampler flushed, given the metadata that
// [Job.Stream] returned.
func Complete(t *flow.Table, input *flow.Meta) { complete(t, input, input.Input.FirstSeen) }

func complete(t *flow.Table, input *flow.Meta, start flow.Time) {
	sampled := t.Meta
	t.Meta = *input
	m := &t.Meta
	m.Method, m.Design, m.Params = sampled.Method, sampled.Design, sampled.Params
	m.Size, m.Memory, m.Seed = sampled.Size, sampled.Memory, sampled.Seed
	m.Unknown, m.Bounds, m.Strata = m.Unknown.Or(sampled.Unknown), sampled.Bounds, sampled.Strata
	m.Epochs, m.Warnings = sampled.Epochs, sampled.Warnings
	for i := range m.Epochs {
		m.Epochs[i].Start = start
	}
	for i := range t.Rows {
		t.Rows[i].Epoch = start
	}
	reweigh(t.Rows, input.InputRate, input.Unknown)
	t.Sort()
}

// reweigh corrects estimates for an input that held 1 packet in rate, or that
// lacked a counter.
func reweigh(rows []flow.Record, rate int64, unknown flow.Unknown) {
	if rate <= 1 && !unknown.Packets && !unknown.Bytes {
		return
	}
	for i := range rows {
		r := &rows[i]
		if rate > 1 { // small flows were missed, and nothing says how many
			r.EstFlows, r.EstPackets, r.EstBytes = math.NaN(), r.EstPackets*float64(rate), r.EstBytes*float64(rate)
		}
		if unknown.Packets {
			r.EstPackets, r.PacketsLow, r.PacketsHigh = math.NaN(), flow.Unbounded, flow.Unbounded
		}
		if unknown.Bytes {
			r.EstBytes, r.BytesLow, r.BytesHigh = math.NaN(), flow.Unbounded, flow.Unbounded
		}
	}
}

// epochs gathers the metadata of a table from that of its epochs.
type epochs struct{ meta flow.Meta }

// maxWarnings bounds the warnings of an endless run.
const maxWarnings = 8

func (e *epochs) add(epoch *flow.Meta, forgetful bool) {
	before := e.meta
	e.meta = *epoch
	if before.Design != "" && before.Design != flow.Exact {
		e.meta.Design = before.Design
	}
	e.meta.Memory = max(before.Memory, epoch.Memory)
	e.meta.Epochs, e.meta.Warnings = before.Epochs, before.Warnings
	if !forgetful {
		e.meta.Epochs = append(e.meta.Epochs, epoch.Epochs...)
	}
	for _, w := range epoch.Warnings {
		if len(e.meta.Warnings) < maxWarnings && !slices.Contains(e.meta.Warnings, w) {
			e.meta.Warnings = append(e.meta.Warnings, w)
		}
	}
}

func (e *epochs) repeats() bool {
	seen := map[flow.Time]bool{}
	for _, epoch := range e.meta.Epochs {
		seen[epoch.Start] = true
	}
	return len(seen) < len(e.meta.Epochs)
}
