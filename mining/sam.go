package mining

import (
	"math"
	"math/bits"
	"slices"
)

// This file is split and merge (Borgelt and Wang, "SaM: A Split and Merge
// Algorithm for Fuzzy Frequent Item Set Mining", 2009). Rows are sorted lists
// of items, rarest first, and are themselves in lexicographic order. The rows
// that begin with the first item are split off, mined without it, and merged
// back into the rest.
//
// Merging into one array costs its whole length for every item, which is
// quadratic when most items are rare. The rest is therefore kept as a few
// sorted runs of falling length, and only runs of like length are merged.

// A row is what is left of one or more equal transactions.
type row struct {
	start, end uint32 // in database.pool
	weight     int64
}

// A database holds transactions whose items are numbered from the rarest up.
type database struct {
	items int
	pool  []int32
	rows  []row
	total int64 // includes transactions with no frequent item
}

// add appends a transaction. It reorders items.
func (db *database) add(items []int32, weight int64) {
	db.total += weight
	if weight == 0 || len(items) == 0 {
		return
	}
	slices.Sort(items)
	start := len(db.pool)
	db.pool = append(db.pool, slices.Compact(items)...)
	db.rows = append(db.rows, row{uint32(start), uint32(len(db.pool)), weight})
}

func (db *database) compare(a, b row) int {
	return slices.Compare(db.pool[a.start:a.end], db.pool[b.start:b.end])
}

// sort orders the rows and combines equal ones.
func (db *database) sort() {
	slices.SortFunc(db.rows, db.compare)
	combined := db.rows[:0]
	for _, r := range db.rows {
		if last := len(combined) - 1; last >= 0 && db.compare(combined[last], r) == 0 {
			combined[last].weight += r.weight
		} else {
			combined = append(combined, r)
		}
	}
	db.rows = combined
}

// A frequent is a set that the search has reached. It is valid during the visit.
type frequent struct {
	items []int32 // ascending
	// perfect marks the items that are in every transaction that has the
	// others, so that any of them can be left out at the same weight.
	perfect []bool
	weight  int64
	maximal bool // set by searches for closed sets
}

// search visits the sets of at least the given weight, each with its perfect
// extensions, or only the closed ones. It reports false if visit stopped it by
// returning false, or if there are more than limit closed sets.
func (db *database) search(support int64, closed bool, limit int, visit func(*frequent) bool) bool {
	if db.total < support {
		return true
	}
	s := &searcher{database: db, support: support, limit: limit, visit: visit}
	if closed {
		s.closed = &repository{items: db.items}
	}
	return s.mine(db.rows, db.total, 0)
}

type searcher struct {
	*database
	support int64
	limit   int
	visit   func(*frequent) bool
	set     frequent
	closed  *repository // nil when all sets are wanted
	free    [33][][]row // spare buffers, by the logarithm of their capacity
}

// A run is a sorted list of distinct rows.
type run struct {
	rows   []row
	buffer []row // to be released; nil if the rows are borrowed
}

// mine visits the current set and its extensions. rows, which it leaves
// unchanged, are the rest of the transactions that hold the set.
func (s *searcher) mine(rows []row, weight int64, depth int) bool {
	var stack [8]run
	runs := append(stack[:0], run{rows: rows})
	size := len(s.set.items)
	maximal := s.closed.enter(depth, s.set.items)
	for left := weight; left >= s.support; {
		item, ok := s.firstItem(runs)
		if !ok {
			break
		}
		suffixes, itemWeight, ended := s.split(runs, item)
		left -= ended
		switch {
		case itemWeight == weight:
			s.closed.skip(depth, item)
			s.push(item, true)
		case itemWeight >= s.support:
			maximal = false
			if !s.extend(item, suffixes.rows, itemWeight, depth) {
				return false
			}
		}
		// Also for a rare item, or the items after it would lose weight.
		runs = s.mergeBack(runs, suffixes)
	}
	for _, r := range runs {
		s.release(r)
	}
	s.set.weight, s.set.maximal = weight, maximal
	ok := s.closed.add(s.set.items, weight) <= s.limit && s.visit(&s.set)
	s.truncate(size)
	return ok
}

