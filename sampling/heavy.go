package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

const (
	maxStages = 32
	// boundLog is ln(1/δ) for δ = 1e-9, the chance that one flow exceeds an upper
	// bound that rests on sampling.
	boundLog = 20.72326583694641
	// certain is the odds of a coin that cannot lose.
	certain = 1 << 31
	// retuneEvery is how many records share a threshold. It counts records, not
	// batches, so that the result does not depend on how they are batched.
	retuneEvery = 256
	// thresholdRatio is the step by which a threshold rises to make room.
	thresholdRatio = 1.25
	// sweepRatio is how far the threshold grows between sweeps for stale entries.
	sweepRatio = 1.5
)

// A volume is an amount of traffic in both measures.
type volume struct{ packets, bytes float64 }

func volumeOf(c *flow.Counts) volume { return volume{float64(c.Packets), float64(c.Bytes)} }

func (v volume) plus(o volume) volume { return volume{v.packets + o.packets, v.bytes + o.bytes} }

// times converts its products to forbid fused multiply-add, which only some
// platforms have.
func (v volume) times(f float64) volume {
	return volume{float64(v.packets * f), float64(v.bytes * f)}
}

func (v volume) atLeast(o volume) volume {
	return volume{max(v.packets, o.packets), max(v.bytes, o.bytes)}
}

// reaches reports whether either measure is at the threshold.
func (v volume) reaches(threshold volume) bool {
	return v.bytes >= threshold.bytes || v.packets >= threshold.packets
}

// over returns how many times v holds the threshold, in its larger measure.
func (v volume) over(threshold volume) float64 {
	return max(v.packets/threshold.packets, v.bytes/threshold.bytes)
}

// A heavyShape is the dimensions of a [heavyFilter].
type heavyShape struct {
	z       float64 // flows with this share of the traffic are to be found
	d       float64 // samples that a flow needs to reach the threshold
	stages  int
	width   int // counters in a stage
	entries int
	plain   bool // add to every counter, instead of raising them conservatively
}

func (s heavyShape) bytes() int64 {
	return flowmap.Bytes[heavyFlow](s.entries) + cellsBytes[volume](s.stages*s.width)
}

type heavyFlow struct {
	flow.Counts
	before volume // the flow's smallest counters when it was admitted
	slack  volume // a bound on what it had sent until then
}

func (f *heavyFlow) estimate() volume { return f.before.plus(volumeOf(&f.Counts)) }

// A heavyFilter finds the large flows in one pass over traffic of unknown
// volume. It is Shared-State Sampling (see [s3]) with three changes.
//
// The threshold is z/2 of the traffic so far, and the counters hold unbiased
// amounts of traffic instead of samples, so they stay valid as the rate falls.
//
// Entries that fall under the threshold are evicted into the counters. A flow's
// smallest counter thus always covers an unbiased estimate of what it sent
// outside an entry, from which its upper bound follows.
//
// Packets and bytes are counted side by side, and either admits a flow, because
// a torrent of tiny packets has few bytes.
type heavyFilter struct {
	*env
	heavyShape
	flows    *flowmap.Map[heavyFlow]
	counters cells[volume]
	coins    uint64 // names the sequence of coins

	records            uint64
	packets, total     int64 // total is in bytes
	threshold          volume
	nextSweep          volume // the threshold at which stale entries are evicted
	step               volume // the most that one sample adds to a counter
	perPacket, perByte uint64 // their odds of being sampled, out of certain
	skipped            bool   // some record lost its coin, so bounds are not certain
	crowded            int64  // packets of evicted flows that had reached the threshold
	sink               float64
}

func newHeavyFilter(e *env, shape heavyShape) *heavyFilter {
	h := &heavyFilter{
		env: e, heavyShape: shape, coins: e.random.Uint64(),
		flows: flowmap.New[heavyFlow](e.hasher, shape.entries), counters: newCells[volume](shape.stages * shape.width),
	}
	h.reset()
	return h
}

