package synth

import (
	"encoding/binary"
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

const (
	ethernetLen = 14
	// A payload is a head, which looks like its protocol or is random, and then
	// zeros. Zeros add nothing to a checksum, so a frame that is cut by the snap
	// length costs no more than what is kept of it.
	randomHeadLen = 32
	dnsHeadLen    = 49
	// headsLen covers all headers and the longest head.
	headsLen = 128
)

var be = binary.BigEndian

// A framer builds Ethernet frames in a buffer that is zero past headsLen.
type framer struct{ buf [FullSize]byte }

// frame returns p's whole frame, which is valid until the next call.
func (f *framer) frame(p *packet) []byte {
	b := f.buf[:]
	clear(b[:headsLen])
	// The two routers have locally administered addresses.
	b[0], b[5], b[6], b[11] = 2, 1, 2, 2
	if !p.inbound {
		b[5], b[11] = 2, 1
	}
	be.PutUint16(b[12:], 0x0800)
	if p.IPv6 {
		be.PutUint16(b[12:], 0x86dd)
	}
	n := putIP(b[ethernetLen:], p)
	if p.fragOffset == 0 {
		length := int(p.Bytes) - n
		if p.Fragment {
			length = int(p.datagram)
		}
		putTransport(b[ethernetLen+n:headsLen], p, length)
	}
	return b[:ethernetLen+p.Bytes]
}

// putIP writes p's IP headers and returns their length.
func putIP(b []byte, p *packet) int {
	hops := byte(63)
	if p.inbound {
		hops = 44 + byte(p.Src.Lo%16)
	}
	n := ipHeaderLen(p.IPv6)
	if p.IPv6 && p.Fragment {
		n += 8
	}
	var more uint16
	if p.Fragment && int(p.fragOffset)+int(p.Bytes)-n < int(p.datagram) {
		more = 1
	}
	if p.IPv6 {
		b[0], b[6], b[7] = 0x60, p.Proto, hops
		be.PutUint16(b[4:], uint16(p.Bytes-40))
		be.PutUint64(b[8:], p.Src.Hi)
		be.PutUint64(b[16:], p.Src.Lo)
		be.PutUint64(b[24:], p.Dst.Hi)
		be.PutUint64(b[32:], p.Dst.Lo)
		if p.Fragment {
			b[6], b[40] = 44, p.Proto
			be.PutUint16(b[42:], p.fragOffset|more)
			be.PutUint32(b[44:], uint32(p.noise))
		}
		return n
	}
	b[0], b[8], b[9] = 0x45, hops, p.Proto
	be.PutUint16(b[2:], uint16(p.Bytes))
	be.PutUint16(b[4:], uint16(p.noise))
	if p.Fragment {
		be.PutUint16(b[6:], more<<13|p.fragOffset/8)
	} else if p.Proto == flow.TCP {
		b[6] = 0x40 // don't fragment
	}
	be.PutUint32(b[12:], uint32(p.Src.Lo))
	be.PutUint32(b[16:], uint32(p.Dst.Lo))
	be.PutUint16(b[10:], checksum(b[:20], 0))
	return n
}

// putTransport writes the header and the payload's head of a segment, datagram
// or message of the given length.
func putTransport(b []byte, p *packet, length int) {
	pseudo := addrSum(p.Src, p.IPv6) + addrSum(p.Dst, p.IPv6) + uint64(p.Proto) + uint64(length)
	var used, sumAt int
	switch p.Proto {
	case flow.TCP:
		be.PutUint16(b, p.SrcPort)
		be.PutUint16(b[2:], p.DstPort)
		be.PutUint32(b[4:], p.seq)
		if p.TCPFlags&flow.ACK != 0 {
			be.PutUint32(b[8:], p.ack)
		}
		b[12], b[13] = 5<<4, p.TCPFlags
		be.PutUint16(b[14:], 64240)
		used, sumAt = 20+putHead(b[20:], p, length-20), 16
	case flow.UDP:
		be.PutUint16(b, p.SrcPort)
		be.PutUint16(b[2:], p.DstPort)
		be.PutUint16(b[4:], uint16(length))
		used, sumAt = 8+putHead(b[8:], p, length-8), 6
	default:
		be.PutUint16(b, p.DstPort)
		used, sumAt = 8, 2
		if p.unreachable {
			used += putQuote(b[8:], p)
		} else {
			be.PutUint16(b[4:], p.id)
			be.PutUint16(b[6:], uint16(p.seq))
		}
		if !p.IPv6 {
			pseudo = 0
		}
	}
	sum := checksum(b[:(used+3)&^3], pseudo)
	if sum == 0 && p.Proto == flow.UDP {
		sum = 0xffff // zero means that there is none (RFC 768)
	}
	be.PutUint16(b[sumAt:], sum)
}

// putQuote writes the empty datagram that the ICMP error p is about.
func putQuote(b []byte, p *packet) int {
	q := packet{noise: p.noise >> 16, inbound: !p.inbound}
	q.Key = flow.Key{Src: p.Dst, Dst: p.Src, SrcPort: uint16(p.seq >> 16), DstPort: uint16(p.seq), Proto: flow.UDP, IPv6: p.IPv6}
	q.Bytes = uint32(ipHeaderLen(p.IPv6) + 8)
	putTransport(b[putIP(b, &q):], &q, 8)
	return int(q.Bytes)
}

// putHead writes the start of a payload and returns how many bytes that took.
func putHead(b []byte, p *packet, length int) int {
	if length == 0 {
		return 0
	}
	udp, port := p.Proto == flow.UDP, min(p.SrcPort, p.DstPort)
	if udp && port == 53 && length >= dnsHeadLen {
		putDNS(b, p, length)
		return dnsHeadLen
	}
	r := rng(p.noise)
	for i := 0; i < randomHeadLen; i += 8 {
		be.PutUint64(b[i:], r.next())
	}
	switch {
	case udp && port == 123: // version 4; a client or a server of stratum 2
		b[0], b[1] = 0x23, 2
		if p.SrcPort == 123 {
			b[0] = 0x24
		}
	case udp && port == 443: // QUIC's short header
		b[0] = b[0]&0x3f | 0x40
	case port == 443 && length > 5: // a TLS record of application data
		b[0], b[1], b[2] = 23, 3, 3
		be.PutUint16(b[3:], uint16(length-5))
	}
	n := min(length, randomHeadLen)
	clear(b[n:randomHeadLen])
	return n
}

// putDNS writes a question, and the padding option (RFC 7830) to fill the rest.
func putDNS(b []byte, p *packet, length int) {
	be.PutUint16(b, p.id)
	be.PutUint16(b[2:], 0x0100)
	if p.SrcPort == 53 {
		be.PutUint16(b[2:], 0x8180)
	}
	b[5], b[11] = 1, 1
	copy(b[12:], "\x04....\x07example\x03com\x00\x00\x01\x00\x01"+"\x00\x00\x29\x10\x00")
	for i := range 4 {
		b[13+i] = 'a' + byte(p.id>>(4*i)&15)
	}
	be.PutUint16(b[43:], uint16(length-45))
	be.PutUint16(b[45:], 12)
	be.PutUint16(b[47:], uint16(length-dnsHeadLen))
}

func addrSum(a flow.Addr, v6 bool) uint64 {
	if !v6 {
		return a.Lo & 0xffffffff
	}
	return a.Hi>>32 + a.Hi&0xffffffff + a.Lo>>32 + a.Lo&0xffffffff
}

// checksum returns the Internet checksum (RFC 1071) of sum and b, whose length
// is a multiple of four.
func checksum(b []byte, sum uint64) uint16 {
	for ; len(b) >= 4; b = b[4:] {
		sum += uint64(be.Uint32(b))
	}
	half := uint32((sum + bits.RotateLeft64(sum, 32)) >> 32)
	return ^uint16((half + bits.RotateLeft32(half, 16)) >> 16)
}