func (s *searcher) extend(item int32, rows []row, weight int64, depth int) bool {
	if s.closed.covers(depth, item, weight) {
		return true
	}
	before := s.closed.size()
	s.push(item, false)
	ok := s.mine(rows, weight, depth+1)
	s.truncate(len(s.set.items) - 1)
	s.closed.deliverSince(before, depth, item)
	return ok
}

func (s *searcher) push(item int32, perfect bool) {
	s.set.items, s.set.perfect = append(s.set.items, item), append(s.set.perfect, perfect)
}

func (s *searcher) truncate(n int) {
	s.set.items, s.set.perfect = s.set.items[:n], s.set.perfect[:n]
}

func (s *searcher) firstItem(runs []run) (item int32, ok bool) {
	item = math.MaxInt32
	for _, r := range runs {
		if len(r.rows) > 0 {
			item = min(item, s.pool[r.rows[0].start])
		}
	}
	return item, item != math.MaxInt32
}

// split takes the rows that begin with item out of runs and returns them
// without it, their weight, and the weight of those that had no other item.
func (s *searcher) split(runs []run, item int32) (suffixes run, weight, ended int64) {
	for i := len(runs) - 1; i >= 0; i-- {
		rows, n := runs[i].rows, 0
		for n < len(rows) && s.pool[rows[n].start] == item {
			n++
		}
		if n == 0 {
			continue
		}
		part := s.allocate(n)
		for _, r := range rows[:n] {
			weight += r.weight
			if r.start++; r.start < r.end {
				part.rows = append(part.rows, r)
			} else {
				ended += r.weight
			}
		}
		runs[i].rows = rows[n:]
		suffixes = s.merge(suffixes, part)
	}
	return suffixes, weight, ended
}

// mergeBack adds r to runs, merging until each is over twice as long as the next.
func (s *searcher) mergeBack(runs []run, r run) []run {
	for last := len(runs) - 1; last >= 0 && len(runs[last].rows) <= 2*len(r.rows); last-- {
		r, runs = s.merge(runs[last], r), runs[:last]
	}
	return append(runs, r)
}

// merge consumes two runs, adding the weights of rows that are in both.
func (s *searcher) merge(x, y run) run {
	if len(x.rows) == 0 {
		x, y = y, x
	}
	if len(y.rows) == 0 {
		s.release(y)
		return x
	}
	a, b := x.rows, y.rows
	merged := s.allocate(len(a) + len(b))
	out := merged.rows
	for len(a) > 0 && len(b) > 0 {
		switch c := s.compare(a[0], b[0]); {
		case c < 0:
			out, a = append(out, a[0]), a[1:]
		case c > 0:
			out, b = append(out, b[0]), b[1:]
		default:
			out = append(out, row{a[0].start, a[0].end, a[0].weight + b[0].weight})
			a, b = a[1:], b[1:]
		}
	}
	merged.rows = append(append(out, a...), b...)
	s.release(x)
	s.release(y)
	return merged
}

// allocate returns an empty run with room for n rows, n > 0.
func (s *searcher) allocate(n int) run {
	class := bits.Len(uint(n - 1))
	var buffer []row
	if spare := s.free[class]; len(spare) > 0 {
		buffer, s.free[class] = spare[len(spare)-1], spare[:len(spare)-1]
	} else {
		buffer = make([]row, 0, 1<<class)
	}
	return run{buffer, buffer}
}

func (s *searcher) release(r run) {
	if r.buffer != nil {
		class := bits.Len(uint(cap(r.buffer) - 1))
		s.free[class] = append(s.free[class], r.buffer)
	}
}
