package sampling

import (
	"cmp"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var supportParam = Param{"support", "0", "list only the flows that may have this share of the traffic"}

var stickyMethod = Method{
	Name:    "sticky",
	Summary: "Sticky Sampling: sample and hold whose rate halves as the traffic doubles",
	Params: []Param{
		byParam(flow.Packets), supportParam,
		{"epsilon", auto, "a count falls short by at most this share of the traffic (as the budget allows)"},
		{"delta", "0.01", "the chance that some count falls short by more"},
	},
	plan: func(p *params) plan {
		by, support := p.measure(), p.number("support", 0, 1)
		epsilon, delta := p.number("epsilon", 1e-9, 1), p.number("delta", 1e-12, 0.5)
		return plan{bytes: flowmap.Bytes[int64], build: func(e *env, size int) algorithm {
			s := &sticky{tally: tally{e, by}, flows: flowmap.New[int64](e.hasher, size), support: support, coin: newCoin(e.random, 1)}
			logs := math.Log(1 / (cmp.Or(support, epsilon, 1/float64(size)) * delta))
			s.t = 0.45 * float64(size) // 2t entries are expected at most
			if epsilon > 0 {
				s.t = logs / epsilon
			}
			s.epsilon = logs / s.t
			return s
		}}
	},
}

// A sticky is Sticky Sampling (Manku and Motwani, "Approximate Frequency Counts
// over Data Streams", 2002). The first 2t items are sampled at rate 1, the next
// 2t at 1/2, the next 4t at 1/4, and so on.
//
// When the rate halves, the paper takes one off an entry for each failure of a
// fair coin, to leave it as though the new rate had always held. Only the first
// coin of that can be fair: see [coin.thinned].
type sticky struct {
	tally
	flows               *flowmap.Map[int64]
	t, support, epsilon float64
	coin                coin
	total               int64
	refused             int64
}

func (s *sticky) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	size := c.Counted(s.by)
	for s.total += size; float64(s.total)*s.coin.p > 2*s.t; {
		before := s.coin.p
		s.coin = newCoin(s.random, before/2)
		s.accesses += s.flows.Len()
		s.flows.Keep(func(e *flowmap.Entry[int64]) bool {
			e.Value = s.coin.thinned(e.Value, before)
			return e.Value > 0
		})
	}
	s.accesses++
	if count := s.flows.Find(hash, k); count != nil {
		*count += size
		return
	}
	switch held := s.coin.first(size); {
	case held == 0:
	case s.flows.Full():
		s.refused += c.Packets
	default:
		s.accesses++
		*s.flows.Insert(hash, k) = held
	}
}

func (s *sticky) flush(t *flow.Table, e *flow.Epoch) {
	s.describe(t, true)
	slack := s.coin.longestGap()
	// The paper lists the counts of at least (support − ε) of the traffic.
	listed := int64(math.Ceil((s.support - s.epsilon) * float64(s.total)))
	for i := range s.flows.Len() {
		if f := s.flows.At(i); f.Value >= listed {
			high := f.Value + slack
			if s.refused > 0 {
				high = flow.Unbounded
			}
			t.Rows = append(t.Rows, s.row(&f.Key, f.Value, f.Value, high))
		}
	}
	if s.refused == 0 {
		s.missed(e, slack+max(listed-1, 0))
	}
	overflowed(t, e, s.refused, "large flows may be missing; raise --size or --param epsilon")
	s.flows.Reset()
	s.coin, s.total, s.refused = newCoin(s.random, 1), 0, 0
}
