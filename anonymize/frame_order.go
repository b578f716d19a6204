package anonymize

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// An item is a row with its addresses parsed.
type item struct {
	row   []any
	addrs []netip.Prefix
}

// sort removes what the order of the rows says about the real addresses: that
// of two pseudonyms this one stands for the lower.
func (s *sheet) sort() {
	addrs, others := s.sortColumns()
	if len(addrs)+len(others) == 0 {
		return
	}
	items := make([]item, len(s.Rows))
	for i, row := range s.Rows {
		items[i] = item{row, make([]netip.Prefix, len(addrs))}
		for n, c := range addrs {
			if items[i].addrs[n] = cellPrefix(row[c]); s.columns[c].role == encoded {
				items[i].addrs[n] = netip.PrefixFrom(decodeAddr(row[c]), 0)
			}
		}
	}
	slices.SortStableFunc(items, func(a, b item) int {
		return cmp.Or(
			slices.CompareFunc(a.addrs, b.addrs, func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) }),
			compareCells(a.row, b.row, others))
	})
	for i := range items {
		s.Rows[i] = items[i].row
	}

	first := s.all("epoch_start")
	switch rank, id := s.find("rank"), s.find("id"); {
	case rank >= 0:
		s.rerank(rank, s.find("share"), s.all("ranking"))
		if c := s.find("sample_rank"); c >= 0 {
			s.rerank(c, s.find("sample_share"), s.all("ranking", "name", "size"))
		}
		first = append(s.all("ranking"), rank)
	case id >= 0 && len(s.all("kind", "severity")) == 2:
		s.rerank(id, -1, s.all("kind", "severity"))
		first = []int{id}
	case len(first) == 0: // a log stays in the order of time
		first = s.all("ts", "first", "firstseen")
	}
	if len(first) > 0 {
		slices.SortStableFunc(s.Rows, func(a, b []any) int { return compareCells(a, b, first) })
	}

	// The index that pandas saves would tell the old order.
	for _, c := range s.all("__index_level_0__", "unnamed: 0", "index", "") {
		s.deal(c, s.Rows)
	}
}

// sortColumns returns the columns to sort by, as flowsift's own tables are:
// those of addresses, and then others.
func (s *sheet) sortColumns() (addrs, others []int) {
	addrs = s.all("dst", "src")
	for c := range s.columns {
		switch col := &s.columns[c]; {
		case slices.Contains(addrs, c):
		case col.role == written, col.role == encoded && col.repeats < 0:
			addrs = append(addrs, c)
		case col.changed.Load():
			others = append(others, c)
		}
	}
	if len(addrs) > 0 {
		others = append(s.all("src_port", "dst_port", "proto"), others...)
	}
	return addrs, others
}

// all returns the columns that there are of the given names.
func (s *sheet) all(names ...string) (columns []int) {
	for _, name := range names {
		if c := s.find(name); c >= 0 {
			columns = append(columns, c)
		}
	}
	return columns
}

// rerank gives the rows that tie their ranks anew, in the rows' present order.
// Rows tie if they agree in weight and in the columns within.
func (s *sheet) rerank(rank, weight int, within []int) {
	sizes := s.all("flows", "packets", "bytes")
	// Clusters of one weight are ranked by their shape before their addresses.
	prefixes := s.all("src", "dst")
	if len(prefixes) > 0 {
		within = append(within, s.all("src_port", "dst_port", "proto")...)
	}
	groups := map[string][][]any{}
	for _, row := range s.Rows {
		var key []any
		add := func(columns ...int) {
			for _, c := range columns {
				key = append(key, row[c])
			}
		}
		add(within...)
		for _, c := range prefixes {
			key = append(key, cellPrefix(row[c]).Bits())
		}
		switch {
		case weight >= 0 && isNumber(row[weight]):
			add(weight)
		case len(sizes) > 0:
			add(sizes...)
		default:
			continue // nothing says that it ties
		}
		text := fmt.Sprintf("%#v", key)
		groups[text] = append(groups[text], row)
	}
	for _, rows := range groups {
		s.deal(rank, rows)
	}
}

// deal hands out the numbers in column c of rows again, in rising order. Rows
// that shared a number still do.
func (s *sheet) deal(c int, rows [][]any) {
	var values []any
	places := map[float64]int{}
	for _, row := range rows {
		if n, ok := cellNumber(row[c]); ok && places[n] == 0 {
			values = append(values, row[c])
			places[n] = len(values)
		}
	}
	slices.SortFunc(values, compareCell)
	for _, row := range rows {
		if n, ok := cellNumber(row[c]); ok && places[n] > 0 {
			row[c] = values[places[n]-1]
		}
	}
}

func isNumber(cell any) bool {
	_, ok := cellNumber(cell)
	return ok
}

func compareCells(a, b []any, columns []int) int {
	for _, c := range columns {
		if order := compareCell(a[c], b[c]); order != 0 {
			return order
		}
	}
	return 0
}

// compareCell orders numbers, then times, then the rest as text.
func compareCell(a, b any) int {
	class := func(cell any) (int, float64) {
		if t, ok := cell.(flow.Time); ok {
			return 1, float64(t)
		}
		if n, ok := cellNumber(cell); ok {
			return 0, n
		}
		return 2, 0
	}
	classA, x := class(a)
	classB, y := class(b)
	if classA < 2 || classB < 2 {
		return cmp.Or(cmp.Compare(classA, classB), cmp.Compare(x, y))
	}
	return strings.Compare(fmt.Sprint(a), fmt.Sprint(b))
}
