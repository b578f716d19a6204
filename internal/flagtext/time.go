package flagtext

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// Location reads an IANA zone, "local", or an offset such as "+02:00". The empty
// string is UTC.
func Location(text string) (*time.Location, error) {
	text = strings.TrimSpace(text)
	upper := strings.ToUpper(text)
	offset := strings.TrimPrefix(strings.TrimPrefix(upper, "UTC"), "GMT")
	switch {
	case offset == "" || offset == "Z":
		return time.UTC, nil
	case upper == "LOCAL":
		return time.Local, nil
	case len(offset) == 2: // "+2"
		offset = offset[:1] + "0" + offset[1:]
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, offset); err == nil {
			_, seconds := t.Zone()
			return time.FixedZone(text, seconds), nil
		}
	}
	location, err := time.LoadLocation(text)
	if err != nil {
		return nil, fmt.Errorf("unknown zone %q; write Europe/Paris, UTC or an offset such as +02:00", text)
	}
	return location, nil
}

// Time reads an RFC 3339 time. A space may stand for its T, and the seconds or
// the whole time of day may be left out. Without a zone it is in location. The
// empty string gives nil.
func Time(text string, location *time.Location) (*flow.Time, error) {
	if text == "" {
		return nil, nil
	}
	plain := strings.ToUpper(strings.TrimSpace(text))
	if before, ok := strings.CutSuffix(plain, " UTC"); ok { // as reports print it
		plain = before + "Z"
	}
	plain = strings.Replace(plain, " ", "T", 1)
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "2006-01-02"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			if t, err := time.ParseInLocation(layout+zone, plain, location); err == nil && t.UTC().Year() >= 1 && t.UTC().Year() <= 9999 {
				at := flow.TimeOf(t)
				return &at, nil
			}
		}
	}
	return nil, fmt.Errorf("%q is not a time; write 2024-05-01T03:00:00Z", text)
}

// Interval reads a length of time from 1 ms up, such as "10s", "5m" or "1d". The
// empty string and "0" give 0.
func Interval(text string) (time.Duration, error) {
	if text == "" || text == "0" {
		return 0, nil
	}
	d, err := time.ParseDuration(strings.Replace(text, "min", "m", 1))
	if days, ok := strings.CutSuffix(text, "d"); ok {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		d = time.Duration(n) * 24 * time.Hour
	}
	if err != nil || d < time.Millisecond || d%time.Microsecond != 0 {
		return 0, fmt.Errorf("%q is not a length of time from 1ms up; write 10s, 5m, 1h or 1d", text)
	}
	return d, nil
}
