package sampling

import "github.com/flowsift/flowsift/flow"

var spaceSavingMethod = Method{
	Name:    "space-saving",
	Summary: "Space-Saving: holds every flow above total/size; its bounds are certain",
	Params:  []Param{byParam(flow.Packets)},
	plan: func(p *params) plan {
		by := p.measure()
		return plan{bytes: topFlowsBytes, build: func(e *env, size int) algorithm {
			return &spaceSaving{tally: tally{e, by}, top: newTopFlows(e, size)}
		}}
	},
}

// A spaceSaving is Space-Saving (Metwally, Agrawal and El Abbadi, 2005). A new
// flow replaces the smallest and inherits its count.
type spaceSaving struct {
	tally
	top      *topFlows
	replaced bool
}

func (s *spaceSaving) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	added := c.Counted(s.by)
	held := s.top.find(hash, k)
	before := s.top.floor()
	if held != nil {
		before = held.size
	} else if before > 0 && added > 0 {
		s.replaced = true
	}
	s.top.update(held, hash, k, before+added, added)
}

func (s *spaceSaving) flush(t *flow.Table, e *flow.Epoch) {
	s.describe(t, true)
	t.Rows = make([]flow.Record, s.top.Len())
	for i := range t.Rows {
		f := s.top.flows.At(i)
		t.Rows[i] = s.row(&f.Key, f.Value.size, f.Value.counted, f.Value.size)
	}
	if s.replaced {
		s.missed(e, s.top.floor())
	}
	s.top.reset()
	s.replaced = false
}
