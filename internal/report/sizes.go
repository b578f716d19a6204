package report

import (
	"math"
	"strings"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// quantile returns the least size that the given share of the flows do not
// exceed.
func quantile(d *detect.Distribution, share float64) int64 {
	var total, sum float64
	for _, row := range d.Rows {
		total += row.Flows
	}
	for _, row := range d.Rows {
		if sum += row.Flows; sum >= share*total*(1-1e-12) {
			return row.Size
		}
	}
	return 0
}

// sizesSummary describes a distribution, which must have rows, in one line.
func sizesSummary(d *detect.Distribution, exact bool) string {
	size := func(n int64) string { return mark(human.Compact(float64(n)), exact) }
	largest := "largest "
	if !exact {
		largest = "largest seen "
	}
	return join(", ", "median "+size(quantile(d, 0.5)), "mean "+mark(human.Short(d.Mean), exact),
		"99% up to "+size(quantile(d, 0.99)), largest+size(d.Rows[len(d.Rows)-1].Size))
}

func sizeRange(b detect.SizeBin) string {
	if b.From == b.To {
		return human.Count(b.From)
	}
	if b.To < 1e5 {
		return human.Count(b.From) + "-" + human.Count(b.To)
	}
	return human.Short(float64(b.From)) + "-" + human.Short(float64(b.To))
}

// bar draws a fraction of width columns, in eighths. Anything shows as something.
func bar(fraction float64, width int) string {
	if !(fraction > 0) {
		return ""
	}
	eighths := max(int(math.Round(8*float64(width)*min(fraction, 1))), 1)
	return strings.Repeat("█", eighths/8) + []string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

// Sizes prints what `sizes` found, as a histogram over doubling sizes.
func (t Terminal) Sizes(d *detect.Distribution, meta *flow.Meta) error {
	s, exact := t.screen(), exactTable(meta)
	if len(d.Rows) == 0 {
		s.heading("Flow sizes in "+d.By.String(), "there are no flows")
		s.caveats(meta, d.Notes)
		return s.flush()
	}
	s.heading("Flow sizes in "+d.By.String(), figure{value: d.Flows, exact: exact}.words(flow.Flows))
	s.prose(plain, human.Sentence(sizesSummary(d, exact)))
	g := &grid{columns: []column{
		{name: d.By.String(), right: true}, {name: "flows", right: true}, {name: "95% interval", right: true, style: dim},
		{name: "share", right: true}, {style: cyan},
	}}
	var total, most float64
	for _, b := range d.Bins {
		total, most = total+b.Flows, max(most, b.Flows)
	}
	for _, b := range d.Bins {
		g.add(sizeRange(b), amount(b.Flows, flow.Flows, exact), figure{b.Flows, b.Low, b.High, exact}.interval(flow.Flows),
			mark(human.Share(b.Flows/total), exact), "")
	}
	room := max(min(s.width, proseWidth)-g.span(g.widths(false))-gap, 8)
	for i, b := range d.Bins {
		g.rows[i][len(g.columns)-1] = bar(b.Flows/most, room)
	}
	s.grid(g)
	s.caveats(meta, d.Notes)
	return s.flush()
}
