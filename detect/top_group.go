package detect

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// A groupTally is as much of a group as ranking needs.
type groupTally struct {
	weight float64
	last   int32 // its last row
	hash   uint32
}

// rowGroups divides a table's rows by key.
type rowGroups struct {
	tallies []groupTally
	// Both are nil when each row is a flow of its own.
	of       []int32 // each row's group
	previous []int32 // the row before it in that group, or -1
}

func (g *rowGroups) before(row int32) int32 {
	if g.previous == nil {
		return -1
	}
	return g.previous[row]
}

// keyMasks returns, for IPv4 and IPv6, a key with the bits set that spec keeps.
// Masking is several times faster than [flow.KeySpec.Apply].
func keyMasks(spec flow.KeySpec) (masks [2]flow.Key) {
	ones := flow.Addr{Hi: math.MaxUint64, Lo: math.MaxUint64}
	for i := range masks {
		masks[i] = flow.Key{Src: ones, Dst: ones, SrcPort: math.MaxUint16, DstPort: math.MaxUint16, Proto: math.MaxUint8, IPv6: i == 1}
		spec.Apply(&masks[i])
	}
	return masks
}

// mask sets k to the key of a row's group.
func (r *ranker) mask(k *flow.Key, row int32) {
	from, m := &r.table.Rows[row].Key, &r.masks[0]
	if from.IPv6 {
		m = &r.masks[1]
	}
	k.Src.Hi, k.Src.Lo, k.Dst.Hi, k.Dst.Lo = from.Src.Hi&m.Src.Hi, from.Src.Lo&m.Src.Lo, from.Dst.Hi&m.Dst.Hi, from.Dst.Lo&m.Dst.Lo
	k.SrcPort, k.DstPort, k.Proto, k.IPv6 = from.SrcPort&m.SrcPort, from.DstPort&m.DstPort, from.Proto&m.Proto, m.IPv6
}

func (r *ranker) group() *rowGroups {
	if r.single {
		if g := r.distinctRows(); g != nil {
			return g
		}
	}
	rows := r.table.Rows
	g := &rowGroups{of: make([]int32, len(rows)), previous: make([]int32, len(rows))}
	// An open table of group numbers, from 1. The seed keeps chosen addresses
	// from colliding, and changes no result.
	slots, seed := make([]int32, 1<<bits.Len(uint(len(rows)+len(rows)/2))), rand.Uint64()
	mask := uint32(len(slots) - 1)
	var k, other flow.Key
	for i := range int32(len(rows)) {
		r.mask(&k, i)
		hash := hashGroupKey(&k, seed)
		at := hash & mask
		for ; slots[at] != 0; at = (at + 1) & mask {
			if t := &g.tallies[slots[at]-1]; t.hash == hash {
				if r.mask(&other, t.last); other.Compare(&k) == 0 {
					break
				}
			}
		}
		if slots[at] == 0 {
			g.tallies = append(g.tallies, groupTally{last: -1, hash: hash})
			slots[at] = int32(len(g.tallies))
		}
		t := &g.tallies[slots[at]-1]
		g.of[i], g.previous[i], t.last = slots[at]-1, t.last, i
		t.weight += r.weight(&rows[i], r.by)
	}
	return g
}

// distinctRows spares the usual table, one epoch in key order, any hashing. It
// returns nil for other tables.
func (r *ranker) distinctRows() *rowGroups {
	rows := r.table.Rows
	tallies := make([]groupTally, len(rows))
	for i := range rows {
		if i > 0 && rows[i-1].Compare(&rows[i].Key) >= 0 {
			return nil
		}
		tallies[i] = groupTally{weight: r.weight(&rows[i], r.by), last: int32(i)}
	}
	return &rowGroups{tallies: tallies}
}

func hashGroupKey(k *flow.Key, seed uint64) uint32 {
	const odd1, odd2 = 0x9e3779b97f4a7c15, 0xd6e8feb86659fd93
	fold := func(a, b uint64) uint64 {
		hi, lo := bits.Mul64(a, b)
		return hi ^ lo
	}
	h := fold(k.Src.Hi^seed, k.Src.Lo^seed^odd1) + fold(k.Dst.Hi^seed^odd2, k.Dst.Lo^seed)
	return uint32(fold(h^uint64(k.SrcPort)<<24^uint64(k.DstPort)<<8^uint64(k.Proto), odd1))
}

// largest returns the n heaviest groups that reach the threshold, in rank
// order. Ties go by key.
func (r *ranker) largest(groups *rowGroups, n int, threshold mining.Support) []int32 {
	tallies, total := groups.tallies, r.estimator.Total(r.by)
	order := func(a, b int32) int {
		if c := cmp.Compare(tallies[b].weight, tallies[a].weight); c != 0 {
			return c
		}
		var x, y flow.Key
		r.mask(&x, tallies[a].last)
		r.mask(&y, tallies[b].last)
		return x.Compare(&y)
	}
	if n == 0 || n > len(tallies) {
		n = len(tallies)
	}
	// Whenever twice as many as wanted have gathered, the lighter half goes.
	var chosen []int32
	cutoff := int32(-1)
	for g := range int32(len(tallies)) {
		if cutoff >= 0 && order(g, cutoff) > 0 || !threshold.Reached(tallies[g].weight, total) {
			continue
		}
		if chosen = append(chosen, g); len(chosen) == 2*n {
			slices.SortFunc(chosen, order)
			chosen, cutoff = chosen[:n], chosen[n-1]
		}
	}
	slices.SortFunc(chosen, order)
	return chosen[:min(n, len(chosen))]
}
