package synth

import "math/bits"

// rng is SplitMix64 (Steele, Lea and Flood, 2014). Its state is one word, so
// that every conversation can have a stream of its own.
type rng uint64

// newRNG returns a stream that depends on all of words.
func newRNG(words ...uint64) rng {
	var r rng
	for _, w := range words {
		r ^= rng(w)
		r = rng(r.next())
	}
	return r
}

func (r *rng) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	z := uint64(*r)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// below returns a number in [0, n).
func (r *rng) below(n int64) int64 {
	hi, _ := bits.Mul64(r.next(), uint64(n))
	return int64(hi)
}

// between returns a number in [low, high].
func (r *rng) between(low, high int64) int64 { return low + r.below(high-low+1) }

// percent is true p times in a hundred.
func (r *rng) percent(p int64) bool { return r.below(100) < p }

// zipf returns a rank in [0, n) with a chance proportional to 1/(rank+head). A
// larger head flattens the top ranks.
func (r *rng) zipf(n, head int64) int64 {
	first, last := int64(bits.Len64(uint64(head))-1), int64(bits.Len64(uint64(n+head-1))-1)
	for {
		// Each octave has the same mass under the envelope 1/base.
		base := int64(1) << r.between(first, last)
		x := base + r.below(base)
		if x >= head && x < n+head && r.below(x) < base {
			return x - head
		}
	}
}

// pareto returns a whole number in [0, limit] whose tail falls as 1/x, with
// scale given in thousandths.
func (r *rng) pareto(scale, limit int64) int64 {
	for {
		if x := (scale << 32) / (r.below(1<<32) + 1) / 1000; x <= limit {
			return x
		}
	}
}

// ephemeral returns a client's port, from Linux's range.
func (r *rng) ephemeral() uint16 { return uint16(r.between(32768, 60999)) }

func pick[T any](r *rng, choices ...T) T { return choices[r.below(int64(len(choices)))] }

// mulDiv returns a×b/c, where the product may pass 64 bits but the result not.
func mulDiv(a, b, c int64) int64 {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	q, _ := bits.Div64(hi, lo, uint64(c))
	return int64(q)
}
