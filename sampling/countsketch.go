package sampling

import (
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

var countSketchMethod = Method{
	Name:    "count-sketch",
	Summary: "Count sketch: sizes any flow without bias; lists its top flows",
	Params:  sketchParams,
	plan: func(p *params) plan {
		// By Chebyshev's inequality, a row is then within ε at least 7 times in 8.
		width := func(epsilon float64) float64 { return 8 / (epsilon * epsilon) }
		return planSketch(p, width, true, func(s sketch) algorithm { return &countSketch{sketch: s} })
	},
}

// A countSketch is the Count sketch (Charikar, Chen and Farach-Colton, 2002). A
// flow adds to or takes from each of its counters, by hash, so that other flows
// cancel out. The estimate is the median, and can be negative.
type countSketch struct {
	sketch
	saturated bool
}

// add counts n for a flow, and returns its estimate.
func (s *countSketch) add(hash uint64, n int64) int64 {
	var buffer places
	var votes [maxStages]int64
	unused, limit := 64-s.grid.bits, s.grid.largest()/2
	signs := flowhash.Scramble(hash)
	for row, i := range s.grid.locate(hash, &buffer) {
		sign := int64(signs>>row&1)*2 - 1
		v := s.grid.get(i) << unused >> unused // two's complement
		if n != 0 {
			wanted := v + sign*n
			v = min(max(wanted, -limit), limit)
			s.saturated = s.saturated || v != wanted
			s.grid.store(i, v)
		}
		votes[row] = sign * v
	}
	slices.Sort(votes[:s.grid.rows])
	return votes[s.grid.rows/2]
}

func (s *countSketch) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	s.accesses += s.grid.rows
	added := c.Counted(s.by)
	s.top.update(s.top.find(hash, k), hash, k, s.add(hash, added), added)
}

func (s *countSketch) size(hash uint64, _ *flow.Key) int64 { return s.add(hash, 0) }

func (s *countSketch) flush(t *flow.Table, _ *flow.Epoch) {
	s.describe(t, true)
	t.Rows = make([]flow.Record, s.top.Len())
	for i := range t.Rows {
		f := s.top.flows.At(i)
		size := max(s.size(s.hasher.Sum(&f.Key), &f.Key), f.Value.counted)
		t.Rows[i] = s.row(&f.Key, size, f.Value.counted, flow.Unbounded)
	}
	if s.saturated {
		warn(t, countersFull)
	}
	s.reset()
	s.saturated = false
}
