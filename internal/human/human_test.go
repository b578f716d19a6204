package human

import (
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/flowsift/flowsift/flow"
)

func TestWording(t *testing.T) {
	nan := math.NaN()
	noon := flow.TimeOf(time.Date(2023, 11, 14, 12, 0, 0, 0, time.UTC))
	for _, c := range [][2]string{
		{Count(0), "0"}, {Count(999), "999"}, {Count(-123456), "-123,456"}, {Count(1234567), "1,234,567"},
		{Whole(nan), "n/a"}, {Whole(-0.2), "0"}, {Round(60210, 2), "60,000"}, {Round(7.4, 3), "7"}, {Round(nan, 2), "n/a"},
		{Plural(1, "flow"), "1 flow"}, {Plural(0, "flow"), "0 flows"},
		{Number(0.03125), "0.0312"}, {Number(99.97), "100"}, {Number(1234.4), "1,234"},
		{Compact(9999), "9,999"}, {Compact(9999.6), "10k"}, {Compact(999600), "1M"}, {Compact(nan), "n/a"},
		{Bytes(999), "999 B"}, {Bytes(7340211), "7.34 MB"}, {Bytes(nan), "n/a"}, {Memory(64 << 20), "64 MiB"},
		{BitRate(12.5e6), "12.5 Mbit/s"}, {PacketRate(1200), "1.2k packets/s"}, {PacketRate(math.Inf(1)), "n/a"},
		{Share(0), "0%"}, {Share(1e-9), "<0.01%"}, {Share(0.0035), "0.35%"}, {Share(0.00999), "1.0%"},
		{Share(0.421), "42.1%"}, {Share(0.99999), ">99.9%"}, {Share(1), "100%"}, {Share(nan), "n/a"},
		{Seconds(0.00035), "350 µs"}, {Seconds(0.9999), "1 s"}, {Seconds(59.99), "1 min"}, {Seconds(125), "2 min 5 s"},
		{Seconds(3599.9), "1 h"}, {Seconds(3 * 86400), "3 days"}, {Seconds(1e10), "317 years"},
		{Span(noon, noon+120e6), "2023-11-14 12:00:00 to 12:02:00 UTC (2 min)"},
		{Span(noon, noon+86400e6), "2023-11-14 12:00:00 to 2023-11-15 12:00:00 UTC (24 h)"},
		{Span(noon, noon+300e3), "2023-11-14 12:00:00 UTC (300 ms)"}, {Span(flow.NoTime, noon), "time unknown"},
		{Port(flow.TCP, 443), "443 (https)"}, {Port(flow.UDP, 443), "443 (quic)"}, {Port(flow.UDP, 22), "22"},
		{Port(-1, 53), "53 (dns)"}, {Port(47, 53), "53"}, {Port(flow.ICMP, 8<<8), "echo request"},
		{Port(flow.ICMPv6, 1<<8|4), "port unreachable"}, {Port(flow.ICMP, 3<<8|7), "unreachable/7"},
		{Port(flow.ICMP, 99<<8|1), "type 99 code 1"}, {Flags(flow.SYN | flow.ACK | flow.FIN), "SAF"},
		{Endpoint(netip.MustParsePrefix("2001:db8::/32"), 53), "[2001:db8::/32]:53"},
		{Endpoint(netip.MustParsePrefix("192.0.2.1/32"), -1), "192.0.2.1"}, {Endpoint(netip.Prefix{}, 80), "any:80"},
		{Safe("a\x1b[2J\n\xff\u202e\u009b é.pcap"), `a\x1b[2J\x0a\xff\u202e\u009b é.pcap`},
		{List([]string{"a", "b", "c"}), "a, b and c"}, {List(nil), ""},
		{Sentence("no flows"), "No flows."}, {Sentence("est_flows is null."), "est_flows is null."},
		{strings.Join(Wrap("to 2001:db8::1 from 日本 語", 9), "|"), "to|2001:db8::1|from 日本|語"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func FuzzSafe(f *testing.F) {
	f.Add("a\x1b]0;title\a\u2066\xc3")
	f.Fuzz(func(t *testing.T, s string) {
		safe := Safe(s)
		acts := func(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }
		if !utf8.ValidString(safe) || strings.ContainsFunc(safe, acts) || Safe(safe) != safe {
			t.Errorf("Safe(%q) = %q", s, safe)
		}
	})
}
