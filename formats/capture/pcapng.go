package capture

import "slices"

// The pcapng format is described in draft-ietf-opsawg-pcapng.
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockObsolete   = 2
	blockSimple     = 3
	blockNames      = 4
	blockStatistics = 5
	blockEnhanced   = 6
	blockSecrets    = 10
	blockCustom     = 0x00000bad
	blockCustomOwn  = 0x40000bad // not to be copied

	sectionMagic = 0x1a2b3c4d

	blockOverhead = 12 // type, length, and the length again
	packetHeader  = 28 // of an enhanced or obsolete packet block

	// maxPacketOptions bounds what follows the frame in a packet block.
	maxPacketOptions = 256 << 10
	maxInterfaces    = 1 << 16
)

func isPcapng(head []byte) bool {
	return len(head) >= 12 && le.Uint32(head) == blockSection &&
		(le.Uint32(head[8:]) == sectionMagic || be.Uint32(head[8:]) == sectionMagic)
}

// A pcapngScanner reads one section. The next section gets a new scanner.
type pcapngScanner struct {
	order      byteOrder
	started    bool
	interfaces []ngInterface
	// A block too large to buffer is being passed over: skip of its skipSize
	// bytes are left before its trailer.
	skip, skipSize uint32
}

func (s *pcapngScanner) scan(c *cursor) *fault {
	for {
		if s.skipSize > 0 {
			if done, f := s.skipRest(c); !done {
				return f
			}
		}
		for !s.order.big && s.scanPlain(c) {
			c.records = slices.Grow(c.records, 1024)
		}
		if !c.want(blockOverhead) {
			return nil
		}
		b := c.data[c.pos:]
		if !s.started {
			s.order.big = be.Uint32(b[8:]) == sectionMagic
		} else if c.startsFile() {
			return nil
		}
		kind, size := s.order.uint32(b), s.order.uint32(b[4:])
		switch {
		case size < minBlockSize(kind) || size%4 != 0:
			return damage("damaged block: %d bytes is no possible length for type %#x", size, kind).unlessZerosFrom(8)
		case size > blockSize && (kind == blockNames || kind == blockSecrets || kind == blockCustom || kind == blockCustomOwn):
			s.skip, s.skipSize = size-4, size
			continue
		case size > maxRecord:
			return tooLong(size)
		}
		if kind == blockEnhanced || kind == blockObsolete {
			if !c.want(packetHeader) {
				return nil
			}
			if f := s.checkPacket(b, size, c.final); f != nil {
				return f
			}
		}
		if !c.want(int(size)) {
			return nil
		}
		if trailer := s.order.uint32(b[size-4:]); trailer != size {
			return lengthsDiffer(size, trailer).unlessZerosFrom(int(size - 4))
		}
		if f := s.block(c, kind, b[:size-4]); f != nil {
			return f
		}
		c.pos += int(size)
	}
}

// scanPlain is the hot loop: it takes little-endian enhanced packet blocks for
// as long as they are whole and have no options. It reports whether it stopped
// only because c.records was full.
func (s *pcapngScanner) scanPlain(c *cursor) (full bool) {
	data, pos := c.data, c.pos
	records := c.records[len(c.records):cap(c.records)]
	n := 0
	for ; n < len(records) && pos+packetHeader <= len(data); n++ {
		h := (*[packetHeader]byte)(data[pos : pos+packetHeader])
		size, id, capLen := int(le.Uint32(h[4:])), int(le.Uint32(h[8:])), le.Uint32(h[20:])
		next := pos + size
		if le.Uint32(h[:]) != blockEnhanced || size != packetHeader+pad4(int(capLen))+4 || next > len(data) ||
			id >= len(s.interfaces) || int(le.Uint32(data[next-4:next])) != size {
			break
		}
		in := &s.interfaces[id]
		ticks := uint64(le.Uint32(h[12:]))<<32 | uint64(le.Uint32(h[16:]))
		if ticks >= in.plainTicks {
			break
		}
		r := &records[n]
		r.nanos = int64(ticks)*in.tick + in.offset*1e9
		r.off, r.capLen, r.wireLen = uint32(pos+packetHeader), capLen, max(capLen, le.Uint32(h[24:]))
		r.link, r.fcs = in.link, in.fcs
		pos = next
	}
	c.pos, c.records = pos, c.records[:len(c.records)+n]
	return n == len(records)
}

func minBlockSize(kind uint32) uint32 {
	switch kind {
	case blockSection:
		return blockOverhead + 16
	case blockInterface:
		return blockOverhead + 8
	case blockEnhanced, blockObsolete:
		return packetHeader + 4
	case blockSimple:
		return blockOverhead + 4
	case blockStatistics:
		return blockOverhead + 12
	}
	return blockOverhead
}

