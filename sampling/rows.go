package sampling

import (
	"math"
	"sync"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var nan = math.NaN()

// warn tells the table's reader what the method did. A warning holds no figures,
// so that many epochs share one; the figures are in each Epoch.
func warn(t *flow.Table, what string) {
	t.Meta.Warnings = append(t.Meta.Warnings, "method "+t.Meta.Method+" "+what)
}

// wholeFlows makes t a uniform sample in which each flow stands for weight
// flows. With a weight of 1 it is exact.
func wholeFlows(t *flow.Table, e *flow.Epoch, flows *flowmap.Pool[flow.Counts], weight float64) {
	t.Rows = make([]flow.Record, flows.Len())
	fill := func(from, to int) {
		for i := from; i < to; i++ {
			entry := flows.At(i)
			t.Rows[i] = flow.WholeRecord(entry.Key, entry.Value, weight)
		}
	}
	// Most of the time goes to the first touch of fresh pages, which cores can share.
	const share = 1 << 15
	var workers sync.WaitGroup
	for from := share; from < len(t.Rows); from += share {
		workers.Go(func() { fill(from, min(from+share, len(t.Rows))) })
	}
	fill(0, min(share, len(t.Rows)))
	workers.Wait()
	describeSample(t, e, weight*float64(len(t.Rows)), weight)
}

func describeSample(t *flow.Table, e *flow.Epoch, flows, weight float64) {
	t.Meta.Design = flow.FlowSample
	e.Flows, e.FlowRate = &flows, 1/weight
	if weight == 1 {
		t.Meta.Design, e.Exact = flow.Exact, true
	}
}

// countedPackets makes t a sample of the packets, taken with probability rate.
func countedPackets(t *flow.Table, e *flow.Epoch, flows *flowmap.Pool[flow.Counts], rate float64) {
	wholeFlows(t, e, flows, 1/rate)
	t.Meta.Design = flow.PacketSample
	e.Flows, e.FlowRate, e.PacketRate, e.Exact = nil, 0, rate, false
	for i := range t.Rows {
		r := &t.Rows[i]
		r.EstFlows, r.Sampled, r.PacketsHigh, r.BytesHigh = nan, false, flow.Unbounded, flow.Unbounded
	}
}

// partialRow returns the row of a flow that was counted from some packet on. The
// flow had sent at most missed until then, in the measure by.
func partialRow(k *flow.Key, c *flow.Counts, by flow.Measure, estimate float64, missed int64) flow.Record {
	r := flow.WholeRecord(*k, *c, 1)
	r.EstFlows, r.Sampled = nan, false
	if missed != 0 {
		r.PacketsHigh, r.BytesHigh = flow.Unbounded, flow.Unbounded
	}
	est, high := &r.EstPackets, &r.PacketsHigh
	if by == flow.Bytes {
		est, high = &r.EstBytes, &r.BytesHigh
	}
	*est = estimate
	if missed != flow.Unbounded {
		*high = c.Counted(by) + missed
	}
	return r
}

// A tally is embedded by the methods that keep one number for a flow.
type tally struct {
	*env
	by flow.Measure
}

func (y tally) measure() flow.Measure { return y.by }

// describe says that t holds some large flows, with only one counter each.
func (y tally) describe(t *flow.Table, bounds bool) {
	t.Meta.Design, t.Meta.Bounds = flow.LargeFlows, bounds
	t.Meta.Unknown = flow.Unknown{
		Packets: y.by != flow.Packets, Bytes: y.by != flow.Bytes, TCPFlags: true, FirstFlags: true, Fragments: true,
	}
}

func (y tally) row(k *flow.Key, size, low, high int64) flow.Record {
	r := flow.Record{
		Key: *k, Counts: flow.Counts{First: flow.NoTime, Last: flow.NoTime}, Epoch: flow.NoTime,
		EstFlows: nan, EstPackets: nan, EstBytes: nan,
		PacketsLow: flow.Unbounded, PacketsHigh: flow.Unbounded, BytesLow: flow.Unbounded, BytesHigh: flow.Unbounded,
	}
	if y.by == flow.Bytes {
		r.Bytes, r.EstBytes, r.BytesLow, r.BytesHigh = size, float64(size), low, high
	} else {
		r.Packets, r.EstPackets, r.PacketsLow, r.PacketsHigh = size, float64(size), low, high
	}
	return r
}

// missed records how large a flow without a row can be.
func (y tally) missed(e *flow.Epoch, size int64) {
	if y.by == flow.Bytes {
		e.MissedBytes = float64(size)
	} else {
		e.MissedPackets = float64(size)
	}
}

// overflowed reports the packets that a full table turned away.
func overflowed(t *flow.Table, e *flow.Epoch, packets int64, consequence string) {
	if e.Overflow = packets; packets > 0 {
		warn(t, "ran out of room, so "+consequence)
	}
}
