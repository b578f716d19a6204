package flow

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// A KeySpec says what a flow is. The zero value is the 5-tuple.
type KeySpec struct {
	Src, Dst                      AddrSpec
	NoSrcPort, NoDstPort, NoProto bool
}

// An AddrSpec says how much of an address is in the key. The zero value is all
// of it.
type AddrSpec struct {
	Omit bool
	// Prefix is set when only the first Bits4 or Bits6 bits count. Such an
	// address is written in CIDR form.
	Prefix       bool
	Bits4, Bits6 uint8
}

// ParseKeySpec reads a list such as "src_ip,dst_ip/24,dst_port".
//
// "dst_ip/24/48" gives the IPv4 and the IPv6 length. A single length up to 32
// is for IPv4, and IPv6 gets the matching level (/8, /16, /24 and /32 become
// /32, /48, /64 and /128). A longer one is for IPv6, and IPv4 stays whole.
func ParseKeySpec(text string) (KeySpec, error) {
	s := KeySpec{AddrSpec{Omit: true}, AddrSpec{Omit: true}, true, true, true}
	seen := map[string]bool{}
	for field := range strings.SplitSeq(text, ",") {
		name, lengths, hasLength := strings.Cut(strings.ToLower(strings.TrimSpace(field)), "/")
		if seen[name] {
			return s, fmt.Errorf("key %q names %s twice", text, name)
		}
		seen[name] = true
		var addr *AddrSpec
		switch name {
		case "src_ip":
			addr = &s.Src
		case "dst_ip":
			addr = &s.Dst
		case "src_port":
			s.NoSrcPort = false
		case "dst_port":
			s.NoDstPort = false
		case "proto":
			s.NoProto = false
		default:
			return s, fmt.Errorf("key %q: unknown field %q; use src_ip, dst_ip, src_port, dst_port or proto", text, name)
		}
		ok := !hasLength
		if addr != nil {
			*addr = AddrSpec{}
			if hasLength {
				*addr, ok = parseLengths(lengths)
			}
		}
		if !ok {
			return s, fmt.Errorf("key %q: bad prefix length in %q; write dst_ip/24, or dst_ip/24/48 for IPv4 and IPv6", text, field)
		}
	}
	return s, nil
}

func parseLengths(text string) (AddrSpec, bool) {
	first, second, both := strings.Cut(text, "/")
	n, err := strconv.ParseUint(first, 10, 8)
	if err != nil || n > 128 {
		return AddrSpec{}, false
	}
	switch {
	case both:
		n6, err := strconv.ParseUint(second, 10, 8)
		return AddrSpec{Prefix: true, Bits4: uint8(n), Bits6: uint8(n6)}, err == nil && n <= 32 && n6 <= 128
	case n > 32:
		return AddrSpec{Prefix: true, Bits4: 32, Bits6: uint8(n)}, true
	default:
		return AddrSpec{Prefix: true, Bits4: uint8(n), Bits6: matchingBits6(uint8(n))}, true
	}
}

func matchingBits6(bits4 uint8) uint8 {
	switch bits4 {
	case 0:
		return 0
	case 32:
		return 128
	}
	return 16 + 2*bits4
}

// Bits returns how many bits of an address of the given family are in the key.
func (a AddrSpec) Bits(ipv6 bool) int {
	switch {
	case a.Omit:
		return 0
	case a.Prefix && ipv6:
		return int(a.Bits6)
	case a.Prefix:
		return int(a.Bits4)
	case ipv6:
		return 128
	}
	return 32
}

// AppendText appends addr as a table shows it: RFC 5952 text, in CIDR form
// under a prefix key. It appends nothing if the address is not in the key.
func (a AddrSpec) AppendText(b []byte, addr Addr, ipv6 bool) []byte {
	switch {
	case a.Omit:
		return b
	case a.Prefix:
		return netip.PrefixFrom(addr.Netip(ipv6), a.Bits(ipv6)).AppendTo(b)
	}
	return addr.Netip(ipv6).AppendTo(b)
}

func (a AddrSpec) apply(addr Addr, ipv6 bool) Addr {
	if a.Omit {
		return Addr{}
	}
	return addr.Masked(a.Bits(ipv6), ipv6)
}

func (a AddrSpec) covers(o AddrSpec) bool {
	return o.Omit || !a.Omit && a.Bits(false) >= o.Bits(false) && a.Bits(true) >= o.Bits(true)
}

func (a AddrSpec) field(name string) string {
	switch {
	case !a.Prefix:
		return name
	case a.Bits6 == matchingBits6(a.Bits4):
		return fmt.Sprintf("%s/%d", name, a.Bits4)
	}
	return fmt.Sprintf("%s/%d/%d", name, a.Bits4, a.Bits6)
}

// Apply clears the parts of k that are not in the key.
func (s KeySpec) Apply(k *Key) {
	k.Src, k.Dst = s.Src.apply(k.Src, k.IPv6), s.Dst.apply(k.Dst, k.IPv6)
	if s.Src.Omit && s.Dst.Omit {
		k.IPv6 = false
	}
	if s.NoSrcPort {
		k.SrcPort = 0
	}
	if s.NoDstPort {
		k.DstPort = 0
	}
	if s.NoProto {
		k.Proto = 0
	}
}

// Covers reports whether keys under s hold all that keys under o need.
func (s KeySpec) Covers(o KeySpec) bool {
	return s.Src.covers(o.Src) && s.Dst.covers(o.Dst) &&
		(o.NoSrcPort || !s.NoSrcPort) && (o.NoDstPort || !s.NoDstPort) && (o.NoProto || !s.NoProto)
}

// String returns the form that [ParseKeySpec] reads.
func (s KeySpec) String() string {
	var fields []string
	add := func(omit bool, field string) {
		if !omit {
			fields = append(fields, field)
		}
	}
	add(s.Src.Omit, s.Src.field("src_ip"))
	add(s.Dst.Omit, s.Dst.field("dst_ip"))
	add(s.NoSrcPort, "src_port")
	add(s.NoDstPort, "dst_port")
	add(s.NoProto, "proto")
	return strings.Join(fields, ",")
}

// MarshalText implements [encoding.TextMarshaler].
func (s KeySpec) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *KeySpec) UnmarshalText(text []byte) (err error) {
	*s, err = ParseKeySpec(string(text))
	return err
}
