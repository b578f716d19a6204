// Package column is what the table formats have in common: runs of rows held
// column by column, and the interfaces that read and write them. It knows
// nothing of flows.
package column

import (
	"math"
	"slices"
)

// A Kind is the type of a column's values.
type Kind uint8

// The kinds. Readers widen what they find to the nearest of these.
const (
	String  Kind = iota
	Int32        // held in Ints
	Int64        // held in Ints
	Float64      // held in Floats
	Bool         // 0 or 1, held in Ints
	Time         // microseconds since 1970, held in Ints
	Strings      // a list of strings
	Bytes        // held as strings are
	Null         // a column that has no type because it has no values
	Other        // a type that cannot be read, such as a struct
)

// A Field names and types a column.
type Field struct {
	Name string
	Kind Kind
	// Naive marks times that are a wall clock's reading, with no zone.
	Naive bool
	// Whole marks floats that text formats may write without ".0".
	Whole bool
	// Quoted and Nested say that a JSON column has held a string, and an array.
	Quoted, Nested bool
}

// A Vector holds some rows of one column. Every row has a slot, null or not.
// The slot of a null is zero or empty when read, and ignored when written.
type Vector struct {
	Kind Kind
	Len  int
	// Nulls is empty when no row is null.
	Nulls  []bool
	Ints   []int64
	Floats []float64
	// String i is Data[Offsets[i]:Offsets[i+1]].
	Data    []byte
	Offsets []int32
	// In a list column, row i has the strings from Lists[i] to Lists[i+1].
	Lists []int32
}

// Resize returns s with length n and unspecified contents.
func Resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// Reset prepares v for n rows, none of them null. Numbers then have their
// slots, with unspecified contents; strings are to be appended.
func (v *Vector) Reset(kind Kind, n int) {
	v.Kind, v.Len = kind, n
	v.Nulls, v.Ints, v.Floats, v.Data = v.Nulls[:0], v.Ints[:0], v.Floats[:0], v.Data[:0]
	switch kind {
	case Int32, Int64, Bool, Time:
		v.Ints = Resize(v.Ints, n)
	case Float64:
		v.Floats = Resize(v.Floats, n)
	case String, Bytes, Strings:
		v.Offsets, v.Lists = append(slices.Grow(v.Offsets[:0], n+1), 0), append(v.Lists[:0], 0)
	default:
		v.NullAll()
	}
}

// IsNull reports whether row i is null.
func (v *Vector) IsNull(i int) bool { return i < len(v.Nulls) && v.Nulls[i] }

// SetNull makes row i null.
func (v *Vector) SetNull(i int) {
	if have := len(v.Nulls); have < v.Len {
		v.Nulls = append(v.Nulls, make([]bool, v.Len-have)...)
	}
	v.Nulls[i] = true
}

// NullAll makes every row null.
func (v *Vector) NullAll() {
	v.Nulls = Resize(v.Nulls, v.Len)
	for i := range v.Nulls {
		v.Nulls[i] = true
	}
}

// NullWhere makes null the integers that equal marker.
func (v *Vector) NullWhere(marker int64) {
	for i, n := range v.Ints {
		if n == marker {
			v.SetNull(i)
		}
	}
}

// NullNaN makes null the floats that are NaN.
func (v *Vector) NullNaN() {
	for i, f := range v.Floats {
		if math.IsNaN(f) {
			v.SetNull(i)
		}
	}
}

// NullCount returns the number of null rows.
func (v *Vector) NullCount() int {
	n := 0
	for _, null := range v.Nulls {
		if null {
			n++
		}
	}
	return n
}

// Text returns string i, which is valid until v is reset.
func (v *Vector) Text(i int) []byte { return v.Data[v.Offsets[i]:v.Offsets[i+1]] }

// AppendText adds a string.
func (v *Vector) AppendText(s []byte) {
	v.Data = append(v.Data, s...)
	v.EndText()
}

// EndText adds the string that was appended to Data.
func (v *Vector) EndText() { v.Offsets = append(v.Offsets, int32(len(v.Data))) }

// EndList adds the list of the strings added since the last list.
func (v *Vector) EndList() { v.Lists = append(v.Lists, int32(len(v.Offsets)-1)) }
