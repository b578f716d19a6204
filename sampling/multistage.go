package sampling

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var multistageMethod = Method{
	Name:    "multistage",
	Summary: "multistage filter: misses no flow above the threshold, and its bounds are certain",
	Params: append(slices.Clone(flowMemoryParams),
		Param{"filter", "parallel", "parallel or serial"},
		Param{"stages", "4", "stages of counters"},
		Param{"counters", auto, "counters in a stage (twice the size)"},
		Param{"update", "conservative", "conservative or plain, for a parallel filter"},
		Param{"shielding", "true", "packets of flows with an entry bypass the stages"},
	),
	plan: func(p *params) plan {
		memory := readFlowMemory(p)
		memory.adjustDown = 0.5
		m := multistage{
			serial: p.choice("filter", "parallel", "serial") == "serial",
			plain:  p.choice("update", "conservative", "plain") == "plain", shielding: p.boolean("shielding"),
		}
		stages, counters := p.integer("stages", 1, maxStages), p.integer("counters", 1, maxWidth)
		width := func(size int) int { return cmp.Or(counters, 2*size) }
		bits := 64
		if !memory.rising && !memory.adapt { // a counter need only reach the threshold
			bits = bitsFor(int64(math.Ceil(memory.threshold)))
		}
		return plan{
			bytes: func(size int) int64 { return flowmap.Bytes[heldFlow](size) + countersBytes(stages*width(size), bits) },
			build: func(e *env, size int) algorithm {
				p.settle("counters", width(size))
				m.flowMemory, m.stages = memory.build(e, size), newGrid(stages, width(size), bits)
				return &m
			},
		}
	},
}

// A multistage admits a flow when its counters say that it may have reached the
// threshold. What they hold for a flow is never less than it sent outside an
// entry: the smallest counter in a parallel filter, and the sum in a serial one,
// where traffic moves on from a stage that holds its share of the threshold.
type multistage struct {
	flowMemory
	stages                   grid
	serial, plain, shielding bool
}

func (m *multistage) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	held := m.hold(hash, k, c)
	if held && m.shielding {
		return
	}
	if !held && m.flows.Full() && m.rising {
		m.makeRoom(func() {}, m.stays)
	}
	var buffer places
	at := m.stages.locate(hash, &buffer)
	m.slowAccesses += len(at)
	before, size := m.level(at), c.Counted(m.by)
	passes := float64(before+size) >= m.threshold
	if m.plain && !m.serial {
		m.stages.add(at, size)
	} else if !passes {
		m.raise(at, before+size)
	}
	switch {
	case held || !passes:
	case m.flows.Full():
		m.refused += c.Packets
	default:
		m.accesses++
		// Other flows may have taken the counters past the threshold.
		*m.flows.Insert(hash, k) = heldFlow{Counts: *c, slack: min(before, m.largestUnheld())}
	}
}

func (m *multistage) largestUnheld() int64 { return int64(math.Ceil(m.threshold)) - 1 }

// level returns what the counters hold for a flow.
func (m *multistage) level(at []int) int64 {
	if !m.serial {
		return m.stages.smallest(at)
	}
	var sum int64
	for _, i := range at {
		sum += m.stages.get(i)
	}
	return sum
}

// raise brings a flow's level up to one that is under the threshold.
func (m *multistage) raise(at []int, level int64) {
	if !m.serial {
		m.stages.raise(at, level)
		return
	}
	share := int64(math.Ceil(m.threshold / float64(len(at))))
	rest := level - m.level(at)
	for _, i := range at {
		if taken := min(rest, share-m.stages.get(i)); taken > 0 {
			m.stages.set(i, m.stages.get(i)+taken)
			rest -= taken
		}
	}
}

// stays evicts an entry under the threshold into the counters.
func (m *multistage) stays(f *flowmap.Entry[heldFlow]) bool {
	most := f.Value.slack + f.Value.Counted(m.by)
	if float64(most) >= m.threshold {
		return true
	}
	var buffer places
	m.slowAccesses += m.stages.rows
	m.raise(m.stages.locate(m.hasher.Sum(&f.Key), &buffer), most)
	return false
}

func (m *multistage) flush(t *flow.Table, e *flow.Epoch) {
	if m.refused == 0 {
		m.missed(e, m.largestUnheld())
	}
	m.endInterval(t, e)
	m.stages.words.reset()
}
