package layers

import "encoding/binary"

// Flags in the second byte of an IEEE 802.11 header.
const (
	wifiFromDS    = 0x02
	wifiBothDS    = 0x03
	wifiProtected = 0x40
	wifiOrder     = 0x80
)

// radiotap reads the header described at radiotap.org. Of its fields only the
// flags matter, and only the timer can come before them.
func radiotap(w *Walker) step {
	const (
		hasTimer, hasFlags, hasMore = 1 << 0, 1 << 1, 0x80
		withFCS, padded, failedFCS  = 0x10, 0x20, 0x40
	)
	b, stop := w.radioHeader()
	if b == nil {
		return stop
	}
	n := len(b)
	field := 8
	for field+4 <= n && b[field-1]&hasMore != 0 {
		field += 4
	}
	if b[4]&hasTimer != 0 {
		field = alignUp(field, 8) + 8
	}
	if b[4]&hasFlags == 0 || field >= n {
		return wifi
	}
	w.padded = b[field]&padded != 0
	return w.radioFlags(b[field]&withFCS != 0, b[field]&failedFCS != 0, wifi)
}

func (w *Walker) radioFlags(withFCS, failed bool, next step) step {
	if withFCS {
		w.dropFCS(4)
	}
	if failed {
		return w.stop(BadFCS)
	}
	return next
}

// prism reads a Prism or an AVS header. Drivers store either under Prism's link
// type, and some store neither.
func prism(w *Walker) step {
	const avsMagic, prismLen = 0x8021100, 144
	b := w.rest()
	if len(b) < 8 {
		return truncated
	}
	big := binary.BigEndian.Uint32(b)
	if big>>4 == avsMagic {
		if n := binary.BigEndian.Uint32(b[4:]); n >= 8 && n <= 0xffff {
			return w.take(Pseudo, int(n), wifi)
		}
		return badLink
	}
	if code := min(big, binary.LittleEndian.Uint32(b)); code == 0x41 || code == 0x44 {
		return w.take(Pseudo, prismLen, wifi)
	}
	return wifi
}

// radioHeader takes a header that has its length in bytes 2 and 3, as those of
// radiotap and PPI do. If it cannot, it returns nil and the reason.
func (w *Walker) radioHeader() ([]byte, step) {
	b := w.rest()
	if len(b) < 8 || len(b) < le16(b[2:]) {
		return nil, truncated
	}
	n := le16(b[2:])
	if n < 8 {
		return nil, badLink
	}
	w.add(Pseudo, n)
	return b[:n], nil
}

// ppi reads a Per-Packet Information header, which names the link type after it.
func ppi(w *Walker) step {
	const fieldCommon, withFCS, failedFCS = 2, 0x01, 0x04
	b, stop := w.radioHeader()
	if b == nil {
		return stop
	}
	n := len(b)
	next := w.link(uint16(le16(b[4:])))
	for field := 8; field+14 <= n; {
		if le16(b[field:]) == fieldCommon {
			flags := b[field+12]
			return w.radioFlags(flags&withFCS != 0, flags&failedFCS != 0, next)
		}
		field += 4 + le16(b[field+2:])
		if b[1]&1 != 0 {
			field = alignUp(field, 4)
		}
	}
	return next
}

// wifi reads an IEEE 802.11 header. Only data frames carry packets.
func wifi(w *Walker) step {
	const typeMask, typeData, noData, qos, isAMSDU = 0x0f, 0x08, 0x40, 0x80, 0x80
	b := w.rest()
	switch {
	case len(b) < 2:
		return truncated
	case b[0]&typeMask != typeData || b[0]&noData != 0:
		return notIP
	}
	n, control := 24, 0
	if b[1]&wifiBothDS == wifiBothDS {
		n += 6
	}
	if b[0]&qos != 0 {
		control = n
		n += 2
		if b[1]&wifiOrder != 0 {
			n += 4 // HT control
		}
	}
	// Some drivers pad without saying so.
	if w.padded || n%4 == 2 && len(b) > n+2 && !startsSNAP(b[n:]) && startsSNAP(b[n+2:]) {
		n = alignUp(n, 4)
	}
	if len(b) < n {
		return truncated
	}
	body := b[n:]
	if b[1]&wifiProtected != 0 {
		// A driver that decrypts may leave the flag, and the cipher's header too.
		switch {
		case startsSNAP(body):
		case len(body) > 8 && startsSNAP(body[8:]):
			n += 8
		default:
			return w.take(WiFi, n, encrypted)
		}
	}
	w.add(WiFi, n)
	switch {
	case b[22]&0x0f != 0:
		return w.stop(Fragmented)
	case control != 0 && b[control]&isAMSDU != 0 && !startsSNAP(w.rest()):
		if w.Outer < 0 {
			w.amsdu = aggregate{headers: len(w.Headers), limit: w.limit, end: w.end}
		}
		return subframe
	case control != 0 && b[1]&wifiFromDS != 0:
		return meshOrLLC
	}
	return llc
}

func startsSNAP(b []byte) bool {
	return len(b) >= 5 && string(b[:5]) == "\xaa\xaa\x03\x00\x00"
}

// meshOrLLC skips a mesh control field. The QoS bit that announces one means
// something else outside a mesh, so the field is known by its look.
func meshOrLLC(w *Walker) step {
	if b := w.rest(); len(b) > 0 && b[0] <= 2 {
		if n := 6 + 6*int(b[0]); len(b) > n && startsSNAP(b[n:]) {
			w.add(Mesh, n)
		}
	}
	return llc
}

// An aggregate is the state of a walk through an A-MSDU.
type aggregate struct {
	headers    int // how many come before the first subframe
	next       int // offset of the next subframe, or 0
	limit, end int // the Walker's, for the whole aggregate
}

const subframeLen = 14

func subframe(w *Walker) step {
	b := w.rest()
	if len(b) < subframeLen {
		return truncated
	}
	size := subframeLen + be16(b[12:])
	if size == subframeLen {
		return badLink
	}
	if w.Outer < 0 { // a tunnel's packet stays one packet, whatever it holds
		w.amsdu.next = w.pos + alignUp(size, 4)
	}
	w.narrow(min(w.end, w.pos+size))
	return w.take(Subframe, subframeLen, meshOrLLC)
}

// Next walks the next packet of a frame that holds several, as an IEEE 802.11
// A-MSDU does, and reports whether there was one. Headers then has the frame's
// own headers, as before, followed by those of that packet.
func (w *Walker) Next() bool {
	a := &w.amsdu
	if a.next == 0 || a.next+subframeLen > a.limit {
		return false
	}
	w.Headers, w.pos, w.limit, w.end = w.Headers[:a.headers], a.next, a.limit, a.end
	a.next = 0
	w.run(subframe)
	return true
}
