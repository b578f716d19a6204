package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

// merge joins the uniform samples as cuckoo does, and adds up the heavy strata.
//
// A part that was exact is a heavy stratum that missed nothing. What the merged
// stratum counts must not depend on which flows the uniform sample holds, or the
// estimates would be biased, so it never uses a row for being sampled.
func (h *hybrid) merge(parts []part, t *flow.Table, e *flow.Epoch) {
	// In this map, slack is how far a flow's upper bound lies above its count
	// plus missed, the bound on a flow that no part has as heavy.
	known := flowmap.New[heavyFlow](h.hasher, 0)
	var missed volume
	exact := true
	for _, p := range parts {
		partMissed := volume{p.epoch.MissedPackets, p.epoch.MissedBytes}
		missed, exact = missed.plus(partMissed), exact && p.epoch.Exact
		for i := range p.rows {
			r := &p.rows[i]
			counted := r.Counts
			if !p.epoch.Exact {
				if !r.Heavy {
					continue
				}
				counted.Packets, counted.Bytes = r.HeavyPackets, r.HeavyBytes
				counted.Fragments = min(counted.Fragments, counted.Packets)
			}
			hash := h.hasher.Sum(&r.Key)
			f := known.Find(hash, &r.Key)
			if f == nil {
				f = known.Insert(hash, &r.Key)
				*f = heavyFlow{Counts: counted}
			} else {
				f.Add(&counted)
			}
			slack := volume{float64(max(r.PacketsHigh-counted.Packets, 0)), float64(max(r.BytesHigh-counted.Bytes, 0))}
			f.slack = f.slack.plus(slack).plus(partMissed.times(-1))
		}
	}

	if exact && known.Len() <= h.size {
		for _, p := range parts {
			h.offerRows(h, p, false)
		}
		h.flush(t, e)
		return
	}
	for _, p := range parts {
		h.offerRows(h.sample, p, !p.epoch.Exact)
	}
	h.sample.dropped = true
	h.keepHeavy(known, missed, e)
	h.combine(t, e)
	t.Meta.Bounds, t.Meta.Strata = true, true
	h.heavy.reset()
	h.all.Reset()
}

// keepHeavy fills the heavy stratum with the flows that are large in the whole,
// so that a table is no longer for being merged from many.
func (h *hybrid) keepHeavy(known *flowmap.Map[heavyFlow], missed volume, e *flow.Epoch) {
	threshold := volume{float64(e.Packets), float64(e.Bytes)}.times(h.heavy.z / 2).atLeast(volume{1, 1})
	largestLeft := missed
	for {
		known.Keep(func(f *flowmap.Entry[heavyFlow]) bool {
			counted := volumeOf(&f.Value.Counts)
			if counted.reaches(threshold) {
				return true
			}
			largestLeft = largestLeft.atLeast(counted.plus(f.Value.slack).plus(missed))
			return false
		})
		if known.Len() <= h.heavy.entries {
			break
		}
		threshold = threshold.times(thresholdRatio)
	}
	for i := range known.Len() {
		f := known.At(i)
		f.Value.slack = f.Value.slack.plus(missed)
		*h.heavy.flows.Insert(h.hasher.Sum(&f.Key), &f.Key) = f.Value
	}
	e.MissedPackets, e.MissedBytes = math.Ceil(largestLeft.packets), math.Ceil(largestLeft.bytes)
}
