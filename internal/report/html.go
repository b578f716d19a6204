package report

import (
	"cmp"
	_ "embed" // for the findings' markup
	"fmt"
	"html/template"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/chart"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page"
)

//go:embed findings.html
var findingsMarkup string

var findingsTemplates = sync.OnceValue(func() *template.Template { return page.Parse(findingsMarkup) })

// How many findings the summary lists, and the timeline marks.
const listedFindings, markedFindings = 10, 40

// WriteHTML writes report.html.
func (r *Report) WriteHTML(w io.Writer) error {
	meta := &r.Table.Meta
	cards := make([]card, len(r.Findings))
	for i := range cards {
		cards[i] = r.card(&r.Findings[i])
	}
	p := page.Page{
		Kind: "triage report", Title: inputName(meta),
		Lead:   []template.HTML{page.Warnings(warnings(meta)...), r.tiles(), r.verdict(cards)},
		Footer: `Made by flowsift. "~" marks an estimate, and "n/a" what the input does not give. Bytes are IP lengths, in powers of 1,000. Services are named by port alone.`,
	}
	if len(r.Table.Rows) > 0 {
		p.Subtitle = human.Span(r.timeline.first, r.timeline.last)
		p.Sections = append(p.Sections, page.Section{
			ID: "timeline", Title: "Timeline", Body: []template.HTML{r.timelineChart(), page.Notes(r.timeline.notes...)},
		})
		if len(cards) > 0 {
			p.Sections = append(p.Sections, page.Section{
				ID: "findings", Title: "Findings",
				Body: []template.HTML{page.Render(findingsTemplates(), "cards", cards), page.Notes(r.limits...)},
			})
		}
		p.Sections = append(p.Sections, r.clustersSection(), r.hittersSection(), r.sizesSection())
	}
	p.Sections = append(p.Sections, r.sampleSection())
	return p.Write(w)
}

func (r *Report) tiles() template.HTML {
	tile := func(name string, m flow.Measure, detail string) page.Fact {
		f := r.totals[m]
		if interval := f.interval(m); interval != "" {
			detail = "range " + interval
		}
		return page.Fact{Name: name, Value: amount(f.value, m, f.exact), Detail: detail}
	}
	packets, bits := r.meanRates()
	word, clause := design(&r.Table.Meta)
	return page.Tiles(
		tile("Packets", flow.Packets, packets), tile("Bytes", flow.Bytes, bits), tile("Flows", flow.Flows, ""),
		page.Fact{Name: "Counts", Value: word, Detail: clause},
	)
}

// verdict is the answer at the top of the page.
func (r *Report) verdict(cards []card) template.HTML {
	v := struct {
		Tone, Title, Text string
		Cards             []card
		More              int
		Notes             template.HTML
	}{Tone: "info"}
	if len(cards) == 0 {
		v.Title, v.Text = r.nothingFound()
		if v.Notes = page.Notes(r.limits...); r.Judged && len(r.Table.Rows) > 0 {
			v.Tone = "good"
		}
	} else {
		v.Tone, v.Title, v.Text = cards[0].Severity.String(), human.Plural(int64(len(cards)), "finding"), r.severities()
		if r.baseline {
			v.Text += ", against the baseline"
		}
		v.Cards = cards[:min(len(cards), listedFindings)]
		v.More = len(cards) - len(v.Cards)
	}
	return page.Render(findingsTemplates(), "verdict", v)
}

// A card is a finding as findings.html shows it.
type card struct {
	*detect.Finding
	Anchor string
	Facts  template.HTML
	Codes  []template.HTML
	Open   bool // the filters are unfolded
}

func anchor(f *detect.Finding) string { return "finding-" + strconv.Itoa(f.ID) }

