package anonymize

import "github.com/flowsift/flowsift/internal/layers"

// ipv4 rewrites an IPv4 packet (RFC 791).
func (p *packet) ipv4(s span, h *layers.Header) int {
	header, body := s.first(h.Len), s.skip(h.Len)
	p.addr(header, 12, 4)
	p.addr(header, 16, 4)
	e := ends{src: p.changeAt(header, 12, 4), dst: p.changeAt(header, 16, 4), proto: int(h.Proto), later: h.Later}
	p.ipv4Options(header.skip(20), &e)
	header.split = false
	p.checksum(header, 10, header.end, change{})
	if h.Fragment {
		body = body.fragment()
	}
	return p.next(body, e)
}

func (p *packet) ipv4Options(s span, e *ends) {
	for option := range p.options(s) {
		const (
			recordRoute, looseRoute, strictRoute = 7, 131, 137
			timestamp, traceroute                = 68, 82
			mtuProbe, mtuReply, streamID, alert  = 11, 12, 136, 148
		)
		switch kind, size := p.u8(option, 0), p.u8(option, 1); {
		case kind == recordRoute || kind == looseRoute || kind == strictRoute:
			p.addrs(option, 3, 4, 4)
			if pointer := p.u8(option, 2); kind != recordRoute && size >= 7 && pointer <= size {
				e.dst = p.changeAt(option, size-4, 4) // still on its way there
			}
		case kind == timestamp && p.u8(option, 3)&0xf == 0: // times only
		case kind == timestamp && (p.u8(option, 3)&0xf == 1 || p.u8(option, 3)&0xf == 3):
			p.addrs(option, 4, 4, 8)
		case kind == traceroute && size == 12:
			p.addr(option, 8, 4)
		case (kind == mtuProbe || kind == mtuReply || kind == streamID || kind == alert) && size == 4:
		default:
			p.blank(option, 2)
		}
	}
}

// options yields the options of an IPv4 or TCP header that have a length, and
// clears what follows the last.
func (p *packet) options(s span) func(yield func(span) bool) {
	return func(yield func(span) bool) {
		const endOfList, noOperation = 0, 1
		for s.len() > 0 {
			switch kind, size := p.u8(s, 0), p.u8(s, 1); {
			case kind == noOperation:
				s = s.skip(1)
			case kind == endOfList:
				p.zero(s, 0)
				return
			case size < 2:
				p.blank(s, 2)
				return
			default:
				if !yield(s.first(size)) {
					return
				}
				s = s.skip(size)
			}
		}
	}
}

// arp rewrites ARP and its relatives for IPv4 (RFC 826). room is s without a
// check sequence.
func (p *packet) arp(s, room span) int {
	const etherTypeIPv4, atm = 0x0800, 19 // ATMARP has another layout
	hardware := p.u8(s, 4)
	if p.u16(s, 2) != etherTypeIPv4 || p.u8(s, 5) != 4 || p.u16(s, 0) == atm {
		return p.cut(s, cutProtocol)
	}
	p.understood++
	message := room.first(8 + 2*(hardware+4))
	for _, at := range [...]int{8, 8 + hardware + 4} {
		p.mac(message, at, hardware)
		p.addr(message, at+hardware, 4)
	}
	return p.padded(message.end, message, s)
}
