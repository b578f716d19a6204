package layers

// The UDP ports of tunnels.
const (
	portGTP        = 2152
	portGRE        = 4754 // RFC 8086
	portVXLAN      = 4789
	portVXLANGPE   = 4790
	portGeneve     = 6081
	portMPLS       = 6635 // RFC 7510
	portLinuxVXLAN = 8472 // the kernel's default, kept by Flannel and Cilium
	portTZSP       = 37008
)

// tunnelPorts holds each port at its low byte. Slot 0 must not match port 0.
var tunnelPorts = [256]uint16{
	0:                     1,
	portGTP & 0xff:        portGTP,
	portGRE & 0xff:        portGRE,
	portVXLAN & 0xff:      portVXLAN,
	portVXLANGPE & 0xff:   portVXLANGPE,
	portGeneve & 0xff:     portGeneve,
	portMPLS & 0xff:       portMPLS,
	portLinuxVXLAN & 0xff: portLinuxVXLAN,
	portTZSP & 0xff:       portTZSP,
}

// IsTunnelPort reports whether a UDP packet from or to port may be a tunnel's.
func IsTunnelPort(port uint16) bool { return tunnelPorts[uint8(port)] == port }

// enter notes a tunnel whose own header is n bytes long, and goes on to next.
// A kind of 0 stands for a tunnel that has no header.
func (w *Walker) enter(t Tunnel, kind Kind, n int, next step) step {
	if w.tunnels++; w.tunnels > MaxTunnels {
		return w.stop(TooDeep)
	}
	if w.Tunnel == NoTunnel && !w.quoted {
		w.Tunnel = t
	}
	if kind == 0 {
		return next
	}
	return w.take(kind, n, next)
}

func (w *Walker) ipTunnel(proto uint8, outer Kind) step {
	switch {
	case proto == protoGRE:
		return gre
	case proto == protoIPv4 && outer == IPv4:
		return w.enter(TunnelIPIP, 0, 0, anyIP)
	case proto == protoIPv4:
		return w.enter(Tunnel4in6, 0, 0, anyIP)
	case proto == protoIPv6 && outer == IPv4:
		return w.enter(Tunnel6in4, 0, 0, ipv6)
	case proto == protoIPv6:
		return w.enter(Tunnel6in6, 0, 0, ipv6)
	case proto == protoMPLS: // RFC 4023
		return w.enter(TunnelMPLS, 0, 0, mpls)
	case proto == protoEtherIP: // RFC 3378
		return w.enter(TunnelEtherIP, EtherIP, 2, ethernet)
	case proto == protoEthernet: // RFC 8986
		return w.enter(TunnelEtherIP, 0, 0, ethernet)
	}
	return nil
}

// udpTunnel picks a tunnel by its port. Any client can draw such a port by
// chance, so each step checks its header and otherwise leaves it as payload.
func (w *Walker) udpTunnel(src, dst uint16) step {
	port := dst
	if !IsTunnelPort(port) {
		port = src
	}
	switch {
	case port == portVXLAN, port == portLinuxVXLAN:
		return vxlan
	case port == portVXLANGPE:
		return vxlanGPE
	case port == portGeneve:
		return geneve
	case port == portGTP:
		return gtp
	case port == portTZSP:
		return tzsp
	case dst == portGRE:
		return gre
	case dst == portMPLS:
		return w.enter(TunnelMPLS, 0, 0, mpls)
	}
	return nil
}

// Bits in the first two bytes of GRE.
const (
	greChecksum = 0x8000
	greRouting  = 0x4000
	greKey      = 0x2000
	greSequence = 0x1000
	greAck      = 0x0080
	greVersion  = 0x0007
)

// gre reads RFC 2784 and 2890, the source routes of RFC 1701, and PPTP's
// version 1 (RFC 2637).
func gre(w *Walker) step {
	const typeERSPAN2, typeERSPAN3, typeWCCP, typeMikroTik = 0x88be, 0x22eb, 0x883e, 0x6400
	b := w.rest()
	if len(b) < 4 {
		return truncated
	}
	flags, protocol := be16(b), be16(b[2:])
	if flags&greVersion > 1 {
		return nil
	}
	if flags == greKey|1 && protocol == typeMikroTik { // EoIP
		return w.enter(TunnelGRE, GRE, 8, ethernet)
	}
	n := 4
	for _, field := range [...]int{greChecksum | greRouting, greKey, greSequence} {
		if flags&field != 0 {
			n += 4
		}
	}
	if flags&greVersion == 1 && flags&greAck != 0 {
		n += 4
	}
	for more := flags&greRouting != 0; more; {
		if len(b) < n+4 {
			return truncated
		}
		more = b[n+3] != 0
		n += 4 + int(b[n+3])
	}
	switch {
	case protocol == typeERSPAN2 && flags&greSequence == 0:
		return w.enter(TunnelERSPAN, GRE, n, erspan1)
	case protocol == typeERSPAN2, protocol == typeERSPAN3:
		return w.enter(TunnelERSPAN, GRE, n, erspan)
	case protocol == typeCiscoMetadata:
		return w.enter(TunnelGRE, GRE, n, metadataInGRE)
	case protocol == typeWCCP:
		if len(b) > n && b[n]>>4 != 4 { // version 2 adds a redirect header
			n += 4
		}
		return w.enter(TunnelGRE, GRE, n, anyIP)
	}
	return w.enter(TunnelGRE, GRE, n, etherType(protocol))
}