func (h *heavyFilter) reset() {
	h.flows.Reset()
	h.counters.reset()
	h.records, h.packets, h.total, h.skipped, h.crowded = 0, 0, 0, false, 0
	h.threshold, h.nextSweep = volume{}, volume{}
	h.raiseThreshold(volume{1, 1})
}

func (h *heavyFilter) raiseThreshold(to volume) {
	h.threshold = h.threshold.atLeast(to)
	h.step = h.threshold.times(1 / h.d).atLeast(volume{1, 1})
	h.perPacket, h.perByte = uint64(math.Ceil(certain/h.step.packets)), uint64(math.Ceil(certain/h.step.bytes))
}

func (h *heavyFilter) retune() {
	h.raiseThreshold(volume{float64(h.packets), float64(h.total)}.times(h.z / 2))
	// Entries that the threshold has left behind would only crowd the cache.
	if h.threshold.reaches(h.nextSweep) {
		h.accesses += h.flows.Len()
		h.evict(h.threshold)
	}
}

func (h *heavyFilter) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	if h.records%retuneEvery == 0 {
		h.retune()
	}
	h.records++
	h.packets += c.Packets
	h.total += c.Bytes
	h.consider(h.records, hash, k, c)
}

// consider counts the n-th record, and reports whether that admitted its flow.
func (h *heavyFilter) consider(n, hash uint64, k *flow.Key, c *flow.Counts) (admitted bool) {
	h.accesses++
	if held := h.flows.Find(hash, k); held != nil {
		held.Add(c)
		return false
	}
	odds := max(uint64(min(c.Packets, certain))*h.perPacket, uint64(min(c.Bytes, certain))*h.perByte)
	if h.coin(n) >= odds {
		h.skipped = h.skipped || odds > 0
		return false
	}
	before, pass := h.count(hash, volumeOf(c).times(certain/float64(int64(min(odds, certain)))))
	if pass {
		h.admit(hash, k, c, before)
	}
	return pass
}

// coin returns the n-th record's number under certain. It wins if that is under
// the record's odds.
func (h *heavyFilter) coin(n uint64) uint64 { return flowhash.Draw(h.coins, n) >> 33 }

// firstStage starts the chain of a flow's counter positions. It is unrelated to
// the chain of its slots in the uniform sample.
func firstStage(hash uint64) uint64 { return hash<<32 | hash>>32 }

func (h *heavyFilter) smallest(hash uint64) volume {
	least, x := volume{math.MaxFloat64, math.MaxFloat64}, firstStage(hash)
	for stage := range h.stages {
		x = flowhash.Next(x)
		c := &h.counters.all[stage*h.width+flowhash.Reduce(x, h.width)]
		least = volume{min(least.packets, c.packets), min(least.bytes, c.bytes)}
	}
	h.slowAccesses += h.stages
	return least
}

// raise lifts each of a flow's counters by add, and to at least floor.
func (h *heavyFilter) raise(hash uint64, add, floor volume) {
	x := firstStage(hash)
	for stage := range h.stages {
		x = flowhash.Next(x)
		c := h.counters.at(stage*h.width + flowhash.Reduce(x, h.width))
		*c = c.plus(add).atLeast(floor)
	}
}

// count puts what a sample stands for into the counters, unless it passes them.
func (h *heavyFilter) count(hash uint64, v volume) (before volume, pass bool) {
	before = h.smallest(hash)
	after := before.plus(v)
	switch {
	case after.reaches(h.threshold):
		return before, true
	case h.plain:
		h.raise(hash, v, after)
	default:
		h.raise(hash, volume{}, after)
	}
	return before, false
}

func (h *heavyFilter) admit(hash uint64, k *flow.Key, c *flow.Counts, before volume) {
	if h.flows.Full() {
		h.makeRoom()
	}
	h.accesses++
	*h.flows.Insert(hash, k) = heavyFlow{Counts: *c, before: before, slack: h.bound(before)}
}

