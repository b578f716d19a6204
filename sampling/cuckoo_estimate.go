package sampling

import (
	"math"

	"github.com/flowsift/flowsift/internal/flowhash"
)

// finish empties the slots, leaving the kept flows in the pool, and returns how
// many flows each stands for: 1 if none was dropped.
func (c *cuckoo) finish() (weight float64) {
	weight = 1
	if kept := float64(c.flows.Len()); c.dropped && kept > 0 {
		weight = max(c.estimateFlows(), kept+1) / kept
	}
	if c.dropped || c.flows.Len() > len(c.tags)/64 {
		clear(c.tags)
	} else {
		for i := range c.flows.Len() {
			x := c.hasher.Sum(&c.flows.At(i).Key)
			for range c.k {
				x = flowhash.Next(x)
				c.tags[flowhash.Reduce(x, len(c.tags))] = 0
			}
		}
	}
	c.dropped, c.leastDropped = false, math.MaxUint64
	return weight
}

// estimateFlows estimates the number of all flows. It scrambles the slots.
func (c *cuckoo) estimateFlows() float64 {
	kept := c.flows.Len()
	if c.paper {
		// Every flow under the smallest dropped hash was kept.
		below := 0
		for i := range kept {
			below += oneIf(c.hasher.Sum(&c.flows.At(i).Key) < c.leastDropped)
		}
		return float64(below) / (float64(max(c.leastDropped, 1)) * 0x1p-64)
	}

	// Take the flows in order of hash. While j of b slots are taken, the next gets
	// in with probability 1 − (j/b)^k. The mean of that over all hashes is a
	// flow's chance of being kept.
	radixSort(c.tags, c.entries)
	slots := len(c.tags)
	var chance, from float64
	for j := 0; j <= kept && j < slots; j++ {
		to := 1.0
		if j < kept {
			to = (float64(^c.tags[slots-1-j]) + 0.5) * 0x1p-32
		}
		taken, blocked := float64(j)/float64(slots), 1.0
		for range c.k {
			blocked = float64(blocked * taken)
		}
		// The conversions forbid fused multiply-add, which only some platforms have.
		chance += float64((float64(to) - from) * (1 - blocked))
		from = to
	}
	if kept == slots && kept > 1 {
		// The last flow ended the count, so it is left out, as in inverse sampling.
		kept--
	}
	return float64(kept) / chance
}

// radixSort sorts a in linear time, using scratch of the same length.
func radixSort(a, scratch []uint32) {
	for shift := 0; shift < 32; shift += 8 {
		var next [256]int
		for _, v := range a {
			next[uint8(v>>shift)]++
		}
		start := 0
		for digit, n := range next {
			next[digit], start = start, start+n
		}
		for _, v := range a {
			digit := uint8(v >> shift)
			scratch[next[digit]] = v
			next[digit]++
		}
		a, scratch = scratch, a
	}
}
