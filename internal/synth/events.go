package synth

import (
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

var events = []Scenario{
	{"syn_flood", "syn_flood", "forged SYNs onto a live server, which answers some", synFlood},
	{"burst", "syn_flood", "a SYN flood of one minute, below 1% of the flows", burst},
	{"tcp_flood", "tcp_flood", "forged ACKs or resets onto one host", tcpFlood},
	{"udp_flood", "udp_flood", "forged datagrams onto one host", udpFlood},
	{"udp_torrent", "udp_flood", "a few sources sending very many datagrams to one host", udpTorrent},
	{"carpet_bombing", "udp_flood", "a UDP or SYN flood spread over a prefix", carpetBombing},
	{"icmp_flood", "icmp_flood", "echo requests from many sources onto one host", icmpFlood},
	{"reflection", "reflection", "amplified answers, with fragments, ICMP errors and a second service", reflection},
	{"synack_reflection", "reflection", "SYN-ACKs from web servers to a host that sent no SYN", synAckReflection},
	{"horizontal_scan", "horizontal_scan", "one source probing a network by TCP, UDP or ping", horizontalScan},
	{"sweep", "horizontal_scan", "one source probing 200 hosts", sweep},
	{"vertical_scan", "vertical_scan", "one source probing the ports of one host", verticalScan},
	{"three_host_scan", "vertical_scan", "one source probing the ports of three hosts", threeHostScan},
	{"connection_flood", "connection_flood", "one source opening real connections to a live server", connectionFlood},
	{"backscatter", "backscatter", "the replies of a host that is flooded elsewhere", backscatter},
	{"heavy_transfer", "heavy_transfer", "one connection with a large part of the bytes", heavyTransfer},
	{"late_elephant", "heavy_transfer", "the same, in the last twentieth of the trace", lateElephant},
}

func synFlood(p *plan) {
	p.count = p.size(15, 35)
	p.lasts(90, 300)
	forgedSYNs(p, p.liveServer(), pick[int64](&p.rng, 20, 50, 100))
}

func burst(p *plan) {
	p.count = p.size(5, 8)
	p.lasts(60, 60)
	forgedSYNs(p, p.target(), 0)
}

func forgedSYNs(p *plan, victim flow.Addr, answered int64) {
	port := pick[uint16](&p.rng, 443, 443, 80)
	p.note("%d%% answered", answered)
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		s := loneSYN
		if r.percent(answered) {
			s = accepted
		}
		return p.talk(s, p.stranger(r, p.v6), uint16(r.between(1024, 65535)), victim, port)
	}
}

func tcpFlood(p *plan) {
	p.count = p.size(11, 20)
	p.lasts(60, 240)
	victim, port := p.target(), pick[uint16](&p.rng, 80, 443, 22)
	variant := p.below(3)
	s := unanswered(flow.TCP, []uint8{flow.ACK, flow.RST, pshAck}[variant])
	p.note("%s", []string{"ACK", "RST", "PSH-ACK"}[variant])
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		c := p.talk(s, p.stranger(r, p.v6), uint16(r.between(1024, 65535)), victim, port)
		if variant == 2 {
			c.size = 512
		}
		return c
	}
}

func udpFlood(p *plan) {
	p.count = p.size(11, 20)
	p.lasts(60, 240)
	victim, size := p.target(), pick[uint16](&p.rng, 18, 512, 1200)
	port := pick[uint16](&p.rng, 0, 80, 27015) // 0 for random ones
	p.note("%d-byte payloads", size)
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		c := p.talk(loneUDP, p.stranger(r, p.v6), uint16(r.between(1024, 65535)), victim, port)
		if c.size = size; port == 0 {
			c.dstPort = uint16(r.between(1024, 65535))
		}
		if r.percent(2) { // hosts limit the rate of their errors
			c.script = closedUDP
		}
		return c
	}
}

func udpTorrent(p *plan) {
	packets, span := p.bulk(40, 60), p.lasts(30, 90)
	p.together()
	p.count = p.between(3, 12)
	victim, port, size := p.target(), pick[uint16](&p.rng, 80, 3074, 9999), pick[uint16](&p.rng, 32, 100, 400)
	p.note("%d sources, %d-byte payloads", p.count, size)
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		c := p.talk(loneUDP, p.member(i), r.ephemeral(), victim, port)
		c.size, c.loops = size, packets/p.count
		c.spread(span)
		return c
	}
}