func (r *Report) card(f *detect.Finding) card {
	c := card{Finding: f, Anchor: anchor(f), Facts: page.Facts(r.findingFacts(f)...), Open: f.ID == 1}
	var extract string
	if meta := &r.Table.Meta; meta.Anonymized == nil && !fromRecords(meta) {
		extract = fmt.Sprintf("flowsift extract CAPTURE --report DIR --finding %d -o %s.pcapng", f.ID, c.Anchor)
	}
	for _, filter := range [][2]string{
		{"Packets", extract}, {"tcpdump", f.Filters.BPF}, {"Wireshark", f.Filters.Wireshark}, {"SQL", f.Filters.SQL},
		{"nftables", f.Filters.Nftables}, {"FlowSpec", f.Filters.FlowSpec},
	} {
		if filter[1] != "" {
			c.Codes = append(c.Codes, page.Code(filter[0], filter[1]))
		}
	}
	return c
}

func (r *Report) findingFacts(f *detect.Finding) []page.Fact {
	exact, t := r.findingIsExact(f), trafficOf(findingPattern(f))
	hosts := func(n int64) string {
		switch {
		case n <= 1:
			return ""
		case exactTable(&r.Table.Meta):
			return human.Count(n) + " addresses"
		}
		return "at least " + human.Count(n) + " addresses"
	}
	size := func(m flow.Measure) string { v := r.findingSize(f, m); return amount(v.value, m, v.exact) }
	flows := page.Fact{Name: "Flows", Value: size(flow.Flows)}
	if v := r.findingSize(f, flow.Flows); f.FlowsAtLeast {
		flows.Value = "at least " + human.Count(f.Flows)
	} else if v.spread() {
		flows.Detail = "95% interval " + v.interval(flow.Flows)
	}
	packets, bits := r.findingRate(f)
	facts := []page.Fact{
		{Name: "When", Value: human.Span(f.Start, f.End)},
		{Name: "From", Value: t.src, Detail: hosts(f.Sources)},
		{Name: "To", Value: t.dst, Detail: hosts(f.Targets)},
		{Name: "Protocol", Value: t.proto, Detail: t.service},
		flows,
		{Name: "Packets", Value: size(flow.Packets), Detail: packets},
		{Name: "Bytes", Value: size(flow.Bytes), Detail: bits},
	}
	if re := f.Responses; re != nil {
		var parts []string
		for m, n := range [...]int64{re.Flows, re.Packets, re.Bytes} {
			if n > 0 {
				parts = append(parts, strings.Replace(figure{value: float64(n), exact: exact}.words(flow.Measure(m)), "about ", "~", 1))
			}
		}
		facts = append(facts, page.Fact{Name: "Responses", Value: cmp.Or(join(", ", parts...), "none")})
	}
	return facts
}

func (r *Report) timelineChart() template.HTML {
	line := &r.timeline
	c := chart.Timeline{Width: line.width, Starts: line.starts}
	add := func(title string, totals []float64, perBin, exact bool, format func(float64) string) {
		if totals != nil {
			c.Panels = append(c.Panels, chart.Panel{
				Title: title, Totals: totals, PerBin: perBin, Format: func(v float64) string { return mark(format(v), exact) },
			})
		}
	}
	exact := exactTable(&r.Table.Meta)
	if line.lumped { // a whole flow in one bin has no rate
		add("Packets", line.counts[flow.Packets], true, exact, func(v float64) string { return human.Compact(v) + " packets a bin" })
		add("Bytes", line.counts[flow.Bytes], true, exact, func(v float64) string { return human.Bytes(v) + " a bin" })
	} else {
		bits := slices.Clone(line.counts[flow.Bytes])
		for i := range bits {
			bits[i] *= 8
		}
		add("Packets", line.counts[flow.Packets], false, line.exact, human.PacketRate)
		add("Bytes", bits, false, line.exact, human.BitRate)
	}
	add("New flows", line.counts[flow.Flows], false, exact, func(v float64) string { return human.Short(v) + " flows/s" })
	for i := range r.Findings[:min(len(r.Findings), markedFindings)] {
		if f := &r.Findings[i]; f.Start != flow.NoTime {
			c.Marks = append(c.Marks, chart.Mark{
				ID: fmt.Sprint("#", f.ID), Label: kindName(f.Kind), Title: f.Title,
				Anchor: anchor(f), Tone: f.Severity.String(), Start: f.Start, End: max(f.Start, f.End),
			})
		}
	}
	return c.HTML()
}
