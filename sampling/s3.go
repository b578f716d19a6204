package sampling

import (
	"cmp"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

const (
	maxThreshold = 1e15
	maxWidth     = 1 << 34
)

var s3Method = Method{
	Name:    "s3",
	Summary: "Shared-State Sampling: the large flows, found by counting sampled bytes in shared counters",
	Params: []Param{
		{"threshold", auto, "bytes that make a flow large; without it, or as a share, the threshold grows with the traffic"},
		{"volume", auto, "bytes expected in an epoch; with a threshold, it gives z"},
		{"z", auto, "the threshold's share of the traffic (4/size)"},
		{"error", auto, "relative error wanted for a flow at the threshold; it sets d, stages and counters"},
		{"d", auto, "samples that admit a flow (64); 1 is sample and hold, and \"threshold\" the multistage filter"},
		{"stages", auto, "stages of counters (4)"},
		{"counters", auto, "counters in a stage (8/z)"},
		{"update", "conservative", "conservative or plain"},
	},
	plan: planS3,
}

func planS3(p *params) plan {
	threshold, shape := readS3(p)
	settled := func(size int) heavyShape {
		s := shape(size)
		for name, value := range map[string]any{"z": s.z, "d": s.d, "stages": max(s.stages, 1), "counters": s.width} {
			p.settle(name, value)
		}
		return s
	}
	if threshold == 0 {
		return plan{
			bytes: func(size int) int64 { return shape(size).bytes() },
			build: func(e *env, size int) algorithm { return onePass{newHeavyFilter(e, settled(size))} },
		}
	}
	return plan{
		bytes: func(size int) int64 {
			s := shape(size)
			return flowmap.Bytes[s3Flow](size) + countersBytes(s.stages*s.width, bitsFor(int64(s.d)-1))
		},
		build: func(e *env, size int) algorithm {
			s := settled(size)
			return &s3{
				env: e, flows: flowmap.New[s3Flow](e.hasher, size), stages: newGrid(s.stages, s.width, bitsFor(int64(s.d)-1)),
				threshold: threshold, d: int64(s.d), plain: s.plain, coin: newCoin(e.random, s.d/threshold),
			}
		},
	}
}

// readS3 returns the threshold in bytes, or 0 for the one-pass form, and the
// dimensions for each size.
func readS3(p *params) (threshold float64, shape func(size int) heavyShape) {
	threshold, total := p.number("threshold", 1e-8, maxThreshold), p.number("volume", 1, 1e18)
	z, wanted := p.number("z", 1e-8, 1), p.number("error", 0.001, 0.9)
	if threshold > 0 && threshold < 1 {
		z, threshold = threshold, 0
	}
	if total > 0 && threshold > 0 {
		z = min(max(threshold/total, 1e-8), 1)
	} else if total > 0 && z > 0 {
		threshold = max(math.Round(z*total), 1)
	}

	most := cmp.Or(math.Floor(threshold), maxThreshold) // samples every byte
	d := most
	if p.values["d"] != "threshold" {
		d = float64(p.integer("d", 1, int(most)))
	}
	stages, width := p.integer("stages", 1, maxStages), p.integer("counters", 1, maxWidth)
	plain := p.choice("update", "conservative", "plain") == "plain"

	strength := 8.0 // counters in a stage, times z
	if wanted > 0 {
		// The paper's section 6: what sampling leaves of the squared error goes to
		// the flows that share counters.
		d = cmp.Or(d, min(math.Ceil(2/(wanted*wanted)), most))
		left := float64(wanted*wanted) - (1/d - 1/most)
		if left <= wanted*wanted/1000 {
			p.reject("d", "more than 1/error², or leave it out")
			left = wanted * wanted
		}
		delta := left / 10
		stages = cmp.Or(stages, int(math.Ceil(math.Log(1/delta))))
		strength = math.E / math.Sqrt((left-delta)/(1-delta))
	}
	return threshold, func(size int) heavyShape {
		s := heavyShape{z: cmp.Or(z, min(4/float64(size), 1)), d: cmp.Or(d, min(64, most)), stages: cmp.Or(stages, 4), entries: size, plain: plain}
		s.width = cmp.Or(width, int(math.Ceil(strength/s.z-1e-6)))
		if threshold > 0 && s.d == 1 {
			s.stages = 0 // the first sample admits a flow
		}
		return s
	}
}

type s3Flow struct {
	flow.Counts
	missed float64 // the estimate of the bytes before its admission
	slack  int64   // and a bound on them
}

// An s3 is Shared-State Sampling as published (Raspall, Sallent and Yufera,
// "Shared-State Sampling", 2006). Bytes are sampled with probability d/threshold,
// and a flow gets an entry once the counters that it shares have seen d samples.
type s3 struct {
	*env
	flows     *flowmap.Map[s3Flow]
	stages    grid
	threshold float64
	d         int64
	plain     bool
	coin      coin
	refused   int64
}

func (s *s3) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	s.accesses++
	if held := s.flows.Find(hash, k); held != nil {
		held.Add(c)
		return
	}
	samples := s.coin.count(c.Bytes)
	if samples == 0 {
		return
	}
	var buffer places
	at := s.stages.locate(hash, &buffer)
	s.slowAccesses += len(at)
	before := min(s.stages.smallest(at), s.d-1)
	switch {
	case before+samples < s.d && s.plain:
		s.stages.add(at, samples) // a counter above d−1 is read as d−1
	case before+samples < s.d:
		s.stages.raise(at, before+samples)
	case s.flows.Full():
		s.refused += c.Packets
	default:
		s.accesses++
		f := s3Flow{Counts: *c, missed: s.threshold, slack: s.bound(before)}
		if c.Packets > 1 { // a flow log's record brings the bytes that were sampled
			f.missed = float64(before) / s.coin.p
		}
		*s.flows.Insert(hash, k) = f
	}
}

