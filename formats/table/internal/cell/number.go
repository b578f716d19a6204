// Package cell parses the values of a flow table as programs and people write
// them. What could mean two things is an error, never a guess.
package cell

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// A Style holds what one file's cells have in common. The zero value knows
// nothing and reads times as UTC.
type Style struct {
	// Decimal is '.' or ',', or 0 if nothing has shown which.
	Decimal byte
	// Order is the order of dates such as 01/02/2024.
	Order DateOrder
	// Location is the zone of times that carry none.
	Location *time.Location
	// Spreadsheet is set if a small number could be a spreadsheet's count of days.
	Spreadsheet bool
	// Rounded is set by reading a count such as "1.2 M".
	Rounded bool
}

// The errors finish a sentence that starts with the cell.
var (
	errNumber    = errors.New("is not a number")
	errAmbiguous = errors.New("could have a decimal mark or a thousands separator; write numbers without thousands separators")
	// ErrFraction is the error for a count that is not whole.
	ErrFraction = errors.New("is not a whole number; write counts without decimals or thousands separators")
	// ErrRange is the error for a number that is negative or too large.
	ErrRange = errors.New("is out of range")
)

// IsNull reports whether text is one of the ways to write that there is no value.
func IsNull(text []byte) bool {
	if len(text) > 0 && text[0]-'0' < 10 || len(text) > 7 {
		return false
	}
	switch string(bytes.TrimSpace(text)) {
	case "", "-", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "null", "NULL", "Null", "None", `\N`, "(empty)":
		return true
	}
	return false
}

// clean removes white space, and the marks that make a spreadsheet keep a cell as
// text.
func clean(text []byte) string {
	s := strings.TrimSpace(strings.ToValidUTF8(string(text), " ")) // a code page's no-break space
	if inner, ok := strings.CutPrefix(s, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(s, "'")
}

// digits parses up to 18 decimal digits.
func digits[T string | []byte](text T) (n int64, ok bool) {
	for i := range len(text) {
		c := text[i] - '0'
		if c > 9 {
			return 0, false
		}
		n = n*10 + int64(c)
	}
	return n, len(text) > 0 && len(text) <= 18
}

// LearnNumber notes the decimal mark if text shows it. whole says that the column
// holds counts.
func (s *Style) LearnNumber(text []byte, whole bool) {
	if s.Decimal != 0 || !bytes.ContainsAny(text, ".,") {
		return
	}
	if _, mark, err := s.plain(clean(text), whole); err == nil {
		s.Decimal = mark
	}
}

// plain rewrites a number as strconv reads it, and returns the decimal mark that
// it implies, if any.
func (s *Style) plain(text string, whole bool) (number string, decimal byte, err error) {
	last := strings.LastIndexAny(text, ".,")
	head, tail := text, ""
	if last >= 0 {
		mark, before, after := text[last], strings.TrimLeft(text[:last], "+-"), text[last+1:]
		_, grouped := digits(after)
		isDecimal := true
		switch {
		case strings.IndexByte(before, mark) >= 0:
			isDecimal = false
		case !grouped || len(after) != 3 || len(before) == 0 || len(before) > 3 || before[0] == '0':
		case s.Decimal != 0:
			isDecimal = mark == s.Decimal
		case whole && after != "000":
			isDecimal = false
		default:
			return "", 0, errAmbiguous
		}
		if decimal = '.' + ',' - mark; isDecimal {
			head, tail, decimal = text[:last], "."+after, mark
		}
	}
	groups := strings.FieldsFunc(head, func(r rune) bool { return strings.ContainsRune(".,'’_ \u00a0\u202f\u2009", r) })
	for i, group := range groups {
		// Indian numbers have groups of two before the last.
		if i > 0 && len(group) != 3 && (len(group) != 2 || i == len(groups)-1) {
			return "", 0, errNumber
		}
	}
	number = strings.Join(groups, "") + tail
	if _, err := strconv.ParseFloat(number, 64); err != nil || strings.ContainsAny(number, "nNxX_") {
		return "", 0, errNumber
	}
	return number, decimal, nil
}

// Float parses a finite number.
func (s *Style) Float(text []byte) (float64, error) {
	if s.Decimal == '.' {
		if f, err := strconv.ParseFloat(string(text), 64); err == nil && !math.IsInf(f, 0) && !math.IsNaN(f) {
			return f, nil
		}
	}
	number, _, err := s.plain(clean(text), false)
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(number, 64)
}

// Int parses a whole number, also as "80.0", "1,234", "1e+05", "0x12" or nfdump's
// "1.2 M".
func (s *Style) Int(text []byte) (int64, error) {
	if n, ok := digits(text); ok {
		return n, nil
	} else if n, ok := digits(bytes.TrimSuffix(text, []byte(".0"))); ok {
		return n, nil
	}
	word := clean(text)
	if hex, ok := strings.CutPrefix(strings.ToLower(word), "0x"); ok {
		n, err := strconv.ParseUint(hex, 16, 63)
		if err != nil {
			return 0, errNumber
		}
		return int64(n), nil
	}
	if n := len(word) - 1; n > 0 && strings.IndexByte("KMGT", word[n]) >= 0 {
		f, err := s.Float([]byte(word[:n]))
		if s.Rounded = true; err != nil {
			return 0, err
		}
		return Whole(math.Round(f * math.Pow10(3+3*strings.IndexByte("KMGT", word[n]))))
	}
	number, _, err := s.plain(word, true)
	if err != nil {
		return 0, err
	}
	integer, fraction, _ := strings.Cut(number, ".")
	if n, err := strconv.ParseInt(integer, 10, 64); err == nil && strings.Trim(fraction, "0") == "" {
		return n, nil
	}
	f, _ := strconv.ParseFloat(number, 64)
	// A spreadsheet shows, and saves, six digits of a large number.
	s.Rounded = s.Rounded || f >= 1e11 && len(fraction) == len("23457E+11") && strings.Contains(fraction, "E+")
	return Whole(f)
}

// Whole converts a float that stands for an integer.
func Whole(f float64) (int64, error) {
	if f != math.Trunc(f) {
		return 0, ErrFraction
	} else if math.Abs(f) >= 1<<63 {
		return 0, ErrRange
	}
	return int64(f), nil
}

// Bool parses a truth value, as 0 or 1.
func (s *Style) Bool(text []byte) (int64, error) {
	switch string(text) {
	case "true":
		return 1, nil
	case "false":
		return 0, nil
	}
	switch strings.ToLower(clean(text)) {
	case "true", "t", "yes", "y", "1", "1.0":
		return 1, nil
	case "false", "f", "no", "n", "0", "0.0":
		return 0, nil
	}
	return 0, errors.New("is neither true nor false")
}
