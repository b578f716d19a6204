package table

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A Type is the type of a [Frame]'s column.
type Type uint8

// The types, each with the Go type of its cells. Any cell can also be nil.
const (
	String  = Type(column.String)  // string
	Int32   = Type(column.Int32)   // int32
	Int64   = Type(column.Int64)   // int64
	Float64 = Type(column.Float64) // float64; NaN is null
	Bool    = Type(column.Bool)    // bool
	Time    = Type(column.Time)    // flow.Time; NoTime is null
	Strings = Type(column.Strings) // []string; joined by "; " in CSV
	Bytes   = Type(column.Bytes)   // []byte; hexadecimal in CSV and JSON
)

// A Column names and types a column of a [Frame].
type Column struct {
	Name string
	Type Type
}

// A Frame is a small table of any shape, held row by row.
type Frame struct {
	// Kind says what the rows are: "flows", "clusters", "heavy_hitters",
	// "flow_sizes", "timeline", "findings" or "comparison". It is empty if unknown.
	Kind    string
	Columns []Column
	Rows    [][]any
	// Meta describes the flow table that the rows derive from. It can be nil.
	Meta *flow.Meta
}

// WriteFrame writes fr, with its Kind and Meta where the format has room for
// them. In CSV, text that a spreadsheet would run as a formula gets a leading
// apostrophe. A cell of the wrong type is an error, before anything is written.
func WriteFrame(w io.Writer, f Format, fr *Frame) error {
	return writeFrame(w, f, fr, stored{Kind: fr.Kind, Meta: fr.Meta, Content: &content{Rows: int64(len(fr.Rows))}})
}

func writeFrame(w io.Writer, f Format, fr *Frame, head stored) error {
	fields, err := fr.fields()
	if err != nil {
		return err
	}
	metadata, err := head.encode()
	if err != nil {
		return err
	}
	out, err := newColumnWriter(w, f, fields, head)
	if err != nil {
		return err
	}
	err = out.Write(len(fr.Rows), func(lo, hi int, cols []column.Vector) {
		for c, field := range fields {
			cols[c].Reset(field.Kind, hi-lo)
			for i, row := range fr.Rows[lo:hi] {
				setCell(&cols[c], i, row[c])
			}
		}
	})
	if err != nil {
		return err
	}
	return out.Close(metadata)
}

// fields checks every cell against its column.
func (fr *Frame) fields() ([]column.Field, error) {
	if len(fr.Columns) == 0 {
		return nil, fmt.Errorf("the %s table has no columns", fr.Kind)
	}
	fields := make([]column.Field, len(fr.Columns))
	for c, col := range fr.Columns {
		if col.Type > Bytes {
			return nil, fmt.Errorf("column %q has the unknown type %d", col.Name, col.Type)
		}
		fields[c] = column.Field{Name: col.Name, Kind: column.Kind(col.Type), Whole: true}
	}
	for i, row := range fr.Rows {
		if len(row) != len(fields) {
			return nil, fmt.Errorf("row %d has %d cells for %d columns", i+1, len(row), len(fields))
		}
		for c, cell := range row {
			if !fr.Columns[c].Type.holds(cell) {
				return nil, fmt.Errorf("row %d: column %q cannot hold a %T", i+1, fields[c].Name, cell)
			}
			if f, ok := cell.(float64); ok && f != math.Trunc(f) && !math.IsNaN(f) {
				fields[c].Whole = false
			}
		}
	}
	return fields, nil
}

func (t Type) holds(cell any) bool {
	switch cell.(type) {
	case string:
		return t == String
	case int32:
		return t == Int32
	case int64:
		return t == Int64
	case float64:
		return t == Float64
	case bool:
		return t == Bool
	case flow.Time:
		return t == Time
	case []string:
		return t == Strings
	case []byte:
		return t == Bytes
	}
	return cell == nil
}

func setCell(v *column.Vector, i int, cell any) {
	null := false
	switch cell := cell.(type) {
	case string:
		v.Data = append(v.Data, strings.ToValidUTF8(cell, "\uFFFD")...)
	case []byte:
		v.Data = append(v.Data, cell...)
	case []string:
		for _, item := range cell {
			v.AppendText([]byte(strings.ToValidUTF8(item, "\uFFFD")))
		}
	case int32:
		v.Ints[i] = int64(cell)
	case int64:
		v.Ints[i] = cell
	case bool:
		v.Ints[i] = one(cell)
	case flow.Time:
		v.Ints[i], null = int64(cell), cell == flow.NoTime
	case float64:
		v.Floats[i], null = cell, math.IsNaN(cell)
	default:
		if null = true; i < len(v.Ints) {
			v.Ints[i] = 0 // or what the vector held before would reach the file
		}
	}
	if null {
		v.SetNull(i)
	}
	switch v.Kind {
	case column.String, column.Bytes:
		v.EndText()
	case column.Strings:
		v.EndList()
	}
}
