package mining

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// maxSets bounds the sets that one search may keep, and so its time and memory.
const maxSets = 500_000

// ErrTooMany is the refusal of a support so low that more than 500,000 sets are
// frequent. Outside the [All] mode, only closed sets count towards that limit.
var ErrTooMany = errors.New("too many frequent sets")

// A Transaction is a set of items with a weight. The caller gives the items
// their meaning; their order and repetitions do not matter.
type Transaction struct {
	Items  []int
	Weight int64
}

// An Itemset is a set of items in ascending order, and the total weight of the
// transactions that hold all of them.
type Itemset struct {
	Items  []int
	Weight int64
}

// Itemsets returns the [Maximal], the [Closed] or [All] itemsets whose weight
// is at least support, heaviest first. The empty set is never among them.
func Itemsets(transactions []Transaction, support int64, mode Mode) ([]Itemset, error) {
	if support < 1 {
		return nil, fmt.Errorf("support %d must be at least 1", support)
	}
	if mode > All {
		return nil, fmt.Errorf("mode %s is not defined for plain itemsets", mode)
	}
	db, labels, err := encode(transactions, support)
	if err != nil {
		return nil, err
	}
	var sets []Itemset
	add := func(items []int32, weight int64) bool {
		if len(items) > 0 {
			set := Itemset{make([]int, len(items)), weight}
			for i, item := range items {
				set.Items[i] = labels[item]
			}
			slices.Sort(set.Items)
			sets = append(sets, set)
		}
		return len(sets) <= maxSets
	}
	finished := db.search(support, mode != All, maxSets, func(f *frequent) bool {
		if mode == All {
			return f.eachSubset(nil, 0, add)
		}
		return mode == Maximal && !f.maximal || add(f.items, f.weight)
	})
	if !finished {
		return nil, fmt.Errorf("support %d: %w", support, ErrTooMany)
	}
	slices.SortFunc(sets, func(a, b Itemset) int {
		return cmp.Or(cmp.Compare(b.Weight, a.Weight), cmp.Compare(len(b.Items), len(a.Items)), slices.Compare(a.Items, b.Items))
	})
	return sets, nil
}

// encode numbers the frequent items from the rarest up. labels maps back.
func encode(transactions []Transaction, support int64) (db *database, labels []int, err error) {
	weights := map[int]int64{}
	var total int64
	var distinct []int
	for i, t := range transactions {
		if t.Weight < 0 || t.Weight > math.MaxInt64-total {
			return nil, nil, fmt.Errorf("transaction %d: weight %d is negative, or makes the total overflow", i, t.Weight)
		}
		total += t.Weight
		distinct = append(distinct[:0], t.Items...)
		slices.Sort(distinct)
		for _, item := range slices.Compact(distinct) {
			weights[item] += t.Weight
		}
	}
	for item, weight := range weights {
		if weight >= support {
			labels = append(labels, item)
		}
	}
	slices.SortFunc(labels, func(a, b int) int { return cmp.Or(cmp.Compare(weights[a], weights[b]), cmp.Compare(a, b)) })
	numbers := make(map[int]int32, len(labels))
	for number, item := range labels {
		numbers[item] = int32(number)
	}
	db = &database{items: len(labels)}
	var items []int32
	for _, t := range transactions {
		items = items[:0]
		for _, item := range t.Items {
			if number, ok := numbers[item]; ok {
				items = append(items, number)
			}
		}
		db.add(items, t.Weight)
	}
	db.sort()
	return db, labels, nil
}

// eachSubset visits every set that f stands for: its items, with each choice of
// its perfect extensions. set holds the choices made before position i.
func (f *frequent) eachSubset(set []int32, i int, visit func([]int32, int64) bool) bool {
	if i == len(f.items) {
		return visit(set, f.weight)
	}
	return f.eachSubset(append(set, f.items[i]), i+1, visit) && (!f.perfect[i] || f.eachSubset(set, i+1, visit))
}
