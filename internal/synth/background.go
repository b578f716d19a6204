package synth

import (
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

const (
	millisecond = 1000 // in µs, as all spans of time here
	second      = 1000 * millisecond
)

// openConversations bounds how many background conversations are open at once,
// and so the generator's memory: in a denser trace they run faster.
const openConversations = 20_000

// The roles of outside hosts.
const (
	webServers  = 'w'
	nameServers = 'n'
	timeServers = 't'
	visitors    = 'v'
)

// ordinary makes the background's conversations.
type ordinary struct {
	*Trace
	scale, limit int64 // of a transfer's loops; see rng.pareto
	life         int64 // a typical conversation's span
}

// background returns ordinary traffic of about the given size.
func (t *Trace) background(flows, packets int64) *source {
	// Seven conversations in ten are transfers, with three packets in a loop.
	// Without the loops a flow has about three packets. Means are in thousandths.
	meanLoops := max(mulDiv(max(packets, 0), 1000, flows)-3000, 200) * 94 / 100
	// The largest transfer has about 0.7% of the bytes.
	limit := max(mulDiv(flows, meanLoops, 400_000), meanLoops/40, 8)
	// The mean of pareto is about scale × ln(limit/scale), less a half that is
	// lost in rounding down.
	scale := meanLoops
	for range 4 {
		scale = (meanLoops + 450) * 1000 / max(milliLog(limit*1000/scale), 1000)
	}
	o := ordinary{Trace: t, scale: scale, limit: limit}
	o.life = min(mulDiv(int64(t.end-t.start), openConversations, flows), 6*second, int64(t.end-t.start)/20)
	return &source{
		seed: uint64(newRNG(t.cfg.Seed, 'b')), start: t.start, end: t.end,
		count: flows, byFlows: true, make: o.conversation,
	}
}

// milliLog returns about 1000 × ln x.
func milliLog(x int64) int64 {
	whole := int64(bits.Len64(uint64(x|1)) - 1)
	return (whole*1000 + x*1000>>whole - 1000 + 57) * 693 / 1000
}

func (t *Trace) drawIPv6(r *rng) bool { return r.next()>>32 < t.ipv6 }

func (o ordinary) conversation(_ int64, at flow.Time, r *rng) conversation {
	c := conversation{v6: o.drawIPv6(r), srcPort: r.ephemeral(), outbound: true}
	c.src = o.site.client(r.zipf(20_000, 6), c.v6)
	c.rtt = min(r.between(2*millisecond, 120*millisecond), o.life/16)
	c.gap = r.between(o.life/8, o.life)
	switch kind := r.below(100); {
	case kind < 23:
		c.script, c.dstPort = dns, 53
		c.dst = o.site.peer(nameServers, r.zipf(300, 1), c.v6)
	case kind < 25:
		c.script, c.dstPort = ntp, 123
		c.dst = o.site.peer(timeServers, r.zipf(40, 1), c.v6)
	case kind < 26:
		c.script, c.loops = ping, r.below(4)
		c.dst = o.site.peer(webServers, r.zipf(50_000, 50), c.v6)
	case kind < 36:
		c.script, c.dstPort = quic, 443
		c.dst = o.site.peer(webServers, r.zipf(2000, 2), c.v6)
		o.size(&c, at, r)
	default:
		o.connection(&c, at, r)
	}
	return c
}

// connection makes c a TCP connection, out of the site or into it.
func (o ordinary) connection(c *conversation, at flow.Time, r *rng) {
	var rank int64
	if c.outbound = r.percent(65); c.outbound {
		rank = r.zipf(50_000, 2)
		c.dst = o.site.peer(webServers, rank, c.v6)
	} else {
		rank = r.zipf(240, 1)
		c.src, c.dst = o.site.peer(visitors, r.zipf(1_000_000, 40), c.v6), o.site.server(rank, c.v6)
	}
	c.dstPort = servicePort(rank)
	if c.dstPort == 443 && r.percent(12) {
		c.dstPort = 80
	}
	switch fate := r.below(100); {
	case fate < 2:
		c.script, c.loops = loneSYN, r.below(3)
		return
	case fate < 4:
		c.script = refused
		return
	case fate < 7:
		c.script = midstream
	case fate < 15:
		c.script = aborted
	case fate < 25:
		c.script = upload
	case fate < 35 || c.dstPort == 22:
		c.script = chat
	default:
		c.script = download
	}
	o.size(c, at, r)
}

// servicePort returns the TCP port that the server of a rank listens on.
func servicePort(rank int64) uint16 {
	if rank%4 != 3 {
		return 443
	}
	ports := [...]uint16{80, 25, 22, 993, 8443, 80, 587, 5223, 8080, 3478, 1194}
	return ports[rank/4%int64(len(ports))]
}

// size draws the length of a transfer, and paces it to end within the trace.
func (o ordinary) size(c *conversation, at flow.Time, r *rng) {
	c.loops = r.pareto(o.scale, o.limit)
	octaves := int64(bits.Len64(uint64(c.loops)))
	span := min(c.gap*(1+octaves*octaves/4), int64(o.end-at)*3/4)
	c.rtt = min(c.rtt, span/(2*c.loops+8))
	c.gap = span / (2*c.loops + 2)
}

// onePacketFlows returns the worst case for a flow table: n flows, all distinct.
func (t *Trace) onePacketFlows(n int64) *source {
	seed := uint64(newRNG(t.cfg.Seed, '1'))
	return &source{
		seed: seed, start: t.start, end: t.end, count: n,
		make: func(i int64, _ flow.Time, r *rng) conversation {
			c := conversation{script: loneSYN, v6: t.drawIPv6(r)}
			rank := r.zipf(240, 1)
			c.dst, c.dstPort = t.site.server(rank, c.v6), servicePort(rank)
			if r.percent(30) {
				c.script, c.dstPort, c.size = loneUDP, 443, uint16(r.between(20, 1200))
			}
			// A bijection of 39 bits, spread over the source's port and the low
			// three bytes of its address, keeps the flows apart.
			const mask = 1<<39 - 1
			x := (uint64(i) + seed) * 0x9e3779b97f & mask
			x = (x ^ x>>20) * 0xbf58476d1d & mask
			c.src, c.srcPort = t.site.stranger(r, c.v6), uint16(1<<15+x>>24)
			c.src.Lo = c.src.Lo&^(1<<24-1) | x&(1<<24-1)
			return c
		},
	}
}
