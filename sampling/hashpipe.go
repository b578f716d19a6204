package sampling

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var hashpipeMethod = Method{
	Name:    "hashpipe",
	Summary: "HashPipe: a pipeline of tables that keeps the larger flow at each stage; never overestimates",
	Params:  []Param{byParam(flow.Packets), {"stages", "4", "tables of equal size"}},
	plan: func(p *params) plan {
		by, stages := p.measure(), p.integer("stages", 1, maxStages)
		return plan{bytes: cellsBytes[record], build: func(e *env, size int) algorithm {
			return &hashpipe{tally: tally{e, by}, cells: newCells[record](size), tiers: newTiers(size, min(stages, size), 1)}
		}}
	},
}

// A hashpipe is HashPipe (Sivaraman and others, "Heavy-Hitter Detection Entirely
// in the Data Plane", 2017). A new flow always takes the first stage, and what it
// pushes out is carried down the others. One flow can be in several stages.
type hashpipe struct {
	tally
	cells   cells[record]
	tiers   tiers
	dropped int64 // packets; when counting bytes, one for each record
}

func (h *hashpipe) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	carried := record{*k, c.Counted(h.by)}
	for tier := 0; tier < len(h.tiers) && carried.count > 0; tier++ {
		h.accesses++
		switch r := h.cells.at(h.tiers.cell(hash, tier)); {
		case r.count == 0 || flowmap.Equal(&r.key, &carried.key):
			*r = record{carried.key, r.count + carried.count}
			return
		case tier == 0 || r.count < carried.count:
			*r, carried = carried, *r
			hash = h.hasher.Sum(&carried.key)
			h.relocations++
		}
	}
	if h.by == flow.Bytes { // the packets of a carried record are not known
		carried.count = min(carried.count, 1)
	}
	h.dropped += carried.count
}

// find returns the sum of a flow's records, and the first cell that has one.
func (h *hashpipe) find(hash uint64, k *flow.Key) (size int64, first int) {
	for tier := len(h.tiers) - 1; tier >= 0; tier-- {
		i := h.tiers.cell(hash, tier)
		if r := &h.cells.all[i]; r.count > 0 && flowmap.Equal(&r.key, k) {
			size, first = size+r.count, i
		}
	}
	return size, first
}

func (h *hashpipe) size(hash uint64, k *flow.Key) int64 {
	size, _ := h.find(hash, k)
	return size
}

func (h *hashpipe) flush(t *flow.Table, e *flow.Epoch) {
	h.describe(t, true)
	for i, r := range h.cells.written() {
		if r.count == 0 {
			continue
		}
		if size, first := h.find(h.hasher.Sum(&r.key), &r.key); first == i {
			high := size
			if h.dropped > 0 {
				high = flow.Unbounded
			}
			t.Rows = append(t.Rows, h.row(&r.key, size, size, high))
		}
	}
	overflowed(t, e, h.dropped, smallFlowsLost)
	h.cells.reset()
	h.dropped = 0
}
