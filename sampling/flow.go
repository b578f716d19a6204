package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var flowMethod = Method{
	Name:    "flow",
	Summary: "whole flows, chosen by hash at a fixed rate",
	Params:  []Param{{"rate", "100", "keep 1 flow in this many; the rate drops if they do not fit"}},
	Merges:  true,
	plan: func(p *params) plan {
		oneIn := p.rate("rate")
		return plan{bytes: flowSampleBytes, build: func(e *env, size int) algorithm { return newFlowSample(e, size, oneIn) }}
	},
}

// A flowSample keeps the flows whose hash is at most a ceiling.
//
// Turning new flows away from a full table would favour the early ones. The
// ceiling drops instead, along a fixed ladder, to the first rung under which
// the flows fit. That rung depends on the set of flows alone, so the sample
// stays uniform and merges exactly.
type flowSample struct {
	*env
	flows    *flowmap.Map[flow.Counts]
	bounded  bool
	oneIn    float64
	nominal  uint64 // the ceiling that was asked for
	ceiling  uint64
	overflow int64
}

func flowSampleBytes(size int) int64 { return flowmap.Bytes[flow.Counts](size) }

func newFlowSample(e *env, size int, oneIn float64) *flowSample {
	s := &flowSample{env: e, flows: flowmap.New[flow.Counts](e.hasher, size), bounded: size > 0, oneIn: oneIn, nominal: math.MaxUint64}
	if oneIn > 1 {
		s.nominal = uint64(0x1p63/oneIn) << 1
	}
	s.ceiling = s.nominal
	return s
}

func (s *flowSample) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	if hash > s.nominal {
		return
	}
	s.accesses++
	if held := s.flows.Find(hash, k); held != nil {
		held.Add(c)
		return
	}
	for hash <= s.ceiling && s.flows.Full() && s.ceiling > 0 {
		s.lower()
	}
	if hash > s.ceiling || s.flows.Full() {
		s.overflow += c.Packets
		return
	}
	s.accesses++
	*s.flows.Insert(hash, k) = *c
}

// lower moves the ceiling one rung down.
func (s *flowSample) lower() {
	s.ceiling -= max(s.ceiling/8, 1)
	s.accesses += s.flows.Len()
	s.flows.Keep(func(e *flowmap.Entry[flow.Counts]) bool {
		if s.hasher.Sum(&e.Key) > s.ceiling {
			s.overflow += e.Value.Packets
			return false
		}
		return true
	})
}

func (s *flowSample) prefilter(b *Batch) {
	if s.nominal == math.MaxUint64 {
		b.passAll()
		return
	}
	n := 0
	for i, hash := range b.hashes {
		b.passed[n], b.hashes[n] = int32(i), hash
		n += oneIf(hash <= s.nominal)
	}
	b.passed, b.hashes = b.passed[:n], b.hashes[:n]
}

func (s *flowSample) commit(b *Batch) {
	for start := 0; start < len(b.hashes); start += window {
		hashes := b.hashes[start:min(start+window, len(b.hashes))]
		at := b.passed[start:]
		for others := addKnown(s.flows, b.Packets, at, hashes); others != 0; others &= others - 1 {
			i := lowestBit(others)
			p := &b.Packets[at[i]]
			s.offer(hashes[i], &p.Key, s.countsOf(p))
		}
	}
}

// weight returns how many flows each kept flow stands for.
func (s *flowSample) weight() float64 {
	return s.oneIn * (float64(s.nominal) / float64(max(s.ceiling, 1)))
}

func (s *flowSample) flush(t *flow.Table, e *flow.Epoch) {
	wholeFlows(t, e, &s.flows.Pool, s.weight())
	if e.Overflow = s.overflow; s.ceiling < s.nominal {
		warn(t, "had no room for all its flows, and kept a uniform sample of them at a lower rate; raise --size or --memory")
	}
	if !s.bounded {
		t.Meta.Memory = fixedBytes + s.flows.Allocated()
	}
	s.ceiling, s.overflow = s.nominal, 0
	if !s.bounded && s.flows.Len() > DefaultSize {
		// Let go of a large table while the caller works on the rows.
		s.flows = flowmap.New[flow.Counts](s.hasher, 0)
	}
	s.flows.Reset()
}