// bound returns the most bytes that a flow with so many samples can have sent.
func (s *s3) bound(samples int64) int64 {
	if s.coin.p == 1 {
		return samples
	}
	return int64(chernoff(float64(samples)/s.coin.p, 1/s.coin.p))
}

func (s *s3) flush(t *flow.Table, e *flow.Epoch) {
	t.Meta.Design, t.Meta.Bounds = flow.LargeFlows, true
	t.Rows = make([]flow.Record, s.flows.Len())
	for i := range t.Rows {
		f := s.flows.At(i)
		estimate := float64(f.Value.Bytes) + min(f.Value.missed, float64(f.Value.slack))
		t.Rows[i] = partialRow(&f.Key, &f.Value.Counts, flow.Bytes, estimate, f.Value.slack)
	}
	if s.refused == 0 {
		e.MissedBytes = float64(s.bound(s.d - 1))
	}
	overflowed(t, e, s.refused, largeFlowsLost)
	s.flows.Reset()
	s.stages.words.reset()
	s.refused = 0
}

const largeFlowsLost = "large flows may be missing; raise --size or --param threshold, or leave the threshold out"

// onePass is the form of S3 that needs no threshold.
type onePass struct{ *heavyFilter }

func (onePass) prefilter(*Batch) {}

func (o onePass) commit(b *Batch) { o.heavyFilter.commit(b.Packets, b.hashes) }

func (o onePass) flush(t *flow.Table, e *flow.Epoch) {
	t.Meta.Design, t.Meta.Bounds = flow.LargeFlows, true
	o.finish(t, e)
	t.Rows = make([]flow.Record, o.flows.Len())
	for i := range t.Rows {
		f, r := o.flows.At(i), &t.Rows[i]
		*r = f.Value.row(&f.Key)
		estimate := f.Value.estimate()
		r.EstFlows, r.EstPackets, r.EstBytes = nan, min(estimate.packets, float64(r.PacketsHigh)), min(estimate.bytes, float64(r.BytesHigh))
	}
	o.reset()
}