// bound returns the most that a flow can have sent outside an entry while its
// smallest counters are c.
func (h *heavyFilter) bound(c volume) volume {
	if !h.skipped {
		return c
	}
	return volume{chernoff(c.packets, h.step.packets), chernoff(c.bytes, h.step.bytes)}
}

// chernoff bounds a sum from its unbiased estimate c, to which no sample added
// more than step.
func chernoff(c, step float64) float64 {
	spread := float64(step * boundLog / 2)
	root := math.Sqrt(spread) + math.Sqrt(c+spread)
	return root * root
}

// makeRoom frees at least a quarter of the entries, which keeps the cost of a
// pass over them constant per admission. If too many flows are above the
// threshold, the threshold rises.
func (h *heavyFilter) makeRoom() {
	const rungs = 64
	promised := h.threshold
	for {
		var reached [rungs + 1]int
		for i := range h.flows.Len() {
			estimate, rung := h.flows.At(i).Value.estimate(), 0
			for t := h.threshold; rung < rungs && estimate.reaches(t); t = t.times(thresholdRatio) {
				rung++
			}
			reached[rung]++
		}
		h.accesses += h.flows.Len()
		freed := 0
		for _, n := range reached[:rungs] {
			if freed += n; 4*freed >= h.entries {
				h.evict(promised)
				return
			}
			h.raiseThreshold(h.threshold.times(thresholdRatio))
		}
	}
}

// evict moves the entries under the threshold back into the counters. Those
// that had reached the promised one count as crowded out.
func (h *heavyFilter) evict(promised volume) {
	h.nextSweep = h.threshold.times(sweepRatio)
	h.flows.Keep(func(e *flowmap.Entry[heavyFlow]) bool {
		estimate := e.Value.estimate()
		if estimate.reaches(h.threshold) {
			return true
		}
		if estimate.reaches(promised) {
			h.crowded += e.Value.Packets
		}
		h.slowAccesses += h.stages
		h.raise(h.hasher.Sum(&e.Key), volume{}, estimate)
		return false
	})
}

// adopt starts the filter from flows that were counted exactly.
func (h *heavyFilter) adopt(flows *flowmap.Pool[flow.Counts]) {
	for i := range flows.Len() {
		h.packets += flows.At(i).Value.Packets
		h.total += flows.At(i).Value.Bytes
	}
	h.retune()
	for i := range flows.Len() {
		e := flows.At(i)
		if hash, v := h.hasher.Sum(&e.Key), volumeOf(&e.Value); v.reaches(h.threshold) {
			h.admit(hash, &e.Key, &e.Value, volume{})
		} else {
			h.slowAccesses += h.stages
			h.raise(hash, volume{}, v)
		}
	}
}

// finish leaves only the flows that reach the final threshold, and records how
// large a flow without an entry can be.
func (h *heavyFilter) finish(t *flow.Table, e *flow.Epoch) {
	h.retune()
	h.evict(h.threshold)
	missed := h.bound(h.threshold)
	e.MissedPackets, e.MissedBytes = math.Ceil(missed.packets), math.Ceil(missed.bytes)
	// A threshold that rose early on has usually been overtaken by the traffic.
	wanted := volume{float64(h.packets), float64(h.total)}.times(h.z).atLeast(volume{2, 2})
	if h.threshold.over(wanted) > 1 && h.crowded > 0 {
		e.Overflow = h.crowded
		warn(t, "had more large flows than room for them, and raised its threshold; the bounds still hold, and a larger budget narrows them")
	}
}

// row returns the row of a flow that only the filter holds.
func (f *heavyFlow) row(k *flow.Key) flow.Record {
	return flow.Record{
		Key: *k, Counts: f.Counts, Epoch: flow.NoTime,
		PacketsLow: f.Packets, PacketsHigh: f.Packets + int64(f.slack.packets),
		BytesLow: f.Bytes, BytesHigh: f.Bytes + int64(f.slack.bytes),
	}
}
