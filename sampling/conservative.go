package sampling

import "github.com/flowsift/flowsift/flow"

var conservativeMethod = Method{
	Name:    "conservative",
	Summary: "Count-Min with conservative update: never underestimates, and is never above count-min",
	Params:  sketchParams,
	plan: func(p *params) plan {
		return planSketch(p, countMinWidth, false, func(s sketch) algorithm { return &conservative{countMin{s}} })
	},
}

// A conservative raises a flow's counters only as far as its new estimate (Estan
// and Varghese, 2002).
type conservative struct{ countMin }

func (s *conservative) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	var buffer places
	at, added := s.grid.locate(hash, &buffer), c.Counted(s.by)
	s.grid.raise(at, s.grid.smallest(at)+added)
	s.rank(hash, k, at, added)
}
