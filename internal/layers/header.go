package layers

// A Kind is a type of header.
type Kind uint8

// The kinds of header. Those from TCP to Transport follow an IP header.
const (
	Ethernet  Kind = iota + 1 // two addresses, and a type or an IEEE 802.3 length
	Tag                       // what follows the type of a VLAN, PBB, VN-Tag or like tag, up to and with the next type
	LLC                       // IEEE 802.2, with SNAP if present
	MPLS                      // a whole label stack, with any control word
	PPPoE                     // the session header
	PPP                       // address and control if present, and the protocol
	SLL                       // Linux cooked capture, version 1
	SLL2                      // and version 2
	WiFi                      // an IEEE 802.11 data header with any padding
	Mesh                      // an IEEE 802.11s mesh control field
	Subframe                  // the header of one part of an IEEE 802.11 A-MSDU
	Ring                      // FDDI, or Token Ring from its frame control byte on
	Pseudo                    // a header without addresses: loopback, HDLC, radiotap and the like
	NFLOG                     // all before the packet; attributes can hold link addresses
	PFLog                     // OpenBSD's has two IP addresses in the 32 bytes at offset 64
	ARP                       // all that is left
	IPv4                      // with its options
	IPv6                      // the fixed 40 bytes
	Extension                 // an IPv6 extension header, or AH after either version; Proto says which
	TCP                       // with its options
	UDP
	ICMP // the first 8 bytes
	ICMPv6
	Transport // the fixed part of UDP-Lite, SCTP or DCCP; Proto says which
	GRE
	ERSPAN // of length 0 for type I
	VXLAN
	Geneve
	GTP
	TZSP
	EtherIP
)

// A Header is one header of a frame.
type Header struct {
	Kind Kind
	// Proto is, for IPv4 and IPv6, the protocol after the hop-by-hop, routing,
	// fragment and destination headers. For an Extension or a transport header
	// it is that header's own number.
	Proto uint8
	// Fragment marks an IP header whose packet is a fragment, and Later one
	// that is not the first, so that no header follows.
	Fragment, Later bool
	// Quoted marks the headers inside an ICMP error. See [Walker.Quotes].
	Quoted bool

	// Off and Len place the header in the frame. An IP, extension or transport
	// header may be cut by the snap length, so that Off+Len lies beyond the
	// frame. Of IPv4 the first 20 bytes are there and of IPv6 all 40; of the
	// other two at least one.
	Off, Len int
	// End is where the innermost IP packet so far ends by its stated length, or
	// by the wire length if it states 0. It may lie beyond the frame.
	End int
}

// IsIP reports whether h is an IPv4 or IPv6 header.
func (h *Header) IsIP() bool { return h.Kind == IPv4 || h.Kind == IPv6 }

// A Span is a field's place in a frame.
type Span struct{ Off, Len int }

// LinkAddresses appends the places of the link-layer addresses in h, all of
// which lie within the frame. Most are 6 bytes long.
func (h *Header) LinkAddresses(frame []byte, dst []Span) []Span {
	macs := func(offsets ...int) []Span {
		for _, off := range offsets {
			dst = append(dst, Span{h.Off + off, 6})
		}
		return dst
	}
	b := frame[h.Off:]
	switch h.Kind {
	case Ethernet, Subframe:
		return macs(0, 6)
	case Ring:
		return macs(1, 7)
	case SLL:
		return append(dst, Span{h.Off + 6, min(be16(b[4:]), 8)})
	case SLL2:
		return append(dst, Span{h.Off + 12, min(int(b[11]), 8)})
	case WiFi:
		if b[1]&wifiBothDS == wifiBothDS {
			return macs(4, 10, 16, 24)
		}
		return macs(4, 10, 16)
	case Mesh:
		for off := 6; off < h.Len; off += 6 {
			dst = macs(off)
		}
	case NFLOG:
		return nflogAddresses(frame, h, dst)
	}
	return dst
}

// Checksum returns the offset in the frame of h's checksum, or -1 if it has
// none or the frame ends before it. SCTP's is a 4-byte CRC; the others are
// Internet checksums.
func (h *Header) Checksum(frame []byte) int {
	off, size := -1, 2
	switch {
	case h.Kind == IPv4:
		off = 10
	case h.Kind == TCP:
		off = 16
	case h.Kind == ICMP, h.Kind == ICMPv6:
		off = 2
	case h.Kind == Transport && h.Proto == protoSCTP:
		off, size = 8, 4
	case h.Kind == UDP, h.Kind == Transport:
		off = 6
	case h.Kind == GRE && be16(frame[h.Off:])&greChecksum != 0:
		off = 4
	}
	if off < 0 || h.Off+off+size > min(len(frame), h.End) {
		return -1
	}
	return h.Off + off
}

// A Stop says why a walk ended.
type Stop uint8

// The reasons for a walk to end.
const (
	Payload     Stop = iota // what follows is an IP packet's payload
	NotIP                   // what follows is neither IP nor a known carrier of it
	Truncated               // the frame ends inside a header
	BadIP                   // an IP header has an impossible version or length
	BadLink                 // another header has one
	Encrypted               // protected IEEE 802.11 or MACsec
	BadFCS                  // the radio marked the frame as received with errors
	Fragmented              // a later fragment of an IEEE 802.11 frame
	TooDeep                 // past MaxHeaders or MaxTunnels
	UnknownLink             // the link type is not one that is read
	NumStops
)

var stopNames = [NumStops]string{
	"payload", "not_ip", "truncated", "bad_ip_header", "bad_link_header",
	"encrypted", "bad_fcs", "link_fragment", "too_many_headers", "link_type",
}

// String returns the name under which skipped frames are counted.
func (s Stop) String() string { return stopNames[s] }

// A Tunnel is a way of carrying packets inside IP.
type Tunnel uint8

// The tunnels that are followed.
const (
	NoTunnel Tunnel = iota
	TunnelGRE
	TunnelERSPAN
	TunnelVXLAN
	TunnelGeneve
	TunnelGTP
	TunnelTZSP
	TunnelIPIP
	Tunnel6in4
	Tunnel4in6
	Tunnel6in6
	TunnelMPLS
	TunnelEtherIP
	NumTunnels
)

var tunnelNames = [NumTunnels]string{
	"", "gre", "erspan", "vxlan", "geneve", "gtp_u", "tzsp", "ipip", "6in4", "4in6", "6in6", "mpls", "etherip",
}

// String returns the name under which tunnelled packets are counted.
func (t Tunnel) String() string { return tunnelNames[t] }
