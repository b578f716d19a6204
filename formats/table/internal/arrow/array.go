package arrow

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// An array is one column of a record batch.
type array struct {
	*dataType
	length int
	data   [][]byte // its buffers, validity first
	valid  []byte   // empty if no value is null
	items  *array   // of a list
}

func (a *array) hasOffsets() bool { return a.buffers == 3 || a.kind == column.Strings }

// check makes sure that the buffers have a slot for each value.
func (a *array) check(hasNulls bool) error {
	if a.id == typeNull || a.length == 0 {
		return nil
	}
	bitmap := (a.length + 7) / 8
	need := a.length * a.width
	if a.id == typeBool {
		need = bitmap
	} else if a.hasOffsets() {
		need += a.width
	}
	if len(a.data) < 2 || len(a.data[1]) < need || hasNulls && len(a.valid) < bitmap {
		return errLayout
	}
	return nil
}

func (a *array) isNull(i int) bool { return len(a.valid) > 0 && a.valid[i/8]>>(i%8)&1 == 0 }

// integer returns slot i of the second buffer, which holds values or offsets.
func (a *array) integer(i int) int64 {
	b := a.data[1]
	var n int64
	switch a.width {
	case 8:
		return int64(binary.LittleEndian.Uint64(b[8*i:]))
	case 4:
		n = int64(int32(binary.LittleEndian.Uint32(b[4*i:])))
	case 2:
		n = int64(int16(binary.LittleEndian.Uint16(b[2*i:])))
	default:
		n = int64(int8(b[i]))
	}
	if a.unsigned {
		n &= 1<<(8*a.width) - 1
	}
	return n
}

// appendTo adds the rows from lo up to hi to v. Of a dictionary-encoded array it
// adds the indices.
func (a *array) appendTo(v *column.Vector, lo, hi int) error {
	first := v.Len
	if v.Len += hi - lo; len(v.Nulls) > 0 {
		clear(column.Extend(&v.Nulls, hi-lo))
	}
	for i := lo; i < hi && len(a.valid) > 0; i++ {
		if a.isNull(i) {
			v.SetNull(first + i - lo)
		}
	}
	switch {
	case a.id == typeDecimal:
		return a.appendDecimals(v, lo, hi)
	case v.Kind == column.Strings:
		return a.appendLists(v, lo, hi)
	case v.Kind == column.String || v.Kind == column.Bytes:
		for i := lo; i < hi; i++ {
			if err := a.appendText(v, i); err != nil {
				return err
			}
		}
	case v.Kind == column.Float64:
		a.readFloats(column.Extend(&v.Floats, hi-lo), lo)
	default:
		return a.readInts(column.Extend(&v.Ints, hi-lo), lo)
	}
	return nil
}

func (a *array) readInts(dst []int64, lo int) error {
	for i := range dst {
		switch {
		case a.isNull(lo + i):
			dst[i] = 0
		case a.id == typeBool:
			dst[i] = int64(a.data[1][(lo+i)/8] >> ((lo + i) % 8) & 1)
		default:
			if dst[i] = a.integer(lo + i); a.unsigned && dst[i] < 0 {
				return column.ErrRange
			}
		}
	}
	if a.unit != 0 {
		return column.ToMicros(dst, a.unit)
	}
	return nil
}

func (a *array) readFloats(dst []float64, lo int) {
	for i := range dst {
		switch n := a.integer(lo + i); {
		case a.isNull(lo + i):
			dst[i] = 0
		case a.id == typeDuration:
			dst[i] = float64(n) * float64(a.unit) / 1e9
		case a.width == 4:
			dst[i] = float64(math.Float32frombits(uint32(n)))
		default:
			dst[i] = math.Float64frombits(uint64(n))
		}
	}
}

func (a *array) appendDecimals(v *column.Vector, lo, hi int) error {
	var digits []byte
	for i := lo; i < hi; i++ {
		if digits = digits[:0]; !a.isNull(i) {
			digits = append(digits, a.data[1][i*a.width:][:a.width]...)
			slices.Reverse(digits)
		}
		if err := v.AppendDecimal(digits, a.scale); err != nil {
			return err
		}
	}
	return nil
}

func (a *array) appendText(v *column.Vector, i int) error {
	var (
		data       []byte
		start, end int64
	)
	switch {
	case a.isNull(i):
	case a.hasOffsets():
		data, start, end = a.data[2], a.integer(i), a.integer(i+1)
	case a.isView():
		// Up to 12 bytes are in the view itself, and more in another buffer.
		view := a.data[1][16*i:][:16]
		data, end = view[4:], int64(binary.LittleEndian.Uint32(view))
		if buffer := 2 + int64(binary.LittleEndian.Uint32(view[8:])); end > 12 && buffer < int64(len(a.data)) {
			data, start = a.data[buffer], int64(binary.LittleEndian.Uint32(view[12:]))
			end += start
		}
	default:
		data, start, end = a.data[1], int64(i*a.width), int64((i+1)*a.width)
	}
	if start < 0 || start > end || end > int64(len(data)) {
		return errLayout
	} else if int64(len(v.Data))+end-start > column.MaxText {
		return column.ErrTooMuchText
	}
	v.AppendText(data[start:end])
	return nil
}

// appendLists leaves out the items that are null.
func (a *array) appendLists(v *column.Vector, lo, hi int) error {
	for i := lo; i < hi; i++ {
		if !a.isNull(i) && a.items.id != typeNull {
			start, end := a.integer(i), a.integer(i+1)
			if start < 0 || start > end || end > int64(a.items.length) {
				return errLayout
			} else if int64(len(v.Offsets))+end-start > column.MaxListItems {
				return column.ErrTooMuchText
			}
			for j := int(start); j < int(end); j++ {
				if a.items.isNull(j) {
					continue
				}
				if err := a.items.appendText(v, j); err != nil {
					return err
				}
			}
		}
		v.EndList()
	}
	return nil
}
