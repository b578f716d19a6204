package detect

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// sizeWeights sums the weights of the rows of one size, or of a range of sizes.
type sizeWeights struct {
	size            int64
	certain         float64 // rows that stand for themselves
	scaled, squares float64 // the others' weights, and the squares of those
	// Of the certain rows, how many may truly have another size, and how many
	// one in another range.
	vague, straddling float64
}

// estimate treats the unsure rows, which chance put here, as a Poisson count.
func (w *sizeWeights) estimate(unsure float64) (flows, low, high float64) {
	if w.scaled > 0 {
		p := w.scaled / w.squares
		low, high = countInterval(w.scaled*p, p)
	}
	noise := 1.96 * math.Sqrt(unsure)
	return w.certain + w.scaled, w.certain + min(low, w.scaled) - min(noise, unsure), w.certain + high + noise
}

// A sizeHistogram keeps small sizes, which are most, out of its map.
type sizeHistogram struct {
	small [4096]int32 // like large, 1 + an index into sizes
	large map[int64]int32
	sizes []sizeWeights
}

// add counts weight flows, and returns their entry until the next call.
func (h *sizeHistogram) add(size int64, weight float64) *sizeWeights {
	var at int32
	isSmall := uint64(size) < uint64(len(h.small))
	if isSmall {
		at = h.small[size]
	} else {
		at = h.large[size]
	}
	if at == 0 {
		h.sizes = append(h.sizes, sizeWeights{size: size})
		at = int32(len(h.sizes))
		switch {
		case isSmall:
			h.small[size] = at
		case h.large == nil:
			h.large = map[int64]int32{size: at}
		default:
			h.large[size] = at
		}
	}
	w := &h.sizes[at-1]
	if weight > 1 {
		w.scaled += weight
		w.squares += weight * weight
	} else {
		w.certain += weight
	}
	return w
}

// counts returns the sizes in order, one by one and in ranges. It ends the adding.
// A first range, if given, replaces those that it covers.
func (h *sizeHistogram) counts(first ...SizeBin) (rows []SizeCount, bins []SizeBin) {
	bins = first
	slices.SortFunc(h.sizes, func(a, b sizeWeights) int { return cmp.Compare(a.size, b.size) })
	rows = make([]SizeCount, len(h.sizes))
	var sum sizeWeights
	for i, w := range h.sizes {
		rows[i].Size = w.size
		rows[i].Flows, rows[i].Low, rows[i].High = w.estimate(w.vague)
		bin := lastSizeBin(&bins, w.size)
		if bin.Flows == 0 {
			sum = sizeWeights{}
		}
		sum.certain, sum.scaled, sum.squares = sum.certain+w.certain, sum.scaled+w.scaled, sum.squares+w.squares
		sum.straddling += w.straddling
		bin.Flows, bin.Low, bin.High = sum.estimate(sum.straddling)
	}
	return rows, slices.DeleteFunc(bins, func(b SizeBin) bool { return b.Flows == 0 })
}

// lastSizeBin returns the bin of size, adding it if need be. Sizes must rise.
func lastSizeBin(bins *[]SizeBin, size int64) *SizeBin {
	if n := len(*bins); n == 0 || size > (*bins)[n-1].To {
		bin := SizeBin{From: size, To: size}
		if size > 2 {
			half := int64(1) << (bits.Len64(uint64(size-1)) - 1)
			bin.From, bin.To = half+1, half+min(half, 1<<62-1)
		}
		*bins = append(*bins, bin)
	}
	return &(*bins)[len(*bins)-1]
}
