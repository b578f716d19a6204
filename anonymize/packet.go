package anonymize

import (
	"encoding/binary"
	"net/netip"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// A packet is the state of rewriting one frame.
//
// The rule is that nothing passes by default. Each layer's method rewrites its
// header in out, hands what it carries to the next, and returns the offset up to
// which out is safe to publish; the frame is cut there. A field that is not
// understood but has headers behind it is blanked instead. Checksums are set on
// the way back, so inner ones are final before outer ones cover them.
type packet struct {
	*mapping
	cursor
	keepPayload bool
	in, out     []byte // the frame as it was, and a copy to rewrite
	link        uint16
	understood  int // IP and ARP headers rewritten
	notes       note
	// The frame's walker, and one for each level of quotation. An error is never
	// sent about an error, so two levels are already rare.
	walkers [4]layers.Walker
	spans   []layers.Span // scratch
}

// A span is the place of one layer and all that it carries.
type span struct {
	off  int // its first byte
	end  int // the end of what was captured of it
	stop int // its end on the wire, as the enclosing headers state it
	// split is set if the span runs to the end of a first fragment that was
	// captured whole, and goes on in later fragments.
	split bool
}

func (s span) len() int { return s.end - s.off }

// skip returns what follows the first n bytes.
func (s span) skip(n int) span {
	s.off = min(s.off+n, s.end)
	return s
}

// first returns the first n bytes, as a length field states them.
func (s span) first(n int) span {
	s.stop = s.off + n
	s.split = s.split && s.stop > s.end
	s.end = min(s.end, s.stop)
	return s
}

// fragment returns s as the content of a first fragment.
func (s span) fragment() span {
	s.split = s.end == s.stop
	return s
}

// A note is a set of things that happened to one frame, in the order of the
// fields of a Tally.
type note uint8

const (
	cutPayload note = 1 << iota
	cutLink
	cutProtocol
	cutMalformed
	blankedOption
)

// cut ends the frame at the start of s.
func (p *packet) cut(s span, why note) int {
	if s.len() > 0 {
		p.notes |= why
	}
	return s.off
}

// payload keeps or cuts application data.
func (p *packet) payload(s span) int {
	if p.keepPayload {
		return s.end
	}
	return p.cut(s, cutPayload)
}

// padded extends a layer that was kept whole over the padding behind it. That
// is zeroed: it may be a checksum, or whatever was left in a driver's buffer.
func (p *packet) padded(kept int, inner, outer span) int {
	if kept < inner.end {
		return kept
	}
	clear(p.out[inner.end:outer.end])
	return outer.end
}

// bytes returns what was captured of the n bytes at offset at of s, to rewrite.
func (p *packet) bytes(s span, at, n int) []byte {
	s = s.skip(at)
	return p.out[s.off:min(s.off+n, s.end)]
}

// u8 and u16 read the original frame. What was not captured reads as zero.
func (p *packet) u8(s span, at int) int {
	if at >= s.len() {
		return 0
	}
	return int(p.in[s.off+at])
}

func (p *packet) u16(s span, at int) int { return p.u8(s, at)<<8 | p.u8(s, at+1) }

// zero clears s from offset at on.
func (p *packet) zero(s span, at int) { clear(p.bytes(s, at, s.len())) }

// blank clears an option from offset at on, because it is not understood.
func (p *packet) blank(s span, at int) {
	b := p.bytes(s, at, s.len())
	for i, c := range b {
		if c != 0 {
			p.notes |= blankedOption
			clear(b[i:])
			return
		}
	}
}

// addr maps the address of size bytes at offset at of s. One that was not
// captured whole is zeroed.
func (p *packet) addr(s span, at, size int) {
	b := p.bytes(s, at, size)
	if len(b) < size {
		clear(b)
		return
	}
	p.mapBytes(b)
}

// addrs maps an address at every step bytes from at on.
func (p *packet) addrs(s span, at, size, step int) {
	for ; at < s.len(); at += step {
		p.addr(s, at, size)
	}
}

// mapBytes maps the address in b, which has 4 or 16 bytes.
func (p *packet) mapBytes(b []byte) {
	if len(b) == 16 {
		store16(b, p.wireAddr(load16(b), true))
		return
	}
	a := p.wireAddr(flow.Addr4(binary.BigEndian.Uint32(b)), false)
	binary.BigEndian.PutUint32(b, uint32(a.Lo))
}

// wireAddr maps an address unless it is well known.
func (w *mapping) wireAddr(a flow.Addr, ipv6 bool) flow.Addr {
	if wellKnown(a, ipv6) {
		return a
	}
	bits := flow.AddrSpec{}.Bits(ipv6)
	a = w.prefix(a, bits, ipv6)
	// About one IPv4 address in eight million lands on a well-known one. Mapping
	// on until it leaves them keeps the whole a permutation (cycle walking).
	for w.only == nil && wellKnown(a, ipv6) {
		a = w.prefix(a, bits, ipv6)
	}
	return a
}

// wellKnown reports whether a means the same on every network: the unspecified
// address, the limited broadcast, or a multicast group that IANA assigns to a
// protocol. Solicited-node groups carry a host's bits, and are not among them.
func wellKnown(a flow.Addr, ipv6 bool) bool {
	if ipv6 {
		const scope = 0xf << 48
		permanent := a.Hi&^scope == 0xff00<<48
		// ff0X::1 and the like, and ff0X::1:1 to ff0X::1:ff (DHCPv6, LLMNR).
		return a == flow.Addr{} || permanent && a.Lo <= 0x1_00ff
	}
	switch v := uint32(a.Lo); v {
	case 0, 0xffffffff, 0xeffffffa, 0xeffffffd: // the last two: SSDP and SLP
		return true
	default:
		return v>>9 == 0xe0000000>>9 // the control blocks of RFC 5771
	}
}

// network maps the IPv6 prefix of the given length that b holds the start of.
func (p *packet) network(b []byte, bits int) {
	var whole [16]byte
	copy(whole[:], b)
	if a := netip.AddrFrom16(whole); netip.PrefixFrom(a, bits).Masked().Addr() == a {
		store16(whole[:], p.prefix(flow.AddrOf(a), bits, true))
	} else {
		p.mapBytes(whole[:]) // a router's own address (RFC 6275, section 7.2)
	}
	copy(b, whole[:])
}

// macFiller replaces each byte of a link-layer address. It makes a locally
// administered one, and unlike zeros it cannot be taken for a pseudowire's
// control word or for an IP version.
const macFiller = 0xee

// mac masks the link-layer address of size bytes at offset at of s. What
// remains is whether it was a group, the broadcast address or all zeros. Groups
// are masked too, because they repeat the low bits of an IP address.
func (p *packet) mac(s span, at, size int) {
	b := p.bytes(s, at, size)
	all, some := byte(0xff), byte(0)
	for _, c := range b {
		all, some = all&c, some|c
	}
	if all == 0xff || some == 0 {
		return
	}
	group := b[0] & 1
	for i := range b {
		b[i] = macFiller
	}
	b[0] |= group
}
