package report

import (
	"slices"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
)

const gap = 2 // between columns

// A column is one of a [grid].
type column struct {
	name  string
	right bool // flush right
	style style
	close bool // one space from the column before
	least int  // width
	// spare, if set, lets a narrow screen leave the column out, the highest first.
	spare int
	// loose, if set, is the width past which a cell, such as an IPv6 address, need
	// not widen the column. It pushes the rest of its row aside instead, and onto
	// the next line if need be.
	loose int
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
				if w := human.Width(row[i]); !tight || c.loose == 0 || w <= c.loose {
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

func (c *column) gap() int {
	if c.close {
		return 1
	}
	return gap
}

// span returns the width of the first len(widths) columns.
func (g *grid) span(widths []int) int {
	total := 0
	for i, w := range widths {
		if w > 0 && total > 0 {
			total += g.columns[i].gap()
		}
		total += w
	}
	return total
}

// fit returns widths for a screen of the given width, and the names of the spare
// columns that had to go.
func (g *grid) fit(width int) (widths []int, hidden []string) {
	natural := g.widths(false)
	if g.span(natural) <= width {
		return natural, nil
	}
	// Beside the columns before them, the longest of the loose cells must fit.
	firstLoose, longest := len(g.columns), 0
	for i, c := range slices.Backward(g.columns) {
		if c.loose > 0 {
			firstLoose, longest = i, max(longest, gap+natural[i])
		}
	}
	tight := g.widths(true)
	widths = slices.Clone(tight)
	var spare []int
	for i, c := range g.columns {
		if c.spare > 0 && widths[i] > 0 {
			spare, widths[i] = append(spare, i), 0
		}
	}
	slices.SortStableFunc(spare, func(i, j int) int { return g.columns[i].spare - g.columns[j].spare })
	for _, i := range spare {
		if widths[i] = tight[i]; g.span(widths) > width || g.span(widths[:firstLoose])+longest > width {
			widths[i], hidden = 0, append(hidden, g.columns[i].name)
		}
	}
	return widths, hidden
}

// grid prints g with its header, and returns the columns that found no room.
func (s *screen) grid(g *grid) (hidden []string) {
	widths, hidden := g.fit(s.width)
	s.header(g, widths)
	s.rows(g, widths)
	return hidden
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
		if start > 0 {
			start += c.gap()
		}
		if c.loose > 0 && indent < 0 {
			indent = start
		}
		w, at := human.Width(cells[i]), start
		if c.right {
			at += widths[i] - w
		}
		start += widths[i]
		if w == 0 {
			continue
		}
		if cursor > 0 && (at < cursor+c.gap() || at+w > s.width) {
			at = cursor + c.gap()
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
		if room := s.width - g.span(widths[:last]) - gap; widths[last] > room && room >= 20 {
			g.wrap(last, room)
			widths[last] = room
		}
	}
	// A table that is wider still reads better in long lines than folded.
	s.width = max(s.width, g.span(g.widths(false)))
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
