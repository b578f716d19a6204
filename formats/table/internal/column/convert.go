package column

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"time"
)

// Extend lengthens *s by n and returns the new part, whose contents are
// unspecified.
func Extend[T any](s *[]T, n int) []T {
	have := len(*s)
	*s = slices.Grow(*s, n)[:have+n]
	return (*s)[have:]
}

var errIndex = errors.New("an index is outside its dictionary")

// Gather appends the values of dict at the given indices, without changing Len
// or Nulls.
func (v *Vector) Gather(dict *Vector, indices []int64) error {
	for _, i := range indices {
		if uint64(i) >= uint64(dict.Len) {
			return errIndex
		}
	}
	switch dict.Kind {
	case String, Bytes:
		for _, i := range indices {
			if v.AppendText(dict.Text(int(i))); len(v.Data) > MaxText {
				return ErrTooMuchText
			}
		}
	case Float64:
		gather(Extend(&v.Floats, len(indices)), dict.Floats, indices)
	default:
		gather(Extend(&v.Ints, len(indices)), dict.Ints, indices)
	}
	return nil
}

func gather[T any](dst, dict []T, indices []int64) {
	for n, i := range indices {
		dst[n] = dict[i]
	}
}

// Spread gives every row its slot, in a vector that has values only for the rows
// that are not null.
func (v *Vector) Spread() {
	if len(v.Nulls) == 0 {
		return
	}
	switch v.Kind {
	case String, Bytes:
		from := len(v.Offsets) - 1
		Extend(&v.Offsets, v.Len-from)
		for i := v.Len - 1; i >= 0; i-- {
			if v.Offsets[i+1] = v.Offsets[from]; !v.Nulls[i] {
				from--
			}
		}
	case Float64:
		spread(&v.Floats, v.Nulls)
	default:
		spread(&v.Ints, v.Nulls)
	}
}

func spread[T int64 | float64](values *[]T, nulls []bool) {
	from := len(*values)
	Extend(values, len(nulls)-from)
	for i, s := len(nulls)-1, *values; i >= 0; i-- {
		if nulls[i] {
			s[i] = 0
		} else {
			from--
			s[i] = s[from]
		}
	}
}

// ErrRange is the error for a number that 64 signed bits cannot hold.
var ErrRange = errors.New("a value is too large for a 64-bit integer")

// ToMicros converts counts of unit to microseconds, rounding down.
func ToMicros(times []int64, unit time.Duration) error {
	switch factor := unit.Microseconds(); factor {
	case 0:
		for i, t := range times {
			times[i] = t/1000 + (t%1000)>>63
		}
	case 1:
	default:
		for i, t := range times {
			if limit := math.MaxInt64 / factor; t > limit || t < -limit {
				return ErrRange
			}
			times[i] = t * factor
		}
	}
	return nil
}

// DecimalKind returns the kind that decimals of the given scale are read as.
func DecimalKind(scale int) Kind {
	if scale == 0 {
		return Int64
	}
	return Float64
}

// AppendDecimal appends a decimal given as a big-endian two's complement number
// of at most 32 bytes, to Ints or Floats as [DecimalKind] says.
func (v *Vector) AppendDecimal(digits []byte, scale int) error {
	if len(digits) > 32 {
		return ErrRange
	}
	var n, wrap big.Int
	if n.SetBytes(digits); len(digits) > 0 && digits[0] >= 0x80 {
		n.Sub(&n, wrap.SetBit(&wrap, 8*len(digits), 1))
	}
	if scale != 0 {
		f, _ := n.Float64()
		v.Floats = append(v.Floats, f/math.Pow10(scale))
		return nil
	}
	if !n.IsInt64() {
		return ErrRange
	}
	v.Ints = append(v.Ints, n.Int64())
	return nil
}
