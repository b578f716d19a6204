package anonymize

import (
	"encoding/binary"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// IP protocol numbers, beside those in package flow.
const (
	protoHopByHop    = 0
	protoIGMP        = 2
	protoIPv4        = 4
	protoDCCP        = 33
	protoIPv6        = 41
	protoRouting     = 43
	protoFragment    = 44
	protoGRE         = 47
	protoESP         = 50
	protoAH          = 51
	protoDestination = 60
	protoSCTP        = 132
	protoUDPLite     = 136
)

// A cursor is a place in the headers of a frame or of a quoted packet.
type cursor struct {
	*layers.Walker
	index  int // of the next header
	base   int // offset in the frame of what was walked
	quotes int // how many quotations enclose it
}

// next rewrites the next header, which s starts with, and all that follows.
func (p *packet) next(s span, e ends) int {
	if p.index == len(p.Headers) {
		return p.rest(s, e)
	}
	h := &p.Headers[p.index]
	p.index++
	switch h.Kind {
	case layers.IPv4, layers.IPv6:
		p.understood++
		ip := s.first(p.base + h.End - s.off)
		if h.Kind == layers.IPv4 {
			return p.padded(p.ipv4(ip, h), ip, s)
		}
		return p.padded(p.ipv6(ip, h), ip, s)
	case layers.Extension:
		return p.extension(s, h, e)
	case layers.ARP:
		return p.arp(s, s.first(h.Len))
	case layers.TCP:
		return p.tcp(s, h.Len, e)
	case layers.UDP:
		return p.udp(s, e)
	case layers.ICMP:
		return p.icmp(s)
	case layers.ICMPv6:
		return p.icmpv6(s, e)
	case layers.Transport:
		return p.rareTransport(s, h.Proto, e)
	case layers.Subframe:
		return p.carrier(s.first(p.base+h.End-s.off), h)
	case layers.Ethernet, layers.Tag, layers.LLC, layers.MPLS, layers.PPPoE, layers.PPP, layers.SLL, layers.SLL2,
		layers.WiFi, layers.Mesh, layers.Ring, layers.Pseudo, layers.NFLOG, layers.PFLog,
		layers.GRE, layers.ERSPAN, layers.VXLAN, layers.Geneve, layers.GTP, layers.TZSP, layers.EtherIP:
		return p.carrier(s, h)
	}
	// A kind that the walker has learnt since. It must be reviewed before it passes.
	return p.cut(s, cutProtocol)
}

// carrier rewrites a link or tunnel header, and what it carries.
func (p *packet) carrier(s span, h *layers.Header) int {
	p.spans = h.LinkAddresses(p.in[p.base:], p.spans[:0])
	if h.Kind == layers.Ethernet && h.Len > 14 {
		p.spans = p.spans[1:] // Cisco ISL is known by its fixed destination
	}
	for _, a := range p.spans {
		p.mac(s, a.Off-h.Off, a.Len)
	}
	if h.Kind == layers.Ring { // the source's first bit announces a route
		const routed = 0x80
		p.out[s.off+7] = p.out[s.off+7]&^routed | p.in[s.off+7]&routed
	}
	p.spans = p.Opaque(p.index-1, p.link, p.spans[:0])
	for _, o := range p.spans {
		p.blank(s.first(o.Off-h.Off+o.Len), o.Off-h.Off)
	}
	kept := p.next(s.skip(h.Len), ends{})
	if at := h.Checksum(p.in[p.base:]); at >= 0 {
		p.checksum(s, at-h.Off, kept, change{})
	}
	return kept
}

// rest decides on what follows the last header that the walker knows.
func (p *packet) rest(s span, e ends) int {
	switch p.Stop {
	case layers.Payload:
	case layers.NotIP:
		p.cut(s, cutLink)
		return s.skip(p.protocolName(s)).off
	case layers.Encrypted, layers.UnknownLink, layers.Fragmented:
		return p.cut(s, cutLink)
	default:
		return p.cut(s, cutMalformed)
	}
	switch {
	case e.later && hasPayload(e.proto):
		return p.payload(s)
	case e.later:
	case e.proto == protoIGMP:
		return p.igmp(s)
	case e.proto == protoESP:
		return p.payload(s.skip(8))
	}
	return p.cut(s, cutProtocol)
}

// hasPayload reports whether proto's first fragment is understood, so that the
// later ones are application data.
func hasPayload(proto int) bool {
	switch proto {
	case flow.ICMP, flow.ICMPv6, protoIPv4, protoIPv6, protoGRE, protoESP, protoAH, protoDestination:
		return true
	}
	return flow.HasPorts(uint8(proto))
}

// protocolName returns how many bytes at the start of a frame's unknown content
// only say what it is: an LLC header, or an IEEE 802.11 frame control field.
func (p *packet) protocolName(s span) int {
	const maxEthernetLength = 1500
	last := layers.Pseudo
	if p.index > 0 {
		last = p.Headers[p.index-1].Kind
	}
	switch {
	case (last == layers.Ethernet || last == layers.Tag) && binary.BigEndian.Uint16(p.in[s.off-2:]) <= maxEthernetLength:
		return 3
	case last == layers.Pseudo && (p.Link == layers.LinkWiFi || p.Link == layers.LinkRadiotap):
		return 2
	}
	return 0
}

// quoted rewrites the IP packet that s quotes.
func (p *packet) quoted(s span) int {
	outer := p.cursor
	if outer.quotes+1 == len(p.walkers) {
		return p.cut(s, cutMalformed)
	}
	p.cursor = cursor{Walker: &p.walkers[outer.quotes+1], base: s.off, quotes: outer.quotes + 1}
	p.Walk(p.in[s.off:s.end], layers.LinkRaw, s.stop-s.off, 0)
	kept := p.next(s, ends{})
	p.cursor = outer
	return kept
}
