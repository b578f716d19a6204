package detect

import (
	"math"
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

// heavySizes places the heavy stratum's flows in the distribution. Most were
// noticed only after their start, so taking their counts as their sizes would
// shift the tail. Those that are in the uniform sample too are known whole, and
// show the way:
//
// From the cutoff up, where the missed start is the lesser part, each flow gets
// its count plus the usual part of the width of its bounds. Below it, the flows
// that are known whole stand for the others. Either way each counts once.
type heavySizes struct {
	by     flow.Measure
	missed float64 // as a part of the width of the bounds
	cutoff int64
	weight float64 // of a whole flow below the cutoff
}

// Where flows missed less than looseBounds of what their bounds allow, as in a
// merged table, a flow's own bounds say little of what it missed. Its count is
// then trusted only from looseCutoff times their width.
const (
	looseBounds = 1.0 / 6
	looseCutoff = 8
)

// newHeavySizes returns nil if t has nothing to correct, or no way to.
func newHeavySizes(t *flow.Table, by flow.Measure) *heavySizes {
	if !t.Meta.Strata || !t.Meta.Bounds || t.Meta.Design == flow.Exact {
		return nil
	}
	s := &heavySizes{by: by}
	var heavy []*flow.Record
	var whole, missed, partial, widths float64
	for i := range t.Rows {
		row := &t.Rows[i]
		if !row.Heavy {
			continue
		}
		heavy = append(heavy, row)
		switch {
		case !row.Sampled:
			partial, widths = partial+1, widths+float64(s.width(row))
			s.cutoff = max(s.cutoff, s.width(row))
		case by == flow.Packets:
			whole, missed = whole+1, missed+float64(row.Packets-row.HeavyPackets)
		default:
			whole, missed = whole+1, missed+float64(row.Bytes-row.HeavyBytes)
		}
	}
	if widths == 0 {
		return nil
	}
	s.missed = min(max(missed/max(whole, 1)/(widths/partial), 0), 1)
	if s.missed < looseBounds {
		s.cutoff *= looseCutoff
	}
	var below, wholeBelow float64
	for _, row := range heavy {
		if s.size(row) < s.cutoff {
			below += row.EstFlows
			if row.Sampled {
				wholeBelow++
			}
		}
	}
	if wholeBelow == 0 {
		s.cutoff = 0
	} else {
		s.weight = below / wholeBelow
	}
	return s
}

func (s *heavySizes) width(row *flow.Record) int64 {
	if s.by == flow.Packets {
		return max(row.PacketsHigh-row.Packets, 0)
	}
	return max(row.BytesHigh-row.Bytes, 0)
}

func (s *heavySizes) size(row *flow.Record) int64 {
	return row.Counted(s.by) + int64(math.Round(s.missed*float64(s.width(row))))
}

func (s *heavySizes) add(h *sizeHistogram, row *flow.Record) {
	size := s.size(row)
	if size < s.cutoff {
		if row.Sampled {
			h.add(size, s.weight)
		}
		return
	}
	w := h.add(size, row.EstFlows)
	if low, width := row.Counted(s.by), s.width(row); width > 0 {
		w.vague++
		if bits.Len64(uint64(low-1)) != bits.Len64(uint64(low+width-1)) {
			w.straddling++
		}
	}
}
