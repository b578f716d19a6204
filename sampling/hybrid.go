package sampling

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

// hybridZ makes the threshold 0.0015% of the traffic, so that a flow of 0.1%
// misses about 1.5% of its bytes even if it starts last.
const hybridZ = 0.00003

var hybridMethod = Method{
	Name:    "hybrid",
	Summary: "exact while the flows fit; then a uniform sample of whole flows, and the heavy flows beside it",
	Params: append(slices.Clone(cuckooParams),
		Param{"z", auto, "flows with this share of the packets or bytes are heavy; there is room for 1/z (0.00003, or as the budget allows)"},
		Param{"d", "16", "samples that take a flow to the threshold; more give narrower bounds and cost more"},
		Param{"stages", "2", "stages of 4/z counters in front of the heavy flows"},
	),
	Merges: true,
	plan: func(p *params) plan {
		k, paper := readCuckooParams(p)
		z, d, stages := p.number("z", 1e-8, 1), p.number("d", 1, 1e15), p.integer("stages", 1, maxStages)
		shape := func(size int) heavyShape {
			fitting := min(3/float64(size), 0.25)
			if p.cfg.Memory == 0 { // the heavy flows come on top of a small size
				fitting = min(fitting, hybridZ)
			}
			s := heavyShape{z: cmp.Or(z, fitting), d: d, stages: stages}
			s.entries = int(math.Ceil(1 / s.z))
			s.width = 4 * s.entries
			return s
		}
		return plan{
			bytes: func(size int) int64 {
				return flowmap.Bytes[flow.Counts](size+1) + slotBytes(size) + shape(size).bytes()
			},
			build: func(e *env, size int) algorithm {
				p.settle("z", shape(size).z)
				h := &hybrid{env: e, size: size, all: flowmap.New[flow.Counts](e.hasher, size+1), heavy: newHeavyFilter(e, shape(size))}
				h.sample = newCuckoo(e, &h.all.Pool, size, k, paper)
				return h
			},
		}
	},
}

// A hybrid counts every flow until there are more than its size. From then on
// each packet goes to both a [cuckoo] and a [heavyFilter], which start from the
// exact counts. The sample takes over the exact table's entries in place.
type hybrid struct {
	*env
	size     int
	all      *flowmap.Map[flow.Counts]
	sample   *cuckoo
	heavy    *heavyFilter
	sampling atomic.Bool // read by prefilter
}

func (h *hybrid) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	if h.sampling.Load() {
		h.sample.offer(hash, k, c)
		h.heavy.offer(hash, k, c)
		return
	}
	h.accesses++
	if held := h.all.Find(hash, k); held != nil {
		held.Add(c)
		return
	}
	h.accesses++
	*h.all.Insert(hash, k) = *c
	if h.all.Len() > h.size {
		h.heavy.adopt(&h.all.Pool)
		h.startSampling()
	}
}

// startSampling offers the exact table's flows to the sample. The pool refills
// from its start, and never overtakes the entry that is being read.
func (h *hybrid) startSampling() {
	n := h.all.Len()
	h.all.Reset()
	for i := range n {
		e := *h.all.At(i)
		h.sample.offer(h.hasher.Sum(&e.Key), &e.Key, &e.Value)
	}
	h.sampling.Store(true)
}

func (h *hybrid) prefilter(b *Batch) {
	if h.sampling.Load() {
		h.sample.prefilter(b)
	} else {
		b.passAll()
	}
}

func (h *hybrid) commit(b *Batch) {
	// Until the switch nothing is filtered, so b.passed lists every packet.
	done := 0
	for done < len(b.Packets) && !h.sampling.Load() {
		// Few enough packets that only the last can cause the switch.
		hashes := b.hashes[done:min(done+window, done+h.size+1-h.all.Len(), len(b.hashes))]
		for others := addKnown(h.all, b.Packets, b.passed[done:], hashes); others != 0; others &= others - 1 {
			i := done + lowestBit(others)
			h.offer(b.hashes[i], &b.Packets[i].Key, h.countsOf(&b.Packets[i]))
		}
		done += len(hashes)
	}
	h.sample.commitFrom(b, done)
	h.heavy.commit(b.Packets[done:], b.hashes[done:])
}

func (h *hybrid) flush(t *flow.Table, e *flow.Epoch) {
	t.Meta.Bounds, t.Meta.Strata = true, true
	if h.sampling.Swap(false) {
		h.heavy.finish(t, e)
		h.combine(t, e)
		h.heavy.reset()
	} else {
		wholeFlows(t, e, &h.all.Pool, 1)
	}
	h.all.Reset()
}

// combine makes one table of the two strata.
func (h *hybrid) combine(t *flow.Table, e *flow.Epoch) {
	weight := h.sample.finish()
	sample, heavy := h.sample.flows, h.heavy.flows
	rows := make([]flow.Record, heavy.Len(), heavy.Len()+sample.Len())
	for i := range rows {
		f := heavy.At(i)
		rows[i] = f.Value.row(&f.Key)
		markHeavy(&rows[i], &f.Value.Counts)
	}
	for i := range sample.Len() {
		f := sample.At(i)
		row := flow.WholeRecord(f.Key, f.Value, weight)
		if at := heavy.Index(h.hasher.Sum(&f.Key), &f.Key); at >= 0 {
			markHeavy(&row, &heavy.At(at).Value.Counts)
			rows[at] = row
		} else {
			rows = append(rows, row)
		}
	}
	t.Rows = rows
	describeSample(t, e, estimateStrata(rows, e, weight), weight)
}

func markHeavy(r *flow.Record, counted *flow.Counts) {
	r.Heavy, r.HeavyPackets, r.HeavyBytes = true, counted.Packets, counted.Bytes
}

// estimateStrata sets the rows' estimates and returns the number of flows.
//
// What the heavy stratum counted stands for itself. The rest of a sampled flow
// stands for all the traffic that the heavy stratum did not count, which is
// known exactly. So nothing counts twice, and the rows add up to the totals.
func estimateStrata(rows []flow.Record, e *flow.Epoch, weight float64) (flows float64) {
	var heavy, rest flow.Counts
	light := 0
	for i := range rows {
		r := &rows[i]
		heavy.Packets += r.HeavyPackets
		heavy.Bytes += r.HeavyBytes
		rest.Packets += r.Packets - r.HeavyPackets
		rest.Bytes += r.Bytes - r.HeavyBytes
		light += oneIf(!r.Heavy)
	}
	packets, bytes := newScale(e.Packets, heavy.Packets, rest.Packets), newScale(e.Bytes, heavy.Bytes, rest.Bytes)
	for i := range rows {
		r := &rows[i]
		r.EstFlows = weight
		if r.Heavy {
			r.EstFlows = 1
		}
		r.EstPackets, r.EstBytes = packets.apply(r.Packets, r.HeavyPackets), bytes.apply(r.Bytes, r.HeavyBytes)
	}
	return float64(len(rows)-light) + float64(weight*float64(light))
}

// A scale holds the factors of one measure's two parts.
type scale struct{ heavy, rest float64 }

func newScale(total, heavy, rest int64) scale {
	switch {
	case rest > 0:
		return scale{1, float64(total-heavy) / float64(rest)}
	case heavy > 0: // a tiny sample may hold nothing of the rest
		return scale{float64(total) / float64(heavy), 1}
	}
	return scale{1, 1}
}

func (s scale) apply(counted, heavy int64) float64 {
	return float64(s.heavy*float64(heavy)) + float64(s.rest*float64(counted-heavy))
}
