package capture

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// A shape tells the hot loop how to read a protocol's header. Looking it up
// spares a branch on the protocol, which real traffic makes unpredictable.
type shape struct {
	size      uint8 // bytes that must be there; 0 leaves the protocol to the walker
	portShift uint8 // moves ICMP's type and code into the destination port
	flagMask  uint8
	_         uint8
}

var shapes = [256]shape{
	flow.TCP:    {size: 14, flagMask: 0xff},
	flow.UDP:    {size: 4},
	flow.ICMP:   {size: 2, portShift: 16},
	flow.ICMPv6: {size: 2, portShift: 16},
	50:          {size: 1, portShift: 32}, // ESP
}

// decodePlain is the hot loop. It decodes records into dst for as long as they
// are the common case, and returns how many: Ethernet with up to two VLAN tags,
// Linux cooked or raw IP; no IP options, extension headers or fragments; no
// tunnel. The walker gives the same results, and handles all the rest.
//
// It reads up to overread bytes from a frame's start before it looks at the
// frame's length, so that one bounds check serves the whole frame.
func decodePlain(buf []byte, records []record, dst []flow.Packet) int {
	dst = dst[:len(records)]
	for i := range records {
		r := &records[i]
		frame := (*[overread]byte)(buf[r.off : int(r.off)+overread])
		start, etherType := uint(14), be.Uint16(frame[12:])
		if r.link != LinkEthernet {
			start, etherType = otherLink(r.link, frame)
		}
		if etherType == layers.TypeVLAN || etherType == layers.TypeQinQ {
			start, etherType = start+4, be.Uint16(frame[start&31+2:])
			if etherType == layers.TypeVLAN {
				start, etherType = start+4, be.Uint16(frame[start&31+2:])
			}
		}
		ip := (*[64]byte)(frame[start&31:])
		captured := int(r.capLen) - int(r.fcs) - int(start)
		p := &dst[i]

		var proto, flags uint8
		var ports uint32
		var payload int // bytes after the IP header that are captured and inside the packet
		switch {
		case etherType == layers.TypeIPv4 && ip[0] == 0x45 && be.Uint16(ip[6:])&0x3fff == 0:
			size := be.Uint16(ip[2:])
			payload = min(captured, int(size)) - 20
			proto, ports, flags = ip[9], be.Uint32(ip[20:]), ip[20+13]
			p.Src, p.Dst = flow.Addr4(be.Uint32(ip[12:])), flow.Addr4(be.Uint32(ip[16:]))
			p.IPv6, p.Bytes = false, uint32(size)
		case etherType == layers.TypeIPv6 && ip[0]>>4 == 6:
			size := be.Uint16(ip[4:])
			payload = min(captured-40, int(size))
			proto, ports, flags = ip[6], be.Uint32(ip[40:]), ip[40+13]
			p.Src, p.Dst = addr6(ip[8:]), addr6(ip[24:])
			p.IPv6, p.Bytes = true, uint32(size)+40
		default:
			return i
		}
		s := &shapes[proto]
		if s.size == 0 || payload < int(s.size) || r.nanos < 0 {
			return i
		}
		ports = uint32(uint64(ports) >> (s.portShift & 63))
		src, dst := uint16(ports>>16), uint16(ports)
		if (layers.IsTunnelPort(src) || layers.IsTunnelPort(dst)) && proto == flow.UDP {
			return i
		}
		p.SrcPort, p.DstPort, p.Proto = src, dst, proto
		p.Time = flow.Time(uint64(r.nanos) / 1000)
		p.TCPFlags, p.Fragment = flags&s.flagMask, false
	}
	return len(records)
}

// otherLink returns where a frame's link header ends and the type of what
// follows, or type 0 for a link that the hot loop does not know.
func otherLink(link LinkType, frame *[overread]byte) (end uint, etherType uint16) {
	switch link {
	case layers.LinkSLL:
		return 16, be.Uint16(frame[14:])
	case layers.LinkSLL2:
		return 20, be.Uint16(frame[0:])
	case layers.LinkCiscoHDLC:
		if frame[0] != 0xff {
			return 4, be.Uint16(frame[2:])
		}
	case layers.LinkRaw, layers.LinkRaw12, layers.LinkIPv4, layers.LinkIPv6:
		if frame[0]>>4 == 6 {
			return 0, layers.TypeIPv6
		}
		return 0, layers.TypeIPv4
	}
	return 0, 0
}
