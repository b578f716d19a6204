package layers

import "encoding/binary"

// Opaque appends the places in the link or tunnel header Headers[i] that hold
// names, options or anything else that is neither fixed nor needed to find the
// next header. Any of them could hold an address. Zeroing them leaves the walk
// as it is. link is the frame's link type.
func (w *Walker) Opaque(i int, link uint16, dst []Span) []Span {
	h := &w.Headers[i]
	o := opaque{b: w.frame[h.Off : h.Off+h.Len], off: h.Off, spans: dst}
	switch b := o.b; h.Kind {
	case Tag:
		o.add(6, len(b)-2) // MACsec names its channel by a MAC address
	case SLL:
		o.add(6+be16(b[4:]), 14)
	case SLL2:
		o.add(12+int(b[11]), 20)
	case PFLog:
		o.add(20, 36) // the ruleset's name
		o.add(64, len(b))
	case NFLOG:
		o.nflog()
	case Pseudo:
		if i > 0 {
			link = 0
		}
		o.pseudo(link)
	case GRE:
		o.gre()
	case Geneve:
		for n := 8; n < len(b); n += 4 + 4*int(b[n+3]&0x1f) {
			o.add(n+4, n+4+4*int(b[n+3]&0x1f))
		}
	case GTP:
		const udpPort, session, pdcp = 0x40, 0x85, 0xc0
		for n := 12; n < len(b) && b[n] != 0; n += 4 * int(b[n]) {
			if kind := b[n-1]; kind != udpPort && kind != session && kind != pdcp {
				o.add(n+1, n+4*int(b[n])-1)
			}
		}
	case TZSP:
		for n := 4; n+1 < len(b); n++ {
			if b[n] != 0 {
				o.add(n+2, n+2+int(b[n+1]))
				n += 1 + int(b[n+1])
			}
		}
	}
	return o.spans
}

// opaque collects spans of the header b, which is at offset off of its frame.
type opaque struct {
	b     []byte
	off   int
	spans []Span
}

func (o *opaque) add(from, to int) {
	if to = min(to, len(o.b)); from < to {
		o.spans = append(o.spans, Span{o.off + from, to - from})
	}
}

func (o *opaque) nflog() {
	const prefix, lastPlain = 10, 17 // after that: connection tracking, with its tuples
	for n := 4; n+4 < len(o.b); {
		kind, size, _ := nflogAttribute(o.b[n:])
		switch end := n + alignUp(size, 4); {
		case kind == nflogHWAddr && size >= 8:
			o.add(n+8+be16(o.b[n+4:]), end)
		case kind == nflogHWHeader || kind == nflogL2Header:
			o.add(n+size, end)
		case kind == 0 || kind == prefix || kind > lastPlain || size > 20:
			o.add(n+4, end)
		}
		n += alignUp(size, 4)
	}
}

func (o *opaque) gre() {
	flags := be16(o.b)
	if flags&greRouting == 0 {
		return
	}
	n := 8
	for _, field := range [...]int{greKey, greSequence} {
		if flags&field != 0 {
			n += 4
		}
	}
	if flags&greVersion == 1 && flags&greAck != 0 {
		n += 4
	}
	for ; n+4 <= len(o.b); n += 4 + int(o.b[n+3]) {
		o.add(n+4, n+4+int(o.b[n+3]))
	}
}

// pseudo tells the headers of kind Pseudo apart: by the link type if it is the
// frame's first, and otherwise by their look.
func (o *opaque) pseudo(link uint16) {
	const prismLen, avsLen = 144, 64
	switch b := o.b; {
	case len(b) <= 8, link == LinkEnc, link == LinkIPNet:
	case link == LinkPKTAP: // the interface's and the process's names
		o.add(12, 36)
		o.add(52, len(b))
	case link == LinkPPI:
		const firstRadio, lastRadio = 2, 4 // others hold positions and processes
		for n := 8; n+4 <= len(b); {
			end := n + 4 + le16(b[n+2:])
			if kind := le16(b[n:]); kind < firstRadio || kind > lastRadio {
				o.add(n+4, end)
			}
			if n = end; b[1]&1 != 0 {
				n = alignUp(n, 4)
			}
		}
	case link == LinkRadiotap, be16(b) == 0 && le16(b[2:]) == len(b):
		o.radiotap()
	case binary.BigEndian.Uint32(b)>>4 == 0x8021100:
		o.add(avsLen, len(b)) // the receiver's address
	case len(b) == prismLen && b[1]|b[2] == 0:
		o.add(8, 24) // the device's name
	default: // a network service header's context
		o.add(8, len(b))
	}
}

// radiotap gives up the fields after the flags if a vendor's are among them.
func (o *opaque) radiotap() {
	const hasTimer, hasFlags, hasTLVs, hasVendor, hasMore = 1, 2, 0x10, 0x40, 0x80
	b, n := o.b, 8
	seen := b[n-1]
	for n+4 <= len(b) && b[n-1]&hasMore != 0 {
		n += 4
		seen |= b[n-1]
	}
	if seen&(hasTLVs|hasVendor) == 0 {
		return
	}
	if b[4]&hasTimer != 0 {
		n = alignUp(n, 8) + 8
	}
	if b[4]&hasFlags != 0 {
		n++
	}
	o.add(n, len(b))
}
