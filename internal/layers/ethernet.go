package layers

// EtherTypes.
const (
	TypeIPv4 = 0x0800
	TypeIPv6 = 0x86dd
	TypeVLAN = 0x8100 // IEEE 802.1Q
	TypeQinQ = 0x88a8 // IEEE 802.1ad

	typeARP           = 0x0806
	typeRARP          = 0x8035
	typeEthernet      = 0x6558 // transparent bridging, in tunnels
	typeMPLS          = 0x8847
	typeCiscoMetadata = 0x8909
	typePPPoE         = 0x8864

	// A type field up to this is an IEEE 802.3 length.
	maxEthernetLength = 1500
)

func etherType(t int) step {
	switch t {
	case TypeIPv4:
		return anyIP // some drivers label IPv6 so too
	case TypeIPv6:
		return ipv6
	case TypeVLAN, TypeQinQ, 0x9100, 0x9200, 0x9300:
		return shortTag
	case 0x8926, 0xf1c1, 0x892f: // VN-Tag, IEEE 802.1CB, HSR
		return longTag
	case 0x893f, typeCiscoMetadata: // the first is IEEE 802.1BR
		return longestTag
	case 0x88e7:
		return backboneTag
	case 0x8903:
		return fabricPath
	case 0x22f3:
		return trill
	case 0xd28b:
		return aristaTime
	case 0x88e5:
		return macsec
	case typeMPLS, 0x8848:
		return mpls
	case typePPPoE:
		return pppoe
	case 0x880b:
		return ppp
	case typeEthernet:
		return ethernet
	case 0x894f:
		return nsh
	case 0x8870: // LLC in a jumbo frame
		return llc
	case typeARP, typeRARP:
		return arp
	}
	return notIP
}

// typed reads a header of n bytes that ends with a type or length field.
func (w *Walker) typed(kind Kind, n int) step {
	b := w.rest()
	if len(b) < n {
		return truncated
	}
	w.add(kind, n)
	if t := be16(b[n-2:]); t > maxEthernetLength {
		return etherType(t)
	}
	return llc
}

func ethernet(w *Walker) step {
	// Cisco ISL wraps a whole frame in 26 bytes that start like a header.
	const islLen = 26
	if b := w.rest(); len(b) >= islLen && string(b[1:5]) == "\x00\x0c\x00\x00" && b[0]&^2 == 1 && b[5]>>4 == 0 &&
		be16(b[12:]) <= maxEthernetLength+islLen {
		return w.take(Ethernet, islLen, ethernet)
	}
	return w.typed(Ethernet, 14)
}

func shortTag(w *Walker) step   { return w.typed(Tag, 4) }
func longTag(w *Walker) step    { return w.typed(Tag, 6) }
func longestTag(w *Walker) step { return w.typed(Tag, 8) }

// backboneTag reads IEEE 802.1ah, which carries a whole customer frame.
func backboneTag(w *Walker) step { return w.take(Tag, 4, ethernet) }

// fabricPath reads Cisco's tag, which does too.
func fabricPath(w *Walker) step { return w.take(Tag, 2, ethernet) }

// trill reads RFC 6325, which does too.
func trill(w *Walker) step {
	b := w.rest()
	if len(b) < 2 {
		return truncated
	}
	return w.take(Tag, 6+4*(be16(b)>>6&0x1f), ethernet)
}

// aristaTime reads the 64-bit or 48-bit time that Arista's tap aggregators insert.
func aristaTime(w *Walker) step {
	b := w.rest()
	switch {
	case len(b) < 4:
		return truncated
	case be16(b) == 1 && b[3]>>4 == 1:
		return w.typed(Tag, 4+8+2)
	case be16(b) == 1 && b[3]>>4 == 2:
		return w.typed(Tag, 4+6+2)
	}
	return notIP
}

// macsec reads IEEE 802.1AE, whose payload is in the clear when it is only
// authenticated.
func macsec(w *Walker) step {
	const hasChannel, changedText = 0x20, 0x0c
	b := w.rest()
	switch {
	case len(b) == 0:
		return truncated
	case b[0]&changedText != 0:
		return encrypted
	case b[0]&hasChannel != 0:
		return w.typed(Tag, 16)
	}
	return w.typed(Tag, 8)
}

func arp(w *Walker) step { return w.take(ARP, len(w.rest()), notIP) }

