package sampling

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var hashflowMethod = Method{
	Name:    "hashflow",
	Summary: "HashFlow: as many flow records as fit, with large flows promoted over small ones",
	Params: []Param{
		byParam(flow.Packets),
		{"layout", "pipelined", "pipelined sub-tables, or multi-hash for one table"},
		{"depth", "3", "cells that a flow may take"},
		{"alpha", "0.7", "size of each pipelined sub-table against the one before"},
	},
	plan: func(p *params) plan {
		by, pipelined := p.measure(), p.choice("layout", "pipelined", "multi-hash") == "pipelined"
		depth, alpha := p.integer("depth", 1, maxStages), p.number("alpha", 0.1, 1)
		return plan{
			bytes: func(size int) int64 {
				return cellsBytes[record](size) + countersBytes(size, 8) + countersBytes(size, lightBits(by))
			},
			build: func(e *env, size int) algorithm {
				h := &hashflow{
					tally: tally{e, by}, main: newCells[record](size), tiers: newTiers(size, depth, alpha),
					digests: newCounters(size, 8), counts: newCounters(size, lightBits(by)),
				}
				if !pipelined {
					for i := range h.tiers {
						h.tiers[i].start, h.tiers[i].size = 0, size
					}
				}
				return h
			},
		}
	},
}

// A hashflow is algorithm 1 of Zhao, Shi, Yin and Wang, "HashFlow for Better
// Flow Record Collection", 2019. A flow that finds its cells taken is counted
// under a digest in the ancillary table, and replaces the smallest of those
// records once it has outgrown it. Counts can be too low or too high.
type hashflow struct {
	tally
	main            cells[record]
	tiers           tiers
	digests, counts counters // the ancillary table
	unrecorded      int64
}

// ancillary returns a flow's cell and digest. They come from different bits, or
// flows that share a cell would tend to share a digest.
func (h *hashflow) ancillary(hash uint64) (cell int, digest int64) {
	return flowhash.Reduce(hash, h.counts.n), int64(uint8(hash))
}

func (h *hashflow) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	size := c.Counted(h.by)
	if size == 0 {
		return
	}
	sentinel := -1
	for tier := range h.tiers {
		h.accesses++
		i := h.tiers.cell(hash, tier)
		switch r := &h.main.all[i]; {
		case r.count == 0:
			*h.main.at(i) = record{*k, size}
			return
		case flowmap.Equal(&r.key, k):
			r.count += size
			return
		case sentinel < 0 || r.count < h.main.all[sentinel].count:
			sentinel = i
		}
	}
	h.accesses++
	cell, digest := h.ancillary(hash)
	known := h.ancillarySize(hash)
	// A first packet never promotes, but a flow log's record of many may.
	if (known > 0 || c.Packets > 1) && known+size > h.main.all[sentinel].count {
		h.accesses++
		h.relocations++
		h.main.all[sentinel] = record{*k, known + size}
		return
	}
	h.digests.set(cell, digest)
	h.counts.set(cell, known+size)
	h.unrecorded += c.Packets
}

func (h *hashflow) ancillarySize(hash uint64) int64 {
	if cell, digest := h.ancillary(hash); h.digests.get(cell) == digest {
		return h.counts.get(cell)
	}
	return 0
}

func (h *hashflow) size(hash uint64, k *flow.Key) int64 {
	for tier := range h.tiers {
		if r := &h.main.all[h.tiers.cell(hash, tier)]; r.count > 0 && flowmap.Equal(&r.key, k) {
			return r.count
		}
	}
	return h.ancillarySize(hash)
}

func (h *hashflow) flush(t *flow.Table, e *flow.Epoch) {
	h.describe(t, false)
	for _, r := range h.main.written() {
		if r.count > 0 {
			t.Rows = append(t.Rows, h.row(&r.key, r.count, flow.Unbounded, flow.Unbounded))
		}
	}
	overflowed(t, e, h.unrecorded, smallFlowsLost)
	h.counts.countFlows(t, e, h.counts.n, len(t.Rows))
	h.main.reset()
	h.digests.words.reset()
	h.counts.words.reset()
	h.unrecorded = 0
}

const smallFlowsLost = "some flows have no row and some counts are approximate; raise --size or --memory for more"
