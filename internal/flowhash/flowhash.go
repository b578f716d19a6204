// Package flowhash is the seeded 64-bit hash of a flow key.
//
// The hash and the positions derived from it decide which flows a sample
// holds, and stored samples merge only if they agree on both. They are
// therefore part of the table format and must never change.
//
// It is not cryptographic: whoever knows the seed can choose a flow's hash.
package flowhash

import (
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

const (
	golden = 0x9e3779b97f4a7c15 // 2^64/φ, odd
	// multiplier scores well in the spectral test (Steele and Vigna,
	// "Computationally easy, spectrally good multipliers", 2022), so the top
	// bits of successive products are jointly uniform.
	multiplier = 0xd1342543de82ef95
)

// A Hasher hashes keys under one seed. It is safe for concurrent use.
type Hasher struct{ s [6]uint64 }

// New returns the hasher of a seed. Near seeds give unrelated hashes.
func New(seed uint64) Hasher {
	var h Hasher
	seed = Scramble(seed)
	for i := range h.s {
		seed += golden
		h.s[i] = Scramble(seed)
	}
	return h
}

// Scramble is the output function of SplitMix64 (Steele, Lea and Flood, 2014),
// a permutation in which every output bit depends on every input bit.
func Scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Draw returns the n-th number of the random sequence that stream names.
func Draw(stream, n uint64) uint64 { return Scramble(stream + n*golden) }

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

func (h *Hasher) addresses(k *flow.Key) uint64 {
	return fold(k.Src.Lo^h.s[0], k.Dst.Lo^h.s[1]) ^ fold(k.Src.Hi^h.s[2], k.Dst.Hi^h.s[3])
}

func transport(k *flow.Key) uint64 {
	t := uint64(k.SrcPort) | uint64(k.DstPort)<<16 | uint64(k.Proto)<<32
	if k.IPv6 {
		t |= 1 << 40
	}
	return t
}

// finish multiplies twice: after one product, consecutive ports would still
// give evenly spaced hashes.
func (h *Hasher) finish(addresses, transport uint64) uint64 {
	return fold(fold(addresses^h.s[4], transport^h.s[5]), golden)
}

// Sum returns the hash of k.
func (h *Hasher) Sum(k *flow.Key) uint64 { return h.finish(h.addresses(k), transport(k)) }

// SumPackets stores each packet's hash in sums, and returns the packets' bytes.
func (h *Hasher) SumPackets(sums []uint64, packets []flow.Packet) (bytes int64) {
	sums = sums[:len(packets)]
	for i := range packets {
		p := &packets[i]
		sums[i] = h.finish(h.addresses(&p.Key), transport(&p.Key))
		bytes += int64(p.Bytes)
	}
	return bytes
}

// Next derives a further hash from x. A flow's table positions are the
// [Reduce] of Next(hash), Next(Next(hash)) and so on.
func Next(x uint64) uint64 { return x*multiplier + golden }

// Reduce maps x to 0..n-1 by its top bits.
func Reduce(x uint64, n int) int {
	hi, _ := bits.Mul64(x, uint64(n))
	return int(hi)
}
