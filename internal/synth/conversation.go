package synth

import "github.com/flowsift/flowsift/flow"

// A conversation is one run of a script between two ends.
type conversation struct {
	script           *script
	src, dst         flow.Addr // src begins
	srcPort, dstPort uint16
	v6               bool
	outbound         bool   // src is inside the site
	size             uint16 // of the payloads that the script leaves open
	loops            int64
	rtt, gap         int64 // µs

	at    flow.Time // of the next step
	steps []step    // what is left of the current part of the script
	seq   [2]uint32 // forth and back; for ICMP, the echo's number
	id    uint16    // of a DNS query or an echo
	rng   rng
}

// A packet is a flow.Packet and what else its frame needs.
type packet struct {
	flow.Packet
	noise    uint64 // seeds the IP identification and the payload
	seq, ack uint32 // for unreachable, seq holds the quoted ports
	id       uint16
	// For a fragment: where it starts in its datagram, and the datagram's
	// length, both counted from the UDP header.
	fragOffset, datagram uint16
	back, inbound        bool
	unreachable          bool
}

const (
	echoRequest4, echoReply4, portUnreachable4 = 8 << 8, 0, 3<<8 | 3
	echoRequest6, echoReply6, portUnreachable6 = 128 << 8, 129 << 8, 1<<8 | 4
)

func ipHeaderLen(v6 bool) int {
	if v6 {
		return 40
	}
	return 20
}

// begin readies c to send its first packet at the given time.
func (c *conversation) begin(at flow.Time, seed uint64) {
	c.at, c.rng, c.steps = at, rng(seed), c.script.open
	x := c.rng.next()
	c.id = uint16(x >> 16)
	if c.script.proto == flow.TCP {
		c.seq = [2]uint32{uint32(x), uint32(x >> 32)}
	}
}

// run appends the packets that c sends before the given time. It leaves no
// steps once the conversation is over.
func (c *conversation) run(out []packet, until flow.Time, oneWay bool) []packet {
	for c.at < until {
		if s := &c.steps[0]; !oneWay || s.back == c.outbound {
			out = c.send(out, s)
		}
		if c.steps = c.steps[1:]; len(c.steps) == 0 {
			switch c.loops--; {
			case c.loops >= 0:
				c.steps = c.script.loop
			case c.loops == -1:
				c.steps = c.script.close
			}
			if len(c.steps) == 0 {
				break
			}
		}
		switch c.steps[0].wait {
		case atOnce:
			c.at += flow.Time(c.rng.between(1, 2*min(c.gap/8, 30)+1))
		case roundTrip:
			c.at += flow.Time(1 + c.rtt)
		case pause:
			c.at += flow.Time(1 + c.rng.between(c.gap/2, c.gap+c.gap/2))
		}
	}
	return out
}

func (c *conversation) send(out []packet, s *step) []packet {
	out = append(out, packet{})
	p := &out[len(out)-1]
	p.Time, p.IPv6, p.Proto = c.at, c.v6, c.script.proto
	p.noise, p.id, p.back, p.inbound = c.rng.next(), c.id, s.back, s.back == c.outbound
	side := 0
	if s.back {
		side = 1
		p.Src, p.Dst, p.SrcPort, p.DstPort = c.dst, c.src, c.dstPort, c.srcPort
	} else {
		p.Src, p.Dst, p.SrcPort, p.DstPort = c.src, c.dst, c.srcPort, c.dstPort
	}
	payload := int(s.low) + int(p.noise>>48)*(int(s.high-s.low)+1)>>16
	if s.sized {
		payload = int(c.size)
	}
	header := ipHeaderLen(c.v6)
	switch {
	case s.unreachable:
		p.unreachable, p.seq = true, uint32(p.DstPort)<<16|uint32(p.SrcPort)
		p.setICMP(portUnreachable4, portUnreachable6)
		p.Bytes = uint32(2 * (header + 8))
	case p.Proto == flow.TCP:
		payload = min(payload, mtu-header-20)
		p.Bytes, p.TCPFlags = uint32(header+20+payload), s.flags
		p.seq, p.ack = c.seq[side], c.seq[1-side]
		c.seq[side] += uint32(payload)
		if s.flags&(flow.SYN|flow.FIN) != 0 {
			c.seq[side]++
		}
	case p.Proto == flow.ICMP:
		if s.back {
			p.setICMP(echoReply4, echoReply6)
		} else {
			p.setICMP(echoRequest4, echoRequest6)
		}
		c.seq[side]++
		p.Bytes, p.seq = uint32(header+8+payload), c.seq[side]
	case header+8+payload > mtu:
		return fragment(out[:len(out)-1], *p, 8+payload)
	default:
		p.Bytes = uint32(header + 8 + payload)
	}
	return out
}

func (p *packet) setICMP(typeCode4, typeCode6 uint16) {
	p.Proto, p.SrcPort, p.DstPort = flow.ICMP, 0, typeCode4
	if p.IPv6 {
		p.Proto, p.DstPort = flow.ICMPv6, typeCode6
	}
}

// fragment appends the fragments of a UDP datagram of the given length.
func fragment(out []packet, p packet, length int) []packet {
	header := ipHeaderLen(p.IPv6)
	if p.IPv6 {
		header += 8
	}
	room := (mtu - header) &^ 7
	p.Fragment, p.datagram = true, uint16(length)
	for at := 0; at < length; at += room {
		p.fragOffset, p.Bytes = uint16(at), uint32(header+min(room, length-at))
		out = append(out, p)
		p.SrcPort, p.DstPort = 0, 0
	}
	return out
}

// extent returns how many flows and packets c will have, without running it.
func (c *conversation) extent(oneWay bool) (flows, packets int64) {
	var forth, back, fragments int64
	count := func(steps []step, times int64) {
		for i := range steps {
			s := &steps[i]
			if times == 0 || oneWay && s.back != c.outbound {
				continue
			}
			packets += times
			if s.back {
				back = 1
			} else {
				forth = 1
			}
			if s.sized && c.size > mtu {
				packets += times * int64(c.size/mtu)
				fragments = 1
			}
		}
	}
	count(c.script.open, 1)
	count(c.script.loop, c.loops)
	count(c.script.close, 1)
	return forth + back + fragments, packets
}

// spread paces c's loops to last for about span µs.
func (c *conversation) spread(span int64) {
	c.gap = span / max(c.loops, 1)
	// The steps that follow at once take their time too.
	c.gap = max(c.gap-int64(len(c.script.loop)-1)*(min(c.gap/8, 30)+1)-1, 0)
}
