package anonymize

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	m := newMapper(t, Config{})
	// What is between ‹ and › must be mapped, and nothing else.
	marked := regexp.MustCompile(`‹.*?›`)
	for _, text := range []string{
		"‹192.0.2.1›", "SYN flood on ‹192.0.2.10›:443 by 60,000 flows.", "from ‹192.0.2.1›.",
		"‹192.0.2.1›.443 > ‹192.0.2.2›.80", "‹192.0.2.1›-‹192.0.2.9›", "ip:‹192.0.2.1›", "host‹192.0.2.1›", "a.‹192.0.2.1›",
		"dst net ‹10.0.0.0/8› and src ‹2001:db8::/32›", "‹192.0.2.7›/24", "‹192.0.2.0›/‹10.1.1.1›", "http://‹192.0.2.1›/404",
		"[‹2001:db8::1›]:443", "‹2001:DB8::1›.443", "‹fe80::1›%eth0", "src:‹2001:db8::1›,‹::1›", "‹::ffff:192.0.2.1›",
		"‹2001:db8:0:0:0:0:0:1›:8080", "to ‹2001:db8::1›: refused", "addr_‹2001:db8::1›", "'‹192.0.2.1›','‹192.0.2.2›'",
		"\x1b[32m‹2001:db8::1›\x1b[0m", "host‹fd00:1::1›x",
		"2023-11-14T22:40:00.123Z", "00:11:22:33:44:55", "Conn::LOG", "std::bad_cast", "1.5.3", "1.2.3.400", "99.9% of 1,000", "",
	} {
		want := marked.ReplaceAllStringFunc(text, func(s string) string {
			if s = strings.Trim(s, "‹›"); strings.Contains(s, "/") {
				return m.Prefix(network(s)).String()
			}
			return m.Addr(addr(s)).String()
		})
		in := strings.NewReplacer("‹", "", "›", "").Replace(text)
		if got := m.Text(in); got != want {
			t.Errorf("%q became %q, want %q", in, got, want)
		}
	}

	mapped := m.Addr(addr("192.0.2.10"))
	name := func(a netip.Addr) (s string) {
		for _, digit := range strings.ReplaceAll(a.StringExpanded(), ":", "") {
			s = string(digit) + "." + s
		}
		return "PTR " + s + "ip6.arpa."
	}
	for in, want := range map[string]string{
		name(addr("2001:db8::1")): name(m.Addr(addr("2001:db8::1"))),
		"192.000.002.010":         mapped.String(),
		"10.2.0.192.in-addr.arpa": backwards(mapped).String() + ".in-addr.arpa",
	} {
		if got := m.Text(in); got != want {
			t.Errorf("%q became %q, want %q", in, got, want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("host", "/24")
	f.Add("1.2.3 ::", ":443")
	m := newMapper(f, Config{})
	f.Fuzz(func(t *testing.T, before, after string) {
		for _, a := range []string{"198.51.100.77", "2001:db8::77"} {
			if got := m.Text(before + " " + a + " " + after); !strings.Contains(got, " "+m.Addr(addr(a)).String()+" ") {
				t.Errorf("%s was not mapped in %q", a, got)
			}
		}
	})
}
