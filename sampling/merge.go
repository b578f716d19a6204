package sampling

import (
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// A part is one table's rows of one epoch.
type part struct {
	epoch *flow.Epoch
	rows  []flow.Record
}

// A merger is an algorithm that can take in stored samples, and then flush.
type merger interface {
	merge(parts []part, t *flow.Table, e *flow.Epoch)
}

// Merge joins samples of different traffic into the sample of all of it, epoch
// by epoch. It needs only what a stored table holds, and changes no input.
//
// For exact, flow and cuckoo the rows are those of one pass over all packets, in
// any order and grouping. For hybrid the uniform sample is that of one pass,
// estimates stay unbiased and bounds stay true. The result is sorted, and merges
// again. A refusal is a [*MergeError].
func Merge(tables ...*flow.Table) (*flow.Table, error) {
	if len(tables) == 0 {
		return nil, errors.New("no tables to merge")
	}
	meta, err := mergedMeta(tables)
	if err != nil {
		return nil, err
	}
	epochs := map[flow.Time][]part{}
	for i, t := range tables {
		if err := addParts(epochs, t, i); err != nil {
			return nil, err
		}
	}
	method, err := mergerOf(&meta)
	if err != nil {
		return nil, refuse(0, "its metadata is damaged: %v", err)
	}

	out := &flow.Table{Meta: meta}
	out.Meta.Design = flow.Exact
	for _, start := range slices.Sorted(maps.Keys(epochs)) {
		parts, e := epochs[start], flow.Epoch{Start: flow.NoTime}
		for _, p := range parts {
			e.Start = flow.Earliest(e.Start, p.epoch.Start)
			e.Packets += p.epoch.Packets
			e.Bytes += p.epoch.Bytes
			e.Overflow += p.epoch.Overflow
		}
		if e.Start == flow.NoTime && e.Packets == 0 && e.Bytes == 0 && len(epochs) > 1 {
			continue // the epoch of an empty input
		}
		t := flow.Table{Meta: flow.Meta{Method: meta.Method}}
		method.merge(parts, &t, &e)
		appendEpoch(out, &t, &e)
	}
	out.Sort()
	return out, nil
}

func mergerOf(meta *flow.Meta) (merger, error) {
	r, err := Config{Method: meta.Method, Size: meta.Size, Params: meta.Params}.recipe()
	if err != nil {
		return nil, err
	}
	if meta.Size == 0 && !r.method.unbounded {
		return nil, errors.New("it gives no size")
	}
	var seed uint64
	if meta.Seed != nil {
		seed = *meta.Seed
	}
	return r.build(newEnv(seed), meta.Size).(merger), nil
}

// addParts files t's rows under their epochs. Without an interval, every table
// is one epoch and all are the same one.
func addParts(epochs map[flow.Time][]part, t *flow.Table, index int) error {
	whole := t.Meta.IntervalSeconds == 0
	rows := map[flow.Time][]flow.Record{}
	for rest := t.Rows; len(rest) > 0; {
		start, n := flow.NoTime, len(rest)
		if !whole {
			for start, n = rest[0].Epoch, 1; n < len(rest) && rest[n].Epoch == start; {
				n++
			}
		}
		if run, ok := rows[start]; ok { // another program reordered the rows
			rows[start] = append(run, rest[:n]...)
		} else {
			rows[start] = rest[:n:n]
		}
		rest = rest[n:]
	}
	for i := range t.Meta.Epochs {
		e := &t.Meta.Epochs[i]
		start := e.Start
		if whole {
			start = flow.NoTime
		}
		p := part{e, rows[start]}
		if !p.intact(&t.Meta) {
			return refuse(index, changedRows)
		}
		epochs[start] = append(epochs[start], p)
		delete(rows, start)
	}
	if len(rows) > 0 {
		return refuse(index, changedRows)
	}
	return nil
}

const changedRows = "its rows do not add up to what its metadata says, so some were removed or changed after sampling; merge the original table"

// intact checks the rows against the epoch's account. Some programs keep a
// table's metadata when they filter its rows.
func (p part) intact(meta *flow.Meta) bool {
	var packets int64
	var flows float64
	for i := range p.rows {
		packets += p.rows[i].Packets
		flows += p.rows[i].EstFlows
	}
	e := p.epoch
	if !meta.Unknown.Packets && (packets > e.Packets || e.Exact && packets != e.Packets) {
		return false
	}
	return e.Flows == nil || math.IsNaN(flows) || math.Abs(flows-*e.Flows) <= 1e-7**e.Flows
}

func appendEpoch(out, t *flow.Table, e *flow.Epoch) {
	m := &out.Meta
	for i := range t.Rows {
		t.Rows[i].Epoch = e.Start
		reweigh(&t.Rows[i], m)
	}
	if out.Rows == nil {
		out.Rows = t.Rows
	} else {
		out.Rows = append(out.Rows, t.Rows...)
	}
	if !e.Exact {
		m.Design = t.Meta.Design
	}
	m.Bounds, m.Strata = t.Meta.Bounds, t.Meta.Strata
	m.Epochs = append(m.Epochs, *e)
	addWarnings(m, t.Meta.Warnings)
}

// reweigh corrects a row for an input that held 1 packet in InputRate, or that
// lacked a counter.
func reweigh(r *flow.Record, m *flow.Meta) {
	if rate := float64(m.InputRate); rate > 1 {
		r.EstFlows, r.EstPackets, r.EstBytes = nan, r.EstPackets*rate, r.EstBytes*rate
	}
	if m.Unknown.Packets {
		r.Packets, r.EstPackets, r.PacketsLow, r.PacketsHigh = 0, nan, flow.Unbounded, flow.Unbounded
	}
	if m.Unknown.Bytes {
		r.Bytes, r.EstBytes, r.BytesLow, r.BytesHigh = 0, nan, flow.Unbounded, flow.Unbounded
	}
}

// offerRows offers the rows of a part's uniform sample. Extra flows only take
// room away, so a flow that the whole keeps was kept by every part that saw it.
func (e *env) offerRows(a algorithm, p part, strata bool) {
	for i := range p.rows {
		if r := &p.rows[i]; r.Sampled || !strata {
			a.offer(e.hasher.Sum(&r.Key), &r.Key, &r.Counts)
		}
	}
}

func (c *cuckoo) merge(parts []part, t *flow.Table, e *flow.Epoch) {
	for _, p := range parts {
		c.dropped = c.dropped || !p.epoch.Exact
		c.offerRows(c, p, false)
	}
	c.flush(t, e)
}

func (s *flowSample) merge(parts []part, t *flow.Table, e *flow.Epoch) {
	for _, p := range parts {
		// Rungs are an eighth apart, so the margin only absorbs rounding.
		for s.bounded && s.ceiling > 0 && s.weight()*p.epoch.FlowRate < 0.99 {
			s.lower()
		}
	}
	s.overflow = e.Overflow
	for _, p := range parts {
		s.offerRows(s, p, false)
	}
	s.flush(t, e)
}
