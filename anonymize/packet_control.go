package anonymize

import "github.com/flowsift/flowsift/flow"

// icmp rewrites an ICMP message (RFC 792).
func (p *packet) icmp(s span) int {
	const (
		echoReply, unreachable, quench, redirect, echo = 0, 3, 4, 5, 8
		advertisement, solicitation, exceeded, problem = 9, 10, 11, 12
		timestamp, timestampReply, info, infoReply     = 13, 14, 15, 16
		mask, maskReply                                = 17, 18
	)
	var kept int
	switch p.u8(s, 0) {
	case echo, echoReply:
		kept = p.payload(s.skip(8))
	case unreachable, problem, exceeded, quench:
		p.clearUnused(s, p.u8(s, 0) == problem, p.u8(s, 0) == unreachable && p.u8(s, 1) == 4)
		kept = p.quote(s.skip(8), 4*p.u8(s, 5))
	case redirect:
		p.addr(s, 4, 4)
		kept = p.quote(s.skip(8), 0)
	case advertisement: // RFC 1256
		size := 8
		if p.u8(s, 5) == 2 {
			size += 8 * p.u8(s, 4)
			p.addrs(s.first(size), 8, 4, 8)
		}
		kept = p.cut(s.skip(size), cutProtocol)
	case solicitation, info, infoReply:
		kept = p.payload(s.skip(8))
	case timestamp, timestampReply:
		kept = p.payload(s.skip(20))
	case mask, maskReply:
		if hosts := ^uint32(p.u16(s, 8)<<16 | p.u16(s, 10)); hosts&(hosts+1) != 0 {
			p.addr(s, 8, 4) // no netmask, so perhaps an address
		}
		kept = p.payload(s.skip(12))
	default:
		kept = p.unknownMessage(s)
	}
	p.checksum(s, 2, kept, change{})
	return kept
}

// unknownMessage keeps the type and code of a control message, in the 8 bytes
// that other tools want to see before they name them.
func (p *packet) unknownMessage(s span) int {
	p.cut(s.skip(4), cutProtocol)
	clear(p.bytes(s, 4, 4))
	return s.skip(8).off
}

// clearUnused zeroes the second word of an ICMP error, where some systems leave
// old memory, but for the length of RFC 4884 and the fields named.
func (p *packet) clearUnused(s span, hasPointer, hasMTU bool) {
	if !hasPointer {
		clear(p.bytes(s, 4, 1))
	}
	if !hasMTU {
		clear(p.bytes(s, 6, 2))
	}
}

// extensionVersion starts the extensions of an ICMP error.
const extensionVersion = 0x2000

// quote rewrites the packet that an error quotes. A size other than zero is
// where extensions begin (RFC 4884), which name interfaces by their addresses.
func (p *packet) quote(s span, size int) int {
	const usualSize = 128
	if size < usualSize {
		size = s.len()
		// Older routers append extensions without saying so (section 5.5).
		if rest := s.skip(usualSize); p.u16(rest, 0) == extensionVersion && sum(p.in[rest.off:rest.end]) == 0xffff {
			size = usualSize
		}
	}
	original := s
	if size < s.len() {
		original = s.first(size)
	}
	kept := p.quoted(original)
	if kept == original.end {
		p.icmpExtensions(s.skip(size))
		return s.end
	}
	return kept
}

// icmpExtensions keeps MPLS label stacks (RFC 4950) and blanks other objects.
func (p *packet) icmpExtensions(s span) {
	const labelStack = 0x0101
	if p.u16(s, 0) != extensionVersion {
		p.blank(s, 0)
		return
	}
	for rest := s.skip(4); rest.len() > 0; {
		size := p.u16(rest, 0)
		if size < 4 {
			p.blank(rest, 0)
			break
		}
		if p.u16(rest, 2) != labelStack {
			p.blank(rest.first(size), 4)
		}
		rest = rest.skip(size)
	}
	p.checksum(s, 2, s.end, change{})
}

