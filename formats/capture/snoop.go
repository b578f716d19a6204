package capture

import (
	"bytes"

	"github.com/flowsift/flowsift/internal/layers"
)

// The snoop format is described in RFC 1761.
const (
	snoopMagic        = "snoop\x00\x00\x00"
	snoopFileHeader   = 16
	snoopRecordHeader = 24
)

// snoopLinks maps the DLPI media types, which snoop stores.
var snoopLinks = map[uint32]LinkType{
	0:          layers.LinkEthernet, // IEEE 802.3
	2:          layers.LinkTokenRing,
	4:          layers.LinkEthernet,
	8:          layers.LinkFDDI,
	0x80000001: layers.LinkRaw, // Solaris's IPv4, IPv6 and 6to4 tunnels
	0x80000002: layers.LinkRaw,
	0x80000005: layers.LinkIPNet,
	0x80000006: layers.LinkRaw,
}

func isSnoop(head []byte) bool { return bytes.HasPrefix(head, []byte(snoopMagic)) }

type snoopScanner struct {
	started bool
	link    LinkType
	drops   uint32 // the running total in the last record
}

func (s *snoopScanner) scan(c *cursor) *fault {
	if !s.started {
		if !c.want(snoopFileHeader) {
			return nil
		}
		version, medium := be.Uint32(c.data[c.pos+8:]), be.Uint32(c.data[c.pos+12:])
		if version < 2 || version > 5 {
			return unsupported("snoop version %d is not known", version)
		}
		if s.link, s.started = snoopLinks[medium]; !s.started {
			return unsupported("snoop link type %d is not one that is read", medium)
		}
		c.sawLink(s.link)
		c.pos += snoopFileHeader
	}
	for c.want(snoopRecordHeader) {
		b := c.data[c.pos:]
		wireLen, capLen, size, drops := be.Uint32(b), be.Uint32(b[4:]), be.Uint32(b[8:]), be.Uint32(b[12:])
		switch {
		case wireLen > maxRecord && c.startsFile():
			return nil
		case max(size, wireLen) > maxRecord:
			return tooLong(max(size, wireLen))
		case size < snoopRecordHeader || capLen > size-snoopRecordHeader || size-capLen > pageSize:
			return damage("damaged record: a frame of %d bytes does not match a record of %d", capLen, size).unlessZerosFrom(12)
		case !c.want(int(size)):
			return nil
		}
		if drops > s.drops {
			c.addDropped(uint64(drops - s.drops))
			s.drops = drops
		}
		c.add(record{
			nanos: int64(be.Uint32(b[16:]))*1e9 + int64(be.Uint32(b[20:]))*1e3,
			off:   uint32(c.pos + snoopRecordHeader), capLen: capLen, wireLen: max(wireLen, capLen), link: s.link,
		})
		c.pos += int(size)
	}
	return nil
}