func carpetBombing(p *plan) {
	p.count = p.size(15, 25)
	p.lasts(90, 300)
	net, hosts := p.targetNet(p.slot, p.v6), pick[int64](&p.rng, 256, 1024)
	s, port, size := loneUDP, uint16(p.between(1024, 65535)), uint16(p.between(100, 1200))
	if p.percent(40) {
		s, port, size, p.event.Kind = loneSYN, 80, 0, "syn_flood"
	}
	p.note("%d addresses", hosts)
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		c := p.talk(s, p.stranger(r, p.v6), uint16(r.between(1024, 65535)), offset(net, r.below(hosts)), port)
		c.size = size
		return c
	}
}

func icmpFlood(p *plan) {
	p.count = p.size(11, 18)
	p.lasts(60, 240)
	victim, size, answered := p.target(), pick[uint16](&p.rng, 56, 1000), pick[int64](&p.rng, 0, 10)
	p.note("%d-byte payloads, %d%% answered", size, answered)
	echoed := &script{proto: flow.ICMP, open: []step{{sized: true}, {back: true, wait: roundTrip, sized: true}}, loop: lonePing.loop}
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		c := p.talk(lonePing, p.member(i), 0, victim, 0)
		if c.size, c.loops = size, r.below(4); r.percent(answered) {
			c.script = echoed
		}
		return c
	}
}

// An amplifier is a UDP service whose answers have low to high bytes.
type amplifier struct {
	name      string
	port      uint16
	low, high int64
}

var amplifiers = []amplifier{
	{"DNS", 53, 1600, 4000}, {"CLDAP", 389, 1600, 3000}, {"NTP", 123, 440, 440},
	{"SSDP", 1900, 280, 360}, {"memcached", 11211, 1400, 1400},
}

func reflection(p *plan) {
	p.count = p.size(11, 18)
	p.lasts(60, 240)
	victim := p.target()
	// Half of all seeds get a service whose answers are fragmented.
	first := pick[int64](&p.rng, 0, 0, 1, 2, 3, 4)
	main, other := amplifiers[first], amplifiers[(first+p.between(1, 4))%int64(len(amplifiers))]
	otherShare := pick[int64](&p.rng, 0, 15, 25)
	p.event.mainPort = main.port
	if p.note("%s", main.name); otherShare > 0 {
		p.note("%d%% %s", otherShare, other.name)
	}
	// Some would-be reflectors have closed the port, and tell the victim so.
	closed := &script{proto: flow.UDP, open: []step{{unreachable: true}}}
	rejected := &script{proto: flow.UDP, open: closedUDP.open, loop: loneUDP.loop}
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		a := main
		if r.percent(otherShare) {
			a = other
		}
		c := p.talk(loneUDP, p.member(i), a.port, victim, uint16(r.between(1024, 65535)))
		c.size, c.loops = uint16(r.between(a.low, a.high)), r.below(3)
		switch fate := r.below(100); {
		case fate < 4:
			c.script, c.loops = closed, 0
		case fate < 7:
			c.script = rejected
		}
		return c
	}
}

func synAckReflection(p *plan) {
	p.count = p.size(11, 18)
	p.lasts(60, 240)
	victim, port, reset := p.target(), pick[uint16](&p.rng, 80, 443), pick[int64](&p.rng, 0, 30)
	p.note("%d%% reset", reset)
	repeated := unanswered(flow.TCP, synAck)
	answered := &script{proto: flow.TCP, open: []step{{flags: synAck}, {back: true, wait: roundTrip, flags: flow.RST}}}
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		c := p.talk(answered, p.member(r.below(p.count/3+1)), port, victim, uint16(r.between(1024, 65535)))
		if !r.percent(reset) {
			c.script, c.loops, c.gap = repeated, r.below(4), second
		}
		return c
	}
}

func horizontalScan(p *plan) {
	p.count = p.size(11, 20)
	p.lasts(120, 300)
	probeHosts(p, pick[uint8](&p.rng, flow.TCP, flow.TCP, flow.TCP, flow.UDP, flow.ICMP))
}

