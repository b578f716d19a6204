package sampling

import (
	"math"
	"math/rand/v2"

	"github.com/flowsift/flowsift/flow"
)

// A coin samples each unit of a stream, a packet or a byte, with probability p.
// It draws the gaps between samples, so units that are passed over cost nothing.
type coin struct {
	random *rand.Rand
	p      float64
	gap    int64 // units to pass over before the next sample
}

func newCoin(random *rand.Rand, p float64) coin {
	p = min(p, 1)
	return coin{random, p, geometric(random, p)}
}

// first returns how many of the next n units remain from the first sampled one
// on, or 0 if none is sampled.
func (c *coin) first(n int64) int64 {
	if c.gap >= n {
		c.gap -= n
		return 0
	}
	n -= c.gap
	c.gap = geometric(c.random, c.p)
	return n
}

// count returns how many of the next n units are sampled.
func (c *coin) count(n int64) int64 {
	if n = c.first(n); n == 0 {
		return 0
	}
	return 1 + binomial(c.random, n-1, c.p)
}

// chance returns the probability that any of n units is sampled.
func (c *coin) chance(n int64) float64 {
	if c.p == 1 && n > 0 {
		return 1
	}
	return -math.Expm1(float64(n) * math.Log1p(-min(c.p, 1-0x1p-53)))
}

// longestGap returns the gap that is exceeded with the probability of boundLog.
func (c *coin) longestGap() int64 { return int64(min(boundLog/-math.Log1p(-c.p), 0x1p61)) }

// thinned returns what first would have returned for a flow, had the probability
// been c.p all along. It was the larger p, and first returned held.
//
// The sample that opened the entry still counts with probability c.p/p, and
// otherwise sampling goes on from there (Gibbons and Matias, "New
// sampling-based summary statistics", 1998).
func (c *coin) thinned(held int64, p float64) int64 {
	if c.random.Float64()*p < c.p {
		return held
	}
	return max(held-1-geometric(c.random, c.p), 0)
}

// geometric returns the number of failures before the first success.
func geometric(random *rand.Rand, p float64) int64 {
	if p >= 1 {
		return 0
	}
	return int64(min(math.Log(1-float64(random.Float64()))/math.Log1p(-p), 0x1p61))
}

// binomial returns the number of successes in n trials. From a mean of 100 it
// uses the normal approximation, so that a huge flow record costs no more than a
// packet.
func binomial(random *rand.Rand, n int64, p float64) int64 {
	switch mean := float64(float64(n) * p); {
	case n <= 0 || p <= 0:
		return 0
	case p > 0.5:
		return n - binomial(random, n, 1-p)
	case mean >= 100:
		x := mean + float64(math.Sqrt(mean*(1-p))*random.NormFloat64())
		return min(max(int64(math.Round(x)), 0), n)
	}
	var successes int64
	for n -= geometric(random, p) + 1; n >= 0; n -= geometric(random, p) + 1 {
		successes++
	}
	return successes
}

// scaled returns n×ratio, rounded up or down at random so that it is unbiased.
func scaled(random *rand.Rand, n int64, ratio float64) int64 {
	whole, fraction := math.Modf(float64(float64(n) * ratio))
	return int64(whole) + int64(oneIf(fraction > 0 && random.Float64() < fraction))
}

// thin reduces c to kept of its packets, as though they were drawn at random.
// The SYN is one packet of them, and the SYN estimator of flow counts is only
// unbiased if it is lost as often as any other.
func thin(random *rand.Rand, c *flow.Counts, kept int64) {
	if kept == c.Packets {
		return
	}
	ratio := float64(kept) / float64(c.Packets)
	c.Packets, c.Bytes, c.Fragments = kept, scaled(random, c.Bytes, ratio), min(scaled(random, c.Fragments, ratio), kept)
	if c.TCPFlags&flow.SYN != 0 && random.Float64() >= ratio {
		c.TCPFlags &^= flow.SYN
		c.FirstFlags &^= flow.SYN
	}
}
