package inflate

import (
	"bytes"
	"errors"
	"hash/crc32"
)

var (
	errHeader   = errors.New("invalid header")
	errTrailing = errors.New("what follows its end is not gzip")
	errChecksum = errors.New("wrong checksum, so some of the data before this point is wrong")
)

// The optional parts of a member's header (RFC 1952, section 2.3.1).
const (
	hasHeaderCRC = 1 << 1
	hasExtra     = 1 << 2
	hasName      = 1 << 3
	hasComment   = 1 << 4
	reserved     = 0xe0
)

func (d *Decoder) memberHeader() (state, error) {
	const magic, fixedSize = "\x1f\x8b\x08", 10
	b := d.available(inputSize)
	// Tapes and block devices pad the end with zeros.
	if zeros := len(b) - len(bytes.TrimLeft(b, "\x00")); zeros > 0 && d.members > 0 {
		d.bit += 8 * zeros
		return atMember, nil
	}
	switch n := min(len(b), len(magic)); {
	case string(b[:n]) != magic[:n] && d.members > 0:
		return 0, errTrailing
	case string(b[:n]) != magic[:n], len(b) > n && b[n]&reserved != 0:
		return 0, errHeader
	case len(b) < fixedSize:
		return 0, errStarved
	}
	d.bit += 8 * fixedSize
	d.fields, d.left = b[3], 0
	d.floor, d.summed, d.crc, d.size = d.pos, d.pos, 0, 0
	return inFields, nil
}

// skipField passes over a piece of the header's optional parts, of any length.
func (d *Decoder) skipField() (state, error) {
	b := d.available(inputSize)
	switch {
	case len(b) < 2:
		return 0, errStarved
	case d.left > 0:
		n := min(d.left, len(b))
		d.bit, d.left = d.bit+8*n, d.left-n
	case d.fields&hasExtra != 0:
		d.left, d.fields = d.bits(16), d.fields&^hasExtra
	case d.fields&(hasName|hasComment) != 0:
		text, _, ended := bytes.Cut(b, []byte{0})
		if d.bit += 8 * len(text); ended {
			d.bit += 8
			texts := d.fields & (hasName | hasComment)
			d.fields &^= texts & -texts
		}
	case d.fields&hasHeaderCRC != 0:
		d.left, d.fields = 2, 0
	default:
		return atBlock, nil
	}
	return inFields, nil
}

func (d *Decoder) trailer(out *Buffer) error {
	d.alignToByte()
	if len(d.available(8)) < 8 {
		return errStarved
	}
	d.sum(out)
	if crc, size := d.bits(32), d.bits(32); uint32(crc) != d.crc || uint32(size) != d.size {
		return errChecksum
	}
	d.members++
	return nil
}

// InTrailer reports whether the decoder waits for a member's checksum and size.
// Its source may ask while it is being read.
func (d *Decoder) InTrailer() bool { return d.state == atTrailer }

// sum brings the member's checksum and size up to date.
func (d *Decoder) sum(out *Buffer) {
	d.crc = crc32.Update(d.crc, crc32.IEEETable, out[d.summed:d.pos])
	d.size += uint32(d.pos - d.summed)
	d.summed = d.pos
}
