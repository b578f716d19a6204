package parquet

import (
	"encoding/binary"
	"math"
)

// unpack fills dst with the numbers of width bits in src, from number first on.
// Bits past the end of src are zero.
func unpack(dst []int64, src []byte, first, width int) {
	if width == 0 {
		clear(dst)
		return
	}
	at, mask := uint(first*width), ^uint64(0)>>(64-width)
	i := 0
	if width <= 56 {
		for ; i < len(dst) && at/8+8 <= uint(len(src)); i++ {
			dst[i] = int64(binary.LittleEndian.Uint64(src[at/8:]) >> (at % 8) & mask)
			at += uint(width)
		}
	}
	for ; i < len(dst); i++ {
		var window [9]byte
		copy(window[:], src[min(at/8, uint(len(src))):])
		dst[i] = int64((binary.LittleEndian.Uint64(window[:])>>(at%8) | uint64(window[8])<<(64-at%8)) & mask)
		at += uint(width)
	}
}

// hybrid decodes the mix of repeated and bit-packed runs that holds levels and
// dictionary indices.
type hybrid struct {
	data  []byte // after the open run
	width int

	left     int    // numbers in the open run
	repeated int64  // its number, if it is not packed
	packed   []byte // its bytes and those after it, if it is
	taken    int
}

func (h *hybrid) nextRun() error {
	header, rest, ok := uvarint(h.data)
	if !ok || header > math.MaxUint32 {
		return errShort
	}
	n := int(header >> 1)
	if header&1 == 1 {
		// Some writers leave off the padding of the last run.
		size := min(n*h.width, len(rest))
		h.packed, h.data, h.left, h.taken = rest, rest[size:], 8*n, 0
		if h.width > 0 {
			h.left = 8 * size / h.width
		}
		return nil
	}
	size := (h.width + 7) / 8
	if size > len(rest) {
		return errShort
	}
	var value [8]byte
	copy(value[:], rest[:size])
	h.packed, h.data, h.left, h.repeated = nil, rest[size:], n, int64(binary.LittleEndian.Uint64(value[:]))
	return nil
}

// skipRun passes over the next n numbers if one run says that all equal value.
func (h *hybrid) skipRun(n int, value int64) bool {
	if h.left == 0 && h.nextRun() != nil || h.packed != nil || h.left < n || h.repeated != value {
		return false
	}
	h.left -= n
	return true
}

func (h *hybrid) read(dst []int64) error {
	for len(dst) > 0 {
		if h.left == 0 {
			if err := h.nextRun(); err != nil {
				return err
			}
		}
		n := min(len(dst), h.left)
		if h.packed != nil {
			unpack(dst[:n], h.packed, h.taken, h.width)
		} else {
			for i := range dst[:n] {
				dst[i] = h.repeated
			}
		}
		dst, h.left, h.taken = dst[n:], h.left-n, h.taken+n
	}
	return nil
}

// A deltaDecoder decodes DELTA_BINARY_PACKED: a first number, then blocks of
// differences, each a minimum and some miniblocks packed at widths of their own.
type deltaDecoder struct {
	data             []byte // after the open miniblock
	miniblocks, each int    // in a block; numbers in a miniblock
	total            uint64 // numbers after the open miniblock
	last             int64

	minimum int64
	widths  []byte // of the block's further miniblocks

	packed             []byte
	width, left, taken int
}

func zigzag(u uint64) int64 { return int64(u>>1) ^ -int64(u&1) }

func (d *deltaDecoder) start(data []byte) error {
	var header [4]uint64 // numbers in a block, miniblocks in a block, all numbers, the first
	for i := range header {
		var ok bool
		if header[i], data, ok = uvarint(data); !ok {
			return errShort
		}
	}
	if header[0] == 0 || header[0] > 1<<24 || header[1] == 0 || header[1] > header[0] || header[0]%(8*header[1]) != 0 || header[2] == 0 {
		return errShort
	}
	// The first number is read as a miniblock of one difference from zero.
	*d = deltaDecoder{
		data: data, miniblocks: int(header[1]), each: int(header[0] / header[1]),
		total: header[2] - 1, minimum: zigzag(header[3]), left: 1,
	}
	return nil
}

// startBefore is start for numbers that other data follows, which it returns.
func (d *deltaDecoder) startBefore(data []byte) ([]byte, error) {
	err := d.start(data)
	ahead := *d
	for err == nil && ahead.total > 0 {
		err = ahead.nextMiniblock()
	}
	return ahead.data, err
}

func (d *deltaDecoder) nextMiniblock() error {
	if d.total == 0 {
		return errShort
	}
	if len(d.widths) == 0 {
		minimum, rest, ok := uvarint(d.data)
		if !ok || len(rest) < d.miniblocks {
			return errShort
		}
		d.minimum, d.widths, d.data = zigzag(minimum), rest[:d.miniblocks], rest[d.miniblocks:]
	}
	d.width, d.widths = int(d.widths[0]), d.widths[1:]
	d.left, d.taken = int(min(uint64(d.each), d.total)), 0
	if d.width > 64 || d.left*d.width > 8*len(d.data) {
		return errShort
	}
	d.packed, d.data = d.data, d.data[min(d.each/8*d.width, len(d.data)):]
	d.total -= uint64(d.left)
	return nil
}

// read fills dst. Sums wrap around, at 32 bits if narrow.
func (d *deltaDecoder) read(dst []int64, narrow bool) error {
	for rest := dst; len(rest) > 0; {
		if d.left == 0 {
			if err := d.nextMiniblock(); err != nil {
				return err
			}
		}
		run := rest[:min(len(rest), d.left)]
		unpack(run, d.packed, d.taken, d.width)
		last, minimum := d.last, d.minimum
		for i, above := range run {
			last += minimum + above
			run[i] = last
		}
		rest, d.last, d.left, d.taken = rest[len(run):], last, d.left-len(run), d.taken+len(run)
	}
	if narrow {
		for i, n := range dst {
			dst[i] = int64(int32(n))
		}
	}
	return nil
}
