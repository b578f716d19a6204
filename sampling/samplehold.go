package sampling

import (
	"cmp"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var sampleHoldMethod = Method{
	Name:    "sample-hold",
	Summary: "sample and hold: a flow is counted from its first sampled byte on",
	Params: append(slices.Clone(flowMemoryParams),
		Param{"oversampling", auto, "samples expected of a flow at the threshold (4, or 4.7 with early removal)"},
		Param{"early-removal", "0", "share of the threshold that a new entry needs to be preserved; the paper uses 0.15"},
	),
	plan: func(p *params) plan {
		memory := readFlowMemory(p)
		memory.adjustDown, memory.earlyRemoval = 1, p.number("early-removal", 0, 1)
		usual := 4.0
		if memory.earlyRemoval > 0 {
			usual = 4.7
		}
		oversampling := cmp.Or(p.number("oversampling", 0.01, 1e6), usual)
		p.settle("oversampling", oversampling)
		return plan{bytes: flowmap.Bytes[heldFlow], build: func(e *env, size int) algorithm {
			s := &sampleHold{flowMemory: memory.build(e, size), oversampling: oversampling}
			s.setRate()
			return s
		}}
	},
}

// A sampleHold samples each byte with probability oversampling/threshold, so it
// misses a flow at the threshold with probability e^−oversampling.
//
// The paper adds 1/p to each count, which overshoots because the sampled packet
// is counted whole. Dividing that packet by its chance is unbiased.
type sampleHold struct {
	flowMemory
	oversampling float64
	coin         coin
}

func (s *sampleHold) setRate() { s.coin = newCoin(s.random, s.oversampling/s.threshold) }

func (s *sampleHold) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	if s.hold(hash, k, c) {
		return
	}
	size := c.Counted(s.by)
	if s.flows.Full() && s.rising {
		s.lowerRate()
	}
	switch held := s.coin.first(size); {
	case held == 0:
	case s.flows.Full():
		s.refused += c.Packets
	default:
		s.accesses++
		*s.flows.Insert(hash, k) = heldFlow{
			Counts: *c, slack: s.coin.longestGap(), skipped: size - held,
			extra: float64(size)/s.coin.chance(size) - float64(size),
		}
	}
}

// lowerRate leaves the entries that a lower rate would have made. Each
// survivor's estimate is divided by its chance to survive, and so stays unbiased.
func (s *sampleHold) lowerRate() {
	before := s.coin.p
	rise := func() {
		before = s.coin.p
		s.setRate()
	}
	s.makeRoom(rise, func(entry *flowmap.Entry[heldFlow]) bool {
		if s.coin.p == before {
			return true
		}
		f := &entry.Value
		size := f.Counted(s.by)
		held, ratio := size-f.skipped, s.coin.p/before
		chance := ratio + float64((1-ratio)*s.coin.chance(max(held-1, 0)))
		held = s.coin.thinned(held, before)
		f.skipped, f.extra = size-held, (float64(size)+f.extra)/chance-float64(size)
		return held > 0
	})
}

func (s *sampleHold) flush(t *flow.Table, e *flow.Epoch) {
	if s.refused == 0 {
		s.missed(e, s.coin.longestGap())
	}
	s.endInterval(t, e)
	s.setRate()
}
