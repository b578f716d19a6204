package cell

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
)

// A DateOrder says whether 01/02/2024 is in February or in January.
type DateOrder uint8

// The orders.
const (
	UnknownOrder DateOrder = iota
	DayFirst
	MonthFirst
)

// The times that RFC 3339 can write, in microseconds: the years 1 to 9999.
const (
	MinTime = -62135596800e6
	MaxTime = 253402300800e6 - 1
)

// MaxDuration is ten years in microseconds. More is taken for a wrong unit.
const MaxDuration = 10 * 365 * 86400e6

const timeRemedy = "; write times as 2024-02-01T15:04:05Z"

var (
	errTime     = errors.New("is not a date and time" + timeRemedy)
	errOrder    = errors.New("could have the day or the month first" + timeRemedy)
	errZone     = errors.New("has a zone name that can mean several zones; write an offset such as +01:00, or leave it off and give --timezone")
	errSerial   = errors.New("could be seconds since 1970 or a spreadsheet's count of days" + timeRemedy)
	errDuration = errors.New("is not a duration in seconds")
)

// Time parses a date and time, or a count since 1970, into microseconds.
func (s *Style) Time(text []byte) (int64, error) {
	if t, ok := s.isoTime(text); ok {
		return t, nil
	}
	whole, fraction, _ := bytes.Cut(text, []byte{'.'})
	if n, ok := digits(whole); ok && len(whole) >= 9 && len(whole) <= 10 && len(fraction) <= 6 {
		if micros, ok := digits(fraction); ok || len(fraction) == 0 {
			return n*1e6 + micros*int64(math.Pow10(6-len(fraction))), nil
		}
	}
	word := clean(text)
	if _, ok := digits(word); ok && (len(word) == 8 || len(word) == 14) && (word[:2] == "19" || word[:2] == "20") {
		return s.spelledTime(word[:8] + "T" + word[8:])
	}
	if n, err := s.Int([]byte(word)); err == nil {
		return s.Epoch(n, 0)
	} else if f, err := s.Float([]byte(word)); err == nil {
		return s.EpochFloat(f)
	}
	return s.spelledTime(word)
}

// Epoch converts a count since 1970 to microseconds. Its size tells its unit, from
// seconds to nanoseconds, for all times between 1973 and 5138.
func (s *Style) Epoch(n int64, fraction float64) (int64, error) {
	const serial2000, serial2100 = 36526, 73051
	switch {
	case n < 0:
		return 0, ErrRange
	case s.Spreadsheet && n >= serial2000 && n < serial2100:
		return 0, errSerial
	case n < 1e11:
		return n*1e6 + int64(math.Round(fraction*1e6)), nil
	case n < 1e14:
		return n*1e3 + int64(math.Round(fraction*1e3)), nil
	case n < 1e17:
		return n, nil
	}
	return n / 1e3, nil
}

// EpochFloat is Epoch for a float.
func (s *Style) EpochFloat(f float64) (int64, error) {
	whole, fraction := math.Modf(f)
	n, err := Whole(whole)
	if err != nil {
		return 0, err
	}
	return s.Epoch(n, fraction)
}

// Local converts a wall clock's reading, counted as if it were UTC.
func (s *Style) Local(micros int64) int64 {
	if s.Location == nil || s.Location == time.UTC {
		return micros
	}
	t := time.UnixMicro(micros).UTC()
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), s.Location).UnixMicro()
}

// isoTime is the fast path, for "2006-01-02T15:04:05.999Z" with or without the T,
// the fraction and the Z.
func (s *Style) isoTime(b []byte) (int64, bool) {
	if len(b) < 19 || b[4] != '-' || b[7] != '-' || b[10] != 'T' && b[10] != ' ' || b[13] != ':' || b[16] != ':' {
		return 0, false
	}
	var parts [6]int64
	for i, at := range [...][2]int{{0, 4}, {5, 7}, {8, 10}, {11, 13}, {14, 16}, {17, 19}} {
		var ok bool
		if parts[i], ok = digits(b[at[0]:at[1]]); !ok {
			return 0, false
		}
	}
	micros, rest := cutFraction(b[19:])
	t, ok := civil(parts)
	switch string(rest) {
	case "":
		return s.Local(t + micros), ok
	case "Z", "+00", "+00:00", "+0000":
		return t + micros, ok
	}
	return 0, false
}

