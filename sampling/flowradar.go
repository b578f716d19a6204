package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

const (
	radarCells  = 3  // that a flow is counted in
	bloomHashes = 4  // bits that a flow sets
	bloomBits   = 40 // for each cell
)

var flowradarMethod = Method{
	Name:    "flowradar",
	Summary: "FlowRadar: encodes every flow and decodes them all, or almost none if there are too many",
	Params: []Param{
		byParam(flow.Packets),
		{"cells", "1.3", "cells for each flow of the budget; decoding collapses under about 1.24"},
	},
	plan: func(p *params) plan {
		by, perFlow := p.measure(), p.number("cells", 0.1, 100)
		cells := func(size int) int { return max(int(math.Ceil(perFlow*float64(size))), radarCells) }
		return plan{
			bytes: func(size int) int64 {
				return cellsBytes[radarCell](cells(size)) + countersBytes(bloomBits*cells(size), 1)
			},
			build: func(e *env, size int) algorithm {
				n := cells(size)
				return &flowradar{
					tally: tally{e, by}, cells: newCells[radarCell](n), tiers: newTiers(n, radarCells, 1),
					seen: newCounters(bloomBits*n, 1),
				}
			},
		}
	},
}

type radarCell struct {
	keys        flow.Key // XORed
	flows, size int64
}

func (c *radarCell) toggle(k *flow.Key) {
	x := &c.keys
	x.Src = flow.Addr{Hi: x.Src.Hi ^ k.Src.Hi, Lo: x.Src.Lo ^ k.Src.Lo}
	x.Dst = flow.Addr{Hi: x.Dst.Hi ^ k.Dst.Hi, Lo: x.Dst.Lo ^ k.Dst.Lo}
	x.SrcPort ^= k.SrcPort
	x.DstPort ^= k.DstPort
	x.Proto ^= k.Proto
	x.IPv6 = x.IPv6 != k.IPv6
}

// A flowradar is FlowRadar (Li, Miao, Kim and Yu, 2016): a Bloom filter tells new
// flows, which are XORed into three cells each.
type flowradar struct {
	tally
	cells cells[radarCell]
	tiers tiers
	seen  counters
	flows int
}

func (f *flowradar) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	f.accesses += bloomHashes + radarCells
	isNew, x := false, hash
	for range bloomHashes {
		x = flowhash.Next(x)
		if bit := flowhash.Reduce(x, f.seen.n); f.seen.get(bit) == 0 {
			isNew = true
			f.seen.set(bit, 1)
		}
	}
	f.flows += oneIf(isNew)
	for tier := range f.tiers {
		cell := f.cells.at(f.tiers.cell(hash, tier))
		cell.size += c.Counted(f.by)
		if isNew {
			cell.toggle(k)
			cell.flows++
		}
	}
}

// decode reads the flow of each cell that holds just one, and takes it out of
// its cells, which may leave more such cells.
func (f *flowradar) decode() (rows []flow.Record) {
	var pending []int
	for i := range f.cells.written() {
		for pending = append(pending, i); len(pending) > 0; {
			lone := f.cells.all[pending[len(pending)-1]]
			if pending = pending[:len(pending)-1]; lone.flows != 1 {
				continue
			}
			// A false positive of the filter can take a count below zero.
			rows = append(rows, f.row(&lone.keys, max(lone.size, 0), flow.Unbounded, flow.Unbounded))
			hash := f.hasher.Sum(&lone.keys)
			for tier := range f.tiers {
				at := f.tiers.cell(hash, tier)
				cell := &f.cells.all[at]
				cell.toggle(&lone.keys)
				cell.flows--
				cell.size -= lone.size
				pending = append(pending, at)
			}
		}
	}
	return rows
}

func (f *flowradar) flush(t *flow.Table, e *flow.Epoch) {
	f.describe(t, false)
	t.Rows = f.decode()
	flows := float64(f.flows)
	e.Flows = &flows
	unexplained := false
	for _, cell := range f.cells.written() {
		unexplained = unexplained || cell.size != 0
	}
	switch {
	case len(t.Rows) < f.flows:
		// Each flow left has at least one packet.
		overflowed(t, e, int64(f.flows-len(t.Rows)), "it could not decode all the flows, and large ones may be missing; raise --size above the number of flows")
	case unexplained:
		warn(t, "took a new flow for a known one, so a few flows are missing or miscounted; raise --size")
	default:
		describeSample(t, e, flows, 1)
		for i := range t.Rows {
			t.Rows[i].EstFlows, t.Rows[i].Sampled = 1, true
		}
	}
	f.cells.reset()
	f.seen.words.reset()
	f.flows = 0
}