func sweep(p *plan) {
	p.count = p.fixedSize(200)
	p.lasts(10, 60)
	probeHosts(p, flow.TCP)
}

func probeHosts(p *plan, proto uint8) {
	scanner, net := p.attacker(p.slot, p.v6), p.scannedNet(p.slot, p.v6)
	hosts := min(int64(1)<<bits.Len64(uint64(p.count-1)), 1<<16)
	stride, fixedPort, alive := pick[int64](&p.rng, 1, 40503), p.percent(50), p.between(10, 40)
	silent, answered, port, size := loneSYN, refused, pick[uint16](&p.rng, 22, 23, 445, 3389), uint16(0)
	switch proto {
	case flow.UDP:
		silent, answered, port, size = loneUDP, closedUDP, pick[uint16](&p.rng, 161, 5060), 60
	case flow.ICMP:
		silent, answered, size = lonePing, ping, 56
	}
	p.note("%s, %d%% of hosts answer", flow.ProtoName(proto), alive)
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		c := p.talk(silent, scanner, nthPort(i), offset(net, i*stride%hosts), port)
		if c.size = size; fixedPort {
			c.srcPort = nthPort(i / hosts)
		}
		if r.percent(alive) {
			if c.script = answered; proto == flow.TCP && r.percent(10) {
				c.script = halfOpen
			}
		}
		return c
	}
}

func verticalScan(p *plan) {
	p.count = p.size(11, 16)
	probePorts(p, 1)
}

func threeHostScan(p *plan) {
	p.count = p.size(11, 16)
	probePorts(p, 3)
}

func probePorts(p *plan, hosts int64) {
	p.lasts(60, 240)
	scanner, first := p.attacker(p.slot, p.v6), p.target()
	stride, closed := pick[int64](&p.rng, 1, 7919), pick[int64](&p.rng, 0, 90, 100)
	p.note("%d%% of ports reset", closed)
	ports := min((p.count+hosts-1)/hosts, 65535)
	if ports%stride == 0 {
		stride = 1
	}
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		n := i / hosts
		c := p.talk(loneSYN, scanner, nthPort(n/ports), offset(first, i%hosts), uint16(1+n*stride%ports))
		if c.dstPort == 22 || c.dstPort == 80 || c.dstPort == 443 {
			c.script = halfOpen
		} else if r.percent(closed) {
			c.script = refused
		}
		return c
	}
}

func connectionFlood(p *plan) {
	// One source has only so many ports for one service.
	p.count = min(p.size(11, 16), 64512)
	p.lasts(60, 240)
	client, server, s := p.attacker(p.slot, p.v6), p.liveServer(), pick(&p.rng, download, aborted)
	p.make = func(i int64, _ flow.Time, _ *rng) conversation {
		return p.talk(s, client, uint16(1024+(31744+i)%64512), server, 443)
	}
}

func backscatter(p *plan) {
	p.count = p.size(11, 16)
	p.lasts(120, 300)
	victim, port, net := p.attacker(p.slot, p.v6), pick[uint16](&p.rng, 80, 443, 25565), p.scannedNet(p.slot, p.v6)
	variant := p.below(2)
	s := unanswered(flow.TCP, []uint8{synAck, rstAck}[variant])
	p.note("%s", []string{"SYN-ACK", "RST-ACK"}[variant])
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		return p.talk(s, victim, port, offset(net, r.below(1<<16)), uint16(r.between(1024, 65535)))
	}
}

func heavyTransfer(p *plan) {
	transfer(p, p.bulk(110, 140), p.lasts(120, 300), pick[uint16](&p.rng, 22, 443))
}

// lateElephant begins when every sampler's memory has long been full.
func lateElephant(p *plan) {
	span := int64(p.end-p.start) / 20
	p.start = p.end - flow.Time(span)
	transfer(p, p.bulk(110, 140), span*9/10, 443)
}

// transfer makes one connection that sends about so many packets to the site.
func transfer(p *plan, packets, span int64, port uint16) {
	p.together()
	p.count = 1
	c := p.talk(upload, p.attacker(p.slot, p.v6), p.ephemeral(), p.target(), port)
	c.loops = packets / int64(len(upload.loop))
	c.spread(span)
	p.make = func(int64, flow.Time, *rng) conversation { return c }
}
