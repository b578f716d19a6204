package pipeline

import (
	"context"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/sampling"
)

// ReadTable returns one input, which must be a flow table, as it is stored.
func (j *Job) ReadTable(ctx context.Context, source *input.Source) (*flow.Table, error) {
	defer source.Close()
	data, err := source.Open()
	if err != nil {
		return nil, err
	}
	t, info, err := table.ReadAll(data, source.Name, source.ReadOptions())
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil && (t == nil || unusable(ctx, err)) {
		return nil, err
	}
	j.passOn(source.Name, &info)
	problem := ""
	if err != nil {
		problem = j.Ended(ctx, err)
	}
	restore, err := partitionColumns(source, &t.Meta)
	if err != nil {
		return nil, err
	}
	restore(t.Rows)
	if !info.HasMeta {
		summarize(t, flow.File{
			Name: source.Name, Format: string(info.Format), Compression: source.Compression,
			Rows: int64(len(t.Rows)), Problem: problem,
		})
	} else if problem != "" {
		t.Meta.Input.Complete, t.Meta.Subset = false, true
	} else if !t.Meta.Input.Complete {
		j.warnf("%s: it was made from an incomplete input", source.Name)
	}
	return t, nil
}

// summarize gives a table that has lost its metadata the input that its rows
// stand for.
func summarize(t *flow.Table, file flow.File) {
	a := newAccount()
	var packets, bytes float64
	for i := range t.Rows {
		r := &t.Rows[i]
		a.FirstSeen, a.LastSeen = flow.Earliest(a.FirstSeen, r.First), max(a.LastSeen, r.Last)
		packets, bytes = packets+r.EstPackets, bytes+r.EstBytes
	}
	if !math.IsNaN(packets) {
		a.Packets = int64(math.Round(packets))
	}
	if !math.IsNaN(bytes) {
		a.Bytes = int64(math.Round(bytes))
	}
	a.Frames = a.Packets
	a.closeFile(file)
	t.Meta.Input = a.Summary
}

func (j *Job) fromTables(ctx context.Context, out Output) (*flow.Meta, error) {
	t, err := j.combine(ctx)
	if err != nil {
		return nil, err
	}
	name := j.Inputs.Sources[0].Name
	if err := j.fits(name, t.Meta.Key); err != nil {
		return nil, err
	}
	if j.Decap && !t.Meta.Decap {
		j.warnf("%s: --decap does nothing to a table; sample the capture again", name)
	}
	if j.InputRate > 1 && j.InputRate != t.Meta.InputRate {
		if t.Meta.InputRate > 1 {
			return nil, usagef("%s: it was already scaled by --input-rate %d; leave the flag out", name, t.Meta.InputRate)
		}
		t.Meta.InputRate = j.InputRate
		reweigh(t.Rows, j.InputRate, flow.Unknown{})
	}
	rekey := j.Key != nil && *j.Key != t.Meta.Key
	retime := j.Interval > 0 && j.Interval != t.Meta.Interval()
	resample := j.Budgeted || j.Resample && len(t.Rows) > sampling.DefaultSize
	if t.Meta.Design == flow.Exact && (resample || rekey || retime || j.Narrows()) {
		cfg := j.Sampling
		if !resample {
			cfg = sampling.Config{Method: "exact"}
		}
		return j.sample(ctx, cfg, out, func(p *pass, end func(flow.Time)) (flow.Time, error) { return p.replay(name, t, end) })
	}

	switch {
	case retime:
		return nil, usagef("%s: it is a sample, whose epochs cannot change; give --interval when sampling the capture", name)
	case j.Budgeted && j.Sampling.Method != "exact" && (j.Sampling.Memory > 0 || j.Sampling.Size > 0 && j.Sampling.Size < len(t.Rows)):
		return nil, usagef("%s: it is already a sample, of %s, and cannot be sampled again; leave out the budget, or sample the capture",
			name, human.Plural(int64(len(t.Rows)), "row"))
	case j.Budgeted && j.Sampling.Method != t.Meta.Method:
		j.warnf("%s: it is already a sample; its rows and estimates stay as they are", name)
	}
	j.narrow(t)
	if rekey {
		regroup(t, *j.Key)
	}
	if j.Resample {
		t.Sort()
	}
	meta := t.Meta
	return &meta, out.Epoch(t)
}

// replay is the driver of an exact table.
func (p *pass) replay(name string, t *flow.Table, end func(flow.Time)) (last flow.Time, err error) {
	if p.Interval > 0 {
		for i := range t.Rows {
			t.Rows[i].Epoch = t.Rows[i].First.Floor(p.Interval)
		}
		if own := t.Meta.Interval(); own == 0 || p.Interval%own != 0 {
			p.warnf("%s: a flow record cannot be split, so each counts whole in the epoch in which it starts", name)
		}
	} else {
		p.meta.IntervalSeconds = t.Meta.IntervalSeconds
	}
	t.Sort()
	if err := p.join(name, &t.Meta); err != nil {
		return flow.NoTime, err
	}
	file, start := newAccount(), flow.NoTime
	wholeInput := p.meta.IntervalSeconds == 0 && (len(t.Rows) == 0 || t.Rows[0].Epoch == t.Rows[len(t.Rows)-1].Epoch)
	fed := false
	for i := range t.Rows {
		row := &t.Rows[i]
		if p.Selects(&row.Key, row.First, row.Last) {
			if fed && row.Epoch != start {
				end(start)
			}
			fed, start = true, row.Epoch
		}
		p.feed(row, &file)
	}
	p.accountForTable(&t.Meta, &file)
	p.finish()
	if wholeInput {
		start = p.meta.Input.FirstSeen
	}
	return start, nil
}

// feedTable gives an exact table's rows to the sink, as if they were a log's.
func (p *pass) feedTable(name string, t *flow.Table) error {
	if t.Meta.Design != flow.Exact {
		return usagef("%s: it is a sample, and only whole traffic can be sampled; give it alone, or give the capture that it came from", name)
	}
	if err := p.join(name, &t.Meta); err != nil {
		return err
	}
	file := newAccount()
	for i := range t.Rows {
		p.feed(&t.Rows[i], &file)
	}
	p.accountForTable(&t.Meta, &file)
	return nil
}

// accountForTable keeps a table's own account where it still describes the rows
// that were fed, since that knows the frames skipped and the true timeline.
func (p *pass) accountForTable(meta *flow.Meta, fed *account) {
	if fed.Packets == meta.Input.Packets && fed.Bytes == meta.Input.Bytes && len(meta.Timeline.Bins) > 0 {
		p.total.add(&account{meta.Input, meta.Timeline})
		return
	}
	fed.Complete, fed.Files = meta.Input.Complete, meta.Input.Files
	p.total.add(fed)
}
