package flow

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
)

// portNames are the services that people type in filters. The list is fixed so
// that a filter means the same on every machine.
var portNames = map[string]uint16{
	"ftp-data": 20, "ftp": 21, "ssh": 22, "telnet": 23, "smtp": 25, "domain": 53, "dns": 53,
	"bootps": 67, "bootpc": 68, "tftp": 69, "http": 80, "www": 80, "kerberos": 88, "pop3": 110,
	"ntp": 123, "imap": 143, "snmp": 161, "bgp": 179, "ldap": 389, "https": 443,
	"microsoft-ds": 445, "isakmp": 500, "syslog": 514, "imaps": 993, "pop3s": 995, "sip": 5060,
}

func parsePort(word string) (uint16, bool) {
	if n, err := strconv.ParseUint(word, 10, 16); err == nil {
		return uint16(n), true
	}
	port, ok := portNames[word]
	return port, ok
}

// ports reads the value after "port" or "portrange".
func (p *filterParser) ports(kind string) (low, high uint16, err error) {
	if port, ok := parsePort(p.word); ok {
		p.advance()
		return port, port, nil
	}
	first, second, _ := strings.Cut(p.word, "-")
	low, lowOK := parsePort(first)
	high, highOK := parsePort(second)
	switch {
	case lowOK && highOK && kind == "port":
		return 0, 0, p.fail("a range of ports needs the word portrange")
	case lowOK && highOK:
		p.advance()
		return min(low, high), max(low, high), nil
	case kind == "port":
		return 0, 0, p.expected("a port from 0 to 65535")
	}
	return 0, 0, p.expected("a range of ports such as 1000-2000")
}

// network reads the value after "host" or "net": an address, a CIDR prefix, a
// shortened network ("net 10.1") or "ADDRESS mask MASK".
func (p *filterParser) network(kind string) (netip.Prefix, error) {
	text, length, hasLength := strings.Cut(p.word, "/")
	shortBits := 0
	if dots := strings.Count(text, "."); kind == "net" && dots < 3 && !strings.Contains(text, ":") {
		text, shortBits = text+strings.Repeat(".0", 3-dots), 8*(dots+1)
	}
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.Zone() != "" {
		if kind == "net" {
			return netip.Prefix{}, p.expected("a network such as 10.0.0.0/8")
		}
		return netip.Prefix{}, p.expected("an IP address (names are not looked up)")
	}
	n, place := addr.BitLen(), *p
	p.advance()
	switch {
	case hasLength:
		if n, err = strconv.Atoi(length); err != nil || n < 0 || n > addr.BitLen() {
			return netip.Prefix{}, place.fail("the prefix length must be from 0 to %d", addr.BitLen())
		}
	case p.word == "mask" && addr.Is4():
		p.advance()
		if n, err = p.mask(); err != nil {
			return netip.Prefix{}, err
		}
	case shortBits > 0:
		n = shortBits
	}
	prefix := netip.PrefixFrom(addr, n)
	if prefix != prefix.Masked() {
		return netip.Prefix{}, &FilterError{p.expr, place.start,
			fmt.Sprintf("%s has bits set past its length; write net %s, or host %s", prefix, prefix.Masked(), addr)}
	}
	return prefix, nil
}

func (p *filterParser) mask() (int, error) {
	if mask, err := netip.ParseAddr(p.word); err == nil && mask.Is4() {
		v := uint32(AddrOf(mask).Lo)
		if n := bits.OnesCount32(v); n == bits.LeadingZeros32(^v) {
			p.advance()
			return n, nil
		}
	}
	return 0, p.expected("a mask such as 255.255.0.0")
}
