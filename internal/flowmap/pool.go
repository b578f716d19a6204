package flowmap

import (
	"unsafe"

	"github.com/flowsift/flowsift/flow"
)

// A chunk is a whole number of the allocator's pages for any entry size.
const (
	chunkBits = 10
	chunkLen  = 1 << chunkBits
)

// An Entry is a flow and what is kept for it.
type Entry[V any] struct {
	Key   flow.Key
	Value V
}

// A Pool is a list of entries that grows in chunks. Entries never move as it
// grows, and a short list takes little memory whatever its limit.
type Pool[V any] struct {
	chunks   [][]Entry[V]
	n, limit int
}

// NewPool returns a pool for at most limit entries, or for any number if limit
// is 0.
func NewPool[V any](limit int) Pool[V] {
	return Pool[V]{chunks: make([][]Entry[V], 0, (limit+chunkLen-1)/chunkLen), limit: limit}
}

// PoolBytes returns the most that a pool with this limit allocates.
func PoolBytes[V any](limit int) int64 {
	return int64(limit/chunkLen)*SliceBytes[Entry[V]](chunkLen) + SliceBytes[Entry[V]](limit%chunkLen) +
		SliceBytes[[]Entry[V]](limit/chunkLen+1)
}

// SliceBytes returns the most that Go's allocator takes for n values: whole
// pages for a large object, and a size class for a small one.
func SliceBytes[T any](n int) int64 {
	const page, largestClass = 8 << 10, 32 << 10
	var zero T
	size := int64(n) * int64(unsafe.Sizeof(zero))
	if size == 0 {
		return 0
	}
	pages := (size + 8 + page - 1) / page * page // 8: the header of a small object with pointers
	if size > largestClass {
		return (size + page - 1) / page * page
	}
	return min(size+size/4+16, pages)
}

// Len returns the number of entries.
func (p *Pool[V]) Len() int { return p.n }

// Limit returns the most entries that the pool takes, or 0 for any number.
func (p *Pool[V]) Limit() int { return p.limit }

// Full reports whether the pool is at its limit.
func (p *Pool[V]) Full() bool { return p.n == p.limit && p.limit > 0 }

// At returns entry i.
func (p *Pool[V]) At(i int) *Entry[V] { return &p.chunks[i>>chunkBits][i&(chunkLen-1)] }

// Append adds an entry to a pool that is not full. The caller sets all of it.
func (p *Pool[V]) Append() *Entry[V] {
	if p.n>>chunkBits == len(p.chunks) {
		size := chunkLen
		if p.limit > 0 {
			size = min(size, p.limit-p.n)
		}
		p.chunks = append(p.chunks, make([]Entry[V], size))
	}
	p.n++
	return p.At(p.n - 1)
}

// Truncate keeps the first n entries. The others stay readable until Append
// reuses them.
func (p *Pool[V]) Truncate(n int) { p.n = n }

// Touch reads the key of entry i and the counts after it, to bring them into the
// cache. Go has no prefetch instruction, but the misses of a tight loop of reads
// overlap. The caller must use the result, or the compiler drops the reads.
func (p *Pool[V]) Touch(i int) uint64 {
	e := p.At(i)
	last := min(unsafe.Sizeof(*e), unsafe.Sizeof(Entry[flow.Counts]{})) - 1
	return e.Key.Src.Hi + uint64(e.Key.Proto) + uint64(*(*uint8)(unsafe.Add(unsafe.Pointer(e), last)))
}

// Equal is a == b. The compiler inlines it, where it would call a function for
// the operator.
func Equal(a, b *flow.Key) bool {
	return (a.Src.Lo^b.Src.Lo)|(a.Dst.Lo^b.Dst.Lo)|(a.Src.Hi^b.Src.Hi)|(a.Dst.Hi^b.Dst.Hi) == 0 &&
		a.SrcPort == b.SrcPort && a.DstPort == b.DstPort && a.Proto == b.Proto && a.IPv6 == b.IPv6
}
