// Package layers finds the headers of a captured frame: link layers, IP,
// extension headers, transports and tunnels.
//
// It only says where each header is. Counting and rewriting both build on it,
// so that they cannot disagree about a frame. A [Walker] reuses one short slice
// and allocates nothing once that has grown.
package layers

import "encoding/binary"

// Limits on one frame. A walk that meets one ends with [TooDeep].
const (
	MaxHeaders = 128
	MaxTunnels = 16
)

// A Walker holds the result of the last walk. The zero value is ready to use.
type Walker struct {
	// Quotes makes walks go on into the packet that an ICMP error quotes.
	Quotes bool

	Headers []Header // outermost first
	Stop    Stop
	// Outer and Inner index the first and the last IP header that is not
	// quoted. They are -1 if there is none.
	Outer, Inner int
	// Tunnel is the outermost tunnel. It may hold no IP: then Inner is Outer.
	Tunnel Tunnel
	// FCS is the length of the check sequence that ends the frame on the wire,
	// as the caller or the frame's own radio header gave it.
	FCS int
	// Link is the last link type met: the caller's, or one that a header names.
	Link uint16

	frame   []byte
	pos     int // of the next header
	limit   int // end of the bytes that are both captured and inside every enclosing packet
	end     int // where the enclosing packet says it ends
	tunnels int
	quoted  bool
	padded  bool // the radio pads the IEEE 802.11 header to 4 bytes
	amsdu   aggregate
}

// A step reads one header and returns the step for the next, or nil.
type step func(*Walker) step

// Walk finds the headers of a frame of the given link type, which was wireLen
// bytes long with a check sequence of fcs bytes.
func (w *Walker) Walk(frame []byte, link uint16, wireLen, fcs int) {
	w.frame, w.Headers = frame, w.Headers[:0]
	w.pos, w.limit, w.end = 0, len(frame), max(wireLen, len(frame))
	w.FCS, w.padded, w.amsdu = 0, false, aggregate{}
	w.dropFCS(fcs)
	w.run(w.link(link))
}

func (w *Walker) run(next step) {
	w.Stop, w.Outer, w.Inner = Payload, -1, -1
	w.Tunnel, w.tunnels, w.quoted = NoTunnel, 0, false
	for next != nil {
		if len(w.Headers) >= MaxHeaders {
			w.Stop = TooDeep
			return
		}
		next = next(w)
	}
}

// dropFCS leaves the check sequence out of the walk. Both the container and a
// radio header may announce the same one.
func (w *Walker) dropFCS(n int) {
	if w.FCS == 0 && n <= w.end-w.pos {
		w.FCS = n
		w.narrow(w.end - n)
	}
}

// narrow confines the rest of the walk to a packet that ends at end.
func (w *Walker) narrow(end int) {
	w.end, w.limit = end, min(w.limit, end)
}

// rest returns the bytes from the next header on.
func (w *Walker) rest() []byte { return w.frame[min(w.pos, w.limit):w.limit] }

// add records a header of n bytes and moves past it.
func (w *Walker) add(kind Kind, n int) *Header {
	w.Headers = append(w.Headers, Header{Kind: kind, Off: w.pos, Len: n, End: w.end, Quoted: w.quoted})
	w.pos += n
	return &w.Headers[len(w.Headers)-1]
}

// take records a header of n bytes if all of it is there, and goes on to next.
func (w *Walker) take(kind Kind, n int, next step) step {
	if n > len(w.rest()) {
		return truncated
	}
	w.add(kind, n)
	return next
}

func (w *Walker) stop(s Stop) step {
	w.Stop = s
	return nil
}

func notIP(w *Walker) step       { return w.stop(NotIP) }
func truncated(w *Walker) step   { return w.stop(Truncated) }
func badLink(w *Walker) step     { return w.stop(BadLink) }
func encrypted(w *Walker) step   { return w.stop(Encrypted) }
func unknownLink(w *Walker) step { return w.stop(UnknownLink) }

func be16(b []byte) int { return int(binary.BigEndian.Uint16(b)) }
func le16(b []byte) int { return int(binary.LittleEndian.Uint16(b)) }

func alignUp(n, to int) int { return (n + to - 1) &^ (to - 1) }
