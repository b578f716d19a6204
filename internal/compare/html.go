package compare

import (
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page"
)

// WriteHTML writes the comparison as one page that needs nothing else.
func (r *Result) WriteHTML(w io.Writer) error {
	in := &r.Truth.Input
	p := page.Page{
		Kind: "comparison", Title: "Samples against the full trace", Subtitle: human.Span(in.FirstSeen, in.LastSeen),
		Lead: []template.HTML{page.Tiles(
			page.Fact{Name: "Flows", Value: human.Count(int64(r.Flows)), Detail: "counted exactly"},
			page.Fact{Name: "Packets", Value: human.Count(in.Packets)},
			page.Fact{Name: "Bytes", Value: human.Bytes(float64(in.Bytes))},
			page.Fact{Name: "Runs", Value: strconv.Itoa(r.runs()), Detail: "of each method and budget"},
		), page.Notes(r.Notes...)},
		Footer: "Figures are means over the runs, with the least and the most beside them. Costs, ranks, shares and size distributions are of the first run.",
	}
	if len(in.Files) == 1 && in.Files[0].Name != "" {
		p.Title = filepath.Base(in.Files[0].Name)
	}
	if !in.Complete {
		p.Lead = append(p.Lead, page.Warnings("The input is incomplete. The comparison covers what was read."))
	}
	plots := map[string][]template.HTML{
		"mix": r.errorPlots(WMRD, CardinalityError), "flows": r.errorPlots(HitterARE, FlowARE), "cost": r.costPlots(),
	}
	for _, s := range r.sections() {
		var legend []string
		for _, m := range s.metrics {
			legend = append(legend, metrics[m].heading+": "+metrics[m].help+".")
		}
		p.Sections = append(p.Sections, page.Section{
			ID: s.id, Title: s.title, Intro: human.Sentence("for " + s.intro),
			Body: []template.HTML{r.sectionTable(s), page.Notes(legend...), page.Columns(plots[s.id]...)},
		})
	}
	ranks := page.Section{ID: "ranks", Title: "Rankings", Intro: "The full trace's largest items by flows, and their rank in each sample. A dash means that the sample does not report the item."}
	for k, ranking := range r.Rankings {
		ranks.Body = append(ranks.Body, page.Heading(ranking.Title), r.rankingTable(k), page.Columns(r.sharePlots(k)...))
	}
	p.Sections = append(p.Sections, ranks)
	if plots := r.sizePlots(); len(plots) > 0 {
		p.Sections = append(p.Sections, page.Section{
			ID: "sizes", Title: "Flow sizes", Intro: "The share of flows with at least so many packets, for the methods that can estimate it.",
			Body: []template.HTML{page.Columns(plots...)},
		})
	}
	return p.Write(w)
}

func (r *Result) sectionTable(s section) template.HTML {
	t := page.Table{Label: s.title, Columns: []page.Column{{Name: "method"}, {Name: "size", Numeric: true}, {Name: "memory", Numeric: true}}}
	mixed := r.mixesMeasures(s)
	if mixed {
		t.Columns = append(t.Columns, page.Column{Name: "by"})
	}
	for _, m := range s.metrics {
		t.Columns = append(t.Columns, page.Column{Name: metrics[m].heading, Help: metrics[m].help, Numeric: true})
	}
	for _, row := range r.Rows {
		if !slices.ContainsFunc(s.metrics, row.has) {
			continue
		}
		cells := []page.Cell{page.Text(row.Name), page.Number(float64(row.Size), row.sizeText()), page.Number(float64(row.Memory), row.memoryText())}
		if mixed {
			cells = append(cells, page.Text(row.By.String()))
		}
		for _, m := range s.metrics {
			mean, low, high := row.text(m)
			cell := page.Number(row.Mean(m), mean)
			if cell.Muted = !row.has(m); low != "" {
				cell.Detail = fmt.Sprintf("(%s to %s)", low, high)
			}
			cells = append(cells, cell)
		}
		t.Rows = append(t.Rows, cells)
	}
	return t.HTML()
}

func (r *Result) rankingTable(k int) template.HTML {
	ranking := &r.Rankings[k]
	t := page.Table{Label: ranking.Title, Columns: []page.Column{{Name: "rank", Numeric: true}, {Name: ranking.Kind, Mono: true}, {Name: "share", Numeric: true}}}
	for _, row := range r.Rows {
		t.Columns = append(t.Columns, page.Column{Name: row.Label(), Numeric: true})
	}
	for i, item := range first(ranking.Items, topTen) {
		cells := []page.Cell{
			page.Number(float64(i+1), strconv.Itoa(i+1)), page.Text(item.text(ranking.Kind)), page.Number(item.Size.Share, human.Share(item.Size.Share)),
		}
		for _, row := range r.Rows {
			place := row.Places[k][i]
			cell := page.Cell{Text: place.text(), Muted: true}
			if place.Rank > 0 {
				cell = page.Number(float64(place.Rank), place.text())
			}
			cells = append(cells, cell)
		}
		t.Rows = append(t.Rows, cells)
	}
	return t.HTML()
}