// cutFraction reads the decimals of a second, dropping those past the sixth.
func cutFraction[T string | []byte](b T) (micros int64, rest T) {
	if len(b) < 2 || b[0] != '.' && b[0] != ',' {
		return 0, b
	}
	i := 1
	for scale := int64(1e5); i < len(b) && b[i]-'0' < 10; i, scale = i+1, scale/10 {
		micros += scale * int64(b[i]-'0')
	}
	return micros, b[i:]
}

// civil converts year, month, day, hour, minute and second in UTC.
func civil(p [6]int64) (micros int64, ok bool) {
	if p[0] > 9999 || p[1] < 1 || p[1] > 12 || p[2] < 1 || p[2] > 31 || p[3] > 23 || p[4] > 59 || p[5] > 60 {
		return 0, false
	}
	day := time.Date(int(p[0]), time.Month(p[1]), int(p[2]), 0, 0, 0, 0, time.UTC)
	return (day.Unix() + p[3]*3600 + p[4]*60 + p[5]) * 1e6, p[2] <= 28 || day.Day() == int(p[2])
}

// splitClock parts text at the start of its time of day, which it gives colons.
func splitClock(text string) (date, clock string) {
	if _, ok := digits(text[:min(len(text), 8)]); ok && len(text) >= 9 && text[8] == 'T' { // ISO 8601's basic format
		date, clock = text[:4]+"-"+text[4:6]+"-"+text[6:8], text[9:]
		if len(clock) >= 6 && !strings.Contains(clock[:6], ":") {
			clock = clock[:2] + ":" + clock[2:4] + ":" + clock[4:]
		}
		return date, clock
	}
	colon := strings.IndexByte(text, ':')
	if colon < 0 {
		return text, ""
	}
	date = strings.TrimRightFunc(text[:colon], unicode.IsDigit)
	if colon-len(date) == 4 { // 02/Jan/2006:15:04:05
		return text[:colon], text[colon+1:]
	}
	return date, text[len(date):]
}

func cutNumber(text string) (n int64, rest string, ok bool) {
	rest = strings.TrimLeft(text, "0123456789")
	n, ok = digits(text[:len(text)-len(rest)])
	return n, rest, ok
}

// cutClock reads hours, minutes and optional seconds.
func cutClock(text string) (hms [3]int64, micros int64, rest string, ok bool) {
	hms[0], rest, ok = cutNumber(text)
	for i := 1; i < 3 && ok && strings.HasPrefix(rest, ":"); i++ {
		if hms[i], rest, ok = cutNumber(rest[1:]); i == 2 {
			micros, rest = cutFraction(rest)
		}
	}
	return hms, micros, rest, ok && !strings.HasPrefix(rest, ".")
}

func (s *Style) spelledTime(text string) (int64, error) {
	date, clock := splitClock(text)
	hms, micros, rest, ok := cutClock(cmp.Or(clock, "0"))
	if !ok {
		return 0, errTime
	}
	offset, zoned := int64(0), false
	for _, word := range strings.Fields(strings.ToUpper(rest)) {
		_, isYear := digits(word)
		switch {
		case (word == "AM" || word == "PM") && hms[0] >= 1 && hms[0] <= 12:
			if hms[0] %= 12; word == "PM" {
				hms[0] += 12
			}
		case isYear && len(word) == 4:
			date += " " + word
		case !zoned:
			if offset, zoned = zoneOffset(word); !zoned && len(word) >= 3 && strings.HasSuffix(word, "T") {
				return 0, errZone
			} else if !zoned {
				return 0, errTime
			}
		}
	}
	ymd, _, err := s.date(date)
	if err != nil {
		return 0, err
	}
	t, ok := civil([6]int64{ymd[0], ymd[1], ymd[2], hms[0], hms[1], hms[2]})
	if !ok {
		return 0, errTime
	} else if zoned {
		return t + micros - offset, nil
	}
	return s.Local(t + micros), nil
}

