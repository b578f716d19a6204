package sampling

import (
	"cmp"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var cuckooSketchMethod = Method{
	Name:    "cuckoo-sketch",
	Summary: "Cuckoo Sketch: counts the flows of a watch list (--priority) exactly under any load, and sketches the rest",
	Params: []Param{
		byParam(flow.Packets),
		{"cells", "10", "cells in a bucket of the first layer"},
		{"rows", "3", "rows of the second layer's Count-Min sketch"},
		{"layer1", "0.2", "the first layer's share of the memory"},
		{"moves", "0", "most moves for one packet, or 0 for any; the paper's 10 can leave a count short"},
	},
	WatchList: true,
	plan: func(p *params) plan {
		by, perBucket, rows := p.measure(), p.integer("cells", 1, 64), p.integer("rows", 1, maxStages)
		share, moves := p.number("layer1", 0.01, 0.99), p.integer("moves", 0, 1000)
		slots := func(size int) int { return size - size%min(perBucket, size) }
		first := func(size int) int64 { return cellsBytes[uint64](size) + cellsBytes[flowmap.Entry[flow.Counts]](size) }
		width := func(size int) int {
			return max(int(float64(first(size))*(1-share)/share)*8/sketchBits(by)/rows, 1)
		}
		return plan{
			bytes: func(size int) int64 { return first(size) + countersBytes(rows*width(size), sketchBits(by)) },
			build: func(e *env, size int) algorithm {
				s := &cuckooSketch{
					tally: tally{e, by}, rules: slices.Clone(p.cfg.Priorities), perBucket: min(perBucket, size), moves: moves,
					ranks: newCells[uint64](slots(size)), flows: newCells[flowmap.Entry[flow.Counts]](slots(size)),
					rest: newGrid(rows, width(size), sketchBits(by)),
				}
				slices.SortStableFunc(s.rules, func(a, b Priority) int { return cmp.Compare(b.Level, a.Level) })
				return s
			},
		}
	},
}

// A rank orders flows by priority, in its top byte, and then by hash. An empty
// cell has rank 0, and no flow has.
const hashRank = 1<<56 - 1

// A cuckooSketch is the Cuckoo sketch (Yan and others, "Priority-Aware Per-flow
// Measurement using Cuckoo Sketch", 2020). The first layer keeps the flows of
// highest rank in two buckets each, and the rest share a Count-Min sketch.
//
// A bucket's lowest rank never falls, so without a cap on moves a flow that lost
// its place cannot return, and the first layer is exact.
type cuckooSketch struct {
	tally
	rules     []Priority // highest first
	ranks     cells[uint64]
	flows     cells[flowmap.Entry[flow.Counts]]
	rest      grid
	perBucket int
	moves     int

	spilled     bool
	capped      bool  // a flow that could return was pushed out
	largestRest int64 // the largest estimate in the second layer
	watchedLost int64
}

// search returns the cell that holds a flow, or else the lowest in its buckets.
func (s *cuckooSketch) search(hash uint64, k *flow.Key) (cell int, held bool) {
	ranks, lowest, x := s.ranks.all, -1, hash
	for range 2 {
		x = flowhash.Next(x)
		start := flowhash.Reduce(x, len(ranks)/s.perBucket) * s.perBucket
		for i := start; i < start+s.perBucket; i++ {
			if ranks[i]&hashRank == hash>>8|1 && flowmap.Equal(&s.flows.all[i].Key, k) {
				return i, true
			}
			if lowest < 0 || ranks[i] < ranks[lowest] {
				lowest = i
			}
		}
	}
	return lowest, false
}

func (s *cuckooSketch) rank(hash uint64, k *flow.Key) uint64 {
	for _, rule := range s.rules {
		if rule.Filter.Match(k) {
			return uint64(min(max(rule.Level, 0), maxLevel))<<56 | hash>>8 | 1
		}
	}
	return hash>>8 | 1
}

func (s *cuckooSketch) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	s.accesses += 2
	cell, held := s.search(hash, k)
	if held {
		s.flows.all[cell].Value.Add(c)
		return
	}
	rank, carried := s.rank(hash, k), flowmap.Entry[flow.Counts]{Key: *k, Value: *c}
	for moves := 0; rank > s.ranks.all[cell]; moves++ {
		if moves == s.moves && moves > 0 {
			s.capped = true
			break
		}
		heldRank, heldFlow := s.ranks.at(cell), s.flows.at(cell)
		rank, *heldRank = *heldRank, rank
		carried, *heldFlow = *heldFlow, carried
		if rank == 0 {
			return
		}
		s.relocations++
		s.accesses += 2
		hash = s.hasher.Sum(&carried.Key)
		cell, _ = s.search(hash, &carried.Key)
	}

	var buffer places
	at := s.rest.locate(hash, &buffer)
	s.accesses += len(at)
	s.rest.add(at, carried.Value.Counted(s.by))
	s.spilled, s.largestRest = true, max(s.largestRest, s.rest.smallest(at))
	if rank > hashRank {
		s.watchedLost += carried.Value.Packets
	}
}

func (s *cuckooSketch) size(hash uint64, k *flow.Key) int64 {
	if cell, held := s.search(hash, k); held {
		return s.flows.all[cell].Value.Counted(s.by)
	}
	return s.rest.estimate(hash)
}

func (s *cuckooSketch) flush(t *flow.Table, e *flow.Epoch) {
	t.Meta.Design, t.Meta.Bounds = flow.LargeFlows, true
	for i, rank := range s.ranks.written() {
		f := &s.flows.all[i]
		switch {
		case *rank == 0:
		case !s.spilled:
			t.Rows = append(t.Rows, flow.WholeRecord(f.Key, f.Value, 1))
		default:
			var slack int64
			if s.capped {
				slack = s.rest.upperBound(s.rest.estimate(s.hasher.Sum(&f.Key)))
			}
			t.Rows = append(t.Rows, partialRow(&f.Key, &f.Value, s.by, float64(f.Value.Counted(s.by)), slack))
		}
	}
	if s.spilled {
		warn(t, "lists the flows of its watch list and a random part of the others, so large flows may be missing; name them in --priority")
		s.missed(e, max(s.rest.upperBound(s.largestRest), 0))
		s.rest.countFlows(t, e, s.rest.width, len(t.Rows))
	} else {
		describeSample(t, e, float64(len(t.Rows)), 1)
	}
	overflowed(t, e, s.watchedLost, "flows of the watch list are missing, the lowest priorities first; raise --size or narrow the list")
	s.ranks.reset()
	s.flows.reset()
	s.rest.words.reset()
	s.spilled, s.capped, s.largestRest, s.watchedLost = false, false, 0, 0
}
