package detect_test

import (
	"math/rand/v2"

	"github.com/flowsift/flowsift/flow"
)

// A scene builds a flow table conversation by conversation. Addresses are
// written as IPv4 numbers, and become IPv6 in a scene of that family.
type scene struct {
	*rand.Rand
	ipv6 bool
	// forth and back are the two directions of the conversations.
	forth, back []flow.Record
}

func newScene(ipv6 bool) *scene { return &scene{Rand: rand.New(rand.NewPCG(1, 2)), ipv6: ipv6} }

const (
	sceneStart   = flow.Time(1_700_000_000e6)
	sceneSeconds = 300

	victim   = 0xc000020a // 192.0.2.10
	attacker = 0xcb007142 // 203.0.113.66
	lan      = 0x0a010200 // 10.1.2.0

	synAck   = flow.SYN | flow.ACK
	rstAck   = flow.RST | flow.ACK
	pshAck   = flow.PSH | flow.ACK
	complete = flow.SYN | flow.ACK | flow.PSH | flow.FIN

	echoRequest, echoReply, portUnreachable, timeExceeded = 8 << 8, 0, 3<<8 | 3, 11 << 8
)

// A side is one direction of a conversation. Size is that of an IPv4 packet, and
// a side with varied set has packets of several sizes.
type side struct {
	packets, size int
	flags         uint8
	varied        bool
}

var (
	silence = side{}
	syn     = side{packets: 1, size: 44, flags: flow.SYN}
	refusal = side{packets: 1, size: 40, flags: rstAck}
	welcome = side{packets: 1, size: 44, flags: synAck}
)

func packets(n, size int) side { return side{packets: n, size: size} }

func flagged(flags uint8, n, size int) side { return side{packets: n, size: size, flags: flags} }

// A talk is one conversation. An ICMP one has the request's type as its dstPort.
type talk struct {
	proto            uint8
	src, dst         uint32
	srcPort, dstPort int
	at, lasts        float64 // seconds
	out, in          side
}

func (s *scene) addr(a uint32) flow.Addr {
	if s.ipv6 { // a /16 becomes a /48 and a /24 a /64
		return flow.Addr{Hi: 0x2001<<48 | uint64(a>>16)<<16 | uint64(a>>8&255), Lo: uint64(a & 255)}
	}
	return flow.Addr4(a)
}

func (s *scene) add(t talk) {
	key := flow.Key{Src: s.addr(t.src), Dst: s.addr(t.dst), SrcPort: uint16(t.srcPort), DstPort: uint16(t.dstPort), Proto: t.proto, IPv6: s.ipv6}
	reverse := key.Reverse()
	if t.proto == flow.ICMP {
		reverse.SrcPort, reverse.DstPort = 0, echoReply
		if s.ipv6 {
			types := map[uint16]uint16{echoRequest: 128 << 8, echoReply: 129 << 8, portUnreachable: 1<<8 | 4, timeExceeded: 3 << 8}
			key.Proto, reverse.Proto, key.DstPort, reverse.DstPort = flow.ICMPv6, flow.ICMPv6, types[key.DstPort], types[echoReply]
		}
	}
	record := func(rows *[]flow.Record, k flow.Key, d side, opening uint8) {
		if d.packets == 0 {
			return
		}
		if s.ipv6 {
			d.size += 20
		}
		first := sceneStart + flow.Time(t.at*1e6)
		c := flow.Counts{Packets: int64(d.packets), Bytes: int64(d.packets * d.size), First: first, Last: first, TCPFlags: d.flags, FirstFlags: d.flags}
		if d.packets > 1 {
			c.Last += flow.Time(min(t.lasts, sceneSeconds-t.at) * 1e6)
			if d.flags&flow.SYN != 0 {
				c.FirstFlags &= opening
			} else if d.varied {
				c.FirstFlags &= flow.ACK
			}
		}
		if d.varied && d.packets > 1 {
			c.Bytes++
		}
		if k.Proto == flow.UDP && k.SrcPort == 0 && k.DstPort == 0 {
			c.Fragments = c.Packets
		}
		*rows = append(*rows, flow.WholeRecord(k, c, 1))
	}
	opening := uint8(flow.SYN)
	if t.out.flags == synAck {
		opening = synAck
	}
	record(&s.forth, key, t.out, opening)
	record(&s.back, reverse, t.in, synAck)
}

