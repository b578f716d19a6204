package layers

// IP protocol numbers.
const (
	protoHopByHop    = 0
	protoICMP        = 1
	protoIPv4        = 4
	protoTCP         = 6
	protoUDP         = 17
	protoDCCP        = 33
	protoIPv6        = 41
	protoRouting     = 43
	protoFragment    = 44
	protoGRE         = 47
	protoAH          = 51
	protoICMPv6      = 58
	protoNone        = 59
	protoDestination = 60
	protoEtherIP     = 97
	protoSCTP        = 132
	protoUDPLite     = 136
	protoMPLS        = 137
	protoEthernet    = 143
)

func anyIP(w *Walker) step {
	if b := w.rest(); len(b) > 0 && b[0]>>4 == 6 {
		return ipv6
	}
	return ipv4
}

// addIP records an IP header of n bytes whose packet is size bytes long, or
// fills the rest of what carries it if size is 0.
func (w *Walker) addIP(kind Kind, n, size int) *Header {
	if size > 0 {
		w.narrow(w.pos + size)
	}
	if !w.quoted {
		w.Inner = len(w.Headers)
		if w.Outer < 0 {
			w.Outer = w.Inner
		}
	}
	return w.add(kind, n)
}

func ipv4(w *Walker) step {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	b := w.rest()
	if len(b) > 0 && (b[0] < 0x45 || b[0] > 0x4f) {
		return w.stop(BadIP)
	}
	if len(b) < 20 {
		return truncated
	}
	n, size := int(b[0]&0x0f)*4, be16(b[2:])
	if size != 0 && size < n {
		return w.stop(BadIP)
	}
	h := w.addIP(IPv4, n, size)
	h.Proto = b[9]
	h.Later = be16(b[6:])&offsetMask != 0
	h.Fragment = be16(b[6:])&(moreFragments|offsetMask) != 0
	if h.Later {
		return nil
	}
	return w.transport(h.Proto, IPv4)
}

func ipv6(w *Walker) step {
	b := w.rest()
	if len(b) > 0 && b[0]>>4 != 6 {
		return w.stop(BadIP)
	}
	if len(b) < 40 {
		return truncated
	}
	size, proto := 40+be16(b[4:]), b[6]
	if size == 40 && proto != protoNone {
		size = 0 // a jumbogram (RFC 2675), or segmentation offload
	}
	index := len(w.Headers)
	w.addIP(IPv6, 40, size).Proto = proto
	for isExtension(proto) {
		b = w.rest()
		if len(b) == 0 {
			return truncated
		}
		if len(w.Headers) >= MaxHeaders {
			return w.stop(TooDeep)
		}
		ip := &w.Headers[index]
		ip.Proto = b[0]
		n := 8
		switch {
		case proto == protoFragment && len(b) >= 4:
			// With neither an offset nor more to come, the packet is whole (RFC 6946).
			ip.Later = be16(b[2:])>>3 != 0
			ip.Fragment = ip.Fragment || ip.Later || b[3]&1 != 0
		case len(b) >= 2 && proto != protoFragment:
			n += 8 * int(b[1])
		}
		later := ip.Later
		w.add(Extension, n).Proto = proto
		if later {
			return nil
		}
		proto = b[0]
	}
	return w.transport(proto, IPv6)
}

func isExtension(proto uint8) bool {
	return proto == protoHopByHop || proto == protoRouting || proto == protoFragment || proto == protoDestination
}

// transport reads what an IP header of the given kind carries.
func (w *Walker) transport(proto uint8, ip Kind) step {
	b := w.rest()
	for len(b) >= 2 && (proto == protoAH || ip == IPv6 && proto == protoDestination) {
		if len(w.Headers) >= MaxHeaders {
			return w.stop(TooDeep)
		}
		n := 8 + 8*int(b[1])
		if proto == protoAH {
			n = 8 + 4*int(b[1]) // RFC 4302
		}
		w.add(Extension, n).Proto = proto
		proto, b = b[0], w.rest()
	}
	if len(b) == 0 {
		return nil
	}
	switch proto {
	case protoTCP:
		n := 20
		if len(b) > 12 {
			n = max(n, int(b[12]>>4)*4)
		}
		w.add(TCP, n).Proto = proto
	case protoUDP:
		w.add(UDP, 8).Proto = proto
		if len(b) > 8 {
			return w.udpTunnel(uint16(be16(b)), uint16(be16(b[2:])))
		}
	case protoUDPLite:
		w.add(Transport, 8).Proto = proto
	case protoSCTP, protoDCCP:
		w.add(Transport, 12).Proto = proto
	case protoICMP:
		w.add(ICMP, 8).Proto = proto
		// Unreachable, source quench, redirect, time exceeded, parameter problem.
		return w.quote(b[0] >= 3 && b[0] <= 5 || b[0] == 11 || b[0] == 12)
	case protoICMPv6:
		w.add(ICMPv6, 8).Proto = proto
		return w.quote(b[0] >= 1 && b[0] <= 4)
	default:
		return w.ipTunnel(proto, ip)
	}
	return nil
}

func (w *Walker) quote(isError bool) step {
	if !isError || !w.Quotes {
		return nil
	}
	w.quoted = true
	return anyIP
}

// Segment returns the transport header that directly follows the IP header
// Headers[ip] and its extension headers, and the captured bytes of the packet
// from there on. It returns nil if there is none, as after AH.
func (w *Walker) Segment(ip int) (*Header, []byte) {
	end := len(w.frame)
	for i := range w.Headers {
		switch h := &w.Headers[i]; {
		case i <= ip:
			end = min(end, h.End)
		case h.Kind >= TCP && h.Kind <= Transport && h.Proto == w.Headers[ip].Proto:
			return h, w.frame[h.Off:end]
		case h.Kind != Extension:
			return nil, nil
		}
	}
	return nil, nil
}
