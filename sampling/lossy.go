package sampling

import (
	"cmp"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var lossyMethod = Method{
	Name:    "lossy",
	Summary: "Lossy Counting: counts every flow and prunes the small ones; its bounds are certain",
	Params: []Param{
		byParam(flow.Packets), supportParam,
		{"epsilon", auto, "a count falls short by at most this share of the traffic (4/size)"},
	},
	plan: func(p *params) plan {
		by, support, given := p.measure(), p.number("support", 0, 1), p.number("epsilon", 1e-9, 1)
		return plan{bytes: flowmap.Bytes[lossyEntry], build: func(e *env, size int) algorithm {
			epsilon := cmp.Or(given, min(4/float64(size), 1))
			p.settle("epsilon", epsilon)
			return &lossy{
				tally: tally{e, by}, flows: flowmap.New[lossyEntry](e.hasher, size),
				window: int64(math.Ceil(1/epsilon - 1e-6)), support: support,
			}
		}}
	},
}

type lossyEntry struct {
	count int64
	slack int64 // the paper's Δ: the most that the flow had sent before
}

// A lossy is Lossy Counting (Manku and Motwani, "Approximate Frequency Counts
// over Data Streams", 2002). After each window of 1/ε items, it deletes the
// entries that cannot have more items than there were windows.
type lossy struct {
	tally
	flows   *flowmap.Map[lossyEntry]
	window  int64
	support float64

	total   int64
	floor   int64 // no flow without an entry has sent more
	records int64 // since the last pruning
	forced  int64 // records that found the table full
}

func (l *lossy) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	size := c.Counted(l.by)
	l.accesses++
	if held := l.flows.Find(hash, k); held != nil {
		held.count += size
	} else if size > 0 {
		if l.flows.Full() {
			l.makeRoom(c.Packets)
		}
		l.accesses++
		*l.flows.Insert(hash, k) = lossyEntry{size, l.floor}
	}
	l.total += size
	l.records++
	// Bytes and flow records fill a window in few steps. Pruning can always wait,
	// and does until it has been paid for.
	if windows := l.total / l.window; windows > l.floor && l.records >= min(l.window, int64(l.flows.Len())) {
		l.prune(windows)
	}
}

func (l *lossy) prune(floor int64) {
	l.floor, l.records = floor, 0
	l.accesses += l.flows.Len()
	l.flows.Keep(func(e *flowmap.Entry[lossyEntry]) bool { return e.Value.count+e.Value.slack > floor })
}

// makeRoom prunes early, and if that is not enough, further than ε allows. The
// bounds stay true.
func (l *lossy) makeRoom(packets int64) {
	room := l.flows.Len() * 7 / 8
	l.prune(max(l.total/l.window, l.floor))
	if l.flows.Len() > room {
		l.forced += packets
	}
	for step := int64(1); l.flows.Len() > room; step *= 2 {
		l.prune(l.floor + step)
	}
}

func (l *lossy) flush(t *flow.Table, e *flow.Epoch) {
	l.describe(t, true)
	listed := int64(math.Ceil(l.support * float64(l.total)))
	for i := range l.flows.Len() {
		if f := l.flows.At(i); f.Value.count+f.Value.slack >= listed {
			t.Rows = append(t.Rows, l.row(&f.Key, f.Value.count, f.Value.count, f.Value.count+f.Value.slack))
		}
	}
	l.missed(e, max(l.floor, listed-1))
	overflowed(t, e, l.forced, "counts may fall short by more than epsilon, though their bounds hold; raise --size or --param epsilon")
	l.flows.Reset()
	l.total, l.floor, l.records, l.forced = 0, 0, 0, 0
}
