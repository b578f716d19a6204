package report

import (
	"cmp"
	"fmt"
	"html/template"
	"net/netip"
	"slices"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/chart"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page"
	"github.com/flowsift/flowsift/mining"
)

// How much of a long list the page shows.
const (
	pageHitters = 20
	pageFiles   = 200
)

func numeric(name, help string) page.Column {
	return page.Column{Name: name, Help: help, Numeric: true}
}

func patternColumns() []page.Column {
	return []page.Column{{Name: "Proto"}, {Name: "Source", Mono: true}, {Name: "Destination", Mono: true}, {Name: "Service"}}
}

func patternCells(p mining.Pattern) []page.Cell {
	// Addresses sort as numbers, after "any" and with IPv4 first.
	endpoint := func(text string, prefix netip.Prefix, port int) page.Cell {
		key := fmt.Sprintf("%03d%x%03d%05d", prefix.Addr().BitLen(), prefix.Addr().AsSlice(), prefix.Bits()+1, port+1)
		return page.Cell{Text: text, Key: key, Muted: text == "any"}
	}
	t := trafficOf(p)
	return []page.Cell{
		{Text: t.proto, Muted: p.Proto == mining.Any},
		endpoint(t.src, p.Src, p.SrcPort), endpoint(t.dst, p.Dst, p.DstPort), page.Text(t.service),
	}
}

func amountCell(v float64, m flow.Measure, exact bool) page.Cell {
	return page.Number(v, amount(v, m, exact))
}

func shareCell(share float64, exact bool) page.Cell {
	return page.Number(share, mark(human.Share(share), exact))
}

// meterCell is a share with a bar, on which the largest share is the whole.
func meterCell(e flow.Estimate, largest float64, exact bool) page.Cell {
	c := shareCell(e.Share, exact)
	c.Figure = chart.Meter(e.Share/largest, e.ShareLow/largest, e.ShareHigh/largest)
	return c
}

func mutedCell(key float64, text string) page.Cell {
	c := page.Number(key, text)
	c.Muted = true
	return c
}

const rangeName = "Range"

// withRanges returns t's markup, with its column of intervals or without.
func withRanges(t page.Table, keep bool) template.HTML {
	if !keep {
		i := slices.IndexFunc(t.Columns, func(c page.Column) bool { return c.Name == rangeName })
		t.Columns = slices.Delete(t.Columns, i, i+1)
		for row := range t.Rows {
			t.Rows[row] = slices.Delete(t.Rows[row], i, i+1)
		}
		t.Footer = t.Footer[:min(len(t.Footer), len(t.Columns))]
	}
	return t.HTML()
}

func rankCell(i int) page.Cell { return mutedCell(float64(i+1), strconv.Itoa(i+1)) }

func (r *Report) clustersSection() page.Section {
	s := page.Section{ID: "clusters", Title: "Clusters"}
	meta, notes := &r.Table.Meta, r.clusterNotes()
	if res, exact := r.clusters.result, exactTable(meta); res != nil && len(res.Clusters) > 0 {
		s.Intro = fmt.Sprintf(`What the traffic consists of, by %s. "Alone" leaves out what a narrower cluster explains, and so adds up to the whole.`, res.By)
		t := page.Table{Label: s.Title, Columns: slices.Concat(
			[]page.Column{numeric("#", ""), numeric("Alone", "The share that no narrower cluster explains")}, patternColumns(),
			[]page.Column{
				numeric("In all", "The share of all that matches"), numeric(rangeName, `Of "In all"`),
				numeric("Flows", ""), numeric("Packets", ""), numeric("Bytes", ""),
			})}
		order := byResidual(res)
		for rank, i := range order {
			c := &res.Clusters[i]
			whole := c.Weight(res.By)
			alone := meterCell(c.Residual, res.Clusters[order[0]].Residual.Share, exact)
			t.Rows = append(t.Rows, slices.Concat([]page.Cell{rankCell(rank), alone}, patternCells(c.Pattern), []page.Cell{
				shareCell(whole.Share, exact), mutedCell(whole.ShareLow, shareBounds(whole)), amountCell(c.Flows.Value, flow.Flows, exact),
				amountCell(c.Packets.Value, flow.Packets, exact), amountCell(c.Bytes.Value, flow.Bytes, exact),
			}))
		}
		t.Footer = make([]page.Cell, len(t.Columns))
		t.Footer[1], t.Footer[3] = shareCell(res.Remainder.Share, exact), page.Text("in no cluster")
		s.Body, notes = []template.HTML{withRanges(t, !exact)}, append(boundsNote(meta, false, "Ranges are"), notes...)
	} else if res != nil {
		s.Intro = "No cluster stands out."
	}
	s.Body = append(s.Body, page.Notes(notes...))
	return s
}