// icmpv6 rewrites an ICMPv6 message (RFC 4443), with neighbour discovery
// (RFC 4861) and multicast listener discovery (RFC 3810).
func (p *packet) icmpv6(s span, e ends) int {
	const (
		unreachable, tooBig, exceeded, problem, echo, echoReply = 1, 2, 3, 4, 128, 129
		query, report, done, reportV2                           = 130, 131, 132, 143
		routerSolicitation, routerAdvertisement                 = 133, 134
		solicitation, advertisement, redirect                   = 135, 136, 137
	)
	var kept int
	switch p.u8(s, 0) {
	case echo, echoReply:
		kept = p.payload(s.skip(8))
	case unreachable, exceeded:
		clear(p.bytes(s, 5, 3))
		kept = p.quote(s.skip(8), 8*p.u8(s, 4))
	case tooBig, problem:
		kept = p.quote(s.skip(8), 0)
	case query, report, done:
		p.addr(s, 8, 16)
		p.addrs(s, 28, 16, 16)
		kept = s.end
	case reportV2:
		kept = p.groupRecords(s, 16)
	case routerSolicitation:
		kept = p.discoveryOptions(s.skip(8))
	case routerAdvertisement:
		kept = p.discoveryOptions(s.skip(16))
	case solicitation, advertisement:
		p.addr(s, 8, 16)
		kept = p.discoveryOptions(s.skip(24))
	case redirect:
		p.addr(s, 8, 16)
		p.addr(s, 24, 16)
		kept = p.discoveryOptions(s.skip(40))
	default:
		kept = p.unknownMessage(s)
	}
	p.checksum(s, 2, kept, e.pseudo(flow.ICMPv6, s.stop-s.off))
	return kept
}

func (p *packet) discoveryOptions(s span) int {
	const (
		sourceLink, targetLink, prefix, redirected, mtu = 1, 2, 3, 4, 5
		interval, nonce, route, resolvers               = 7, 14, 24, 25 // RFC 6275, 3971, 4191, 8106
	)
	for s.len() > 0 {
		kind, size := p.u8(s, 0), 8*p.u8(s, 1)
		if size == 0 {
			return p.cut(s, cutMalformed)
		}
		option := s.first(size)
		switch {
		case kind == sourceLink || kind == targetLink:
			p.mac(option, 2, size-2)
		case kind == prefix && size == 32:
			p.network(p.bytes(option, 16, 16), p.u8(option, 2))
		case kind == route && size <= 24:
			p.network(p.bytes(option, 8, 16), p.u8(option, 2))
		case kind == resolvers:
			p.addrs(option, 8, 16, 16)
		case kind == redirected:
			// Other options may follow, so what would be cut is zeroed.
			clear(p.bytes(option, 2, 6))
			clear(p.out[p.quoted(option.skip(8)):option.end])
		case (kind == mtu || kind == interval || kind == nonce) && size == 8:
		default:
			p.blank(option, 2)
		}
		s = s.skip(size)
	}
	return s.end
}

// igmp rewrites IGMP's queries and reports (RFC 2236, RFC 3376).
func (p *packet) igmp(s span) int {
	const query, reportV1, reportV2, leave, reportV3 = 0x11, 0x12, 0x16, 0x17, 0x22
	var kept int
	switch p.u8(s, 0) {
	case query, reportV1, reportV2, leave:
		p.addr(s, 4, 4)
		p.addrs(s, 12, 4, 4)
		kept = s.end
	case reportV3:
		kept = p.groupRecords(s, 4)
	default:
		kept = p.unknownMessage(s)
	}
	p.checksum(s, 2, kept, change{})
	return kept
}

// groupRecords rewrites an IGMPv3 or MLDv2 report, whose addresses have size
// bytes.
func (p *packet) groupRecords(s span, size int) int {
	n := p.u16(s, 6)
	for s = s.skip(8); n > 0 && s.len() > 0; n-- {
		addresses := 4 + size*(1+p.u16(s, 2))
		record := s.first(addresses + 4*p.u8(s, 1))
		p.addrs(record.first(addresses), 4, size, size)
		p.blank(record, addresses)
		s = s.skip(record.len())
	}
	return p.cut(s, cutProtocol)
}
