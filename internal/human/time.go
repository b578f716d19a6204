package human

import (
	"fmt"
	"math"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// Duration writes d in at most two units: "350 ms", "42.5 s", "2 min 5 s".
func Duration(d time.Duration) string { return Seconds(d.Seconds()) }

// Seconds is [Duration] for spans that may exceed a Duration's 292 years.
func Seconds(s float64) string {
	const minute, hour, day, year = 60, 3600, 86400, 365.25 * 86400
	switch {
	case unknown(s):
		return Unknown
	case s < 0:
		return "-" + Seconds(-s)
	case s == 0:
		return "0 s"
	case s < 0.9995e-3:
		return Number(s*1e6) + " µs"
	case s < 0.9995:
		return Number(s*1e3) + " ms"
	case s < minute-0.05:
		return Number(s) + " s"
	case s < hour-0.5:
		return twoUnits(s, 60, "min", "s")
	case s < 2*day-30:
		return twoUnits(s/minute, 60, "h", "min")
	case s < 2*year:
		return twoUnits(s/hour, 24, "days", "h")
	}
	return Number(s/year) + " years"
}

// twoUnits writes v, a count of the small unit, of which per make a large one.
func twoUnits(v float64, per int64, large, small string) string {
	n := int64(math.Round(v))
	if n%per == 0 {
		return fmt.Sprintf("%d %s", n/per, large)
	}
	return fmt.Sprintf("%d %s %d %s", n/per, large, n%per, small)
}

// Elapsed returns the seconds between two times, or NaN if either is unknown.
func Elapsed(from, to flow.Time) float64 {
	if from == flow.NoTime || to == flow.NoTime {
		return math.NaN()
	}
	return (float64(to) - float64(from)) / 1e6
}

// Time writes t to the second: "2023-11-14 22:40:00 UTC".
func Time(t flow.Time) string {
	if t == flow.NoTime {
		return Unknown
	}
	return t.UTC().Format(time.DateTime) + " UTC"
}

// Span writes a period, naming the date once if it is the same at both ends:
// "2023-11-14 22:40:00 to 22:42:00 UTC (2 min)".
func Span(from, to flow.Time) string {
	if from == flow.NoTime || to == flow.NoTime {
		return "time unknown"
	}
	start, end := from.UTC().Format(time.DateTime), to.UTC().Format(time.DateTime)
	length := " UTC (" + Seconds(Elapsed(from, to)) + ")"
	switch {
	case start == end:
		return start + length
	case SameDay(from, to):
		end = to.UTC().Format(time.TimeOnly)
	}
	return start + " to " + end + length
}

// SameDay reports whether two times have the same date in UTC.
func SameDay(a, b flow.Time) bool { return a.Floor(24*time.Hour) == b.Floor(24*time.Hour) }
