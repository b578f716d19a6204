package anonymize

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/layers"
)

// RewriteOptions say what a [Rewriter] keeps.
type RewriteOptions struct {
	// KeepPayload keeps application data as it is, with any addresses in it.
	KeepPayload bool
}

// A Rewriter anonymizes captured frames, on one goroutine at a time.
//
// It maps the addresses in all the headers that it understands, masks
// link-layer addresses, sets checksums, and cuts the frame where those headers
// end. It keeps the unspecified address, 255.255.255.255 and well-known
// multicast groups.
type Rewriter struct {
	packet
	refuseMasked bool
	tally        Tally
}

// A Tally counts the frames that a [Rewriter] was given, and what they lost.
type Tally struct {
	Frames int64
	// Payloads counts the frames whose application data was cut.
	Payloads int64
	// These count the frames that were cut at something that is not understood: a
	// link type or what it carries, a protocol above IP, a malformed header.
	NotIP, UnknownProtocol, Malformed int64
	// Blanked counts the frames in which an option or field was zeroed, because
	// it is not understood.
	Blanked int64
}

// NewRewriter returns a Rewriter, which has a cache of its own.
func (m *Mapper) NewRewriter(o RewriteOptions) *Rewriter {
	return &Rewriter{
		packet:       packet{mapping: m.acquire(), keepPayload: o.KeepPayload},
		refuseMasked: !m.cfg.Reverse && !m.cfg.Again,
	}
}

// Tally returns the counts so far.
func (r *Rewriter) Tally() Tally { return r.tally }

// Rewrite points f.Data to the anonymized frame, which is valid until the next
// call. The original bytes and f.WireLen stay as they are.
//
// A capture has no metadata to say that it is anonymized. But if the first
// frame with link-layer addresses has masked ones, Rewrite returns
// [ErrAnonymized], unless [Config.Again] is set. There is no other error.
func (r *Rewriter) Rewrite(f *capture.Frame) error {
	f.WireLen = max(f.WireLen, len(f.Data))
	r.in, r.out = f.Data, append(r.out[:0], f.Data...)
	r.notes, r.link = 0, uint16(f.Link)
	w := &r.walkers[0]
	w.Walk(f.Data, r.link, f.WireLen, f.FCS)
	if r.refuseMasked && r.masked(w) {
		return fmt.Errorf("%w, to judge by the masked MAC addresses", ErrAnonymized)
	}

	whole := span{end: len(f.Data), stop: f.WireLen}
	r.cursor = cursor{Walker: w}
	kept := r.next(whole, ends{})
	// The parts of an IEEE 802.11 aggregate follow each other, so what would be
	// cut from one is zeroed if there is another.
	for w.Next() {
		r.cursor = cursor{Walker: w}
		for r.index < len(w.Headers) && w.Headers[r.index].Kind != layers.Subframe {
			r.index++
		}
		if r.index == len(w.Headers) {
			break
		}
		part := whole.skip(w.Headers[r.index].Off)
		clear(r.out[kept:part.off])
		kept = r.next(part, ends{})
	}
	// If nothing was cut, the rest is padding. Wireshark finds no packet in an
	// NFLOG frame that is cut, so there too zeros stand in.
	if r.notes&^blankedOption == 0 || r.link == layers.LinkNFLOG && w.Outer >= 0 {
		clear(r.out[kept:])
		kept = len(r.out)
	}
	if kept == f.WireLen {
		r.checkSequence(w)
	}
	f.Data = r.out[:kept]
	r.count()
	return nil
}

// masked reports whether the frame's first two link-layer addresses are masked.
// The first frame that can tell settles it.
func (r *Rewriter) masked(w *layers.Walker) bool {
	r.spans = r.spans[:0]
	for i := range w.Headers {
		r.spans = w.Headers[i].LinkAddresses(r.in, r.spans)
	}
	n := 0
	for _, s := range r.spans {
		switch string(r.in[s.Off : s.Off+s.Len]) {
		case "\xee\xee\xee\xee\xee\xee", "\xef\xee\xee\xee\xee\xee":
			n++
		case "\xff\xff\xff\xff\xff\xff", "\x00\x00\x00\x00\x00\x00", "":
		default:
			r.refuseMasked = false
			return false
		}
	}
	return n >= 2 // Calico gives one end of a link this very address
}

// checkSequence makes an Ethernet or IEEE 802.11 check sequence that was valid
// so again. It has been zeroed as padding.
func (r *Rewriter) checkSequence(w *layers.Walker) {
	at := len(r.in) - 4
	if at < 0 || binary.LittleEndian.Uint32(r.out[at:]) != 0 || binary.LittleEndian.Uint32(r.in[at:]) == 0 {
		return
	}
	for _, h := range w.Headers {
		if (h.Kind == layers.Ethernet || h.Kind == layers.WiFi) && h.Off < at {
			if crc32.ChecksumIEEE(r.in[h.Off:at]) == binary.LittleEndian.Uint32(r.in[at:]) {
				binary.LittleEndian.PutUint32(r.out[at:], crc32.ChecksumIEEE(r.out[h.Off:at]))
			}
			return
		}
	}
}

func (r *Rewriter) count() {
	t := &r.tally
	t.Frames++
	for i, n := range [...]*int64{&t.Payloads, &t.NotIP, &t.UnknownProtocol, &t.Malformed, &t.Blanked} {
		*n += int64(r.notes >> i & 1)
	}
}
