package layers

import "encoding/binary"

// Link types, numbered as in the LINKTYPE_ registry of pcap and pcapng.
const (
	LinkNull       = 0
	LinkEthernet   = 1
	LinkTokenRing  = 6
	LinkPPP        = 9
	LinkFDDI       = 10
	LinkRaw12      = 12 // DLT_RAW, which some writers store in place of LinkRaw
	LinkRaw14      = 14 // the same on OpenBSD
	LinkPPPSerial  = 50
	LinkPPPoE      = 51
	LinkATMLLC     = 100
	LinkRaw        = 101
	LinkCiscoHDLC  = 104
	LinkWiFi       = 105
	LinkFrameRelay = 107
	LinkLoop       = 108
	LinkEnc        = 109
	LinkSLL        = 113
	LinkPFLog      = 117
	LinkPrism      = 119
	LinkRadiotap   = 127
	LinkAVS        = 163
	LinkPPI        = 192
	LinkERF        = 197
	LinkPPPWithDir = 204
	LinkIPNet      = 226
	LinkIPv4       = 228
	LinkIPv6       = 229
	LinkNFLOG      = 239
	LinkPKTAP      = 258
	LinkSLL2       = 276
)

// link returns the step that reads a link type's first header.
func (w *Walker) link(link uint16) step {
	w.Link = link
	switch link {
	case LinkEthernet:
		return ethernet
	case LinkRaw, LinkRaw12, LinkRaw14, LinkIPv4, LinkIPv6:
		return anyIP
	case LinkNull, LinkLoop:
		return loopback
	case LinkSLL:
		return sll
	case LinkSLL2:
		return sll2
	case LinkPPP, LinkPPPSerial:
		return serial
	case LinkPPPWithDir:
		return pppWithDirection
	case LinkPPPoE:
		return pppoe
	case LinkCiscoHDLC:
		return ciscoHDLC
	case LinkFrameRelay:
		return frameRelay
	case LinkATMLLC:
		return llc
	case LinkFDDI:
		return fddi
	case LinkTokenRing:
		return tokenRing
	case LinkWiFi:
		return wifi
	case LinkRadiotap:
		return radiotap
	case LinkPrism, LinkAVS:
		return prism
	case LinkPPI:
		return ppi
	case LinkNFLOG:
		return nflog
	case LinkPFLog:
		return pflog
	case LinkEnc:
		return enc
	case LinkIPNet:
		return ipnet
	case LinkPKTAP:
		return pktap
	case LinkERF: // left whole only if it is metadata, counters or cells
		return notIP
	}
	return unknownLink
}

// family maps an address family. Each system has its own number for IPv6.
func family(af uint32) step {
	switch af {
	case 2, 10, 23, 24, 26, 28, 30:
		return anyIP
	}
	return notIP
}

// hostFamily reads an address family stored in the capturing host's byte order.
func hostFamily(b []byte) step {
	return family(min(binary.LittleEndian.Uint32(b), binary.BigEndian.Uint32(b)))
}

func loopback(w *Walker) step {
	b := w.rest()
	if len(b) < 4 {
		return truncated
	}
	return w.take(Pseudo, 4, hostFamily(b))
}

// enc reads the header of the BSD IPsec interface: family, SPI and flags.
func enc(w *Walker) step {
	b := w.rest()
	if len(b) < 12 {
		return truncated
	}
	return w.take(Pseudo, 12, hostFamily(b))
}

// ipnet reads the header of Solaris's IP observability devices.
func ipnet(w *Walker) step {
	b := w.rest()
	if len(b) < 24 {
		return truncated
	}
	return w.take(Pseudo, 24, family(uint32(b[1])))
}

// pktap reads the header that macOS puts before frames of any link type.
func pktap(w *Walker) step {
	b := w.rest()
	if len(b) < 12 {
		return truncated
	}
	n := le16(b)
	if n < 12 {
		return badLink
	}
	return w.take(Pseudo, n, w.link(uint16(le16(b[8:]))))
}

func pflog(w *Walker) step {
	b := w.rest()
	if len(b) < 2 {
		return truncated
	}
	if b[0] < 2 {
		return badLink
	}
	// The stated length leaves out the padding on most systems.
	return w.take(PFLog, alignUp(int(b[0]), 4), family(uint32(b[1])))
}

func sll(w *Walker) step {
	b := w.rest()
	if len(b) < 16 {
		return truncated
	}
	return w.take(SLL, 16, cooked(be16(b[2:]), be16(b[14:])))
}

func sll2(w *Walker) step {
	b := w.rest()
	if len(b) < 20 {
		return truncated
	}
	return w.take(SLL2, 20, cooked(be16(b[8:]), be16(b)))
}

// cooked maps a Linux ARPHRD_ device type and ETH_P_ protocol.
func cooked(device, protocol int) step {
	const (
		deviceWiFi     = 801
		devicePrism    = 802
		deviceRadiotap = 803
		deviceNetlink  = 824
		protocolAll    = 3
		protocol8022   = 4
	)
	switch {
	case protocol > maxEthernetLength:
		return etherType(protocol)
	case device == deviceWiFi:
		return wifi
	case device == devicePrism:
		return prism
	case device == deviceRadiotap:
		return radiotap
	case device == deviceNetlink:
		return notIP
	case protocol == protocolAll:
		return ethernet
	case protocol == protocol8022:
		return llc
	}
	return notIP
}

func fddi(w *Walker) step {
	b := w.rest()
	if len(b) > 0 && b[0]&0x70 != 0x50 { // not an asynchronous LLC frame
		return w.take(Ring, 13, notIP)
	}
	return w.take(Ring, 13, llc)
}

func tokenRing(w *Walker) step {
	b := w.rest()
	if len(b) < 15 {
		return truncated
	}
	n := 13
	if b[8]&0x80 != 0 { // a source route follows
		n += int(b[14] & 0x1f)
	}
	w.add(Pseudo, 1)
	if b[1]&0xc0 != 0x40 {
		return w.take(Ring, n, notIP)
	}
	return w.take(Ring, n, llc)
}
