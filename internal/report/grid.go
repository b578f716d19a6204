package report

import (
	"slices"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
)

const (
	gap = 2 // between columns
	// longCell is the width of "> 255.255.255.255:65535". A longer cell of a
	// loose column, such as an IPv6 address, need not widen it.
	longCell = 23
)

// A column is one of a [grid].
type column struct {
	name  string
	right bool // flush right
	style style
	// spare columns are left out of a narrow screen, the highest first.
	spare int
	// A loose column's long cells push the rest of their row aside, and onto the
	// next line if need be.
	loose bool
	least int // width
}

// A grid is a table that fits itself to the screen. A column with no text at
// all is left out.
type grid struct {
	columns []column
	rows    [][]string
}

func (g *grid) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = human.Safe(cell)
	}
	g.rows = append(g.rows, cells)
}

// widths returns each column's width, or 0 to leave it out. With tight set, long
// cells of loose columns do not count.
func (g *grid) widths(tight bool) []int {
	widths := make([]int, len(g.columns))
	for i, c := range g.columns {
		used := c.least > 0
		for _, row := range g.rows {
			if i < len(row) && row[i] != "" {
				used = true
				if w := human.Width(row[i]); !tight || !c.loose || w <= longCell {
					widths[i] = max(widths[i], w)
				}
			}
		}
		if used {
			widths[i] = max(widths[i], c.least, human.Width(c.name), 1)
		}
	}
	return widths
}

func span(widths []int) int {
	total := -gap
	for _, w := range widths {
		if w > 0 {
			total += w + gap
		}
	}
	return total
}

// fit returns widths for a screen of the given width, as far as leaving out
// spare columns achieves that.
func (g *grid) fit(width int) []int {
	widths := g.widths(false)
	if span(widths) > width {
		widths = g.widths(true)
	}
	for span(widths) > width {
		drop := -1
		for i, c := range g.columns {
			if widths[i] > 0 && c.spare > 0 && (drop < 0 || c.spare > g.columns[drop].spare) {
				drop = i
			}
		}
		if drop < 0 {
			break
		}
		widths[drop] = 0
	}
	return widths
}

// grid prints g with its header.
func (s *screen) grid(g *grid) {
	widths := g.fit(s.width)
	s.header(g, widths)
	s.rows(g, widths)
}

func (s *screen) header(g *grid, widths []int) {
	names := make([]string, len(g.columns))
	for i, c := range g.columns {
		names[i] = c.name
	}
	if slices.ContainsFunc(names, func(name string) bool { return name != "" }) {
		s.row(g, widths, names, dim)
	}
}

func (s *screen) rows(g *grid, widths []int) {
	for _, row := range g.rows {
		if s.err != nil {
			return
		}
		s.row(g, widths, row, plain)
	}
}

// row prints each cell in its column, or as near as the cells before it allow.
// Further lines start under the first loose column.
func (s *screen) row(g *grid, widths []int, cells []string, st style) {
	start, cursor, indent := 0, 0, -1
	for i, c := range g.columns {
		if widths[i] == 0 || i >= len(cells) {
			continue
		}
		if c.loose && indent < 0 {
			indent = start
		}
		w, at := human.Width(cells[i]), start
		if c.right {
			at += widths[i] - w
		}
		start += widths[i] + gap
		if w == 0 {
			continue
		}
		if cursor > 0 && (at < cursor+gap || at+w > s.width) {
			at = cursor + gap
		}
		if cursor > 0 && at+w > s.width {
			s.endLine()
			cursor, at = 0, max(min(max(indent, gap), s.width-w), 0)
		}
		s.space(at - cursor)
		if st == plain {
			s.write(c.style, cells[i])
		} else {
			s.write(st, cells[i])
		}
		cursor = at + w
	}
	s.endLine()
}

// Grid prints a plain table. A column of numbers is set flush right, and the
// last column wraps if it is too long.
func (t Terminal) Grid(header []string, rows [][]string) error {
	s, g := t.screen(), &grid{}
	for _, row := range rows {
		g.add(slices.Clone(row)...)
	}
	for i, name := range header {
		g.columns = append(g.columns, column{name: human.Safe(name), right: g.numeric(i), least: 1})
	}
	widths := g.widths(false)
	if last := len(header) - 1; last > 0 && !g.columns[last].right {
		if room := s.width - span(widths[:last]) - gap; widths[last] > room && room >= 20 {
			g.wrap(last, room)
			widths[last] = room
		}
	}
	// A table that is wider still reads better in long lines than folded.
	s.width = max(s.width, span(g.widths(false)))
	s.header(g, widths)
	s.rows(g, widths)
	return s.flush()
}

// numeric reports whether a column's cells are figures, or marks for none.
func (g *grid) numeric(column int) bool {
	figures := false
	for _, row := range g.rows {
		if column >= len(row) || row[column] == "" || row[column] == "-" || row[column] == human.Unknown {
			continue
		}
		if text := strings.TrimLeft(row[column], "~<>+-"); text == "" || text[0] < '0' || text[0] > '9' {
			return false
		}
		figures = true
	}
	return figures
}

// wrap breaks the cells of the last column over rows of their own.
func (g *grid) wrap(last, width int) {
	var rows [][]string
	for _, row := range g.rows {
		if last >= len(row) {
			rows = append(rows, row)
			continue
		}
		for _, line := range human.Wrap(row[last], width) {
			row[last] = line
			rows, row = append(rows, row), make([]string, last+1)
		}
	}
	g.rows = rows
}

// without empties the named columns, which leaves them out.
func (g *grid) without(names ...string) {
	for i, c := range g.columns {
		if slices.Contains(names, c.name) {
			for _, row := range g.rows {
				row[i] = ""
			}
		}
	}
}
