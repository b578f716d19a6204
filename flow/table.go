package flow

import (
	"cmp"
	"slices"
)

// A Table is a flow table: rows, and how they came about.
type Table struct {
	Meta Meta
	Rows []Record
}

// Sort puts the rows in the order in which tables are stored: by epoch, then by
// [Key.Compare].
func (t *Table) Sort() {
	rows := t.Rows
	order := make([]int32, len(rows))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int {
		a, b := &rows[i], &rows[j]
		if a.Epoch != b.Epoch {
			return cmp.Compare(a.Epoch, b.Epoch)
		}
		return cmp.Or(a.Key.Compare(&b.Key), cmp.Compare(i, j))
	})
	permute(rows, order)
}

// permute moves rows[order[i]] to rows[i] without a second copy of the rows.
// It overwrites order.
func permute(rows []Record, order []int32) {
	for start := range order {
		if int(order[start]) == start {
			continue
		}
		first, i := rows[start], start
		for {
			from := int(order[i])
			order[i] = int32(i)
			if from == start {
				rows[i] = first
				break
			}
			rows[i], i = rows[from], from
		}
	}
}
