package capture

import (
	"math"
	"slices"

	"github.com/flowsift/flowsift/internal/layers"
)

// A scanner knows one container.
type scanner interface {
	// scan consumes whole records from c. It returns nil when it needs more
	// data, having set c.need, or when it has put another scanner in its place.
	scan(c *cursor) *fault
}

// A cursor is a scanner's view of the data read so far, and takes its results.
type cursor struct {
	scanner scanner
	data    []byte
	pos     int  // of the next record in data
	final   bool // no more data will come
	// need is the size of the record at pos, as far as is known. With nothing
	// left at pos, a need of 0 says that the file may end there.
	need    int
	records []record
	links   []LinkType
	dropped int64
}

// want reports whether n bytes are there to read, and asks for them if not.
func (c *cursor) want(n int) bool {
	if len(c.data)-c.pos >= n {
		return true
	}
	if c.pos < len(c.data) {
		c.need = n
	}
	return false
}

// add appends a frame, freed of what ties it to its container.
func (c *cursor) add(r record) {
	switch r.link {
	case layers.LinkERF:
		if !c.unwrapERF(&r) {
			return
		}
	case layers.LinkNFLOG:
		// These frames are in their file's byte order, and we write little-endian.
		layers.LittleEndianNFLOG(c.data[r.off : r.off+r.capLen])
	}
	c.records = append(c.records, r)
}

func (c *cursor) sawLink(link LinkType) {
	// The bound keeps a file that names thousands of types from slowing the search.
	if len(c.links) < 64 && !slices.Contains(c.links, link) {
		c.links = append(c.links, link)
	}
}

func (c *cursor) addDropped(n uint64) {
	c.dropped += int64(min(n, uint64(math.MaxInt64-c.dropped)))
}

// startsFile switches to another scanner if a file header is next, as happens
// when captures were joined with cat.
func (c *cursor) startsFile() bool {
	s, _ := scannerFor(c.data[c.pos:])
	if s != nil {
		c.scanner = s
	}
	return s != nil
}

// scannerFor returns a scanner for the file that starts with a magic number, or nil.
func scannerFor(head []byte) (s scanner, format string) {
	switch {
	case isPcap(head):
		return &pcapScanner{}, "pcap"
	case isPcapng(head):
		return &pcapngScanner{}, "pcapng"
	case isSnoop(head):
		return &snoopScanner{}, "snoop"
	}
	return nil, ""
}
