package detect

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
	"github.com/flowsift/flowsift/mining"
)

// A groupTally is as much of a group as ranking needs.
type groupTally struct {
	weight float64
	last   int32 // its last row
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
	// The seed keeps chosen addresses from colliding, and changes no result.
	hasher := flowhash.New(rand.Uint64())
	byKey := flowmap.New[groupTally](hasher, 0)
	var k flow.Key
	for i := range int32(len(rows)) {
		r.mask(&k, i)
		hash := hasher.Sum(&k)
		at := byKey.Index(hash, &k)
		if at < 0 {
			at = byKey.Len()
			*byKey.Insert(hash, &k) = groupTally{last: -1}
		}
		t := &byKey.At(at).Value
		g.of[i], g.previous[i], t.last = int32(at), t.last, i
		t.weight += r.weight(&rows[i], r.by)
	}
	g.tallies = make([]groupTally, byKey.Len())
	for i := range g.tallies {
		g.tallies[i] = byKey.At(i).Value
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
