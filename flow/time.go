package flow

import (
	"encoding/json"
	"math"
	"time"
)

// A Time is microseconds since the Unix epoch, the resolution of a stored
// table. Counting at that resolution is what lets stored samples merge exactly.
type Time int64

// NoTime marks a time that the input does not give. It is null in tables and
// in JSON.
const NoTime Time = math.MinInt64

// TimeOf converts t, dropping what is finer than a microsecond.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// UTC converts t. NoTime becomes the zero time.
func (t Time) UTC() time.Time {
	if t == NoTime {
		return time.Time{}
	}
	return time.UnixMicro(int64(t)).UTC()
}

// Floor rounds t down to a multiple of d since the Unix epoch.
func (t Time) Floor(d time.Duration) Time {
	step := Time(d.Microseconds())
	if t == NoTime || step <= 0 {
		return t
	}
	return t - (t%step+step)%step
}

// Earliest returns the earlier of two times, ignoring NoTime. The built-in max
// does the same for the later.
func Earliest(a, b Time) Time {
	if a == NoTime || b != NoTime && b < a {
		return b
	}
	return a
}

// String formats t by RFC 3339, or as "" for NoTime.
func (t Time) String() string {
	if t == NoTime {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// MarshalJSON implements [json.Marshaler].
func (t Time) MarshalJSON() ([]byte, error) {
	if t == NoTime {
		return []byte("null"), nil
	}
	return t.UTC().MarshalJSON()
}

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Time) UnmarshalJSON(data []byte) error {
	var parsed *time.Time
	if err := json.Unmarshal(data, &parsed); err != nil {
		return err
	}
	*t = NoTime
	if parsed != nil {
		*t = TimeOf(*parsed)
	}
	return nil
}
