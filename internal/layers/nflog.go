package layers

import "encoding/binary"

// Attributes of an NFLOG message, from linux/netfilter/nfnetlink_log.h.
const (
	nflogHWAddr   = 8
	nflogPayload  = 9
	nflogHWHeader = 16
	nflogL2Header = 21
)

// nflogAttribute reads an attribute's header. It is in the capturing host's
// byte order, which shows in the type: types are small and never 0.
func nflogAttribute(b []byte) (kind, size int, big bool) {
	const typeMask = 0x3fff // without the nested and byte-order flags
	if b[2]&0x3f == 0 && b[3]&0x3f != 0 {
		return be16(b[2:]) & typeMask, be16(b), true
	}
	return le16(b[2:]) & typeMask, le16(b), false
}

func nflog(w *Walker) step {
	const familyBridge = 7
	b := w.rest()
	for n := 4; n+4 <= len(b); {
		kind, size, _ := nflogAttribute(b[n:])
		switch {
		case size < 4:
			return badLink
		case kind != nflogPayload:
			n += alignUp(size, 4)
		case b[0] == familyBridge && n >= 12 && len(b) > 9:
			// The first attribute, the packet header, starts with the EtherType.
			return w.take(NFLOG, n+4, etherType(be16(b[8:])))
		default:
			return w.take(NFLOG, n+4, family(uint32(b[0])))
		}
	}
	if w.limit < w.end {
		return truncated
	}
	return notIP
}

func nflogAddresses(frame []byte, h *Header, dst []Span) []Span {
	for off := h.Off + 4; off+4 < h.Off+h.Len; {
		kind, size, _ := nflogAttribute(frame[off:])
		switch {
		case kind == nflogHWAddr && size >= 8:
			dst = append(dst, Span{off + 8, min(be16(frame[off+4:]), size-8)})
		case kind != nflogHWHeader && kind != nflogL2Header:
		case size == 4+14 || size == 4+18: // Ethernet, bare or tagged
			dst = append(dst, Span{off + 4, 6}, Span{off + 10, 6})
		default:
			dst = append(dst, Span{off + 4, size - 4})
		}
		off += alignUp(size, 4)
	}
	return dst
}

// LittleEndianNFLOG rewrites the attribute headers of an NFLOG frame from a
// big-endian host in place, and leaves those of a little-endian one as they are.
func LittleEndianNFLOG(frame []byte) {
	for off := 4; off+4 <= len(frame); {
		b := frame[off:]
		_, size, big := nflogAttribute(b)
		if size < 4 || !big {
			return
		}
		binary.LittleEndian.PutUint16(b, uint16(size))
		b[2], b[3] = b[3], b[2]
		off += alignUp(size, 4)
	}
}