// zoneOffset reads Z, UTC, +01, +0100, +01:00 and UTC+1, in microseconds.
func zoneOffset(word string) (int64, bool) {
	word, _, _ = strings.Cut(word, "[") // Java names the zone after the offset
	word = strings.TrimPrefix(strings.TrimPrefix(word, "UTC"), "GMT")
	if word == "" || word == "Z" {
		return 0, true
	}
	number := strings.Replace(word[1:], ":", "", 1)
	n, ok := digits(number)
	if len(number) <= 2 {
		n *= 100
	}
	micros := (n/100*60 + n%100) * 60e6
	if word[0] == '-' {
		micros = -micros
	}
	return micros, ok && (word[0] == '+' || word[0] == '-') && n < 2400 && n%100 < 60
}

// LearnDate notes the order of day and month if text shows it.
func (s *Style) LearnDate(text []byte) {
	if s.Order == UnknownOrder && len(text) > 4 && text[4] != '-' {
		date, _ := splitClock(clean(text))
		_, s.Order, _ = s.date(date)
	}
}

// date returns year, month and day, and the order if the numbers prove one.
func (s *Style) date(text string) (ymd [3]int64, proved DateOrder, err error) {
	var (
		numbers   []int64
		month     int64
		yearFirst bool
	)
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		n, suffix, ok := cutNumber(word)
		switch named := nameIn("jan feb mar apr may jun jul aug sep oct nov dec", word); {
		case ok && slices.Contains([]string{"", "t", "st", "nd", "rd", "th"}, suffix):
			yearFirst = yearFirst || len(numbers) == 0 && len(word) == 4 && suffix == ""
			numbers = append(numbers, n)
		case named > 0 && month == 0:
			month = named
		case word != "at" && nameIn("mon tue wed thu fri sat sun", word) == 0:
			return ymd, 0, errTime
		}
	}
	switch {
	case month > 0 && len(numbers) == 2 && yearFirst:
		return [3]int64{numbers[0], month, numbers[1]}, 0, nil
	case month > 0 && len(numbers) == 2:
		return [3]int64{fullYear(numbers[1]), month, numbers[0]}, 0, nil
	case month > 0 || len(numbers) != 3:
		return ymd, 0, errTime
	case yearFirst:
		return [3]int64(numbers), 0, nil
	}
	day, month := numbers[0], numbers[1]
	if day > 12 || strings.Count(text, ".") >= 2 && month <= 12 { // dots are day first wherever they are usual
		proved = DayFirst
	} else if month > 12 {
		proved = MonthFirst
	}
	switch order := cmp.Or(s.Order, proved); {
	case order == MonthFirst:
		day, month = month, day
	case order == UnknownOrder && day != month:
		return ymd, 0, errOrder
	}
	return [3]int64{fullYear(numbers[2]), month, day}, proved, nil
}

// nameIn returns the place, from 1, of the name that word starts with, or 0.
func nameIn(names, word string) int64 {
	if len(word) < 3 {
		return 0
	}
	return int64(strings.Index(names, word[:3])+4) / 4
}

// fullYear reads two digits as POSIX does.
func fullYear(year int64) int64 {
	switch {
	case year < 69:
		return 2000 + year
	case year < 100:
		return 1900 + year
	}
	return year
}

// Duration parses seconds, or "1 days 02:03:04.5" with or without the days, into
// microseconds.
func (s *Style) Duration(text []byte) (int64, error) {
	if bytes.IndexByte(text, ':') < 0 {
		seconds, err := s.Float(text)
		if err != nil {
			return 0, err
		}
		return Seconds(seconds)
	}
	date, clock := splitClock(clean(text))
	days, unit, _ := cutNumber(date)
	hms, micros, rest, ok := cutClock(clock)
	if unit = strings.Trim(unit, " ,"); !ok || rest != "" || strings.Count(clock, ":") != 2 || !strings.HasPrefix("days", unit) {
		return 0, errDuration
	}
	whole, err := Seconds(float64(days)*86400 + float64(hms[0])*3600 + float64(hms[1])*60 + float64(hms[2]))
	return whole + micros, err
}

// Seconds converts a duration to microseconds. A negative one, which a capture
// out of order can cause, counts as none.
func Seconds(seconds float64) (int64, error) {
	if seconds*1e6 > MaxDuration {
		return 0, errDuration
	}
	return int64(math.Round(max(seconds, 0) * 1e6)), nil
}
