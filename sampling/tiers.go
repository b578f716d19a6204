package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

// A record is a cell of HashFlow or HashPipe. It is empty if count is 0.
type record struct {
	key   flow.Key
	count int64
}

// tiers divides an array into sub-tables, in each of which a flow has one cell.
type tiers []struct{ start, size int }

// newTiers makes each sub-table ratio times the size of the one before. None is
// empty, so the cells of a tiny array are shared.
func newTiers(cells, depth int, ratio float64) tiers {
	var sum float64
	for i := range depth {
		sum += math.Pow(ratio, float64(i))
	}
	t := make(tiers, depth)
	start := 0
	for i := range t {
		size := int(float64(cells) * math.Pow(ratio, float64(i)) / sum)
		if i == depth-1 {
			size = cells - start
		}
		t[i].start = min(start, cells-1)
		t[i].size = min(max(size, 1), cells-t[i].start)
		start += t[i].size
	}
	return t
}

// cell returns the index of a flow's cell in the given sub-table.
func (t tiers) cell(hash uint64, tier int) int {
	return t[tier].start + flowhash.Reduce(flowhash.Draw(hash, uint64(tier)), t[tier].size)
}
