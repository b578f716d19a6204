package sampling

import (
	"math"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var flowMemoryParams = []Param{
	{"threshold", auto, "the size of a large flow; without it, the threshold starts at one packet and rises when memory is full"},
	byParam(flow.Bytes),
	{"preserve", "true", "keep entries into the next interval, where they are exact"},
	{"adapt", auto, "move the threshold between intervals to keep memory 90% full (true unless a threshold is given)"},
}

// A flowMemory is the part that sample and hold and multistage filters share
// (Estan and Varghese, "New Directions in Traffic Measurement and Accounting",
// 2002): entries that count all of a flow's packets once it is admitted, and
// what carries over from one interval to the next.
type flowMemory struct {
	tally
	flows     *flowmap.Map[heldFlow]
	threshold float64
	// rising is set when no threshold was given. The paper's is a share of the
	// link's capacity, which a capture does not tell.
	rising   bool
	preserve bool
	// earlyRemoval is the share of the threshold that a new entry needs in order
	// to be preserved.
	earlyRemoval float64
	refused      int64

	adapt      bool
	adjustDown float64    // the paper's exponent for lowering the threshold
	usage      [3]float64 // of the latest intervals
	intervals  int
	calm       int // intervals since the threshold rose
}

type heldFlow struct {
	flow.Counts
	slack     int64   // a bound on what the flow sent before its entry
	extra     float64 // an estimate of that
	skipped   int64   // what was counted before the first sample, in sample and hold
	preserved bool
	idle      bool // preserved, and not seen since
}

func readFlowMemory(p *params) flowMemory {
	m := flowMemory{
		tally: tally{by: p.measure()}, threshold: p.number("threshold", 1, maxThreshold), preserve: p.boolean("preserve"),
	}
	m.rising = m.threshold == 0
	if m.adapt = m.rising; p.given("adapt") {
		m.adapt = p.boolean("adapt")
	}
	p.settle("adapt", m.adapt)
	if m.rising {
		m.threshold = m.floor()
	}
	return m
}

func (m flowMemory) build(e *env, size int) flowMemory {
	m.env, m.flows = e, flowmap.New[heldFlow](e.hasher, size)
	return m
}

// floor keeps a quiet interval from taking the threshold to zero.
func (m *flowMemory) floor() float64 {
	if m.by == flow.Bytes {
		return 20 // an IPv4 header
	}
	return 1
}

// hold counts a record if its flow has an entry.
func (m *flowMemory) hold(hash uint64, k *flow.Key, c *flow.Counts) bool {
	m.accesses++
	f := m.flows.Find(hash, k)
	switch {
	case f == nil:
		return false
	case f.idle:
		f.Counts, f.idle = *c, false
	default:
		f.Add(c)
	}
	return true
}

// makeRoom frees a quarter of the entries, raising the threshold as far as that
// takes. stays decides on each entry under the threshold of the moment, and rise
// is called when that changes.
func (m *flowMemory) makeRoom(rise func(), stays func(*flowmap.Entry[heldFlow]) bool) {
	for room := m.flows.Len() * 3 / 4; ; rise() {
		m.accesses += m.flows.Len()
		m.flows.Keep(func(f *flowmap.Entry[heldFlow]) bool { return !f.Value.idle && stays(f) })
		if m.flows.Len() <= room {
			return
		}
		m.threshold, m.calm = math.Ceil(m.threshold*thresholdRatio), 0
	}
}

// endInterval writes the rows, and prepares the next interval.
func (m *flowMemory) endInterval(t *flow.Table, e *flow.Epoch) {
	t.Meta.Design, t.Meta.Bounds = flow.LargeFlows, true
	e.State = map[string]string{"threshold": strconv.FormatFloat(m.threshold, 'f', 0, 64)}
	overflowed(t, e, m.refused, largeFlowsLost)
	used := float64(m.flows.Len()) / float64(m.flows.Limit())
	t.Rows = make([]flow.Record, 0, m.flows.Len())
	m.flows.Keep(func(entry *flowmap.Entry[heldFlow]) bool {
		f := entry.Value
		if f.idle {
			return false
		}
		size := float64(f.Counted(m.by))
		t.Rows = append(t.Rows, partialRow(&entry.Key, &f.Counts, m.by, size+f.extra, f.slack))
		entry.Value = heldFlow{preserved: true, idle: true}
		return m.preserve && (size >= m.threshold || !f.preserved && size >= m.earlyRemoval*m.threshold)
	})
	m.refused = 0
	if m.adapt {
		m.adaptThreshold(used)
	} else if m.rising {
		m.threshold = m.floor()
	}
}

// adaptThreshold is the paper's figure 5.
func (m *flowMemory) adaptThreshold(used float64) {
	const target, adjustUp = 0.9, 3
	m.usage[m.intervals%len(m.usage)] = used
	m.intervals++
	m.calm++
	load := (m.usage[0] + m.usage[1] + m.usage[2]) / float64(min(m.intervals, len(m.usage))) / target
	if load > 1 {
		m.threshold, m.calm = math.Ceil(m.threshold*math.Pow(load, adjustUp)), 0
	} else if m.calm >= len(m.usage) {
		m.threshold = math.Round(m.threshold * math.Pow(load, m.adjustDown))
	}
	m.threshold = min(max(m.threshold, m.floor()), maxThreshold)
}
