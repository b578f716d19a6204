package capture

import (
	"slices"

	"github.com/flowsift/flowsift/internal/layers"
)

// The pcap format is described in draft-ietf-opsawg-pcap.
const (
	pcapMicros   = 0xa1b2c3d4
	pcapNanos    = 0xa1b23c4d
	pcapModified = 0xa1b2cd34 // Alexey Kuznetzov's, with 8 more bytes in each record

	pcapFileHeader   = 24
	pcapRecordHeader = 16

	pcapHasFCS   = 1 << 26 // in the link type field
	pcapFCSShift = 28      // of the FCS length, in units of 2 bytes

	// usualSnapLen is the longest frame that libpcap and Wireshark accept for
	// most link types.
	usualSnapLen = 262144
	// maxJump is how many seconds may lie between two records before the second
	// is suspected of being no record at all.
	maxJump = 1 << 24
)

func pcapOrder(head []byte) (order byteOrder, ok bool) {
	for _, order := range []byteOrder{{false}, {true}} {
		if m := order.uint32(head); m == pcapMicros || m == pcapNanos || m == pcapModified {
			return order, true
		}
	}
	return order, false
}

func isPcap(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	_, ok := pcapOrder(head)
	return ok
}

type pcapScanner struct {
	order     byteOrder
	headerLen int    // of a record; 0 until the file header is read
	tick      uint32 // nanoseconds in a unit of the fraction
	// Before version 2.3 the two lengths were stored the other way round, and
	// files of version 2.3 have either order.
	maySwap bool
	link    LinkType
	fcs     uint16

	measured bool   // headerLen is certain
	oddSeen  bool   // an irregular record has proved to be one
	started  bool   // a record has been read
	seconds  uint32 // of the last record
}

type pcapHeader struct{ seconds, fraction, capLen, wireLen uint32 }

func (s *pcapScanner) scan(c *cursor) *fault {
	if s.headerLen == 0 {
		if !c.want(pcapFileHeader) {
			return nil
		}
		if f := s.fileHeader(c); f != nil {
			return f
		}
	}
	if !s.measured && !s.measure(c) {
		return nil
	}
	plain := !s.order.big && s.headerLen == pcapRecordHeader && s.link != layers.LinkERF
	for {
		for plain && s.scanPlain(c) {
			c.records = slices.Grow(c.records, 1024)
		}
		if !c.want(s.headerLen) {
			return nil
		}
		h := s.header(c.data[c.pos:])
		if !s.regular(h) || s.jumps(h) {
			if c.startsFile() {
				return nil
			}
			if ok, f := s.confirm(c, h); !ok {
				return f
			}
			s.oddSeen = s.oddSeen || !s.regular(h)
		}
		size := s.headerLen + int(h.capLen)
		if !c.want(size) {
			return nil
		}
		c.add(record{
			nanos: int64(h.seconds)*1e9 + int64(h.fraction)*int64(s.tick),
			off:   uint32(c.pos + s.headerLen), capLen: h.capLen, wireLen: max(h.wireLen, h.capLen),
			link: s.link, fcs: s.fcs,
		})
		s.started, s.seconds = true, h.seconds
		c.pos += size
	}
}

// scanPlain is the hot loop: it takes little-endian records for as long as they
// are whole and beyond suspicion. It reports whether it stopped only because
// c.records was full.
func (s *pcapScanner) scanPlain(c *cursor) (full bool) {
	data, pos := c.data, c.pos
	records := c.records[len(c.records):cap(c.records)]
	previous, tick := s.seconds, uint64(s.tick)
	n := 0
	for ; n < len(records) && pos+pcapRecordHeader <= len(data); n++ {
		h := (*[pcapRecordHeader]byte)(data[pos : pos+pcapRecordHeader])
		seconds, capLen, wireLen := le.Uint32(h[0:]), le.Uint32(h[8:]), le.Uint32(h[12:])
		fraction := uint64(le.Uint32(h[4:])) * tick
		next := pos + pcapRecordHeader + int(capLen)
		if next > len(data) || capLen-1 >= wireLen || wireLen > usualSnapLen || fraction >= 1e9 || seconds-previous+maxJump > 2*maxJump {
			break
		}
		r := &records[n]
		r.nanos = int64(seconds)*1e9 + int64(fraction)
		r.off, r.capLen, r.wireLen = uint32(pos+pcapRecordHeader), capLen, wireLen
		r.link, r.fcs = s.link, s.fcs
		previous, pos = seconds, next
	}
	c.pos, c.records = pos, c.records[:len(c.records)+n]
	s.started, s.seconds = s.started || n > 0, previous
	return n == len(records)
}