// metadataInGRE reads Cisco's metadata, which here starts with the next type
// and does not end with it.
func metadataInGRE(w *Walker) step {
	b := w.rest()
	if len(b) < 8 {
		return truncated
	}
	return w.take(Tag, 8, etherType(be16(b)))
}

func erspan1(w *Walker) step { return w.take(ERSPAN, 0, ethernet) }

// erspan reads types II and III (draft-foschiano-erspan-03).
func erspan(w *Walker) step {
	const typeII, typeIII, frameEthernet, frameIP = 1, 2, 0, 2
	b := w.rest()
	switch {
	case len(b) < 12:
		return truncated
	case b[0]>>4 == typeII:
		return w.take(ERSPAN, 8, ethernet)
	case b[0]>>4 != typeIII:
		return badLink
	}
	n := 12 + 8*int(b[11]&1) // a platform's own subheader
	switch b[10] >> 2 & 0x1f {
	case frameEthernet:
		return w.take(ERSPAN, n, ethernet)
	case frameIP:
		return w.take(ERSPAN, n, anyIP)
	}
	return w.take(ERSPAN, n, notIP)
}

// vxlan reads RFC 7348. Linux also sends the generic extension to its port.
func vxlan(w *Walker) step {
	const hasVNI, hasProtocol = 0x08, 0x04
	b := w.rest()
	switch {
	case len(b) < 8:
		return nil
	case b[0] == hasVNI|hasProtocol && b[3] != 0:
		return vxlanGPE
	case b[0]&hasVNI == 0 && !startsEthernet(b[8:]):
		return nil
	}
	return w.enter(TunnelVXLAN, VXLAN, 8, ethernet)
}

func vxlanGPE(w *Walker) step {
	const versionMask, hasProtocol = 0x30, 0x04
	b := w.rest()
	switch {
	case len(b) < 8 || b[0]&versionMask != 0:
		return nil
	case b[0]&hasProtocol == 0:
		return vxlan
	}
	return w.enter(TunnelVXLAN, VXLAN, 8, nextProtocol(b[3]))
}

// geneve reads RFC 8926.
func geneve(w *Walker) step {
	b := w.rest()
	if len(b) < 8 || b[0]>>6 != 0 {
		return nil
	}
	return w.enter(TunnelGeneve, Geneve, 8+4*int(b[0]&0x3f), etherType(be16(b[2:])))
}

// gtp reads a GTP-U packet that carries user data (3GPP TS 29.281).
func gtp(w *Walker) step {
	const version1, hasExtension, hasOptional, userData = 0x30, 0x04, 0x07, 0xff
	b := w.rest()
	if len(b) < 8 || b[0]&0xf0 != version1 || b[1] != userData {
		return nil
	}
	n := 8
	if b[0]&hasOptional != 0 {
		n += 4
	}
	// Each extension ends with the type of the next.
	for b[0]&hasExtension != 0 && n < len(b) && b[n-1] != 0 {
		if b[n] == 0 {
			return badLink
		}
		n += 4 * int(b[n])
	}
	if n < len(b) && startsEthernet(b[n:]) && !surelyIP(b[n:], w.end-w.pos-n) { // a 5G Ethernet session
		return w.enter(TunnelGTP, GTP, n, ethernet)
	}
	return w.enter(TunnelGTP, GTP, n, anyIP)
}

// tzsp reads the TaZmen Sniffer Protocol, in which MikroTik routers stream captures.
func tzsp(w *Walker) step {
	const tagPadding, tagEnd = 0, 1
	b := w.rest()
	if len(b) < 5 || b[0] != 1 || b[1] > 1 { // version; received or to be sent
		return nil
	}
	var next step
	switch be16(b[2:]) {
	case 1:
		next = ethernet
	case 4:
		next = ppp
	case 7:
		next = anyIP
	case 18:
		next = wifi
	case 119, 127:
		next = prism
	default:
		return nil
	}
	for n := 4; n+1 < len(b); {
		switch b[n] {
		case tagEnd:
			return w.enter(TunnelTZSP, TZSP, n+1, next)
		case tagPadding:
			n++
		default:
			n += 2 + int(b[n+1])
		}
	}
	return truncated
}
