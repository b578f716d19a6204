package capture

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// blockSize is how much is read at once: enough to spread the cost of a
	// system call, and little enough to be decoded from the core's own cache.
	blockSize = 256 << 10
	// pageSize aligns reads in memory, which makes the kernel's copy faster.
	pageSize = 4096
	// overread is how far past a frame's start the decoder may look, whatever
	// the frame's length.
	overread = 128
	// maxRecord bounds a record. The largest real ones, from BIG TCP, are 512 KiB.
	maxRecord = 16 << 20
	// detectSize is how much of a file may be needed to tell its format.
	detectSize = 4096
)

// Info describes what a [Reader] has met so far.
type Info struct {
	Format    string   // "pcap", "pcapng", "snoop" or "erf"
	LinkTypes []string // in order of appearance
	Dropped   int64    // packets that the capturing system says it lost
}

// A Reader splits a capture into blocks. It is not safe for concurrent use.
type Reader struct {
	src     io.Reader
	name    string
	format  string
	cursor  cursor
	pending []byte // read from src, but not yet part of a block
	offset  int64  // of pending in the file
	srcErr  error  // what src said after its last byte
	err     error  // what every further ReadBlock returns
}

// Detect reports whether head starts a capture. It should be the first 4096
// bytes, or as many as there are.
func Detect(head []byte) bool {
	s, _ := scannerFor(head)
	return s != nil || isERF(head)
}

// NewReader starts to read a capture that is not compressed. The name is for
// errors. It fails with an [*Error] if r does not start like a capture.
func NewReader(r io.Reader, name string) (*Reader, error) {
	rd := &Reader{src: r, name: name, pending: make([]byte, 0, detectSize)}
	for rd.srcErr == nil && len(rd.pending) < detectSize {
		rd.pending = rd.pending[:len(rd.pending)+rd.read(rd.pending[len(rd.pending):detectSize])]
		rd.cursor.scanner, rd.format = scannerFor(rd.pending)
		if rd.cursor.scanner == nil && isERF(rd.pending) {
			rd.cursor.scanner, rd.format = erfScanner{}, "erf"
		}
		if rd.cursor.scanner != nil {
			return rd, nil
		}
	}
	if rd.srcErr != nil && !errors.Is(rd.srcErr, io.EOF) {
		return nil, &Error{Name: name, Problem: rd.srcErr.Error(), Remedy: remedyRead, Err: rd.srcErr}
	}
	return nil, &Error{Name: name, Problem: "no capture header", Remedy: remedyFormat}
}

// Info describes what has been read. It is final once ReadBlock has failed.
func (r *Reader) Info() Info {
	info := Info{Format: r.format, Dropped: r.cursor.dropped}
	for _, link := range r.cursor.links {
		if name := link.String(); !slices.Contains(info.LinkTypes, name) {
			info.LinkTypes = append(info.LinkTypes, name)
		}
	}
	return info
}

// ReadBlock fills b with the next frames, at least one. It does not wait for
// more once it has any, so it keeps up with a live pipe.
//
// After the last whole frame it returns io.EOF if the capture ended properly
// and an [*Error] if not, and leaves b empty.
func (r *Reader) ReadBlock(b *Block) error {
	c := &r.cursor
	b.records = b.records[:0]
	for r.err == nil && len(b.records) == 0 {
		r.fill(b)
		c.records, c.final = b.records, r.srcErr != nil
		start := c.pos
		var f *fault
		for previous := scanner(nil); f == nil && c.scanner != previous; {
			previous, c.need = c.scanner, 0
			f = c.scanner.scan(c)
		}
		b.records = c.records
		r.offset += int64(c.pos - start)
		r.pending = append(r.pending[:0], c.data[c.pos:]...)
		switch {
		case f != nil && len(b.records) > 0:
			// Judging a fault can mean reading on, so first hand over the frames.
			// The next call meets the same fault at once.
			c.need = -1
		case f != nil:
			r.err = r.faultError(f)
		case c.final:
			r.err = r.endError()
		}
	}
	if len(b.records) > 0 {
		return nil
	}
	return r.err
}

// fill puts the pending bytes into b, and reads on until the record that they
// start is whole. The buffer grows with the data that really arrives, never to
// the size that a record claims.
func (r *Reader) fill(b *Block) {
	c := &r.cursor
	start := -len(r.pending) & (pageSize - 1)
	end := start + len(r.pending)
	b.reserve(0, end+blockSize)
	copy(b.buf[start:], r.pending)
	// Before the first scan, and after a fault, there may be whole records already.
	for more := c.need > 0 || len(r.pending) == 0; more && r.srcErr == nil; more = end-start < c.need {
		b.reserve(end, end+blockSize)
		end += r.read(b.buf[end : end+blockSize])
	}
	c.data, c.pos = b.buf[:end], start
}

// reserve makes room for size bytes, keeping the first keep.
func (b *Block) reserve(keep, size int) {
	if len(b.buf) < size+overread {
		grown := make([]byte, size+size/4)
		copy(grown, b.buf[:keep])
		b.buf = grown
	}
}

// read reads once, and keeps any error for when the data has been used.
func (r *Reader) read(p []byte) int {
	for range 100 {
		n, err := r.src.Read(p)
		if n > 0 || err != nil {
			r.srcErr = err
			return n
		}
	}
	r.srcErr = io.ErrNoProgress
	return 0
}

// endError says how the capture ended, now that the source has.
func (r *Reader) endError() error {
	e := &Error{Name: r.name, Offset: r.offset, Cut: true, Remedy: remedyCut}
	switch need := r.cursor.need; {
	case errors.Is(r.srcErr, io.ErrUnexpectedEOF):
		e.Problem, e.Err = r.srcErr.Error(), r.srcErr
	case !errors.Is(r.srcErr, io.EOF):
		e.Problem, e.Err, e.Cut, e.Remedy = r.srcErr.Error(), r.srcErr, false, remedyRead
	case need == 0:
		return io.EOF
	case allZero(r.pending) && len(r.pending) >= 8:
		e.Problem, e.Remedy = zeroTail(int64(len(r.pending))), remedyZeros
	default:
		e.Problem = fmt.Sprintf("the capture is cut short: its last record needs %d bytes, %d remain", need, len(r.pending))
	}
	return e
}

// faultError tells damage from a tail of zeros, which a file system leaves
// where a crash kept it from writing.
func (r *Reader) faultError(f *fault) error {
	e := &Error{Name: r.name, Offset: r.offset, Problem: f.problem, Remedy: f.remedy}
	if f.zeros == 0 || !allZero(r.pending[f.zeros:]) {
		return e
	}
	size := int64(len(r.pending))
	for buf := make([]byte, blockSize); r.srcErr == nil; {
		n := r.read(buf)
		if !allZero(buf[:n]) {
			return e
		}
		size += int64(n)
	}
	if errors.Is(r.srcErr, io.EOF) || errors.Is(r.srcErr, io.ErrUnexpectedEOF) {
		e.Cut, e.Problem, e.Remedy = true, zeroTail(size), remedyZeros
	}
	return e
}

func zeroTail(size int64) string {
	return fmt.Sprintf("the capture is cut short: its last %d bytes are filled with zeros", size)
}

func allZero(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c != 0 })
}
