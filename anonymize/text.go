package anonymize

import (
	"encoding/hex"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// Text maps every address and CIDR prefix that is written in s in the usual
// notation, also inside a word, a URL or a list, and keeps the rest. It cannot
// know an address that is spelled as one number or as a host name.
func (m *Mapper) Text(s string) string {
	w := m.acquire()
	defer m.release(w)
	return w.text(s)
}

// nibbleName is an IPv6 address's name in the DNS (RFC 3596).
var nibbleName = regexp.MustCompile(`(?i)([0-9a-f]\.){32}ip6\.arpa`)

func (w *mapping) text(s string) string {
	const nibbles = 32
	if len(s) < 2*nibbles || !strings.Contains(s, "6.arpa") && !strings.Contains(s, "6.ARPA") {
		return w.plainText(s)
	}
	var out strings.Builder
	done := 0
	for _, at := range nibbleName.FindAllStringIndex(s, -1) {
		out.WriteString(w.plainText(s[done:at[0]]))
		done = at[0] + 2*nibbles
		digits := []byte(strings.ReplaceAll(s[at[0]:done], ".", ""))
		slices.Reverse(digits)
		digits = hex.AppendEncode(digits[:0], w.netAddr(decodeAddr(string(digits))).AsSlice())
		for _, digit := range slices.Backward(digits) {
			out.Write([]byte{digit, '.'})
		}
	}
	return out.String() + w.plainText(s[done:])
}

func (w *mapping) plainText(s string) string {
	var out []byte
	done := 0
	for {
		a, start, end := findAddr(s, done)
		if !a.IsValid() {
			break
		}
		out = append(out, s[done:start]...)
		if bits, n := prefixLength(s[end:], a.BitLen()); n > 0 && netip.PrefixFrom(a, bits).Masked().Addr() == a {
			out, done = w.netPrefix(netip.PrefixFrom(a, bits)).AppendTo(out), end+n
		} else if hasPrefixFold(s[end:], ".in-addr.arpa") && a.Is4() {
			out, done = backwards(w.netAddr(backwards(a))).AppendTo(out), end
		} else {
			// Also an interface's address, such as 192.0.2.7/24.
			out, done = w.netAddr(a).AppendTo(out), end
		}
	}
	if out == nil {
		return s
	}
	return string(append(out, s[done:]...))
}

// findAddr returns the first address in s[from:] and its place, or the zero
// Addr.
func findAddr(s string, from int) (a netip.Addr, start, end int) {
	for i := from; i < len(s); i++ {
		c := s[i]
		// Inside a word only a first group such as "2001:" counts, or the address
		// in "src:2001:db8::1" would start at the c.
		inWord := i > 0 && isAlphanumeric(s[i-1])
		if !inWord && (isHex(c) || c == ':') || inWord && (c == '2' || c == '3' || c|0x20 == 'f') && i+4 < len(s) && s[i+4] == ':' {
			if a, n := leadingIPv6(s[i:]); n > 0 && (!inWord || !strings.Contains(s[i:i+4], ":")) {
				return a, i, i + n
			}
		}
		if isDigit(c) && (i == 0 || !isDigit(s[i-1])) {
			if a, n := leadingIPv4(s[i:]); n > 0 {
				return a, i, i + n
			}
		}
	}
	return netip.Addr{}, 0, 0
}

// leadingIPv4 reads the dotted quad that s starts with, and returns its length
// or 0. Some programs pad the numbers with zeros; they are decimal all the same.
func leadingIPv4(s string) (netip.Addr, int) {
	var b [4]byte
	at := 0
	for i := range b {
		if i > 0 {
			if at == len(s) || s[at] != '.' {
				return netip.Addr{}, 0
			}
			at++
		}
		v, n := leadingNumber(s[at:])
		if n == 0 || v > 255 {
			return netip.Addr{}, 0
		}
		b[i], at = byte(v), at+n
	}
	return netip.AddrFrom4(b), at
}

// leadingIPv6 reads the longest IPv6 address that s starts with, and returns
// its length or 0. One that runs into a word must have more than one "::", which
// names in programs have too.
func leadingIPv6(s string) (netip.Addr, int) {
	const longest = len("ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255")
	n := 0
	for n < min(len(s), longest) && (isHex(s[n]) || s[n] == ':' || s[n] == '.') {
		n++
	}
	// Times of day and MAC addresses end here, without the cost of parsing.
	for ; strings.Contains(s[:n], "::") || strings.Count(s[:n], ":") >= 6; n-- {
		if n < len(s) && (isHex(s[n]) || isAlphanumeric(s[n]) && strings.Count(s[:n], ":") < 3) {
			continue
		}
		if a, err := netip.ParseAddr(s[:n]); err == nil && a.Is6() {
			return a, n
		}
	}
	return netip.Addr{}, 0
}

// prefixLength reads the "/24" that s starts with, and returns its length or 0.
func prefixLength(s string, most int) (bits, n int) {
	if !strings.HasPrefix(s, "/") {
		return 0, 0
	}
	bits, n = leadingNumber(s[1:])
	if _, quad := leadingIPv4(s[1:]); n == 0 || bits > most || quad > 0 {
		return 0, 0
	}
	return bits, 1 + n
}

// leadingNumber reads a number of one to three digits, and returns its length
// or 0.
func leadingNumber(s string) (v, n int) {
	for ; n < len(s) && isDigit(s[n]); n++ {
		if n == 3 {
			return 0, 0
		}
		v = 10*v + int(s[n]-'0')
	}
	return v, n
}

func backwards(a netip.Addr) netip.Addr {
	b := a.As4()
	return netip.AddrFrom4([4]byte{b[3], b[2], b[1], b[0]})
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

func isDigit(c byte) bool        { return '0' <= c && c <= '9' }
func isHex(c byte) bool          { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }
func isAlphanumeric(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z' }