func (s *scene) between(low, high int) int { return low + s.IntN(high-low+1) }
func (s *scene) percent(p int) bool        { return s.IntN(100) < p }
func (s *scene) port() int                 { return s.between(1024, 65535) }
func (s *scene) stranger() uint32          { return uint32(s.between(0x0b000000, 0xbfffffff)) }
func (s *scene) always() float64           { return s.Float64() * sceneSeconds }
func (s *scene) burst() float64            { return 100 + s.Float64()*60 }

// member returns the same stranger for the same i.
func member(i int) uint32 { return 0x0b000000 + uint32(i+1)*2654435761%0xb0000000 }

func (s *scene) maybe(p int, d side) side {
	if s.percent(p) {
		return d
	}
	return silence
}

// connect adds a real connection of a random size.
func (s *scene) connect(src, dst uint32, port int, at float64) {
	n := 4 + int(s.ExpFloat64()*12)
	s.add(talk{flow.TCP, src, dst, s.port(), port, at, s.ExpFloat64() * 2,
		side{n, s.between(70, 300), complete, true}, side{n + 2, s.between(300, 1400), complete, true}})
}

func (s *scene) lookUp(src, dst uint32, at float64) {
	s.add(talk{flow.UDP, src, dst, s.port(), 53, at, 0, packets(1, s.between(55, 90)), packets(1, s.between(80, 500))})
}

// background adds ordinary clients and servers that have no part in any scene.
func (s *scene) background() {
	for range 1200 {
		if client := 0x0a630000 + uint32(s.IntN(200)); s.percent(25) {
			s.lookUp(client, member(s.IntN(3)), s.always())
		} else {
			s.connect(client, member(1_000_000+s.IntN(6)), 443, s.always())
		}
	}
}

// table joins rows into a table that keeps one flow in every so many.
func (s *scene) table(every int, parts ...[]flow.Record) *flow.Table {
	t := &flow.Table{Meta: flow.Meta{Design: flow.Exact}}
	at := map[flow.Key]int{}
	for _, part := range parts {
		for _, r := range part {
			if i, seen := at[r.Key]; seen {
				t.Rows[i].Add(&r.Counts)
			} else {
				at[r.Key], t.Rows = len(t.Rows), append(t.Rows, r)
			}
		}
	}
	kept := t.Rows[:0]
	for _, r := range t.Rows {
		switch {
		case every == 1 || r.Packets >= 200:
			kept = append(kept, flow.WholeRecord(r.Key, r.Counts, 1))
		case s.IntN(every) == 0:
			kept = append(kept, flow.WholeRecord(r.Key, r.Counts, float64(every)))
		}
	}
	if t.Rows = kept; every > 1 {
		t.Meta.Design, t.Meta.Strata = flow.FlowSample, true
		for i := range t.Rows {
			if r := &t.Rows[i]; r.EstFlows == 1 {
				r.Heavy, r.HeavyPackets, r.HeavyBytes = true, r.Packets, r.Bytes
			}
		}
	}
	t.Sort()
	return t
}

// A view is one way of capturing and sampling a scene.
type view struct {
	name        string
	ipv6, alone bool // alone: without background
	forth, back bool
	every       int
}

var views = []view{
	{"two ways", false, false, true, true, 1},
	{"IPv6", true, false, true, true, 1},
	{"sampled", false, false, true, true, 5},
	{"one way", false, false, true, false, 1},
	{"one way, sampled, IPv6", true, false, true, false, 5},
	{"alone", false, true, true, true, 1},
	{"alone, one way", false, true, true, false, 1},
	{"the way back", false, false, false, true, 1},
}

func (v view) of(build func(*scene)) *flow.Table {
	s := newScene(v.ipv6)
	build(s)
	if !v.alone {
		s.background()
	}
	if !v.forth {
		s.forth = nil
	}
	if !v.back {
		s.back = nil
	}
	return s.table(v.every, s.forth, s.back)
}
