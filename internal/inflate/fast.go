package inflate

import "encoding/binary"

const (
	// What one round of the hot loop may read and write, with the overshoot of
	// its whole-word loads and copies.
	inputMargin  = 32
	outputMargin = maxMatch + 64
)

// fast decodes literals and matches for as long as input and output have room
// to spare and nothing unusual comes, and leaves the rest to symbol. The method
// is libdeflate's: one branch-free refill of a 64-bit buffer serves several
// symbols, and matches are copied in whole words.
//
// The masks never change an index. They let the compiler drop bounds checks.
func (d *Decoder) fast(out *Buffer) {
	const litLenMask, distanceMask = 1<<litLenBits - 1, 1<<distanceBits - 1
	in, pos := d.bit>>3, d.pos
	input := d.load(in) >> (d.bit & 7)
	// Only the low 6 bits of have count, so whole entries can be subtracted.
	have := uint32(56 - d.bit&7)
	in += 7
	e := d.litLen[input&litLenMask]
	for in < d.end-inputMargin && pos < BufferSize-outputMargin {
		input |= d.load(in) << (have & 63)
		in += int(^have >> 3 & 7)
		have |= 56
		if e&isLiteral != 0 {
			literals := (*[4]byte)(out[pos&bufferMask : pos&bufferMask+4])
			literals[0], input, have = byte(e>>16), input>>(e&63), have-e
			pos++
			if e = d.litLen[input&litLenMask]; e&isLiteral != 0 {
				literals[1], input, have = byte(e>>16), input>>(e&63), have-e
				pos++
				if e = d.litLen[input&litLenMask]; e&isLiteral != 0 {
					literals[2], input, have = byte(e>>16), input>>(e&63), have-e
					pos++
					if e = d.litLen[input&litLenMask]; e&isLiteral != 0 {
						literals[3], input, have = byte(e>>16), input>>(e&63), have-e
						pos++
						e = d.litLen[input&litLenMask]
						continue
					}
				}
			}
			input |= d.load(in) << (have & 63)
			in += int(^have >> 3 & 7)
			have |= 56
		}
		if e&isUnusual != 0 {
			break
		}
		// A length takes at most 16 bits here and a distance 22, which leaves
		// enough to look up the next symbol before the copy.
		length, rest := value(e, input), input>>(e&63)
		far := d.distance[rest&distanceMask]
		distance := value(far, rest)
		if far&isUnusual != 0 || distance > pos-d.floor {
			break
		}
		input, have = rest>>(far&63), have-e-far
		e = d.litLen[input&litLenMask]

		from := pos - distance
		if distance >= 16 {
			*out.word(pos) = *out.word(from)
			for i := 16; i < length; i += 16 {
				*out.word(pos + i) = *out.word(from + i)
			}
		} else {
			// Each word is right for distance bytes, and the next overwrites the
			// rest. What has been copied repeats too, so the stride can double.
			for done := 0; done < length; {
				*out.word(pos + done) = *out.word(pos + done - distance)
				if done += distance; distance < 16 {
					distance *= 2
				} else {
					done -= distance - 16
				}
			}
		}
		pos += length
	}
	d.bit, d.pos = in*8-int(have&63), pos
}

func (b *Buffer) word(i int) *[16]byte {
	i &= bufferMask
	return (*[16]byte)(b[i : i+16])
}

func (d *Decoder) load(i int) uint64 {
	i &= inputSize - 1
	return binary.LittleEndian.Uint64(d.in[i : i+8])
}