func (r *Report) hittersSection() page.Section {
	s, meta := page.Section{ID: "heavy-hitters", Title: "Heavy hitters"}, &r.Table.Meta
	notes := r.hitterNotes()
	if h := r.hitters.result; h != nil && len(h.Rows) > 0 {
		s.Intro = fmt.Sprintf("The largest flows, by %s.", h.By)
		t := page.Table{Label: s.Title, Columns: slices.Concat(
			[]page.Column{numeric("#", ""), numeric("Share", "Of all "+h.By.String())}, patternColumns(),
			[]page.Column{numeric("Packets", ""), numeric("Bytes", ""), numeric(rangeName, "Of the "+h.By.String())})}
		ranges := false
		for i := range h.Rows[:min(len(h.Rows), pageHitters)] {
			row := &h.Rows[i]
			exact := hitterIsExact(h, row, meta)
			share := meterCell(row.Size, h.Rows[0].Size.Share, exactTable(meta))
			interval := "exact"
			if !exact {
				interval, ranges = bounds(row.Size.Low, row.Size.High, h.By), true
			}
			t.Rows = append(t.Rows, slices.Concat([]page.Cell{rankCell(i), share}, patternCells(patternOf(&row.Key, h.Key)), []page.Cell{
				amountCell(row.Packets, flow.Packets, exact), amountCell(row.Bytes, flow.Bytes, exact), mutedCell(row.Size.Low, interval),
			}))
		}
		s.Body = []template.HTML{withRanges(t, ranges)}
		if ranges {
			notes = append(boundsNote(meta, true, "Ranges are"), notes...)
		}
	}
	s.Body = append(s.Body, page.Notes(notes...))
	return s
}

func (r *Report) sizesSection() page.Section {
	s, exact := page.Section{ID: "sizes", Title: "Flow sizes"}, exactTable(&r.Table.Meta)
	if d := r.sizes.result; d != nil && len(d.Rows) > 0 {
		s.Intro = fmt.Sprintf("In %s: %s.", d.By, sizesSummary(d, exact))
		var tail chart.Series
		for _, row := range d.Rows {
			tail.Points = append(tail.Points, chart.Point{X: float64(row.Size), Y: row.CCDF})
		}
		histogram := chart.Bars{
			Title: "Flows by their " + d.By.String(), Format: func(v float64) string { return amount(v, flow.Flows, exact) },
		}
		for _, b := range d.Bins {
			histogram.Bars = append(histogram.Bars, chart.Bar{Label: sizeRange(b), Value: b.Flows, Low: b.Low, High: b.High})
		}
		s.Body = []template.HTML{page.Columns(histogram.HTML(), chart.Plot{
			Title:  "Share of flows of this size or more",
			X:      chart.Axis{Label: d.By.String() + " in a flow", Log: true},
			Y:      chart.Axis{Log: true, Format: chart.Percent},
			Series: []chart.Series{tail},
		}.Steps())}
	}
	s.Body = append(s.Body, page.Notes(r.sizeNotes()...))
	return s
}

func (r *Report) sampleSection() page.Section {
	meta := &r.Table.Meta
	sample := slices.Insert(sampleFacts(meta), 0, page.Fact{Name: "Table", Value: human.Plural(int64(len(r.Table.Rows)), "row")})
	s := page.Section{
		ID: "sample", Title: "Input and sample",
		Body: []template.HTML{page.Columns(page.Facts(inputFacts(meta)...), page.Facts(sample...))},
	}
	files := meta.Input.Files
	if len(files) < 2 {
		return s
	}
	t := page.Table{Label: "Files", Columns: []page.Column{
		numeric("#", ""), {Name: "File"}, {Name: "Format"}, {Name: "First seen (UTC)"},
		numeric("Length", ""), numeric("Packets", ""), numeric("Bytes", ""), {Name: "Complete"},
	}}
	for i := range files[:min(len(files), pageFiles)] {
		f, complete := &files[i], "yes"
		if !f.Complete {
			complete = cmp.Or(f.Problem, "no")
		}
		seconds := human.Elapsed(f.FirstSeen, f.LastSeen)
		t.Rows = append(t.Rows, []page.Cell{
			rankCell(i), page.Text(fileName(files, i)), page.Text(fileFormat(f)), page.Text(stamp(f.FirstSeen)),
			page.Number(seconds, human.Seconds(seconds)),
			amountCell(float64(f.Packets), flow.Packets, true), amountCell(float64(f.Bytes), flow.Bytes, true), page.Text(complete),
		})
	}
	s.Body = append(s.Body, t.HTML())
	if more := len(files) - pageFiles; more > 0 {
		s.Body = append(s.Body, page.Notes("report.json lists "+human.Plural(int64(more), "more file")+"."))
	}
	return s
}
