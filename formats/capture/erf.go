package capture

import (
	"slices"

	"github.com/flowsift/flowsift/internal/layers"
)

// Endace's Extensible Record Format is described in its ERF Types Reference
// Guide (EDM11-01). A file is a bare run of records.
const (
	erfHeader       = 16
	erfHasExtension = 0x80 // in the type, and in each extension header
	erfLastType     = 31   // types from here on are not assigned, but for padding
	erfPadding      = 48
	erfMetadata     = 27
	erfHostID       = 17 // a type of extension header
)

// An erfType says how to find the frame in a type of record.
type erfType struct {
	link      LinkType
	subheader int
	counts    bool // the loss counter is one, and not a colour or hash
}

var erfTypes = [erfLastType + 1]erfType{
	1:  {layers.LinkPPPSerial, 0, true}, // HDLC_POS
	2:  {layers.LinkEthernet, 2, true},  // ETH
	4:  {layers.LinkATMLLC, 4, true},    // AAL5
	5:  {layers.LinkPPPSerial, 4, true}, // MC_HDLC
	9:  {layers.LinkATMLLC, 8, true},    // MC_AAL5
	10: {layers.LinkPPPSerial, 0, false},
	11: {layers.LinkEthernet, 2, false},
	15: {layers.LinkPPPSerial, 0, false},
	16: {layers.LinkEthernet, 2, false},
	17: {layers.LinkPPPSerial, 4, false},
	19: {layers.LinkPPPSerial, 0, false},
	20: {layers.LinkEthernet, 2, false},
	22: {layers.LinkRaw, 0, true}, // IPV4
	23: {layers.LinkRaw, 0, true}, // IPV6
}

// erfSize returns the size of the record that h starts, or 0 if h is no header.
func erfSize(h []byte) int {
	kind, size := h[8]&^erfHasExtension, int(be.Uint16(h[10:]))
	if kind == 0 || kind > erfLastType && kind != erfPadding || size < erfHeader {
		return 0
	}
	return size
}

// isERF guesses, for ERF has no magic number: head must be a chain of records
// from about the same time. Unless there are several, or they end with head, one
// must hold an IP packet.
func isERF(head []byte) bool {
	const enough = 4
	var first uint32
	var w layers.Walker
	c := cursor{data: head}
	for c.pos+erfHeader <= len(head) && len(c.records) < enough {
		h := head[c.pos:]
		size := erfSize(h)
		if size == 0 {
			return false
		}
		r := record{off: uint32(c.pos), capLen: uint32(min(size, len(h))), link: layers.LinkERF}
		c.pos += size
		if !c.unwrapERF(&r) {
			continue
		}
		seconds := le.Uint32(h[4:])
		if len(c.records) == 0 {
			first = seconds
		}
		c.records = append(c.records, r)
		w.Walk(head[r.off:r.off+r.capLen], uint16(r.link), int(r.wireLen), 0)
		switch {
		case farApart(seconds, first):
			return false
		case w.Outer >= 0 && (r.link == LinkEthernet || w.Headers[w.Outer].End == int(r.wireLen) || len(c.records) > 1):
			return true
		case h[8] == erfMetadata|erfHasExtension && len(h) > erfHeader && h[erfHeader]&^erfHasExtension == erfHostID:
			return true // such a record starts a file, and can fill head by itself
		}
	}
	return len(c.records) == enough || c.pos == len(head) && slices.ContainsFunc(c.links, func(l LinkType) bool { return l != layers.LinkERF })
}

type erfScanner struct{}

func (erfScanner) scan(c *cursor) *fault {
	for c.want(erfHeader) {
		h := c.data[c.pos:]
		size := erfSize(h)
		if size == 0 {
			return damage("damaged record: type %d and length %d are not ERF", h[8], be.Uint16(h[10:])).unlessZerosFrom(12)
		}
		if !c.want(size) {
			break
		}
		c.add(record{off: uint32(c.pos), capLen: uint32(size), wireLen: uint32(size), link: layers.LinkERF})
		c.pos += size
	}
	return nil
}

// unwrapERF narrows r from an ERF record to the frame in it. A record of a type
// that holds no known link layer stays as it is. Padding is no frame at all:
// for that the result is false.
func (c *cursor) unwrapERF(r *record) bool {
	b := c.data[r.off : r.off+r.capLen]
	if len(b) < erfHeader {
		return true
	}
	kind := b[8] &^ erfHasExtension
	if kind == erfPadding {
		return false
	}
	// The time is in seconds, with 32 bits after the binary point.
	r.nanos = int64(le.Uint32(b[4:]))*1e9 + (int64(le.Uint32(b))*1e9+1<<31)>>32
	if kind > erfLastType || erfTypes[kind].link == 0 {
		c.sawLink(r.link)
		return true
	}
	t := erfTypes[kind]
	n := erfHeader
	for more := b[8]&erfHasExtension != 0; more; n += 8 {
		more = n < len(b) && b[n]&erfHasExtension != 0
	}
	n = min(n+t.subheader, len(b))
	if t.counts {
		c.addDropped(uint64(be.Uint16(b[12:])))
	}
	r.link, r.wireLen = t.link, uint32(be.Uint16(b[14:]))
	if t.link == layers.LinkPPPSerial && n < len(b) && b[n]&0x7f == 0x0f {
		r.link = layers.LinkCiscoHDLC
	}
	// Records are padded to a multiple of 8 bytes, or to a fixed length.
	r.off, r.capLen = r.off+uint32(n), min(uint32(len(b)-n), r.wireLen)
	c.sawLink(r.link)
	return true
}
