package compare

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/report"
)

// A printer keeps the first error.
type printer struct {
	report.Terminal
	err error
}

func (p *printer) text(before, format string, args ...any) {
	if p.err == nil {
		lines := human.Wrap(human.Safe(fmt.Sprintf(format, args...)), min(p.Width, 110))
		_, p.err = io.WriteString(p.W, before+strings.Join(lines, "\n")+"\n")
	}
}

// grid prints a table. One that is too wide goes on below, and each part repeats
// the first fixed columns.
func (p *printer) grid(header []string, rows [][]string, fixed int) {
	widths := make([]int, len(header))
	for _, row := range append(rows, header) {
		for i, cell := range row {
			widths[i] = max(widths[i], human.Width(human.Safe(cell))+2)
		}
	}
	room := p.Width + 2
	for _, w := range widths[:fixed] {
		room -= w
	}
	for from := fixed; from < len(header) && p.err == nil; {
		to := from + 1
		for used := widths[from]; to < len(header) && (room < widths[from] || used+widths[to] <= room); to++ {
			used += widths[to]
		}
		var part [][]string
		for _, row := range rows {
			part = append(part, slices.Concat(row[:fixed], row[from:to]))
		}
		if from > fixed {
			p.text("", "")
		}
		if p.err == nil {
			p.err = p.Grid(slices.Concat(header[:fixed], header[from:to]), part)
		}
		from = to
	}
}

// Print shows the comparison to people, with the rankings if ranks is set.
func (r *Result) Print(term report.Terminal, ranks bool) error {
	p := &printer{Terminal: term}
	in := &r.Truth.Input
	p.text("", "Full trace: %s, %s, %s", human.Plural(int64(r.Flows), "flow"), human.Plural(in.Packets, "packet"), human.Bytes(float64(in.Bytes)))
	if runs := r.runs(); runs > 1 {
		p.text("", "Accuracy is the mean of %d runs, with the least and the most under it. Costs and ranks are of the first run.", runs)
	}
	var legend [][]string
	for i, s := range r.sections() {
		p.text("\n", "%s: %s", s.title, s.intro)
		r.printSection(p, s, i == 0)
		for _, m := range s.metrics {
			legend = append(legend, []string{metrics[m].heading, metrics[m].help})
		}
	}
	if ranks {
		r.printRankings(p)
	}
	if p.text("", ""); p.err == nil {
		p.err = p.Grid([]string{"column", "meaning"}, legend)
	}
	before := "\n"
	for _, note := range r.Notes {
		p.text(before, "%s", note)
		before = ""
	}
	return p.err
}

func (r *Result) printSection(p *printer, s section, withMemory bool) {
	header := []string{"method", "size"}
	if r.Rows[0].Stored {
		header[0] = "table"
	}
	if withMemory {
		header = append(header, "memory")
	} else if r.mixesMeasures(s) {
		header = append(header, "by")
	}
	start := len(header)
	for _, m := range s.metrics {
		header = append(header, metrics[m].heading)
	}
	var rows [][]string
	for _, row := range r.Rows {
		if !slices.ContainsFunc(s.metrics, row.has) {
			continue
		}
		means, lows, highs := make([]string, len(header)), make([]string, len(header)), make([]string, len(header))
		third := row.By.String()
		if withMemory {
			third = row.memoryText()
		}
		copy(means[:start], []string{row.Name, row.sizeText(), third})
		for i, m := range s.metrics {
			means[start+i], lows[start+i], highs[start+i] = row.text(m)
		}
		rows = append(rows, means)
		if strings.Join(lows, "") != "" {
			lows[0], highs[0] = "  least", "  most"
			rows = append(rows, lows, highs)
		}
	}
	p.grid(header, rows, 2)
}

// printRankings names the samples by letters, so that many fit beside an item.
func (r *Result) printRankings(p *printer) {
	header := []string{"#", "", "share"}
	p.text("\n", "Ranks by flows in each sample, or a dash where it does not report the item:")
	for i, row := range r.Rows {
		letter := string(rune('A' + i%26))
		if i >= 26 {
			letter += strconv.Itoa(i / 26)
		}
		header = append(header, letter)
		p.text("  ", "%s: %s", letter, row.Label())
	}
	for k, ranking := range r.Rankings {
		header[1] = ranking.Title
		var rows [][]string
		for i, item := range first(ranking.Items, topTen) {
			cells := []string{strconv.Itoa(i + 1), item.text(ranking.Kind), human.Share(item.Size.Share)}
			for _, row := range r.Rows {
				cells = append(cells, row.Places[k][i].text())
			}
			rows = append(rows, cells)
		}
		p.text("", "")
		p.grid(header, rows, 3)
	}
}
