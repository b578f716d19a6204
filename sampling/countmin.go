package sampling

import (
	"cmp"
	"math"

	"github.com/flowsift/flowsift/flow"
)

var sketchParams = []Param{
	byParam(flow.Packets),
	{"rows", auto, "rows of counters (3, or from delta)"},
	{"width", auto, "counters in a row (the size, or from epsilon)"},
	{"epsilon", auto, "the error allowed, as a share of the traffic; for count-sketch, of the root of the sum of squared sizes"},
	{"delta", auto, "the chance that a flow's error is larger"},
	{"top", auto, "flows to list (1/32 of the size, and at least 100 if the size allows)"},
}

// planSketch reads the parameters that the sketches share. widthFor turns ε into
// a width.
func planSketch(p *params, widthFor func(epsilon float64) float64, oddRows bool, build func(sketch) algorithm) plan {
	by, rows, width := p.measure(), p.integer("rows", 1, maxStages-1), p.integer("width", 1, maxWidth)
	if epsilon := p.number("epsilon", 1e-9, 1); epsilon > 0 {
		width = cmp.Or(width, int(min(math.Ceil(widthFor(epsilon)), maxWidth)))
	}
	if oddRows && rows > 0 && rows%2 == 0 {
		p.reject("rows", "an odd number, which has a median")
	}
	if delta := p.number("delta", 1e-12, 0.5); delta > 0 {
		rows = cmp.Or(rows, int(math.Ceil(math.Log(1/delta)))|oneIf(oddRows))
	}
	rows = cmp.Or(rows, 3)
	given := p.integer("top", 1, maxSize)
	top := func(size int) int { return cmp.Or(given, max(size/32, min(size, 100))) }
	return plan{
		bytes: func(size int) int64 {
			return countersBytes(rows*cmp.Or(width, size), sketchBits(by)) + topFlowsBytes(top(size))
		},
		build: func(e *env, size int) algorithm {
			s := sketch{tally{e, by}, newGrid(rows, cmp.Or(width, size), sketchBits(by)), newTopFlows(e, top(size))}
			p.settle("rows", rows)
			p.settle("width", s.grid.width)
			p.settle("top", top(size))
			return build(s)
		},
	}
}

// A sketch holds no keys, so a small heap follows its largest estimates.
type sketch struct {
	tally
	grid grid
	top  *topFlows
}

func (s *sketch) reset() {
	s.grid.words.reset()
	s.top.reset()
}

var countMinMethod = Method{
	Name:    "count-min",
	Summary: "Count-Min sketch: sizes any flow and never underestimates; lists its top flows",
	Params:  sketchParams,
	plan: func(p *params) plan {
		return planSketch(p, countMinWidth, false, func(s sketch) algorithm { return &countMin{s} })
	},
}

func countMinWidth(epsilon float64) float64 { return math.E / epsilon }

// A countMin is the Count-Min sketch (Cormode and Muthukrishnan, 2005).
type countMin struct{ sketch }

func (s *countMin) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	var buffer places
	at, added := s.grid.locate(hash, &buffer), c.Counted(s.by)
	s.grid.add(at, added)
	s.rank(hash, k, at, added)
}

// rank shows the heap a flow whose counters were just updated.
func (s *countMin) rank(hash uint64, k *flow.Key, at []int, added int64) {
	s.accesses += len(at)
	// Estimates only grow, so one under the heap's floor is not in the heap.
	if size := s.grid.smallest(at); size >= s.top.floor() {
		s.top.update(s.top.find(hash, k), hash, k, size, added)
	}
}

func (s *countMin) size(hash uint64, _ *flow.Key) int64 { return s.grid.estimate(hash) }

func (s *countMin) flush(t *flow.Table, e *flow.Epoch) {
	s.describe(t, true)
	t.Rows = make([]flow.Record, s.top.Len())
	saturated := false
	for i := range t.Rows {
		// The estimate at a flow's last packet holds all of it, and less of others
		// than the final one.
		f := s.top.flows.At(i)
		high := s.grid.upperBound(f.Value.size)
		saturated = saturated || high == flow.Unbounded
		t.Rows[i] = s.row(&f.Key, max(f.Value.size, f.Value.counted), f.Value.counted, high)
	}
	if saturated {
		warn(t, countersFull)
	} else {
		s.missed(e, s.top.floor())
	}
	if flows, ok := s.grid.distinct(s.grid.width); ok {
		e.Flows = &flows
	}
	s.reset()
}

const countersFull = "ran out of room in its 32-bit counters, so the largest sizes are too low; use --interval or --param by=bytes"
