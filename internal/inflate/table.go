package inflate

import "math/bits"

// An entry of a decoding table says all about the symbol whose code the next
// bits of input start with:
//
//	bits  0-5   how many bits to consume, extra bits included
//	bits  8-13  how many of those are the code, or a subtable's index width
//	bits 16-30  the literal, the base of the length or distance, or a subtable's start
//
// and the flags below.
type entry = uint32

const (
	isLiteral  = 1 << 31
	isUnusual  = 1 << 15 // one of the next two, or else a code that stands for nothing
	isSubtable = 1 << 14
	isEnd      = 1 << 7
)

const (
	maxCodeLen = 15

	// How many bits index the main part of each table. Longer codes go on into
	// a subtable, which is rare enough to be a well-predicted branch.
	litLenBits   = 11
	distanceBits = 9
	precodeBits  = 7

	// Room for any code's subtables, rounded up to a power of two so that a mask
	// can stand in for a bounds check.
	litLenSize   = 4096
	distanceSize = 1024

	numLitLen   = 288
	numDistance = 32
	numPrecode  = 19
	endOfBlock  = 256
)

// What each symbol means (RFC 1951, section 3.2.5), as entries that lack only
// the length of the code.
var litLenSymbols, distanceSymbols, precodeSymbols = symbols()

func symbols() (litLen [numLitLen]entry, distance [numDistance]entry, precode [numPrecode]entry) {
	for i := range entry(endOfBlock) {
		litLen[i] = isLiteral | i<<16
	}
	litLen[endOfBlock] = isUnusual | isEnd
	for i, base := 0, entry(3); i < 28; i++ {
		extra := entry(max(i/4-1, 0))
		litLen[endOfBlock+1+i] = base<<16 | extra
		base += 1 << extra
	}
	litLen[285], litLen[286], litLen[287] = maxMatch<<16, isUnusual, isUnusual
	for i, base := 0, entry(1); i < 30; i++ {
		extra := entry(max(i/2-1, 0))
		distance[i] = base<<16 | extra
		base += 1 << extra
	}
	distance[30], distance[31] = isUnusual, isUnusual
	for i := range entry(numPrecode) {
		precode[i] = i << 16
	}
	return litLen, distance, precode
}

// build fills table from the code lengths of a canonical Huffman code, and
// reports whether they make one. As in zlib, the only incomplete codes allowed
// are the empty one and a single code of one bit.
func build(table []entry, tableBits int, lengths []uint8, meanings []entry) bool {
	var count [maxCodeLen + 1]int
	for _, n := range lengths {
		count[n&maxCodeLen]++
	}
	var start [maxCodeLen + 2]int
	unused := 1
	for n := 1; n <= maxCodeLen; n++ {
		start[n+1] = start[n] + count[n]
		if unused = unused*2 - count[n]; unused < 0 {
			return false
		}
	}
	if used := start[maxCodeLen+1]; unused > 0 && (used > 1 || used != count[1]) {
		return false
	}
	var sorted [numLitLen]uint16
	for symbol, n := range lengths {
		if n != 0 {
			sorted[start[n]] = uint16(symbol)
			start[n]++
		}
	}

	// Codes arrive with their first bit lowest, so a code of n bits repeats every
	// 2ⁿ entries. Doubling the table at each length copies the repeats in bulk.
	table[0] = isUnusual | 1
	next, code := sorted[:], uint16(0) // code is left-aligned
	for n := 1; n <= tableBits; n++ {
		copy(table[1<<(n-1):1<<n], table)
		for _, symbol := range next[:count[n]] {
			table[bits.Reverse16(code)] = meanings[symbol] + entry(n<<8|n)
			code += 1 << (16 - n)
		}
		next = next[count[n]:]
	}

	var sub []entry
	free, prefix := 1<<tableBits, -1
	for n := tableBits + 1; n <= maxCodeLen; n++ {
		for ; count[n] > 0; count[n]-- {
			reversed, rest := int(bits.Reverse16(code)), n-tableBits
			if p := reversed & (1<<tableBits - 1); p != prefix {
				// Make the subtable as wide as the longest code with this prefix.
				width := rest
				for room := 1<<width - count[n]; room > 0; room = room*2 - count[tableBits+width] {
					width++
				}
				table[p] = isUnusual | isSubtable | entry(free<<16|width<<8|tableBits)
				prefix, sub = p, table[free:free+1<<width]
				free += len(sub)
			}
			for i := reversed >> tableBits; i < len(sub); i += 1 << rest {
				sub[i] = meanings[next[0]] + entry(rest<<8|rest)
			}
			next = next[1:]
			code += 1 << (16 - n)
		}
	}
	return true
}

// value returns the length or distance that e and the input's extra bits give.
func value(e entry, input uint64) int {
	return int(e>>16) + int(input&(1<<(e&63)-1)>>(e>>8&63))
}

// subIndex returns where to look after the subtable entry e has been consumed.
func subIndex(e entry, input uint64) uint32 {
	return e>>16 + uint32(input)&(1<<(e>>8&15)-1)
}
