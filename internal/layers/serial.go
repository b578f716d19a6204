package layers

// The address byte of Cisco HDLC (RFC 1547, section 4.3.1).
const (
	ciscoUnicast   = 0x0f
	ciscoBroadcast = 0x8f
)

// serial reads PPP or Cisco HDLC, which share link types.
func serial(w *Walker) step {
	if b := w.rest(); len(b) > 0 && (b[0] == ciscoUnicast || b[0] == ciscoBroadcast) {
		return ciscoHDLC
	}
	return ppp
}

func pppWithDirection(w *Walker) step { return w.take(Pseudo, 1, serial) }

func ciscoHDLC(w *Walker) step {
	b := w.rest()
	switch {
	case len(b) < 4:
		return truncated
	case b[0] == 0xff && b[1] == 0x03:
		return ppp
	}
	return w.take(Pseudo, 4, etherType(be16(b[2:])))
}

// ppp reads RFC 1661, where the address and control bytes may be left out and
// the protocol may be shortened to its odd last byte.
func ppp(w *Walker) step {
	b := w.rest()
	n := 0
	if len(b) >= 2 && b[0] == 0xff && b[1] == 0x03 {
		n = 2
	}
	switch {
	case len(b) > n && b[n]&1 != 0:
		return w.take(PPP, n+1, pppProtocol(int(b[n])))
	case len(b) > n+1:
		return w.take(PPP, n+2, pppProtocol(be16(b[n:])))
	}
	return truncated
}

func pppProtocol(protocol int) step {
	switch protocol {
	case 0x0021:
		return anyIP
	case 0x0057:
		return ipv6
	case 0x0281, 0x0283:
		return mpls
	case 0x0031:
		return bridgedPPP
	case 0x003d:
		return multilinkPPP
	}
	return notIP
}

// bridgedPPP reads RFC 3518: flags and a MAC type, of which 1 is Ethernet.
func bridgedPPP(w *Walker) step {
	if b := w.rest(); len(b) >= 2 && b[1] != 1 {
		return notIP
	}
	return w.take(Pseudo, 2, ethernet)
}

// multilinkPPP reads RFC 1990 with long sequence numbers. Only the fragment
// that begins a packet has its headers.
func multilinkPPP(w *Walker) step {
	if b := w.rest(); len(b) > 0 && b[0]&0x80 == 0 {
		return w.stop(Fragmented)
	}
	return w.take(Pseudo, 4, ppp)
}

// pppoe reads the session header of RFC 2516.
func pppoe(w *Walker) step {
	if b := w.rest(); len(b) >= 2 && b[1] != 0 { // a discovery code
		return notIP
	}
	return w.take(PPPoE, 6, ppp)
}

// frameRelay reads a two-byte address followed by RFC 2427 or, as Cisco sends
// it, by an EtherType.
func frameRelay(w *Walker) step {
	b := w.rest()
	switch {
	case len(b) < 4:
		return truncated
	case b[2] != 0x03:
		return w.take(Pseudo, 4, etherType(be16(b[2:])))
	case b[3] == 0xcc || b[3] == 0x8e:
		return w.take(Pseudo, 4, anyIP)
	case b[3] == 0xcf:
		return w.take(Pseudo, 4, ppp)
	case len(b) >= 10 && be16(b[3:]) == 0x0080:
		return w.take(LLC, 10, snap(b[5:]))
	}
	return notIP
}
