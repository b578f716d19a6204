package anonymize

import "github.com/flowsift/flowsift/internal/layers"

// ipv6 rewrites an IPv6 packet (RFC 8200).
func (p *packet) ipv6(s span, h *layers.Header) int {
	p.addr(s, 8, 16)
	p.addr(s, 24, 16)
	e := ends{src: p.changeAt(s, 8, 16), dst: p.changeAt(s, 24, 16), header: s.off, proto: p.u8(s, 6), later: h.Later}
	return p.next(s.skip(h.Len), e)
}

// extension rewrites an IPv6 extension header or AH, and what follows.
func (p *packet) extension(s span, h *layers.Header, e ends) int {
	header, body := s.first(h.Len), s.skip(h.Len)
	switch h.Proto {
	case protoHopByHop, protoDestination:
		p.ipv6Options(header.skip(2), &e)
	case protoRouting:
		p.routing(header, &e)
	case protoFragment:
		if more := p.u8(header, 3)&1 != 0; more {
			body = body.fragment()
		}
	case protoAH: // RFC 4302: the check value is computed from the addresses
		p.blank(header, 12)
	default:
		p.blank(header, 2)
	}
	e.proto = p.u8(header, 0)
	return p.next(body, e)
}

// ipv6Options rewrites the options of a hop-by-hop or destination header.
func (p *packet) ipv6Options(s span, e *ends) {
	const pad1, padN, encapsulationLimit, alert, rpl, jumbo, homeAddress = 0, 1, 4, 5, 0x63, 0xc2, 0xc9
	for s.len() > 0 {
		kind, size := p.u8(s, 0), p.u8(s, 1)
		if kind == pad1 {
			s = s.skip(1)
			continue
		}
		option := s.first(2 + size)
		switch {
		case kind == padN:
			p.zero(option, 2)
		case kind == homeAddress && size == 16: // RFC 6275
			p.addr(option, 2, 16)
			e.src = p.changeAt(option, 2, 16)
		case kind == encapsulationLimit && size == 1, kind == alert && size == 2, (kind == jumbo || kind == rpl) && size == 4:
		default:
			p.blank(option, 2)
		}
		s = s.skip(2 + size)
	}
}

// routing rewrites a routing header. While segments are left, checksums cover
// the last of them in place of the header's destination.
func (p *packet) routing(s span, e *ends) {
	const sourceRoute, mobile, rpl, segments = 0, 2, 3, 4
	var final change
	room := p.u8(s, 1) / 2 // in addresses
	switch kind := p.u8(s, 2); {
	case (kind == sourceRoute || kind == mobile) && room > 0:
		clear(p.bytes(s, 4, 4))
		p.addrs(s, 8, 16, 16)
		final = p.changeAt(s, 8+16*(room-1), 16)
	case kind == segments && room > 0: // RFC 8754: the last segment comes first
		size := 8 + 16*(p.u8(s, 4)+1)
		p.addrs(s.first(size), 8, 16, 16)
		p.blank(s, size)
		final = p.changeAt(s, 8, 16)
	case kind == rpl:
		final = p.compressedRoute(s, e.header+24)
	default:
		p.blank(s, 4)
		return
	}
	if p.u8(s, 3) > 0 {
		e.dst = final
	}
}

// compressedRoute rewrites the addresses of RFC 6554, which leave out the bytes
// that they share with the destination at offset dst of the frame. Their
// pseudonyms share as many. It returns the sum of the last one.
func (p *packet) compressedRoute(s span, dst int) (final change) {
	elided, elidedOfLast := p.u8(s, 4)>>4, p.u8(s, 4)&0xf
	last := 8 + 8*p.u8(s, 1) - p.u8(s, 5)>>4 - (16 - elidedOfLast)
	at := 8
	for at <= last {
		if at == last {
			elided = elidedOfLast
		}
		b := p.bytes(s, at, 16-elided)
		whole := [16]byte(p.in[dst:])
		if copy(whole[elided:], b) < 16-elided {
			break
		}
		final.was = sum(whole[:])
		p.mapBytes(whole[:])
		copy(b, whole[elided:])
		copy(whole[:elided], p.out[dst:])
		final.now = sum(whole[:])
		at += len(b)
	}
	p.zero(s, at)
	return final
}
