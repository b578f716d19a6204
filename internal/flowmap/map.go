// Package flowmap is a hash table of flows for the per-packet path.
//
// It exists beside Go's map because a sampler needs what that cannot give: a
// known bound on memory, the caller's own hash, a fixed order of entries, and a
// way to overlap the cache misses of a batch.
//
// Entries lie in a [Pool] in order of insertion. The index is an array of
// 32-bit slots under linear probing, at most half full. A slot's low bits
// number an entry from 1, and the bits that are left hold more of the hash, so
// that a lookup seldom reads an entry in vain.
package flowmap

import (
	"math/bits"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

const minSlots = 16

// A Map holds a V for each flow. Every hash passed to it must be the key's hash
// under the map's own hasher.
type Map[V any] struct {
	Pool[V]
	hasher flowhash.Hasher
	index  []uint32
	sink   uint64 // keeps the reads of Guess alive
}

// New returns a map for at most limit flows, or for any number if limit is 0.
// A bounded map reserves its index at once, but touches only what it needs.
func New[V any](hasher flowhash.Hasher, limit int) *Map[V] {
	return &Map[V]{Pool: NewPool[V](limit), hasher: hasher, index: make([]uint32, minSlots, slotsFor(limit))}
}

// Bytes returns the most that a map with this limit allocates.
func Bytes[V any](limit int) int64 {
	return SliceBytes[Map[V]](1) + PoolBytes[V](limit) + SliceBytes[uint32](slotsFor(limit))
}

// Allocated returns what m holds now.
func (m *Map[V]) Allocated() int64 {
	return SliceBytes[Map[V]](1) + PoolBytes[V](len(m.chunks)*chunkLen) + SliceBytes[uint32](cap(m.index))
}

func slotsFor(entries int) int {
	return max(minSlots, 2<<bits.Len(uint(max(entries, 1)-1)))
}

// Index returns the number of k's entry, or -1.
func (m *Map[V]) Index(hash uint64, k *flow.Key) int {
	index := m.index
	mask := uint32(len(index) - 1)
	for at := uint32(hash); ; at++ {
		slot := index[at&mask]
		if slot == 0 {
			return -1
		}
		if slot^uint32(hash) <= mask {
			if i := int(slot&mask) - 1; Equal(&m.At(i).Key, k) {
				return i
			}
		}
	}
}

// Find returns k's value, or nil.
func (m *Map[V]) Find(hash uint64, k *flow.Key) *V {
	if i := m.Index(hash, k); i >= 0 {
		return &m.At(i).Value
	}
	return nil
}

// Insert adds k, which must be absent, to a map that is not full. The caller
// sets all of the value.
func (m *Map[V]) Insert(hash uint64, k *flow.Key) *V {
	if 2*m.n >= len(m.index) {
		m.reindex(m.growth())
	}
	e := m.Append()
	e.Key = *k
	m.link(hash, m.n-1)
	return &e.Value
}

// growth quadruples a small index, since each step reads every entry.
func (m *Map[V]) growth() int {
	if m.limit > 0 {
		return min(4*len(m.index), cap(m.index))
	}
	if len(m.index) < 1<<24 {
		return 4 * len(m.index)
	}
	return 2 * len(m.index)
}

func (m *Map[V]) link(hash uint64, i int) {
	mask := uint32(len(m.index) - 1)
	at := uint32(hash)
	for m.index[at&mask] != 0 {
		at++
	}
	m.index[at&mask] = uint32(hash)&^mask | uint32(i+1)
}

func (m *Map[V]) reindex(slots int) {
	if slots > cap(m.index) {
		m.index = make([]uint32, slots)
	} else {
		m.index = m.index[:slots]
		clear(m.index)
	}
	for i := range m.n {
		m.link(m.hasher.Sum(&m.At(i).Key), i)
	}
}

// Rekey gives entry i the key k, which must be absent.
func (m *Map[V]) Rekey(i int, hash uint64, k *flow.Key) {
	mask := uint32(len(m.index) - 1)
	e := m.At(i)
	hole := uint32(m.hasher.Sum(&e.Key)) & mask
	for int(m.index[hole]&mask) != i+1 {
		hole = (hole + 1) & mask
	}
	// Close the hole with each later slot that probing could not otherwise reach.
	for at := (hole + 1) & mask; m.index[at] != 0; at = (at + 1) & mask {
		home := uint32(m.hasher.Sum(&m.At(int(m.index[at]&mask) - 1).Key))
		if (at-home)&mask >= (at-hole)&mask {
			m.index[hole], hole = m.index[at], at
		}
	}
	m.index[hole] = 0
	e.Key = *k
	m.link(hash, i)
}

// Keep removes the entries for which keep returns false. It may change values.
func (m *Map[V]) Keep(keep func(*Entry[V]) bool) {
	before, kept := m.n, 0
	for i := range before {
		if e := m.At(i); keep(e) {
			*m.At(kept) = *e
			kept++
		}
	}
	if m.n = kept; kept < before {
		m.reindex(min(slotsFor(2*kept), cap(m.index)))
	}
}

// Reset empties the map in constant time, and keeps its memory.
func (m *Map[V]) Reset() {
	m.n = 0
	m.reindex(minSlots)
}

// Window is the most hashes that Guess takes: enough to keep the memory system
// busy, and few enough to stay in the first-level cache.
const Window = 64

// Guess looks up a window of hashes without branches, so that their cache misses
// overlap, and brings the likely entries into the cache.
//
// Bit i of likely says that entries[i] is probably the entry of hash i; compare
// its key. Bit i of unsure says that Index must look further. A hash with
// neither bit is absent.
func (m *Map[V]) Guess(hashes []uint64, entries *[Window]uint32) (likely, unsure uint64) {
	index := m.index
	mask := uint32(len(index) - 1)
	var sum uint64
	if len(index) > 1<<17 { // too large for the second-level cache
		for _, hash := range hashes {
			sum += uint64(index[uint32(hash)&mask])
		}
	}
	for i := len(hashes) - 1; i >= 0; i-- {
		hash := uint32(hashes[i])
		first, second := index[hash&mask], index[(hash+1)&mask]
		// Arithmetic, because the compiler keeps a branch that an address depends on.
		slot := first
		slot ^= (first ^ second) & -(oneIf(first != 0) & oneIf(first^hash > mask))
		taken, same := oneIf(slot != 0), oneIf(slot^hash <= mask)
		entries[i%Window] = slot&mask - 1
		likely, unsure = likely<<1|uint64(taken&same), unsure<<1|uint64(taken&^same)
	}
	for rest := likely; rest != 0; rest &= rest - 1 {
		sum += m.Touch(int(entries[bits.TrailingZeros64(rest)%Window]))
	}
	m.sink += sum
	return likely, unsure
}

func oneIf(b bool) uint32 {
	if b {
		return 1
	}
	return 0
}
