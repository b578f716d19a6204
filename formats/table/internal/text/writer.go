// Package text reads and writes tables as CSV, Zeek's TSV and JSON. Its readers
// give every cell as a string, and leave their meaning to the caller.
package text

import (
	"bytes"
	"encoding/hex"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A Style is one of the text formats that can be written.
type Style uint8

// The styles.
const (
	CSV       Style = iota
	JSONLines       // an object a line
	JSONArray       // the same objects in an array
)

// chunkRows is the number of rows that are formatted as one task.
const chunkRows = 2048

// FormulaStarts are the characters that make a spreadsheet run a cell. A CSV
// cell that starts with one is written after an apostrophe.
const FormulaStarts = "=+-@\t\r"

// A Writer writes rows as text, holding nothing back between calls.
type Writer struct {
	out    io.Writer
	style  Style
	fields []column.Field
	before [][]byte // what precedes each column's cell
	rows   int64
	chunks []chunk
}

type chunk struct {
	cols []column.Vector
	text []byte
	// The last date formatted, since most times of a table share theirs.
	day  int64
	date []byte
}

// NewWriter starts a table.
func NewWriter(w io.Writer, style Style, fields []column.Field) (*Writer, error) {
	tw := &Writer{out: w, style: style, fields: fields, chunks: make([]chunk, column.Workers(math.MaxInt))}
	var header []byte
	for c, f := range fields {
		var before []byte
		if c > 0 {
			before = []byte{','}
		}
		if style == CSV {
			header = appendCSVString(append(header, before...), []byte(f.Name))
		} else {
			before = append(appendJSONString(before, []byte(f.Name)), ':')
		}
		tw.before = append(tw.before, before)
	}
	if style != CSV {
		return tw, nil
	}
	_, err := w.Write(append(header, '\n'))
	return tw, err
}

// Write implements [column.Writer].
func (w *Writer) Write(n int, fill column.Fill) error {
	for start := 0; start < n; start += len(w.chunks) * chunkRows {
		tasks := min(len(w.chunks), (n-start+chunkRows-1)/chunkRows)
		_ = column.Each(tasks, func(_, task int) error {
			lo := start + task*chunkRows
			w.format(&w.chunks[task], lo, min(lo+chunkRows, n), fill)
			return nil
		})
		for _, c := range w.chunks[:tasks] {
			if _, err := w.out.Write(c.text); err != nil {
				return err
			}
		}
	}
	w.rows += int64(n)
	return nil
}

// Close implements [column.Writer]. Text has no place for metadata.
func (w *Writer) Close(string) error {
	if w.style != JSONArray {
		return nil
	}
	end := "\n]\n"
	if w.rows == 0 {
		end = "[]\n"
	}
	_, err := io.WriteString(w.out, end)
	return err
}

func (w *Writer) format(c *chunk, lo, hi int, fill column.Fill) {
	if c.cols == nil {
		c.cols = make([]column.Vector, len(w.fields))
	}
	fill(lo, hi, c.cols)
	begin := [...]string{CSV: "", JSONLines: "{", JSONArray: ",\n{"}[w.style]
	end := [...]string{CSV: "\n", JSONLines: "}\n", JSONArray: "}"}[w.style]
	b := c.text[:0]
	for i := range hi - lo {
		b = append(b, begin...)
		for col := range c.cols {
			b = w.appendCell(append(b, w.before[col]...), c, col, i)
		}
		b = append(b, end...)
	}
	if w.style == JSONArray && w.rows == 0 && lo == 0 {
		b[0] = '['
	}
	c.text = b
}

func (w *Writer) appendCell(b []byte, c *chunk, col, i int) []byte {
	v, quote := &c.cols[col], `"`
	if w.style == CSV {
		quote = ""
	}
	if v.IsNull(i) || w.style != CSV && v.Kind == column.Float64 && math.IsInf(v.Floats[i], 0) {
		if w.style == CSV {
			return b
		}
		return append(b, "null"...)
	}
	switch v.Kind {
	case column.Int32, column.Int64:
		return strconv.AppendInt(b, v.Ints[i], 10)
	case column.Float64:
		return appendFloat(b, v.Floats[i], w.fields[col].Whole)
	case column.Bool:
		return strconv.AppendBool(b, v.Ints[i] != 0)
	case column.Time:
		return append(c.appendTime(append(b, quote...), v.Ints[i]), quote...)
	case column.Bytes:
		return append(hex.AppendEncode(append(b, quote...), v.Text(i)), quote...)
	case column.Strings:
		return w.appendList(b, v, i)
	}
	if w.style == CSV {
		return appendCSVString(b, v.Text(i))
	}
	return appendJSONString(b, v.Text(i))
}

func (w *Writer) appendList(b []byte, v *column.Vector, i int) []byte {
	var items [][]byte
	for j := v.Lists[i]; j < v.Lists[i+1]; j++ {
		item := v.Text(int(j))
		if w.style != CSV {
			item = appendJSONString(nil, item)
		}
		items = append(items, item)
	}
	if w.style == CSV {
		return appendCSVString(b, bytes.Join(items, []byte("; ")))
	}
	return append(append(append(b, '['), bytes.Join(items, []byte{','})...), ']')
}

// appendFloat writes the shortest digits that read back exactly. A whole number
// gets ".0", or readers that take a column's type from its first rows would
// fail on the later ones.
func appendFloat(b []byte, f float64, whole bool) []byte {
	if f != math.Trunc(f) || math.IsInf(f, 0) {
		return strconv.AppendFloat(b, f, 'f', -1, 64)
	}
	if math.Abs(f) < 1<<53 {
		b = strconv.AppendInt(b, int64(f), 10)
	} else {
		b = strconv.AppendFloat(b, f, 'f', -1, 64)
	}
	if whole {
		return b
	}
	return append(b, ".0"...)
}

// appendTime always writes six decimals: pandas wants one layout in a column.
func (c *chunk) appendTime(b []byte, micros int64) []byte {
	const perDay = 86400e6
	day, rest := micros/perDay, micros%perDay
	if rest < 0 {
		day, rest = day-1, rest+perDay
	}
	if c.date == nil || day != c.day {
		c.day, c.date = day, time.Unix(day*86400, 0).UTC().AppendFormat(c.date[:0], time.DateOnly)
	}
	s, us := rest/1e6, rest%1e6
	b = append(b, c.date...)
	b = appendPair(append(b, 'T'), s/3600)
	b = appendPair(append(b, ':'), s/60%60)
	b = appendPair(append(b, ':'), s%60)
	b = appendPair(appendPair(appendPair(append(b, '.'), us/10000), us/100%100), us%100)
	return append(b, 'Z')
}

func appendPair(b []byte, n int64) []byte { return append(b, byte('0'+n/10), byte('0'+n%10)) }

// appendCSVString quotes as RFC 4180 does, and also the separators of other
// locales, at which a spreadsheet would otherwise start a new cell.
func appendCSVString(b, s []byte) []byte {
	quoted := false
	for _, c := range s {
		quoted = quoted || c == '"' || c == ',' || c == ';' || c < ' '
	}
	if quoted {
		b, s = append(b, '"'), bytes.ReplaceAll(s, []byte(`"`), []byte(`""`))
	}
	if len(s) > 0 && strings.IndexByte(FormulaStarts, s[0]) >= 0 {
		b = append(b, '\'')
	}
	if b = append(b, s...); quoted {
		b = append(b, '"')
	}
	return b
}

func appendJSONString(b, s []byte) []byte {
	const digits = "0123456789abcdef"
	if !utf8.Valid(s) {
		s = bytes.ToValidUTF8(s, []byte("\uFFFD"))
	}
	b = append(b, '"')
	for _, c := range s {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ' || c == 0x7f:
			b = append(b, '\\', 'u', '0', '0', digits[c>>4], digits[c&15])
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}
