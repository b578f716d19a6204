package synth

import "github.com/flowsift/flowsift/flow"

// lookAlikes are ordinary traffic with the outline of an attack.
var lookAlikes = []Scenario{
	{"busy_server", "", "very many clients of one web server", busyServer},
	{"cdn", "", "a few caches in one prefix serving many clients", cdn},
	{"nat_gateway", "", "one address opening connections to very many hosts", natGateway},
	{"backup", "", "one long upload", backup},
	{"monitoring_ping", "", "one host pinging the same 150 hosts all the time", monitoringPing},
	{"resolver", "", "a resolver answering a hundred or more ports of one client", resolver},
}

func busyServer(p *plan) {
	p.count = p.size(12, 20)
	server := p.target()
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		c := p.talk(download, p.member(r.below(p.count)), r.ephemeral(), server, 443)
		if c.loops = r.pareto(700, 100); r.percent(2) {
			c.script, c.loops = accepted, 0
		}
		return c
	}
}

func cdn(p *plan) {
	p.count = p.size(6, 10)
	caches := p.member(0).Masked(24, false)
	if p.v6 {
		caches = p.member(0).Masked(64, true)
	}
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		client := p.client(r.zipf(20_000, 50), p.v6)
		c := p.talk(pick(r, download, quic), client, r.ephemeral(), offset(caches, r.between(1, 16)), 443)
		c.outbound, c.loops = true, r.pareto(2000, 200)
		return c
	}
}

func natGateway(p *plan) {
	p.count = p.size(10, 16)
	gateway := p.target()
	p.make = func(_ int64, _ flow.Time, r *rng) conversation {
		rank := r.zipf(50_000, 20)
		c := p.talk(download, gateway, uint16(r.between(1024, 65535)), p.peer(webServers, rank, p.v6), servicePort(rank))
		c.outbound, c.rtt = true, r.between(2*millisecond, 80*millisecond)
		switch kind := r.below(100); {
		case kind < 20:
			c.script, c.dst, c.dstPort = dns, p.peer(nameServers, r.zipf(300, 1), p.v6), 53
		case kind < 24:
			c.script = pick(r, loneSYN, refused)
		default:
			c.loops = r.pareto(700, 100)
		}
		return c
	}
}

func backup(p *plan) {
	transfer(p, p.bulk(20, 35), p.lasts(600, 3600), pick[uint16](&p.rng, 22, 873))
}

func monitoringPing(p *plan) {
	span := int64(p.end - p.start)
	rounds := min(max(span/(30*second), 2), max(int64(p.trace.cfg.Flows)/2000, 2))
	p.count, p.end = p.fixedSize(150), p.start+flow.Time(span/rounds)
	monitor, net := p.attacker(p.slot, p.v6), p.scannedNet(p.slot, p.v6)
	p.make = func(i int64, _ flow.Time, r *rng) conversation {
		c := p.talk(ping, monitor, 0, offset(net, (1+i)%(1<<16)), 0)
		if c.loops, c.gap = rounds-1, span/rounds; r.percent(3) { // a host that is down
			c.script, c.size = lonePing, 56
		}
		return c
	}
}

func resolver(p *plan) {
	p.count = p.fixedSize(p.between(100, 150))
	p.lasts(5, 60)
	client, server := p.target(), p.member(0)
	p.make = func(i int64, _ flow.Time, _ *rng) conversation {
		c := p.talk(dns, client, nthPort(i), server, 53)
		c.outbound, c.rtt = true, 15*millisecond
		return c
	}
}
