package cell

import (
	"errors"
	"net/netip"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/flowsift/flowsift/flow"
)

func TestNumbers(t *testing.T) {
	for _, c := range []struct {
		decimal byte
		text    string
		want    int64
		err     error
	}{
		{0, "9223372036854775807", 1<<63 - 1, nil}, {0, "9223372036854775808", 0, ErrRange}, {0, "9007199254740993.00", 1<<53 + 1, nil},
		{0, " +12 ", 12, nil}, {0, `="80"`, 80, nil}, {0, "'80", 80, nil}, {0, "1e+05", 100000, nil}, {0, "0x1F", 31, nil},
		{0, "1,234", 1234, nil}, {0, "1.234", 1234, nil}, {0, "1'234'567", 1234567, nil}, {0, "12,34,567", 1234567, nil},
		{0, "1.234,00", 1234, nil}, {0, "1,234.00", 1234, nil}, {0, "80,0", 80, nil}, {0, "1.2 M", 1200000, nil}, {0, "3G", 3e9, nil},
		{0, "1.000", 0, errAmbiguous}, {'.', "1.000", 1, nil}, {',', "1.000", 1000, nil}, {'.', "1,000", 1000, nil}, {'.', "1.234", 0, ErrFraction},
		{0, "1,2,3", 0, errNumber}, {0, "10.0.0.1", 0, errNumber}, {0, "1 2", 0, errNumber}, {0, "inf", 0, errNumber}, {0, "", 0, errNumber},
	} {
		s := Style{Decimal: c.decimal}
		if got, err := s.Int([]byte(c.text)); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%q with the mark %q: got %d, %v", c.text, c.decimal, got, err)
		}
	}
	for text, want := range map[string]byte{"0,714": ',', "12.5": '.', "1.234.567": ',', "1234,567": ',', "1.234": 0, "7": 0, "x.y": 0} {
		var s Style
		if s.LearnNumber([]byte(text), false); s.Decimal != want {
			t.Errorf("%q shows the mark %q", text, s.Decimal)
		}
	}
}

func TestTimes(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	for want, texts := range map[string][]string{
		"2024-02-13T14:04:05Z": {
			"2024-02-13 15:04:05", "2024-02-13T14:04:05+00:00", "2024-02-13 09:04:05-05", "2024-02-13T19:34:05.000+0530", "2024-02-13 14:04:05 UTC",
			"2024-02-13 15:04:05 +0100 CET", "2024-02-13T15:04:05+01:00[Europe/Paris]", "2024/2/13 15:04:05", "13.02.24 15:04:05", "2/13/2024 3:04:05 PM",
			"13-Feb-2024 15:04:05", "February 13th, 2024 at 15:04:05", "Tue, 13 Feb 2024 14:04:05 GMT", "Tue Feb 13 15:04:05 2024", "13/Feb/2024:14:04:05 +0000",
			"20240213T140405Z", "20240213150405", "1707833045", "1707833045000", "1707833045000000", "1707833045000000999", "1.707833045e9",
		},
		"2024-07-01T10:00:00.123456Z": {"2024-07-01 12:00:00.123456789", "01.07.2024 12:00:00,123456", "1719828000.123456", "1719828000.1234559", "1719828000123.456"},
		"2023-12-31T23:00:00Z":        {"2024-01-01", "1/1/2024 12:00 AM", "20240101"},
		"1970-01-01T00:00:12.5Z":      {"12.5"},
	} {
		for _, text := range texts {
			s := Style{Location: berlin}
			if got, err := s.Time([]byte(text)); err != nil || flow.Time(got).String() != want {
				t.Errorf("%q: got %v, %v", text, flow.Time(got), err)
			}
		}
	}
	for text, want := range map[string]error{
		"01/02/2024": errOrder, "2024-02-30 00:00:00": errTime, "2024-02-13 25:00": errTime, "15:04:05": errTime, "04:05.9": errTime,
		"2024-02-13 15:04 IST": errZone, "45335.6": errSerial, "-5": ErrRange, "soon": errTime,
	} {
		s := Style{Spreadsheet: true}
		if _, err := s.Time([]byte(text)); !errors.Is(err, want) {
			t.Errorf("%q: got %v", text, err)
		}
	}
	for text, want := range map[string]int64{"0.0012309551": 1231, "1,5": 1500000, "00:01:02.626": 62626000, "1 days 00:00:00.5": 86400500000, "2d 00:00:00": 172800e6, "-0.5": 0} {
		if got, err := new(Style).Duration([]byte(text)); got != want || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
}

func TestICMPPort(t *testing.T) {
	for text, want := range map[string]int64{"8.0": 2048, "3,3": 771, "3.13": 781, "3.128": 896, "2,048": -1, "2.048": -1, "2,816": -1, "2048": -1} {
		if got, ok := ICMPPort([]byte(text)); ok != (want >= 0) || ok && got != want {
			t.Errorf("%q: got %d, %t", text, got, ok)
		}
	}
}

func TestProtocolsAndFlags(t *testing.T) {
	var s Style
	for text, want := range map[string]int64{"Udp": 17, "ICMP6": 58, "ST": 5, "IL": 40, "OPTS6": 60, "AX.25": 93, "0hop": 114, "UDP-L": 136, "MPLS": 137, "6.0": 6} {
		if got, err := s.Proto([]byte(text)); got != want || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
	for text, want := range map[string]int64{"........": 0, "CEUAPRSF": 255, ".A..S.": 18, "syn|ack": 18, "ECE": 64, "sa": 18, "0x012": 18, "18.0": 18} {
		if got, err := s.Flags([]byte(text)); got != want || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
	if _, err := s.Flags([]byte("open")); err == nil {
		t.Error("any word passes for flags")
	}
}

func FuzzCell(f *testing.F) {
	for _, seed := range []string{
		"255.0.10.199", "1.2.3.256", "1.2.3.04", "1.2.3", "1.2.3.4.", "1.2.3.1000", "[fe80::1%eth0]", "10.1.2.3/8", "1.234,5 M",
		"2024-02-13T14:04:05.5Z", "Tue Feb 13 3:04:05 PM 2024 +01", "20240213T1404", "1 days 00:00:00.5", "SYN,ACK", "3.10",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		want, err := netip.ParseAddr(string(text))
		if got, ok := IPv4(text); ok != (err == nil && want.Is4()) || ok && flow.Addr4(got) != flow.AddrOf(want) {
			t.Errorf("got %x, %v; netip gives %v, %v", got, ok, want, err)
		}
		var s Style
		if at, err := time.Parse(time.RFC3339Nano, string(text)); err == nil && text[len(text)-1] == 'Z' {
			if got, err := s.Time(text); got != at.UnixMicro() || err != nil {
				t.Errorf("got %v, %v; time gives %v", flow.Time(got), err, at)
			}
		}
		for _, parse := range []func([]byte) (int64, error){s.Int, s.Bool, s.Time, s.Duration, s.Proto, s.Flags} {
			_, _ = parse(text)
		}
		_, _ = ParseAddress(text)
		ICMPPort(text)
		s.LearnDate(text)
		s.LearnNumber(text, true)
	})
}