func lengthsDiffer(size, trailer uint32) *fault {
	return damage("damaged block: its length is %d at its start and %d at its end", size, trailer)
}

// checkPacket compares the lengths in a packet block that may not be whole, so
// that a damaged length is not taken for a file that was cut.
func (s *pcapngScanner) checkPacket(b []byte, size uint32, final bool) *fault {
	capLen := s.order.uint32(b[20:])
	if room := size - packetHeader - 4; capLen > room || room-capLen > maxPacketOptions {
		return damage("damaged block: a frame of %d bytes does not match a block of %d", capLen, size)
	}
	bare := packetHeader + pad4(capLen) + 4
	if final && len(b) < int(size) && len(b) >= int(bare) && s.order.uint32(b[bare-4:]) == bare {
		return lengthsDiffer(size, bare)
	}
	return nil
}

func (s *pcapngScanner) skipRest(c *cursor) (done bool, f *fault) {
	n := min(int(s.skip), len(c.data)-c.pos)
	c.pos += n
	s.skip -= uint32(n)
	if s.skip > 0 || len(c.data)-c.pos < 4 {
		if c.need = 4; c.final {
			c.need += int(s.skip)
		}
		return false, nil
	}
	if trailer := s.order.uint32(c.data[c.pos:]); trailer != s.skipSize {
		return false, lengthsDiffer(s.skipSize, trailer)
	}
	c.pos += 4
	s.skipSize = 0
	return true, nil
}

// block reads a whole block, given without its trailer.
func (s *pcapngScanner) block(c *cursor, kind uint32, b []byte) *fault {
	switch kind {
	case blockSection:
		if s.started {
			return damage("damaged section header: it has no byte-order mark")
		}
		if major := s.order.uint16(b[12:]); major != 1 {
			return unsupported("pcapng version %d.%d is not known", major, s.order.uint16(b[14:]))
		}
		s.started = true
	case blockInterface:
		if len(s.interfaces) == maxInterfaces {
			return damage("the section has more than %d interfaces, which is the limit", maxInterfaces)
		}
		in := newInterface(s.order, b[8:])
		s.interfaces = append(s.interfaces, in)
		c.sawLink(in.link)
	case blockStatistics:
		if id := s.order.uint32(b[8:]); int(id) < len(s.interfaces) {
			s.interfaces[id].statistics(c, s.order, b[20:])
		}
	case blockEnhanced, blockObsolete, blockSimple:
		return s.packet(c, kind, b)
	}
	return nil
}

func (s *pcapngScanner) packet(c *cursor, kind uint32, b []byte) *fault {
	var id uint32
	switch kind {
	case blockEnhanced:
		id = s.order.uint32(b[8:])
	case blockObsolete:
		id = uint32(s.order.uint16(b[8:]))
	}
	if int(id) >= len(s.interfaces) {
		return damage("damaged block: its packet is from interface %d, but the section has %d", id, len(s.interfaces))
	}
	in := &s.interfaces[id]
	r := record{nanos: noNanos, link: in.link, fcs: in.fcs}
	if kind == blockSimple {
		r.off, r.wireLen = uint32(c.pos+12), s.order.uint32(b[8:])
		r.capLen = min(r.wireLen, uint32(len(b)-12))
		// Only the snap length tells a cut frame's last bytes from padding.
		if in.snapLen < r.capLen && pad4(int(in.snapLen)) == len(b)-12 && in.snapLen > 0 {
			r.capLen = in.snapLen
		}
		c.add(r)
		return nil
	}
	r.nanos = in.nanos(uint64(s.order.uint32(b[12:]))<<32 | uint64(s.order.uint32(b[16:])))
	r.off, r.capLen = uint32(c.pos+packetHeader), s.order.uint32(b[20:])
	r.wireLen = max(r.capLen, s.order.uint32(b[24:]))
	if lost := s.order.uint16(b[10:]); kind == blockObsolete && lost != 0xffff {
		in.lostBetween(c, uint64(lost))
	}
	const optionFlags, optionDropCount = 2, 4
	for code, value := range options(s.order, b[packetHeader+pad4(r.capLen):]) {
		switch {
		case code == optionFlags && len(value) == 4:
			if fcs := s.order.uint32(value) >> 5 & 0x0f; fcs != 0 {
				r.fcs = uint16(fcs)
			}
		case code == optionDropCount && len(value) == 8:
			in.lostBetween(c, s.order.uint64(value))
		}
	}
	c.add(r)
	return nil
}