func llc(w *Walker) step {
	const sapSNAP, sapIP, unnumbered = 0xaa, 0x06, 0x03
	b := w.rest()
	switch {
	case len(b) < 3:
		return truncated
	case b[2] != unnumbered:
		return notIP
	case b[0] == sapIP:
		return w.take(LLC, 3, anyIP)
	case b[0] != sapSNAP || b[1]&^1 != sapSNAP:
		return notIP
	case len(b) < 8:
		return truncated
	}
	return w.take(LLC, 8, snap(b[3:]))
}

// snap maps the organization and protocol of a SNAP header.
func snap(b []byte) step {
	protocol := be16(b[3:])
	switch string(b[:3]) {
	case "\x00\x00\x00", "\x00\x00\xf8": // RFC 1042, IEEE 802.1H
		return etherType(protocol)
	case "\x00\x80\xc2": // RFC 2684: bridged Ethernet, with and without its FCS
		if protocol == 1 || protocol == 7 {
			return paddedEthernet
		}
	}
	return notIP
}

func paddedEthernet(w *Walker) step { return w.take(Pseudo, 2, ethernet) }

// mpls reads a label stack (RFC 3032). Nothing in it says what follows, so that
// is judged by its look (RFC 4928).
func mpls(w *Walker) step {
	b := w.rest()
	n := 0
	for bottom := false; !bottom; n += 4 {
		if len(b) <= n+4 {
			return truncated
		}
		bottom = b[n+2]&1 != 0
	}
	b = b[n:]
	switch version := b[0] >> 4; {
	case (version == 4 || version == 6) && (!startsEthernet(b) || surelyIP(b, w.end-w.pos-n)):
		return w.take(MPLS, n, anyIP)
	case version == 0 && len(b) > 4 && startsEthernet(b[4:]): // RFC 4448 with a control word
		return w.take(MPLS, n+4, ethernet)
	case startsEthernet(b):
		return w.take(MPLS, n, ethernet)
	case version == 1 && len(b) > 4 && (be16(b[2:]) == 0x21 || be16(b[2:]) == 0x57): // RFC 4385 channel
		return w.take(MPLS, n+4, anyIP)
	case version == 0 && len(b) > 4 && surelyIP(b[4:], w.end-w.pos-n-4):
		return w.take(MPLS, n+4, anyIP)
	}
	return w.take(MPLS, n, notIP)
}

// startsEthernet reports whether b looks like an Ethernet frame that leads to IP or ARP.
func startsEthernet(b []byte) bool {
	for n := 12; n+4 <= len(b); n += 4 {
		switch next := b[n+2:]; be16(b[n:]) {
		case TypeIPv4:
			return next[0] >= 0x45 && next[0] <= 0x4f
		case TypeIPv6:
			return next[0]>>4 == 6
		case typeARP:
			return be16(next) == 1
		case typePPPoE:
			return be16(next) == 0x1100
		case typeMPLS:
			return true
		case TypeVLAN, TypeQinQ, 0x9100:
		default:
			return false
		}
	}
	return false
}

// surelyIP reports whether b, which was size bytes on the wire, starts with an
// IP header whose length or checksum is right.
func surelyIP(b []byte, size int) bool {
	const fcs = 4
	if len(b) >= 40 && b[0]>>4 == 6 {
		spare := size - 40 - be16(b[4:])
		return spare == 0 || spare == fcs
	}
	n := int(b[0]&0x0f) * 4
	if b[0]>>4 != 4 || n < 20 || len(b) < n {
		return false
	}
	sum := 0
	for i := 0; i < n; i += 2 {
		sum += be16(b[i:])
	}
	return sum%0xffff == 0 || be16(b[2:]) == size
}

// nsh reads a network service header (RFC 8300).
func nsh(w *Walker) step {
	b := w.rest()
	if len(b) < 8 {
		return truncated
	}
	n := int(b[1]&0x3f) * 4
	if n < 8 {
		return badLink
	}
	return w.take(Pseudo, n, nextProtocol(b[3]))
}

// nextProtocol maps the numbers that NSH and VXLAN-GPE share.
func nextProtocol(p byte) step {
	switch p {
	case 1, 2:
		return anyIP
	case 3:
		return ethernet
	case 4:
		return nsh
	case 5:
		return mpls
	}
	return notIP
}
