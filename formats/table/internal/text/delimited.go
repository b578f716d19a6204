package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const separators = ",;\t|"

// noFlows is what nfdump prints in place of rows, in CSV and JSON alike.
const noFlows = "No matching flows"

// delimited reads CSV and Zeek's TSV.
type delimited struct {
	in        *input
	options   Options
	separator byte
	known     bool

	zeek                bool
	unset, empty, title string

	header []string
	fields []column.Field
	wanted []bool
	// nfdump's summary is under the column at lead, wherever that was moved. tail
	// counts its lines that may still come.
	lead, tail int

	row      []byte
	cells    [][]byte
	unquoted []byte
}

// findHeader picks the separator and the header, and passes the lines above it.
func (d *delimited) findHeader() error {
	for from, n := 0, int64(0); n < maxTitleLines; n++ {
		line, next, _, err := d.in.peekLine(from)
		if err != nil {
			break
		}
		if isZeekHeader(line) {
			d.in.rest, d.in.line = d.in.rest[from:], n
			d.zeek, d.known, d.separator, d.unset, d.empty = true, true, '\t', "-", "(empty)"
			return nil
		}
		for _, d.separator = range []byte(separators) {
			if d.split(line) != nil {
				continue
			}
			names := d.names()
			if d.options.IsHeader(names) {
				from, n = next, n+1
			} else if names = d.options.HeaderFor(names); names == nil {
				continue
			}
			d.in.rest, d.in.line, d.known = d.in.rest[from:], n, true
			d.setFields(names)
			return nil
		}
		from = next
	}
	return d.takeFirstLine()
}

func (d *delimited) takeFirstLine() error {
	for {
		line, next, _, err := d.in.peekLine(0)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return at(d.in.line+1, err)
		}
		d.separator = slices.MaxFunc([]byte(separators), func(a, b byte) int {
			return bytes.Count(line, []byte{a}) - bytes.Count(line, []byte{b})
		})
		d.in.rest, d.in.line = d.in.rest[next:], d.in.line+1
		if len(bytes.TrimSpace(line)) > 0 {
			if err := d.split(line); err != nil {
				return at(d.in.line, err)
			}
			d.setFields(d.names())
			return nil
		}
	}
}

// names returns the cells as a header, without the marks that can precede one or
// the empty cells that can follow it.
func (d *delimited) names() []string {
	names := make([]string, len(d.cells))
	for i, cell := range d.cells {
		names[i] = strings.TrimSpace(string(cell))
	}
	names[0] = strings.Trim(names[0], bom+`# "`)
	for len(names) > 1 && names[len(names)-1] == "" {
		names = names[:len(names)-1]
	}
	return names
}

func (d *delimited) setFields(names []string) {
	d.header, d.fields, d.wanted = names, make([]column.Field, len(names)), make([]bool, len(names))
	for i, name := range names {
		d.fields[i], d.wanted[i] = column.Field{Name: name}, d.options.Want(name)
	}
	d.lead = max(slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, "ts") }), 0)
}

func (d *delimited) start(b *column.Batch) {
	b.Start(d.fields)
	b.Title = d.title
	for c := range b.Cols {
		startColumn(&b.Cols[c], d.wanted[c])
	}
}

var (
	errOpenQuote = errors.New("a quoted cell is not closed")
	errManyCells = fmt.Errorf("a row has more than %d cells", column.MaxColumns)
)

