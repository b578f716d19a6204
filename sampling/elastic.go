package sampling

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var elasticMethod = Method{
	Name:    "elastic",
	Summary: "Elastic Sketch: large flows hold cells by vote, and the rest share small counters",
	Params: []Param{
		byParam(flow.Packets),
		{"depth", "3", "heavy tables in a chain"},
		{"lambda", "8", "votes against a flow, for each of its own, that evict it"},
		{"light", "16", "light counters for each heavy cell"},
	},
	plan: func(p *params) plan {
		by, depth := p.measure(), p.integer("depth", 1, maxStages)
		lambda, light := p.number("lambda", 0, 1e6), p.integer("light", 1, 4096)
		return plan{
			bytes: func(size int) int64 { return cellsBytes[elasticCell](size) + countersBytes(light*size, lightBits(by)) },
			build: func(e *env, size int) algorithm {
				return &elastic{
					tally: tally{e, by}, heavy: newCells[elasticCell](size), tiers: newTiers(size, min(depth, size), 1),
					light: newCounters(light*size, lightBits(by)), lambda: lambda,
				}
			},
		}
	},
}

type elasticCell struct {
	record        // its count is the positive votes
	against int64 // the negative votes
	flagged bool  // the flow may have traffic further down the chain
}

// An elastic is the Elastic Sketch (Yang and others, 2018) in its hardware form,
// with a chain of heavy tables in front of one row of light counters.
type elastic struct {
	tally
	heavy  cells[elasticCell]
	tiers  tiers
	light  counters
	lambda float64
}

func (s *elastic) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	carried := record{*k, c.Counted(s.by)}
	if carried.count == 0 {
		return
	}
	for tier := range s.tiers {
		s.accesses++
		cell := s.heavy.at(s.tiers.cell(hash, tier))
		if cell.count == 0 || flowmap.Equal(&cell.key, &carried.key) {
			cell.record = record{carried.key, cell.count + carried.count}
			return
		}
		if cell.against += carried.count; float64(cell.against) > s.lambda*float64(cell.count) {
			*cell, carried = elasticCell{record: carried, flagged: true}, cell.record
			hash = s.hasher.Sum(&carried.key)
			s.relocations++
		}
	}
	s.accesses++
	i := flowhash.Reduce(hash, s.light.n)
	s.light.set(i, s.light.get(i)+carried.count)
}

// find returns a flow's votes, what the light part may hold of it, and its first
// heavy cell.
func (s *elastic) find(hash uint64, k *flow.Key) (votes, light int64, first int) {
	light = s.light.get(flowhash.Reduce(hash, s.light.n))
	for tier := len(s.tiers) - 1; tier >= 0; tier-- {
		i := s.tiers.cell(hash, tier)
		if cell := &s.heavy.all[i]; cell.count > 0 && flowmap.Equal(&cell.key, k) {
			votes, first = votes+cell.count, i
			if !cell.flagged {
				light = 0
			}
		}
	}
	return votes, light, first
}

func (s *elastic) size(hash uint64, k *flow.Key) int64 {
	votes, light, _ := s.find(hash, k)
	return votes + light
}

func (s *elastic) flush(t *flow.Table, e *flow.Epoch) {
	s.describe(t, true)
	onlyHeavy := 0
	for i, cell := range s.heavy.written() {
		if cell.count == 0 {
			continue
		}
		if votes, light, first := s.find(s.hasher.Sum(&cell.key), &cell.key); first == i {
			high := votes + light
			if s.light.upperBound(light) == flow.Unbounded {
				high = flow.Unbounded
			}
			t.Rows = append(t.Rows, s.row(&cell.key, votes+light, votes, high))
			onlyHeavy += oneIf(light == 0)
		}
	}
	s.light.countFlows(t, e, s.light.n, onlyHeavy)
	s.heavy.reset()
	s.light.words.reset()
}
