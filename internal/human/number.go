// Package human writes numbers, times, services and untrusted text for people.
//
// Nothing depends on the locale or the time zone. An unknown value (NaN) is
// written as [Unknown], never as 0, and rounding never turns a part into
// nothing or into the whole.
package human

import (
	"math"
	"strconv"
	"strings"
)

// Unknown stands for a value that the input or the method does not give.
const Unknown = "n/a"

func unknown(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

// Count writes n in full: "1,234,567".
func Count(n int64) string { return group(strconv.FormatInt(n, 10)) }

// Whole writes v in full, rounded to an integer.
func Whole(v float64) string {
	if unknown(v) {
		return Unknown
	}
	return group(strconv.FormatFloat(math.Round(v)+0, 'f', 0, 64))
}

func group(digits string) string {
	first := strings.LastIndexByte(digits, '-') + 1
	for i := len(digits) - 3; i > first; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Round writes v to the given number of significant digits, and with no
// fraction: Round(60210, 2) is "60,000".
func Round(v float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', max(digits, 1)-1, 64), 64)
	return Whole(rounded)
}

// Plural writes a count with its noun, which must form its plural with an s:
// "1 flow", "1,200 flows".
func Plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Number writes v to three significant digits, or in full from 100 up, with no
// trailing zeros: "0.0312", "12.5", "1,234".
func Number(v float64) string {
	if unknown(v) || math.Abs(v) >= 100 {
		return Whole(v)
	}
	return strconv.FormatFloat(v+0, 'g', 3, 64)
}

// scale returns v to three significant digits, and its SI prefix.
func scale(v float64) (digits, prefix string) {
	const prefixes = "kMGTPE"
	for i := 0; math.Abs(v) >= 999.5 && i < len(prefixes); i++ {
		v, prefix = v/1000, prefixes[i:i+1]
	}
	return Number(v), prefix
}

// Compact writes a count in at most five columns: "9,999", "60.2k", "1.23M".
func Compact(v float64) string {
	if unknown(v) || math.Abs(v) < 9999.5 {
		return Whole(v)
	}
	return Short(v)
}

// Short writes v to three significant digits with an SI prefix: "0.5", "1.2k".
func Short(v float64) string {
	if unknown(v) {
		return Unknown
	}
	digits, prefix := scale(v)
	return digits + prefix
}

// Unit writes v with an SI prefix before its unit: "7.34 MB".
func Unit(v float64, unit string) string {
	if unknown(v) {
		return Unknown
	}
	digits, prefix := scale(v)
	return digits + " " + prefix + unit
}

// Bytes writes an amount of traffic in powers of 1,000: "7.34 MB".
func Bytes(v float64) string { return Unit(v, "B") }

// Memory writes an amount of memory in powers of 1,024: "64 MiB".
func Memory(bytes int64) string {
	v, unit := float64(bytes), "B"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if v < 1024 {
			break
		}
		v, unit = v/1024, next
	}
	return Number(v) + " " + unit
}

// BitRate writes bits per second: "12.5 Mbit/s".
func BitRate(v float64) string { return Unit(v, "bit/s") }

// PacketRate writes packets per second: "1.2k packets/s".
func PacketRate(v float64) string {
	if unknown(v) {
		return Unknown
	}
	return Short(v) + " packets/s"
}

// Share writes a fraction as a percentage: "42.1%", "0.35%", "<0.01%". Only 0
// is "0%" and only 1 is "100%".
func Share(v float64) string {
	switch {
	case unknown(v):
		return Unknown
	case v <= 0:
		return "0%"
	case v < 0.0001:
		return "<0.01%"
	case v < 0.00995:
		return strconv.FormatFloat(100*v, 'f', 2, 64) + "%"
	case v < 0.9995:
		return strconv.FormatFloat(100*v, 'f', 1, 64) + "%"
	case v < 1-1e-9: // nearer than this is the error of adding floats
		return ">99.9%"
	}
	return Whole(100*v) + "%"
}
