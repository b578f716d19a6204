package page

import (
	"html/template"
	"math"
	"strconv"
)

// A Table sorts by any column at a click, and scrolls sideways on a narrow
// screen.
type Table struct {
	Label   string // names the table to a screen reader
	Columns []Column
	Rows    [][]Cell
	Footer  []Cell // a last row that sorting leaves in place
}

// A Column is a table's heading.
type Column struct {
	Name    string
	Help    string // shown on hovering
	Numeric bool   // set flush right, and sorted by Key, largest first
	Mono    bool   // addresses and the like
}

// A Cell is one value of a table.
type Cell struct {
	Text   string
	Detail string        // in smaller type: under a number, or after text
	Figure template.HTML // before the text, such as a chart.Meter
	// Key is what the cell sorts by: a number in a Numeric column, where cells
	// without one come last, and otherwise text to use in place of Text.
	Key   string
	Muted bool
}

// Text returns a cell of plain text.
func Text(text string) Cell { return Cell{Text: text} }

// Number returns a cell that shows text and sorts by v. A NaN sorts last.
func Number(v float64, text string) Cell {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return Cell{Text: text, Muted: true}
	}
	return Cell{Text: text, Key: strconv.FormatFloat(v, 'g', 12, 64)}
}

// HTML returns the table's markup. No row may be longer than Columns.
func (t Table) HTML() template.HTML { return Render(templates(), "table", t) }
