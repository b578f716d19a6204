package flow

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
)

// An Addr is an IP address as a 128-bit number. IPv4 is held in its mapped
// form, ::ffff:a.b.c.d. Only the [Key] knows the family, because an IPv6 packet
// can carry a mapped address too.
type Addr struct{ Hi, Lo uint64 }

const mappedIPv4 = 0xffff << 32

// Addr4 returns the IPv4 address whose big-endian value is v.
func Addr4(v uint32) Addr { return Addr{Lo: mappedIPv4 | uint64(v)} }

// AddrOf converts a, dropping any zone.
func AddrOf(a netip.Addr) Addr {
	b := a.As16()
	return Addr{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

// Netip converts a to an address of the given family.
func (a Addr) Netip(ipv6 bool) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], a.Hi)
	binary.BigEndian.PutUint64(b[8:], a.Lo)
	if ipv6 {
		return netip.AddrFrom16(b)
	}
	return netip.AddrFrom4([4]byte(b[12:]))
}

// Masked keeps the first bits bits of a, counted within the given family.
func (a Addr) Masked(bits int, ipv6 bool) Addr {
	if !ipv6 {
		bits += 96
	}
	switch {
	case bits >= 128:
		return a
	case bits >= 64:
		return Addr{a.Hi, a.Lo &^ (^uint64(0) >> (bits - 64))}
	default:
		return Addr{Hi: a.Hi &^ (^uint64(0) >> bits)}
	}
}

// Compare orders addresses as numbers.
func (a Addr) Compare(b Addr) int {
	if a.Hi != b.Hi {
		return cmp.Compare(a.Hi, b.Hi)
	}
	return cmp.Compare(a.Lo, b.Lo)
}

// IP protocol numbers that flowsift treats specially.
const (
	ICMP   = 1
	TCP    = 6
	UDP    = 17
	ICMPv6 = 58
)

// A Key names one direction of a conversation. ICMP and ICMPv6 have source
// port 0 and destination port type×256+code. Fields that a [KeySpec] leaves out
// are zero.
type Key struct {
	Src, Dst         Addr
	SrcPort, DstPort uint16
	Proto            uint8
	IPv6             bool
}

// NewKey returns the key of a 5-tuple. It is IPv6 if either address is.
func NewKey(src, dst netip.AddrPort, proto uint8) Key {
	return Key{
		Src: AddrOf(src.Addr()), Dst: AddrOf(dst.Addr()),
		SrcPort: src.Port(), DstPort: dst.Port(),
		Proto: proto, IPv6: src.Addr().Is6() || dst.Addr().Is6(),
	}
}

// SrcAddr returns the source address.
func (k *Key) SrcAddr() netip.Addr { return k.Src.Netip(k.IPv6) }

// DstAddr returns the destination address.
func (k *Key) DstAddr() netip.Addr { return k.Dst.Netip(k.IPv6) }

// Reverse returns the key with its two ends swapped.
func (k Key) Reverse() Key {
	k.Src, k.Dst, k.SrcPort, k.DstPort = k.Dst, k.Src, k.DstPort, k.SrcPort
	return k
}

// Compare gives the order of rows in a table: IPv4 first, then by source,
// destination, source port, destination port and protocol.
func (k *Key) Compare(o *Key) int {
	if k.IPv6 != o.IPv6 {
		if o.IPv6 {
			return -1
		}
		return 1
	}
	if c := k.Src.Compare(o.Src); c != 0 {
		return c
	}
	if c := k.Dst.Compare(o.Dst); c != 0 {
		return c
	}
	return cmp.Compare(k.transport(), o.transport())
}

func (k *Key) transport() uint64 {
	return uint64(k.SrcPort)<<24 | uint64(k.DstPort)<<8 | uint64(k.Proto)
}

// String formats the key as "tcp 192.0.2.1:1024 > 192.0.2.2:80".
func (k Key) String() string {
	return fmt.Sprintf("%s %s > %s", ProtoName(k.Proto),
		netip.AddrPortFrom(k.SrcAddr(), k.SrcPort), netip.AddrPortFrom(k.DstAddr(), k.DstPort))
}
