// Package inflate decompresses gzip (RFC 1951 and 1952) straight into large
// buffers.
//
// It exists because inflating is the slowest stage of reading a compressed
// capture, and the streaming decoders in Go's libraries take their input a byte
// at a time and copy their output through a small window. A [Decoder] holds
// about 180 KiB. Data is handed over before its checksum, which comes at the end
// of a member, has been seen.
package inflate

import (
	"errors"
	"io"
)

const (
	// BufferSize is how much of a Buffer holds history and output.
	BufferSize = 512 << 10
	bufferMask = BufferSize - 1

	inputSize  = 128 << 10
	windowSize = 32 << 10
	maxMatch   = 258
)

// A Buffer receives output. It starts with a copy of the history, so that a
// match is one plain copy, and has room at its end for a match to run over.
type Buffer [BufferSize + outputMargin]byte

// A state says what comes next in the input.
type state uint8

const (
	atMember state = iota
	inFields
	atBlock
	inStored
	inCodes
	atTrailer
)

// errStarved says that a step needs more input than has been read.
var errStarved = errors.New("more input is needed")

// A Decoder decompresses a gzip stream of any number of members.
type Decoder struct {
	litLen   [litLenSize]entry
	distance [distanceSize]entry

	bit   int // the next bit of in
	end   int // of the bytes in in
	pos   int // of the next byte in the Buffer
	floor int // the earliest place in the Buffer that a match may start

	src    io.Reader
	srcErr error
	err    error

	state     state
	lastBlock bool
	fixed     bool // the tables hold the fixed code
	left      int  // bytes of a stored block or a header field
	fields    byte // header fields still to come
	members   int
	crc, size uint32
	summed    int // how much of the Buffer crc and size cover

	in      [inputSize + 8]byte
	history [windowSize]byte
}

// NewDecoder returns a Decoder that reads r.
func NewDecoder(r io.Reader) *Decoder { return &Decoder{src: r, pos: windowSize, floor: windowSize} }

// Fill decompresses into out, and returns the part that is new. It waits for
// input only while it has no output, so it keeps up with a live pipe.
//
// The data counts even if there is an error too. That is io.EOF after the last
// member, and io.ErrUnexpectedEOF if the input ends inside one.
func (d *Decoder) Fill(out *Buffer) ([]byte, error) {
	copy(out[:], d.history[:])
	d.floor = max(d.floor-(d.pos-windowSize), 0)
	d.pos, d.summed = windowSize, windowSize
	for d.err == nil && d.pos < BufferSize-outputMargin {
		if d.state == inCodes {
			d.fast(out)
		}
		if d.step(out) {
			continue
		}
		if d.pos > windowSize {
			break
		}
		d.read()
	}
	d.sum(out)
	copy(d.history[:], out[d.pos-windowSize:])
	return out[windowSize:d.pos], d.err
}

// step decodes one header or symbol. If that turns out to reach past the input
// at hand, step undoes it and returns false.
func (d *Decoder) step(out *Buffer) bool {
	bit, pos := d.bit, d.pos
	var next state
	var err error
	switch d.state {
	case atMember:
		next, err = d.memberHeader()
	case inFields:
		next, err = d.skipField()
	case atBlock:
		next, err = d.blockHeader()
	case inStored:
		next, err = d.stored(out)
	case inCodes:
		next, err = d.symbol(out)
	case atTrailer:
		next, err = atMember, d.trailer(out)
	}
	if d.bit > 8*d.end || err != nil && errors.Is(err, errStarved) {
		d.bit, d.pos = bit, pos
		return false
	}
	d.state, d.err = next, err
	return true
}

// read gets more input, or sets d.err.
func (d *Decoder) read() {
	d.end = copy(d.in[:], d.in[d.bit>>3:d.end])
	d.bit &= 7
	switch {
	case d.srcErr == nil:
		var n int
		n, d.srcErr = io.ReadAtLeast(d.src, d.in[d.end:inputSize], 1)
		d.end += n
	case errors.Is(d.srcErr, io.EOF) && (d.state != atMember || d.end > 0 || d.members == 0):
		d.err = io.ErrUnexpectedEOF
	default:
		d.err = d.srcErr
	}
}
