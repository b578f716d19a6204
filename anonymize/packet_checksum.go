package anonymize

import "encoding/binary"

// sum adds b's 16-bit words in one's-complement arithmetic (RFC 1071).
func sum(b []byte) uint16 {
	var total uint64
	for ; len(b) >= 4; b = b[4:] {
		total += uint64(binary.BigEndian.Uint32(b))
	}
	for i, c := range b {
		total += uint64(c) << (8 * (1 - i%2))
	}
	return fold(total)
}

func fold(v uint64) uint16 {
	for v > 0xffff {
		v = v>>16 + v&0xffff
	}
	return uint16(v)
}

// add returns the one's-complement sum of words.
func add(words ...uint16) uint16 {
	var total uint64
	for _, w := range words {
		total += uint64(w)
	}
	return fold(total)
}

// A change is a sum before and after the rewriting.
type change struct{ was, now uint16 }

// changeAt sums the size bytes at offset at of s.
func (p *packet) changeAt(s span, at, size int) change {
	s = s.skip(at).first(size)
	return change{sum(p.in[s.off:s.end]), sum(p.out[s.off:s.end])}
}

// ends is what an IP header and its extensions pass on to the transport.
type ends struct {
	// The addresses that checksums cover. They are the header's, unless a source
	// route or a home address names others.
	src, dst change
	header   int  // offset of the IP header
	proto    int  // of what comes next
	later    bool // whether this is a fragment other than the first
}

// pseudo sums the pseudo-header, which comes to the same for IPv4 and IPv6.
func (e ends) pseudo(proto, length int) change {
	rest := fold(uint64(proto + length))
	return change{add(e.src.was, e.dst.was, rest), add(e.src.now, e.dst.now, rest)}
}

// checksum sets the Internet checksum at offset at of s, which covers s and a
// pseudo-header. The frame is cut at kept.
//
// It is computed afresh, with zeros for the bytes that are cut or were never
// captured. Updating the old value would carry its secrets along: a checksum
// left to the network card is the sum of the addresses, and a valid one gives
// the sum of the payload, which in a tunnel comes down to the inner addresses.
//
// Only a first fragment that is kept with its payload is updated (RFC 1624),
// since the rest of what its checksum covers is in other frames.
func (p *packet) checksum(s span, at, kept int, pseudo change) {
	field := p.bytes(s, at, 2)
	clear(field)
	if len(field) < 2 {
		return
	}
	now := add(pseudo.now, sum(p.out[s.off:min(kept, s.end)]))
	old := uint16(p.u16(s, at))
	unfinished := old == 0 || old == pseudo.was || old == ^pseudo.was
	if s.split && p.keepPayload && kept >= s.end && !unfinished {
		// All words of a valid datagram add up to zero, so the later fragments
		// add up to the negative of this one as it was.
		now = add(now, ^add(pseudo.was, sum(p.in[s.off:s.end])))
	}
	binary.BigEndian.PutUint16(field, ^now)
}

// nonzeroChecksum is checksum for UDP and UDP-Lite, which write zero as 0xffff.
func (p *packet) nonzeroChecksum(s span, kept int, pseudo change) {
	p.checksum(s, 6, kept, pseudo)
	if field := p.bytes(s, 6, 2); len(field) == 2 && field[0]|field[1] == 0 {
		field[0], field[1] = 0xff, 0xff
	}
}