// fileHeader ignores the snap length, which files often state wrongly, and the
// time zone, which is 0 in practice.
func (s *pcapScanner) fileHeader(c *cursor) *fault {
	b := c.data[c.pos:]
	s.order, _ = pcapOrder(b)
	major, minor := s.order.uint16(b[4:]), s.order.uint16(b[6:])
	const dgux = 543 // the version that DG/UX's tcpdump wrote
	if major != 2 && major != dgux {
		return unsupported("pcap version %d.%d is not known", major, minor)
	}
	s.maySwap = major == dgux || minor <= 3
	s.headerLen, s.tick = pcapRecordHeader, 1000
	switch s.order.uint32(b) {
	case pcapNanos:
		s.tick = 1
	case pcapModified:
		s.headerLen += 8
	}
	link := s.order.uint32(b[20:])
	s.link = LinkType(link)
	if link&pcapHasFCS != 0 {
		s.fcs = uint16(link>>pcapFCSShift) * 2
	}
	c.sawLink(s.link)
	c.pos += pcapFileHeader
	return nil
}

// measure finds the length of a record's header, or returns false if it needs
// more data. Nokia's, Red Hat 6.1's and SuSE 6.3's tcpdump added 4 or 8 bytes
// without saying so, which shows only in where the second record starts. A first
// frame that holds IP settles it sooner, so that a live pipe is not waited for.
func (s *pcapScanner) measure(c *cursor) bool {
	const mostAdded = 8
	if !c.want(s.headerLen) {
		return false
	}
	rest := c.data[c.pos:]
	h := s.header(rest)
	if size := s.headerLen + int(h.capLen); s.regular(h) && s.tick != 1 {
		if !c.want(size) {
			return false
		}
		var w layers.Walker
		w.Walk(rest[s.headerLen:size], uint16(s.link), int(h.wireLen), 0)
		if w.Outer < 0 && !c.final && !c.want(size+mostAdded+pcapRecordHeader) {
			return false
		}
		for added := 0; w.Outer < 0 && added <= mostAdded && size+added+pcapRecordHeader <= len(rest); added += 4 {
			next := s.header(rest[size+added:])
			if !farApart(next.seconds, h.seconds) && (s.regular(next) || added == 0 && next.seconds == h.seconds) {
				s.headerLen += added
				break
			}
		}
	}
	s.measured = true
	return true
}

func (s *pcapScanner) header(b []byte) pcapHeader {
	h := pcapHeader{s.order.uint32(b), s.order.uint32(b[4:]), s.order.uint32(b[8:]), s.order.uint32(b[12:])}
	// Going by the values also reads files that claim an old version wrongly.
	if s.maySwap && h.capLen > h.wireLen {
		h.capLen, h.wireLen = h.wireLen, h.capLen
	}
	return h
}

func (s *pcapScanner) regular(h pcapHeader) bool {
	return h.capLen > 0 && h.capLen <= h.wireLen && h.wireLen <= usualSnapLen && uint64(h.fraction)*uint64(s.tick) < 1e9
}

func (s *pcapScanner) jumps(h pcapHeader) bool { return s.started && farApart(h.seconds, s.seconds) }

func farApart(a, b uint32) bool { return a-b+maxJump > 2*maxJump }

// confirm judges an odd record. Pcap has no framing to check, and real writers
// do store empty and huge frames, wrong wire lengths and unset clocks. So an odd
// record is believed if it leads to another record, or to the end of the file.
// With neither ok nor a fault, confirm needs more data.
func (s *pcapScanner) confirm(c *cursor, h pcapHeader) (ok bool, f *fault) {
	if h.capLen > maxRecord {
		return false, tooLong(h.capLen)
	}
	size := s.headerLen + int(h.capLen)
	rest := c.data[c.pos:]
	switch {
	case h == pcapHeader{}:
	case len(rest) >= size+s.headerLen:
		next := s.header(rest[size:])
		alike := next != pcapHeader{} && next.capLen <= maxRecord && !farApart(next.seconds, h.seconds) && !s.jumps(h)
		if another, _ := scannerFor(rest[size:]); s.regular(next) || alike || another != nil {
			return true, nil
		}
	case !c.final:
		c.need = size + s.headerLen
		return false, nil
	case len(rest) == size, len(rest) > size && h.capLen > 0 && !s.jumps(h):
		return true, nil
	case len(rest) < size && s.oddSeen && h.capLen <= usualSnapLen && !s.jumps(h):
		return true, nil // cut, in a file whose writer makes odd records
	}
	f = damage("damaged record: its header (%d of %d bytes captured) does not fit the records around it", h.capLen, h.wireLen)
	if h.capLen == 0 || h.wireLen == 0 {
		f.zeros = s.headerLen
	}
	return false, f
}
