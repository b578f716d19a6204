package capture

import (
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// A Tally accounts for the frames that a [Decoder] was given: each either gave
// a packet or was skipped. Each part of an IEEE 802.11 A-MSDU is a frame.
type Tally struct {
	Frames int64
	// Skipped counts frames by reason, such as "not_ip".
	Skipped map[string]int64
	// Tunnelled counts, by kind of tunnel, the packets that were counted by
	// their outer header though Decap would have found an inner one.
	Tunnelled map[string]int64
}

// A Decoder turns frames into flow packets. The zero value is ready to use, by
// one goroutine at a time.
type Decoder struct {
	// Decap counts a tunnel's packets by their innermost IP header.
	Decap bool

	walker    layers.Walker
	frames    int64
	skipped   [layers.NumStops]int64
	tunnelled [layers.NumTunnels]int64
	unknown   map[LinkType]int64
}

// Decode appends the IP packets of b to dst.
func (d *Decoder) Decode(b *Block, dst []flow.Packet) []flow.Packet {
	for i := 0; i < len(b.records); i++ {
		records := b.records[i:]
		dst = slices.Grow(dst, len(records))
		n := decodePlain(b.buf, records, dst[len(dst):cap(dst)])
		dst = dst[:len(dst)+n]
		d.frames += int64(n)
		if i += n; i == len(b.records) {
			break
		}
		f := b.Frame(i)
		d.walker.Walk(f.Data, uint16(f.Link), f.WireLen, f.FCS)
		for more := true; more; more = d.walker.Next() {
			var p flow.Packet
			if d.count(&f, &p) {
				dst = append(dst, p)
			}
		}
	}
	return dst
}

// DecodeFrame sets p from the IP packet in f, and reports whether there is one.
// Of an A-MSDU it decodes only the first part.
func (d *Decoder) DecodeFrame(f *Frame, p *flow.Packet) bool {
	d.walker.Walk(f.Data, uint16(f.Link), f.WireLen, f.FCS)
	return d.count(f, p)
}

// count accounts for the walk just made over f, and sets p if it met IP.
func (d *Decoder) count(f *Frame, p *flow.Packet) bool {
	w := &d.walker
	d.frames++
	index := w.Outer
	if d.Decap {
		index = w.Inner
	}
	if index < 0 || d.Decap && w.Stop == layers.TooDeep {
		d.skip(w.Stop)
		return false
	}
	if index != w.Inner {
		d.tunnelled[w.Tunnel]++
	}
	ip := &w.Headers[index]
	*p = flow.Packet{Time: f.Time(), Bytes: uint32(min(ip.End-ip.Off, math.MaxUint32)), Fragment: ip.Fragment}
	p.Proto = ip.Proto
	if b := f.Data[ip.Off:]; ip.Kind == layers.IPv4 {
		p.Src, p.Dst = flow.Addr4(be.Uint32(b[12:])), flow.Addr4(be.Uint32(b[16:]))
	} else {
		p.Src, p.Dst, p.IPv6 = addr6(b[8:]), addr6(b[24:]), true
	}
	switch h, b := w.Segment(index); {
	case h == nil:
	case h.Kind == layers.ICMP || h.Kind == layers.ICMPv6:
		if len(b) >= 2 {
			p.DstPort = be.Uint16(b)
		}
	case len(b) >= 4:
		p.SrcPort, p.DstPort = be.Uint16(b), be.Uint16(b[2:])
		if h.Kind == layers.TCP && len(b) > 13 {
			p.TCPFlags = b[13]
		}
	}
	return true
}

func addr6(b []byte) flow.Addr { return flow.Addr{Hi: be.Uint64(b), Lo: be.Uint64(b[8:])} }

func (d *Decoder) skip(why layers.Stop) {
	if why != layers.UnknownLink {
		d.skipped[why]++
		return
	}
	if d.unknown == nil {
		d.unknown = map[LinkType]int64{}
	}
	d.unknown[LinkType(d.walker.Link)]++
}

// Tally returns the counts since the last call. Its maps are nil when empty.
func (d *Decoder) Tally() Tally {
	t := Tally{Frames: d.frames}
	for why, n := range d.skipped {
		addCount(&t.Skipped, layers.Stop(why).String(), n)
	}
	for link, n := range d.unknown {
		addCount(&t.Skipped, link.numbered(), n)
	}
	for kind, n := range d.tunnelled {
		addCount(&t.Tunnelled, layers.Tunnel(kind).String(), n)
	}
	*d = Decoder{Decap: d.Decap, walker: d.walker}
	return t
}

func addCount(counts *map[string]int64, name string, n int64) {
	if n == 0 {
		return
	}
	if *counts == nil {
		*counts = map[string]int64{}
	}
	(*counts)[name] += n
}
