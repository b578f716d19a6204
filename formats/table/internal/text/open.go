package text

import (
	"bytes"
	"errors"
	"io"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// maxTitleLines is how far down a CSV header is looked for.
const maxTitleLines = 64

// Options tells a reader what the caller knows about tables.
type Options struct {
	Want column.Want
	// IsHeader reports whether a row is the header of a known kind of table.
	IsHeader func(cells []string) bool
	// HeaderFor returns the header for a row of a known layout that is often saved
	// without one, or nil.
	HeaderFor func(cells []string) []string
}

// A Reader reads a text table. It implements [column.Source].
type Reader struct {
	// Style is what the text was found to be. Zeek's TSV counts as CSV.
	Style Style
	// Separator is what parts the cells of CSV.
	Separator byte
	// Known is set for Zeek's TSV, and for CSV that Options recognized. In other
	// CSV the first line is taken as the header.
	Known, Zeek bool

	in   *input
	rows rowReader
	err  error
	read bool
}

type rowReader interface {
	// readRow adds a row to b, unless it returns an error or errNewFields.
	readRow(b *column.Batch) error
	start(b *column.Batch)
}

// errNewFields ends a batch before a new header.
var errNewFields = errors.New("the columns change")

// NewReader reads as far as a table's header. Empty input is a table without
// columns.
func NewReader(r io.Reader, o Options) (*Reader, error) {
	in := newInput(r)
	tr := &Reader{in: in}
	if first := in.firstByte(); first == '{' || first == '[' && in.opensArray() || first == 0 && len(bytes.TrimSpace(in.rest)) == 0 {
		if tr.Style = JSONLines; first == '[' {
			tr.Style = JSONArray
		}
		if in.holdsColumns() {
			rows, err := transpose(in)
			if err != nil {
				return nil, err
			}
			in = newInput(rows)
			tr.in, tr.Style = in, JSONArray
		}
		tr.rows = &objects{in: in, want: o.Want, index: map[string]int{}}
		return tr, nil
	}
	in.findLineEnd()
	d := &delimited{in: in, options: o}
	if err := d.findHeader(); err != nil {
		return nil, err
	}
	tr.rows, tr.Separator, tr.Known, tr.Zeek = d, d.separator, d.known, d.zeek
	return tr, nil
}

// opensArray tells a JSON array from a title in brackets.
func (in *input) opensArray() bool {
	for {
		_, after, _ := bytes.Cut(in.rest, []byte("["))
		if after = bytes.TrimLeft(after, " \t\r\n"); len(after) > 0 {
			return bytes.IndexByte([]byte(`{[]"`), after[0]) >= 0 || bytes.HasPrefix(after, []byte(noFlows[:3]))
		} else if len(in.rest) > maxRow || !in.more() {
			return true
		}
	}
}

// Next implements [column.Source]. The first batch is always full, since callers
// draw conclusions from it; later ones end where a live input pauses.
func (r *Reader) Next(b *column.Batch) error {
	r.rows.start(b)
	for size := 0; r.err == nil && b.Len < column.BatchRows && size < 4*maxRow; {
		if r.read && b.Len > 0 && len(r.in.rest) <= 1 {
			break
		}
		if r.err = r.rows.readRow(b); errors.Is(r.err, errNewFields) {
			if r.err = nil; b.Len > 0 {
				break
			}
			r.rows.start(b)
		}
		if b.Len%16 == 0 {
			size = 0
			for c := range b.Cols {
				size += len(b.Cols[c].Data)
			}
		}
	}
	if r.read = true; b.Len == 0 {
		return r.err
	}
	for c := range b.Cols {
		if v := &b.Cols[c]; v.Kind == column.Null {
			v.Reset(column.Null, b.Len)
		} else {
			padNulls(v, b.Len)
		}
	}
	return nil
}

// startColumn prepares a vector for cells, or for none if it is not wanted.
func startColumn(v *column.Vector, wanted bool) {
	if wanted {
		v.Reset(column.String, 0)
	} else {
		v.Reset(column.Null, 0)
	}
}

// setCell gives a row its text. The rows before it that got none are null.
func setCell(v *column.Vector, row int, text []byte) {
	if v.Len < row {
		padNulls(v, row)
	}
	v.AppendText(text)
	if v.Len++; len(v.Nulls) > 0 {
		v.Nulls = append(v.Nulls, false)
	}
}

func padNulls(v *column.Vector, rows int) {
	for v.Len < rows {
		v.Len++
		v.EndText()
		v.SetNull(v.Len - 1)
	}
}
