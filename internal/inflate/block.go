package inflate

import (
	"encoding/binary"
	"errors"
)

var (
	errBlockType = errors.New("invalid block type")
	errStored    = errors.New("invalid length of a stored block")
	errLengths   = errors.New("invalid code lengths")
	errSymbol    = errors.New("invalid code")
	errDistance  = errors.New("a match starts before the data")
)

// peek returns at least 57 bits of input. Past the input's end they are junk,
// which step finds out afterwards.
func (d *Decoder) peek() uint64 { return d.load(d.bit>>3) >> (d.bit & 7) }

func (d *Decoder) bits(n int) int {
	v := d.peek() & (1<<n - 1)
	d.bit += n
	return int(v)
}

func (d *Decoder) alignToByte() { d.bit = (d.bit + 7) &^ 7 }

func (d *Decoder) blockHeader() (state, error) {
	const stored, fixed, dynamic = 0, 1, 2
	d.lastBlock = d.bits(1) == 1
	switch d.bits(2) {
	case stored:
		d.alignToByte()
		if d.left = d.bits(16); d.left != d.bits(16)^0xffff {
			return 0, errStored
		}
		return inStored, nil
	case fixed:
		if !d.fixed {
			d.fixed = d.buildTables(fixedLengths[:numLitLen], fixedLengths[numLitLen:])
		}
		return inCodes, nil
	case dynamic:
		d.fixed = false
		return inCodes, d.dynamicTables()
	}
	return 0, errBlockType
}

// fixedLengths is the code of RFC 1951, section 3.2.6.
var fixedLengths = func() (lengths [numLitLen + numDistance]uint8) {
	for i := range lengths {
		switch {
		case i >= numLitLen:
			lengths[i] = 5
		case i < 144 || i >= 280:
			lengths[i] = 8
		case i < 256:
			lengths[i] = 9
		default:
			lengths[i] = 7
		}
	}
	return lengths
}()

func (d *Decoder) buildTables(litLen, distance []uint8) bool {
	return build(d.litLen[:], litLenBits, litLen, litLenSymbols[:]) &&
		build(d.distance[:], distanceBits, distance, distanceSymbols[:])
}

// dynamicTables reads the code lengths of RFC 1951, section 3.2.7.
func (d *Decoder) dynamicTables() error {
	litLens, distances, precodes := 257+d.bits(5), 1+d.bits(5), 4+d.bits(4)
	if litLens > 286 || distances > 30 {
		return errLengths
	}
	var precodeLengths [numPrecode]uint8
	for _, symbol := range []uint8{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:precodes] {
		precodeLengths[symbol] = uint8(d.bits(3))
	}
	var precode [1 << precodeBits]entry
	if !build(precode[:], precodeBits, precodeLengths[:], precodeSymbols[:]) {
		return errLengths
	}
	var buf [numLitLen + numDistance + 8]uint8
	lengths := buf[:litLens+distances]
	for i := 0; i < len(lengths); {
		// Most symbols are plain lengths, and eight of them fit in one peek.
		input, used := d.peek(), 0
		e := precode[input&(1<<precodeBits-1)]
		for stop := min(i+7, len(lengths)-1); i < stop && e>>16 < 16 && e&isUnusual == 0; i++ {
			buf[i], input, used = uint8(e>>16), input>>(e&63), used+int(e&63)
			e = precode[input&(1<<precodeBits-1)]
		}
		d.bit += used + int(e&63)
		length, repeat := uint8(e>>16), 1
		switch {
		case e&isUnusual != 0, length == 16 && i == 0:
			return errLengths
		case length == 16:
			length, repeat = lengths[i-1], 3+d.bits(2)
		case length == 17:
			length, repeat = 0, 3+d.bits(3)
		case length == 18:
			length, repeat = 0, 11+d.bits(7)
		}
		// One store covers any repeat but a run of zeros, and buf past it is zero.
		binary.LittleEndian.PutUint64(buf[i:], uint64(length)*0x0101010101010101&(1<<(8*min(repeat, 7))-1))
		if i += repeat; i > len(lengths) {
			return errLengths
		}
	}
	if lengths[endOfBlock] == 0 || !d.buildTables(lengths[:litLens], lengths[litLens:]) {
		return errLengths
	}
	return nil
}

func (d *Decoder) afterBlock() state {
	if d.lastBlock {
		return atTrailer
	}
	return atBlock
}

func (d *Decoder) stored(out *Buffer) (state, error) {
	if d.left == 0 {
		return d.afterBlock(), nil
	}
	n := copy(out[d.pos:BufferSize], d.available(d.left))
	if n == 0 {
		return 0, errStarved
	}
	d.pos, d.bit, d.left = d.pos+n, d.bit+8*n, d.left-n
	return inStored, nil
}

// available returns up to n bytes of input, without consuming them.
func (d *Decoder) available(n int) []byte { return d.in[d.bit>>3 : min(d.bit>>3+n, d.end)] }

// lookUp consumes one code with its extra bits.
func (d *Decoder) lookUp(table []entry, tableBits int) (e entry, v int) {
	input := d.peek()
	if e = table[input&(1<<tableBits-1)]; e&isSubtable != 0 {
		d.bit += tableBits
		input >>= tableBits
		e = table[subIndex(e, input)]
	}
	d.bit += int(e & 63)
	return e, value(e, input)
}

// symbol decodes one literal, match or end of block, with every check.
func (d *Decoder) symbol(out *Buffer) (state, error) {
	e, length := d.lookUp(d.litLen[:], litLenBits)
	switch {
	case e&isLiteral != 0:
		out[d.pos] = byte(e >> 16)
		d.pos++
		return inCodes, nil
	case e&isEnd != 0:
		return d.afterBlock(), nil
	case e&isUnusual != 0:
		return 0, errSymbol
	}
	e, distance := d.lookUp(d.distance[:], distanceBits)
	switch {
	case e&isUnusual != 0:
		return 0, errSymbol
	case distance > d.pos-d.floor:
		return 0, errDistance
	}
	for range length {
		out[d.pos] = out[d.pos-distance]
		d.pos++
	}
	return inCodes, nil
}
