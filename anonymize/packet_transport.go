package anonymize

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// tcp rewrites a TCP segment whose header has size bytes.
func (p *packet) tcp(s span, size int, e ends) int {
	const segmentSize, scale, sackPermitted, sack, timestamps, multipath = 2, 3, 4, 5, 8, 30
	for option := range p.options(s.first(size).skip(20)) {
		switch kind, n := p.u8(option, 0), p.u8(option, 1); {
		case kind == segmentSize && n == 4, kind == scale && n == 3, kind == sackPermitted && n == 2,
			kind == sack && n%8 == 2, kind == timestamps && n == 10:
		case kind == multipath:
			p.multipath(option, n)
		default:
			// Proxies pass the client's address in experimental options, and
			// signatures and Fast Open cookies are computed from the addresses.
			p.blank(option, 2)
		}
	}
	kept := p.payload(s.skip(size))
	p.checksum(s, 16, kept, e.pseudo(flow.TCP, s.stop-s.off))
	return kept
}

// multipath rewrites a Multipath TCP option of size bytes (RFC 8684).
func (p *packet) multipath(option span, size int) {
	const capable, sequence, addAddress, lastKnown = 0, 2, 3, 8
	const hasMapping = 0x04
	switch subtype := p.u8(option, 2) >> 4; {
	case subtype == addAddress:
		n := 4
		if size >= 20 {
			n = 16
		}
		p.addr(option, 4, n)
		p.blank(option, 4+n+size%4) // after the port comes a hash of the address
	case subtype > lastKnown:
		p.blank(option, 3)
	case p.keepPayload:
	case subtype == sequence && p.u8(option, 3)&hasMapping != 0 && size%4 == 0, subtype == capable && size == 24:
		p.zero(option, size-2) // a checksum of the payload
	}
}

// udp rewrites a UDP datagram, and the tunnel that it may be.
func (p *packet) udp(s span, e ends) int {
	body, before := s.skip(8), p.understood
	var kept int
	if p.index == len(p.Headers) && p.Stop == layers.Payload {
		kept = p.payload(body)
	} else if kept = p.next(body, ends{}); p.understood == before {
		// Any client can draw a tunnel's port, and then its "headers" are data.
		kept = p.cut(body, cutLink)
	}
	if size := p.u16(s, 4); size >= 8 { // zero in a jumbogram
		s = s.first(size)
	}
	if s.len() < 8 || p.u16(s, 6) != 0 { // zero means none
		p.nonzeroChecksum(s, kept, e.pseudo(flow.UDP, s.stop-s.off))
	}
	return kept
}

// rareTransport rewrites UDP-Lite, SCTP or DCCP.
func (p *packet) rareTransport(s span, proto uint8, e ends) (kept int) {
	pseudo := e.pseudo(int(proto), s.stop-s.off)
	switch proto {
	case protoUDPLite: // RFC 3828
		kept = p.payload(s.skip(8))
		if coverage := p.u16(s, 4); coverage >= 8 {
			s = s.first(coverage)
		}
		p.nonzeroChecksum(s, kept, pseudo)
	case protoSCTP: // RFC 9260: the CRC covers no addresses, but chunks list some
		if kept = p.payload(s.skip(12)); kept < s.stop {
			clear(p.bytes(s, 8, 4))
		}
	case protoDCCP: // RFC 4340
		size := p.dccpHeader(s)
		kept = p.payload(s.skip(size))
		if coverage := p.u8(s, 5) & 0xf; coverage > 0 {
			s = s.first(size + 4*(coverage-1))
		}
		p.checksum(s, 6, kept, pseudo)
	default:
		kept = p.cut(s.skip(4), cutProtocol)
	}
	return kept
}

// dccpHeader blanks the options that are not plain, and returns the header's size.
func (p *packet) dccpHeader(s span) int {
	const (
		request, response, data, reset    = 0, 1, 2, 7
		firstWithLength, cookie, lastTime = 32, 36, 43
	)
	kind, long := p.u8(s, 8)>>1&0xf, p.u8(s, 8)&1
	fixed := 12 + 4*long
	if kind != request && kind != data {
		fixed += 4 + 4*long // the acknowledgement
	}
	if kind == request || kind == response || kind == reset {
		fixed += 4
	}
	size := max(12, 4*p.u8(s, 4))
	for s = s.first(size).skip(fixed); s.len() > 0; {
		n := 1
		if kind := p.u8(s, 0); kind >= firstWithLength {
			n = max(2, p.u8(s, 1))
			if kind == cookie || kind > lastTime {
				p.blank(s.first(n), 2)
			}
		}
		s = s.skip(n)
	}
	return size
}
