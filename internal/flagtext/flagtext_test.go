package flagtext

import (
	"fmt"
	"testing"
	"time"
	_ "time/tzdata"
)

// check compares what parse makes of each text with the wanted value; "" wants an error.
func check[T any](t *testing.T, parse func(string) (T, error), cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		got, err := parse(text)
		if (err != nil) != (want == "") || err == nil && fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

func TestNumbers(t *testing.T) {
	check(t, Count, map[string]string{
		"100000": "100000", "100,000": "100000", "1_000": "1000", "100k": "100000", "1e5": "100000", "1.1M": "1100000",
		"0": "", "-5": "", "1.5": "", "1,5k": "", "": "", "nan": "", "inf": "", "9e99": "", "10 flows": "",
	})
	check(t, Bytes, map[string]string{
		"64MiB": "67108864", "64 m": "67108864", "1MB": "1000000", "0.5GiB": "536870912", "4096": "4096",
		"0": "", "MiB": "", "1XB": "", "-1M": "",
	})
	check(t, Seed, map[string]string{"0": "0", "010": "10", "0xFF": "255", "18446744073709551615": "18446744073709551615", "-1": "", "x": ""})
	a, _ := Seed("random")
	if b, err := Seed("random"); err != nil || a == b {
		t.Errorf("random seeds: %d, %d, %v", a, b, err)
	}
}

func TestPairs(t *testing.T) {
	check(t, func(s string) (map[string]string, error) { return Pairs([]string{s, "k=3"}) }, map[string]string{
		"Rule=paper, d = 2": "map[d:2 k:3 rule:paper]", "k=3": "map[k:3]", "k=4": "", "k": "", "=1": "", "d=": "",
	})
}

func TestTimes(t *testing.T) {
	check(t, Interval, map[string]string{"5m": "5m0s", "5min": "5m0s", "1d": "24h0m0s", "": "0s", "10": "", "-1s": "", "1us": "", "xd": ""})
	check(t, func(zone string) (string, error) {
		location, err := Location(zone)
		if err != nil {
			return "", err
		}
		return time.Date(2024, 7, 1, 12, 0, 0, 0, location).UTC().Format("15:04"), nil
	}, map[string]string{"utc": "12:00", "Europe/Paris": "10:00", "+05:30": "06:30", "-0800": "20:00", "UTC+2": "10:00", "Mars/Base": ""})
	check(t, func(s string) (fmt.Stringer, error) { return Time(s, time.FixedZone("", 3600)) }, map[string]string{
		"2024-05-01T03:00:00.25Z":   "2024-05-01T03:00:00.25Z",
		"2024-05-01t03:00:00+02:00": "2024-05-01T01:00:00Z",
		"2024-05-01 03:00:00 UTC":   "2024-05-01T03:00:00Z",
		"2024-05-01 03:00":          "2024-05-01T02:00:00Z",
		"2024-05-01":                "2024-04-30T23:00:00Z",
		"01/05/2024":                "", "03:00": "", "2024-13-01": "",
	})
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"100,000", "1.5GiB", "0x10", "k=3,d=4", "UTC+2", "2024-05-01T03:00:00Z", "1d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if n, err := Count(text); err == nil && n < 1 {
			t.Errorf("count %d", n)
		}
		if n, err := Bytes(text); err == nil && n < 1 {
			t.Errorf("bytes %d", n)
		}
		if d, err := Interval(text); err == nil && d != 0 && d < time.Millisecond {
			t.Errorf("interval %v", d)
		}
		if at, err := Time(text, time.UTC); err == nil && at != nil {
			if again, err := Time(at.String(), time.UTC); err != nil || *again != *at {
				t.Errorf("time %v reads back as %v, %v", at, again, err)
			}
		}
		_, _ = Seed(text)
		_, _ = Pairs([]string{text})
		_, _ = Location(text)
	})
}
