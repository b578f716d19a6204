package mining

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"

	"github.com/flowsift/flowsift/flow"
)

// A bundle is all rows with one outline. No cluster can tell them apart, so
// mining and sizing work on bundles, of which there are far fewer than rows.
type bundle struct {
	outline
	weight int64 // in fixed point
	group  flow.Group
}

// A bundler is a hash table of bundles, kept in the order of their first rows.
type bundler struct {
	bundles []bundle
	slots   []uint32 // 1 + an index into bundles
	// The seed keeps chosen addresses from colliding. It changes no result.
	seed uint64
}

func newBundler() *bundler {
	return &bundler{slots: make([]uint32, 1<<10), seed: rand.Uint64()}
}

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

// slot returns the slot that holds o, or the empty one where it belongs.
func (b *bundler) slot(o *outline) *uint32 {
	const odd1, odd2 = 0x9e3779b97f4a7c15, 0xd6e8feb86659fd93
	rest := uint64(o.srcPort+1)<<44 | uint64(o.dstPort+1)<<26 | uint64(o.proto+1)<<16 | uint64(o.srcDepth)<<8 | uint64(o.dstDepth)
	h := fold(o.src.Hi^b.seed, o.src.Lo^b.seed^odd1) + fold(o.dst.Hi^b.seed^odd2, o.dst.Lo^b.seed)
	for h = fold(h^rest, odd1); ; h++ {
		slot := &b.slots[h&uint64(len(b.slots)-1)]
		if *slot == 0 || b.bundles[*slot-1].outline == *o {
			return slot
		}
	}
}

// find returns the bundle of o, which is valid until the next call.
func (b *bundler) find(o *outline) *bundle {
	slot := b.slot(o)
	if *slot != 0 {
		return &b.bundles[*slot-1]
	}
	if len(b.bundles) == cap(b.bundles) {
		b.bundles = append(make([]bundle, 0, max(256, 2*len(b.bundles))), b.bundles...)
	}
	b.bundles = append(b.bundles, bundle{outline: *o})
	*slot = uint32(len(b.bundles))
	if 3*len(b.bundles) > len(b.slots) {
		b.slots = make([]uint32, 4*len(b.slots))
		for i := range b.bundles {
			*b.slot(&b.bundles[i].outline) = uint32(i + 1)
		}
	}
	return &b.bundles[len(b.bundles)-1]
}

// bundle combines the rows that agree in every value that may reach support.
func (m *miner) bundle(rows []flow.Record, support Support) []bundle {
	// The sieve's sums are rounded, so it is asked for a little less.
	least := support.of(m.total) * (1 - 1e-6)
	// The split depends on the table alone, so that floating-point sums are the
	// same on any number of cores.
	shards := make([]*bundler, min(1+len(rows)>>17, 4))
	var wg sync.WaitGroup
	for i := range shards {
		wg.Go(func() {
			b, part := newBundler(), rows[len(rows)*i/len(shards):len(rows)*(i+1)/len(shards)]
			var o outline
			for j := range part {
				r := &part[j]
				m.sieve.outline(&o, &r.Key, least)
				into := b.find(&o)
				into.weight += int64(math.Ceil(r.Est(m.cfg.By) * m.scale))
				m.estimator.Add(&into.group, r)
			}
			shards[i] = b
		})
	}
	wg.Wait()
	for _, shard := range shards[1:] {
		for i := range shard.bundles {
			from := &shard.bundles[i]
			into := shards[0].find(&from.outline)
			into.weight += from.weight
			into.group.Merge(&from.group)
		}
	}
	return shards[0].bundles
}