// split sets d.cells, trimmed of spaces, from one row. Quotes count only at the
// start of a cell.
func (d *delimited) split(row []byte) error {
	for len(row) > 0 && (row[len(row)-1] == '\r' || row[len(row)-1] == 0x1a) { // 0x1a ends a DOS file
		row = row[:len(row)-1]
	}
	d.row, d.cells, d.unquoted = row, d.cells[:0], slices.Grow(d.unquoted[:0], len(row))
	for i := 0; len(d.cells) < column.MaxColumns; i++ {
		for i < len(row) && row[i] == ' ' {
			i++
		}
		quoted, first := i < len(row) && row[i] == '"' && (!d.zeek || d.isQuoted(row[i:])), len(d.unquoted)
		if quoted {
			for i++; ; i++ {
				n := bytes.IndexByte(row[i:], '"')
				if n < 0 {
					return errOpenQuote
				}
				d.unquoted, i = append(d.unquoted, row[i:i+n]...), i+n+1
				if i == len(row) || row[i] != '"' {
					break
				}
				d.unquoted = append(d.unquoted, '"')
			}
		}
		start := i
		for i < len(row) && row[i] != d.separator {
			i++
		}
		cell := row[start:i]
		for len(cell) > 0 && cell[len(cell)-1] == ' ' {
			cell = cell[:len(cell)-1]
		}
		if quoted {
			d.unquoted = append(d.unquoted, cell...)
			cell = d.unquoted[first:]
		}
		if d.cells = append(d.cells, cell); i == len(row) {
			return nil
		}
	}
	return errManyCells
}

// isQuoted reports whether the cell that starts rest also ends in a quote. Zeek does
// not quote, but a program that saves its log again may.
func (d *delimited) isQuoted(rest []byte) bool {
	inner, after, closed := bytes.Cut(rest[1:], []byte{'"'})
	return closed && (len(after) == 0 || after[0] == d.separator) && bytes.IndexByte(inner, '\t') < 0
}

// nextRow sets d.cells from the next line, or lines if a quoted cell spans them.
func (d *delimited) nextRow() (ended bool, err error) {
	for from, quotes := 0, 0; ; {
		line, next, ended, err := d.in.peekLine(from)
		if from > 0 && errors.Is(err, io.EOF) {
			err = errOpenQuote
		}
		if err != nil {
			return false, err
		}
		// Splitting anew only when the quotes pair up keeps the work linear.
		if from > 0 {
			quotes += bytes.Count(line, []byte{'"'})
		}
		if err = errOpenQuote; from == 0 || quotes%2 == 1 {
			err, quotes = d.split(d.in.rest[:from+len(line)]), 0
		}
		if d.in.line++; !errors.Is(err, errOpenQuote) {
			d.in.rest = d.in.rest[next:]
			return ended, err
		} else if !ended && from == 0 {
			return false, fmt.Errorf("%w: %w", column.ErrCut, err)
		}
		from = next
	}
}

func (d *delimited) readRow(b *column.Batch) error {
	for {
		line := d.in.line + 1
		ended, err := d.nextRow()
		if err != nil {
			return at(line, err)
		}
		if skip, err := d.notData(); errors.Is(err, errNewFields) {
			return err
		} else if err != nil {
			return at(line, err)
		} else if skip {
			continue
		}
		if err := d.checkWidth(ended); err != nil {
			return at(line, err)
		}
		for c, cell := range d.cells[:len(d.fields)] {
			switch {
			case !d.wanted[c] || len(cell) == 0 || string(cell) == d.unset:
			case string(cell) == d.empty:
				setCell(&b.Cols[c], b.Len, nil)
			default:
				setCell(&b.Cols[c], b.Len, cell)
			}
		}
		b.Len, b.Lines, b.Unended = b.Len+1, append(b.Lines, line), !ended
		return nil
	}
}

func (d *delimited) checkWidth(ended bool) error {
	have, want := len(d.cells), len(d.fields)
	switch {
	case want == 0:
		return errors.New("a row comes before the #fields line")
	case have < want && !ended:
		return fmt.Errorf("%w: its last line has %d of %d cells", column.ErrCut, have, want)
	case have < want:
		return fmt.Errorf("the row has %d cells and the header %d; complete the row or remove it", have, want)
	case !blank(d.cells[want:]):
		return fmt.Errorf("the row has %d cells and the header %d; put quotes around cells that contain %q", have, want, d.separator)
	}
	return nil
}

func blank(cells [][]byte) bool {
	return !slices.ContainsFunc(cells, func(cell []byte) bool { return len(bytes.TrimSpace(cell)) > 0 })
}
