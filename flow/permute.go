package flow

import "sync"

// stride is the distance between the places at which permute cuts the cycles.
const stride = 256

// permute moves rows[order[i].row] to rows[i] without a second copy of the rows.
// It overwrites order.
//
// Following one cycle waits for memory at every step. So every stride-th row is
// lifted out first, which cuts the cycles into chains that do not depend on each
// other, and many of those are followed at once.
func permute(rows []Record, order []sortEntry) {
	lifted := make([]Record, (len(rows)+stride-1)/stride)
	for i := range lifted {
		lifted[i] = rows[i*stride]
	}
	var workers sync.WaitGroup
	for first := 0; first < len(rows); first += 2 * share {
		workers.Go(func() { followChains(rows, order, lifted, first, min(first+2*share, len(rows))) })
	}
	workers.Wait()

	for start := range order { // the cycles that no cut went through
		if int(order[start].row) == start {
			continue
		}
		first, hole := rows[start], start
		for from := int(order[hole].row); from != start; from = int(order[hole].row) {
			rows[hole], order[hole].row, hole = rows[from], uint32(hole), from
		}
		rows[hole], order[hole].row = first, uint32(hole)
	}
}

// followChains fills the holes that lifting left between next and end, and then
// the holes that filling those leaves, until each chain meets a lifted row.
func followChains(rows []Record, order []sortEntry, lifted []Record, next, end int) {
	var holes, sources [16]uint32
	for n := 0; ; {
		for ; n < len(holes) && next < end; n, next = n+1, next+stride {
			holes[n] = uint32(next)
		}
		if n == 0 {
			return
		}
		for j, hole := range holes[:n] {
			sources[j], order[hole].row = order[hole].row, hole
		}
		open := 0
		for j, from := range sources[:n] {
			if from%stride == 0 {
				rows[holes[j]] = lifted[from/stride]
			} else {
				rows[holes[j]], holes[open] = rows[from], from
				open++
			}
		}
		n = open
	}
}
