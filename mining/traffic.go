package mining

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// The fields of a flow, in the order in which an index branches on them.
const (
	srcField = iota
	dstField
	srcPortField
	dstPortField
	protoField
	fields
)

// none is the absence of an item.
const none = -1

// An itemKey names one prefix, port or protocol.
type itemKey struct {
	value        flow.Addr // a port or protocol is in Lo
	field, depth uint8     // depth counts the item and the shorter prefixes it implies
	ipv6         bool
}

type item struct {
	itemKey
	parent int32 // the next shorter prefix, or none
	weight int64
}

// A tuple has the longest item of each field, or none.
type tuple [fields]int32

var allTraffic = tuple{none, none, none, none, none}

// traffic is a table as transactions, for supports from some floor upwards.
type traffic struct {
	*miner
	items   []item // the frequent ones, rarest first
	bundles []bundle
	tuples  []tuple // of each bundle
	db      *database
}

func (m *miner) transactions(rows []flow.Record, floor Support) *traffic {
	t := &traffic{miner: m, bundles: m.bundle(rows, floor)}
	t.collectItems()
	var total int64
	for i := range t.bundles {
		total += t.bundles[i].weight
	}
	t.keepFrequent(m.threshold(floor, total))
	t.db = &database{items: len(t.items), rows: make([]row, 0, len(t.bundles))}
	var items []int32
	for i, tu := range t.tuples {
		items = items[:0]
		for _, it := range tu {
			for ; it != none; it = t.items[it].parent {
				items = append(items, it)
			}
		}
		t.db.add(items, t.bundles[i].weight)
	}
	t.db.sort()
	return t
}

// collectItems gives each value in the bundles a number and its exact weight.
func (t *traffic) collectItems() {
	numbers := map[itemKey]int32{}
	var intern func(k itemKey) int32
	intern = func(k itemKey) int32 {
		if k.depth == 0 {
			return none
		}
		number, ok := numbers[k]
		if !ok {
			parent := int32(none)
			if k.depth > 1 {
				parent = intern(itemKey{t.levels(k)[k.depth-2].apply(k.value), k.field, k.depth - 1, k.ipv6})
			}
			number = int32(len(t.items))
			numbers[k] = number
			t.items = append(t.items, item{itemKey: k, parent: parent})
		}
		return number
	}
	plain := func(field uint8, value int32) int32 {
		if value == Any {
			return none
		}
		return intern(itemKey{value: flow.Addr{Lo: uint64(value)}, field: field, depth: 1})
	}
	t.tuples = make([]tuple, len(t.bundles))
	for i := range t.bundles {
		b := &t.bundles[i]
		t.tuples[i] = tuple{
			intern(itemKey{b.src, srcField, b.srcDepth, b.ipv6}), intern(itemKey{b.dst, dstField, b.dstDepth, b.ipv6}),
			plain(srcPortField, b.srcPort), plain(dstPortField, b.dstPort), plain(protoField, b.proto),
		}
		for _, it := range t.tuples[i] {
			for ; it != none; it = t.items[it].parent {
				t.items[it].weight += b.weight
			}
		}
	}
}

// keepFrequent drops the rare items that the sieve let pass, and renumbers the
// rest from the rarest up. Of equal weights the longer prefix comes first, so
// that the search meets the prefixes it implies as perfect extensions.
func (t *traffic) keepFrequent(threshold int64) {
	var kept []int32
	for i := range t.items {
		if t.items[i].weight >= threshold {
			kept = append(kept, int32(i))
		}
	}
	slices.SortFunc(kept, func(a, b int32) int {
		return cmp.Or(cmp.Compare(t.items[a].weight, t.items[b].weight), cmp.Compare(b, a))
	})
	numbers := slices.Repeat([]int32{none}, len(t.items))
	for number, old := range kept {
		numbers[old] = int32(number)
	}
	renumber := func(old int32) int32 {
		for ; old != none; old = t.items[old].parent {
			if numbers[old] != none {
				return numbers[old]
			}
		}
		return none
	}
	for i := range t.tuples {
		for f, old := range t.tuples[i] {
			t.tuples[i][f] = renumber(old)
		}
	}
	items := make([]item, len(kept))
	for number, old := range kept {
		items[number] = t.items[old]
		items[number].parent = renumber(t.items[old].parent)
	}
	t.items = items
}

func (t *traffic) levels(k itemKey) []level {
	if k.field == srcField {
		return t.sieve.src.levels(k.ipv6)
	}
	return t.sieve.dst.levels(k.ipv6)
}

// A candidate is a frequent cluster before it is sized.
type candidate struct {
	tuple
	weight int64
}

// candidates returns the clusters of a mode, or for Residual the closed ones.
// It reports false if the search met more than limit.
func (t *traffic) candidates(support Support, mode Mode, limit int) (found []candidate, ok bool) {
	add := func(tu tuple, weight int64) {
		if tu != allTraffic {
			found = append(found, candidate{tu, weight})
		}
	}
	ok = t.db.search(t.threshold(support, t.db.total), mode != All, limit, func(f *frequent) bool {
		tu := allTraffic
		for i, it := range f.items {
			if field := t.items[it].field; tu[field] == none && (mode != All || !f.perfect[i]) {
				tu[field] = it
			}
		}
		if mode == All {
			t.eachVariant(tu, f, 0, add)
		} else if mode != Maximal || f.maximal {
			add(tu, f.weight)
		}
		return len(found) <= limit
	})
	return found, ok
}

// eachVariant visits tu with every choice of f's perfect extensions, from
// position i on, that fills open fields. Any other would be an implied prefix.
func (t *traffic) eachVariant(tu tuple, f *frequent, i int, visit func(tuple, int64)) {
	visit(tu, f.weight)
	for ; i < len(f.items); i++ {
		if field := t.items[f.items[i]].field; tu[field] == none {
			variant := tu
			variant[field] = f.items[i]
			t.eachVariant(variant, f, i+1, visit)
		}
	}
}

// specificity counts a tuple's items, implied prefixes included.
func (t *traffic) specificity(tu tuple) (n int) {
	for _, it := range tu {
		if it != none {
			n += int(t.items[it].depth)
		}
	}
	return n
}

func (t *traffic) pattern(tu tuple) Pattern {
	prefix := func(it int32) netip.Prefix {
		if it == none {
			return netip.Prefix{}
		}
		k := t.items[it].itemKey
		return netip.PrefixFrom(k.value.Netip(k.ipv6), t.levels(k)[k.depth-1].bits)
	}
	value := func(it int32) int {
		if it == none {
			return Any
		}
		return int(t.items[it].value.Lo)
	}
	return Pattern{prefix(tu[srcField]), prefix(tu[dstField]), value(tu[srcPortField]), value(tu[dstPortField]), value(tu[protoField])}
}

// breakTie orders candidates that are equal in weight and specificity.
func (t *traffic) breakTie(a, b candidate) int {
	p, q := t.pattern(a.tuple), t.pattern(b.tuple)
	return p.compare(&q)
}
