package detect_test

import (
	"slices"
	"testing"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
)

// crowd sends n flows to the victim in a burst, each from a new source.
func crowd(n int, proto uint8, shape func(s *scene, t *talk)) func(*scene) {
	return func(s *scene) {
		for range n {
			t := talk{proto: proto, src: s.stranger(), dst: victim, srcPort: s.port(), dstPort: 80, at: s.burst(), lasts: 1}
			if !flow.HasPorts(proto) {
				t.srcPort, t.dstPort = 0, 0
			}
			shape(s, &t)
			s.add(t)
		}
	}
}

// torrent sends n long flows to the victim for a minute.
func torrent(n int, proto uint8, port int, out side) func(*scene) {
	return func(s *scene) {
		for i := range n {
			t := talk{proto, member(i), victim, s.port(), port, 100 + s.Float64(), 60, out, silence}
			if !flow.HasPorts(proto) {
				t.srcPort = 0
			}
			s.add(t)
		}
	}
}

func reflection(n, port int, answer func(s *scene) side) func(*scene) {
	return crowd(n, flow.UDP, func(s *scene, t *talk) { t.srcPort, t.dstPort, t.out = port, s.port(), answer(s) })
}

// portScan probes as nmap does: the system ports that are in use and some others.
func portScan(proto uint8, hosts int, out, closed side) func(*scene) {
	return func(s *scene) {
		for h := range uint32(hosts) {
			for i := range 1000 {
				t := talk{proto, attacker, victim + h, 41000, 1 + i*(1+i/150*7), 100 + float64(h)*8 + float64(i)/200, 0, out, closed}
				if out.size == 60 { // connect(2) picks a new port each time
					t.srcPort = s.port()
				}
				if out.flags == flow.SYN && (t.dstPort == 22 || t.dstPort == 80) {
					t.out, t.in = flagged(flow.SYN|flow.RST, 2, 42), welcome
				}
				s.add(t)
			}
		}
	}
}

func sweep(proto uint8, port int, out, answer side, alive int) func(*scene) {
	return func(s *scene) {
		for i := range uint32(254) {
			t := talk{proto, attacker, lan + 1 + i, 41000, port, 100 + float64(i)/20, 1, out, s.maybe(alive, answer)}
			if proto == flow.ICMP {
				t.srcPort = 0
			}
			s.add(t)
		}
	}
}

func all(builds ...func(*scene)) func(*scene) {
	return func(s *scene) {
		for _, build := range builds {
			build(s)
		}
	}
}

// onBusyLink adds traffic that goes on before and after, also in a view that is alone.
func onBusyLink(build func(*scene)) func(*scene) { return all(build, (*scene).background) }

func liveServer(s *scene) {
	for range 4000 {
		if s.percent(3) {
			s.add(talk{flow.TCP, s.stranger(), victim, s.port(), 80, s.always(), 3, flagged(flow.SYN, s.between(1, 3), 60), welcome})
		} else {
			s.connect(s.stranger(), victim, 80, s.always())
		}
	}
}

func liveResolver(s *scene) {
	for range 3000 {
		s.lookUp(victim, member(s.IntN(800)), s.always())
	}
}

func liveNameServer(s *scene) {
	for range 4000 {
		s.lookUp(member(s.IntN(1500)), victim, s.always())
	}
}

var (
	forgedSYNs  = crowd(3000, flow.TCP, func(s *scene, t *talk) { t.out, t.in = syn, s.maybe(50, welcome) })
	ntpAnswers  = reflection(2500, 123, func(s *scene) side { return packets(s.between(1, 100), 468) })
	dnsAnswers  = reflection(2500, 53, func(s *scene) side { return packets(s.between(1, 3), s.between(1200, 1500)) })
	junk        = crowd(3000, flow.UDP, func(s *scene, t *talk) { t.dstPort, t.out = s.port(), packets(1, s.between(100, 1400)) })
	ssdpAnswers = crowd(3000, flow.UDP, func(s *scene, t *talk) {
		t.srcPort, t.out = []int{1900, s.port(), s.port()}[s.IntN(3)], side{4, s.between(280, 380), 0, true}
	})
	closedPorts = func(s *scene) {
		for range 300 {
			s.add(talk{proto: flow.ICMP, src: s.stranger(), dst: victim, dstPort: portUnreachable, at: s.burst(), out: packets(1, 80)})
		}
	}
)

type kinds = []detect.Kind

// Each attack gives just its kinds, above low, in every view of its own direction.
var attacks = []struct {
	name  string
	want  kinds
	build func(*scene)
}{
	{"forged SYNs", kinds{detect.SYNFlood}, forgedSYNs},
	{"forged SYNs on a live server", kinds{detect.SYNFlood}, all(forgedSYNs, liveServer)},
	{"forged SYNs on random ports", kinds{detect.SYNFlood}, crowd(3000, flow.TCP, func(s *scene, t *talk) { t.dstPort, t.out, t.in = s.port(), syn, refusal })},
	{"forged SYNs on two ports", kinds{detect.SYNFlood}, crowd(4000, flow.TCP, func(s *scene, t *talk) { t.dstPort, t.out = 80+363*s.IntN(2), syn })},
	{"forged SYNs in pulses", kinds{detect.SYNFlood}, crowd(4000, flow.TCP, func(s *scene, t *talk) { t.at, t.out = 20+50*float64(s.IntN(5))+5*s.Float64(), syn })},
	{"forged SYNs throughout", kinds{detect.SYNFlood}, crowd(4000, flow.TCP, func(s *scene, t *talk) { t.at, t.out = s.always(), syn })},
	{"SYNs from one source", kinds{detect.SYNFlood}, crowd(4000, flow.TCP, func(_ *scene, t *talk) { t.src, t.out, t.in = attacker, syn, welcome })},
	{"SYNs of one flow", kinds{detect.SYNFlood}, torrent(1, flow.TCP, 80, flagged(flow.SYN, 50_000, 40))},
	{"SYNs of one flow, refused", kinds{detect.SYNFlood}, func(s *scene) {
		s.add(talk{flow.TCP, lan, victim, 4000, 80, 100, 60, flagged(flow.SYN, 50_000, 40), flagged(rstAck, 50_000, 40)})
	}},
	{"SYNs from 30 bots on random ports", kinds{detect.SYNFlood}, crowd(6000, flow.TCP, func(s *scene, t *talk) { t.src, t.dstPort, t.out = member(s.IntN(30)), s.port(), syn })},
	{"a thousand forged SYNs throughout", kinds{detect.SYNFlood}, crowd(1000, flow.TCP, func(s *scene, t *talk) { t.at, t.out = s.always(), syn })},
	{"SYNs with retries on an idle host", kinds{detect.SYNFlood}, onBusyLink(crowd(900, flow.TCP, func(s *scene, t *talk) { t.out = flagged(flow.SYN, s.between(1, 3), 60) }))},
	{"slow SYNs without options from one source", kinds{detect.SYNFlood}, crowd(3000, flow.TCP, func(s *scene, t *talk) {
		t.src, t.at, t.out = attacker, s.always(), flagged(flow.SYN, 1, 40)
	})},
	{"slow SYNs of one flow", kinds{detect.SYNFlood}, torrent(1, flow.TCP, 80, flagged(flow.SYN, 5500, 40))},
	{"four kinds of flags", kinds{detect.TCPFlood}, crowd(4000, flow.TCP, func(s *scene, t *talk) {
		t.out = flagged([]uint8{flow.SYN, flow.ACK, flow.RST, flow.FIN | flow.ACK}[s.IntN(4)], 1, 40)
	})},
	{"ACKs with data from 300 bots", kinds{detect.TCPFlood}, crowd(4000, flow.TCP, func(s *scene, t *talk) {
		t.src, t.out = member(s.IntN(300)), flagged(pshAck, 1, s.between(100, 1400))
	})},
	{"a thousand forged datagrams throughout", kinds{detect.UDPFlood}, crowd(1000, flow.UDP, func(s *scene, t *talk) { t.at, t.out = s.always(), packets(1, 540) })},
	{"forged queries on an idle host", kinds{detect.UDPFlood}, onBusyLink(crowd(900, flow.UDP, func(s *scene, t *talk) { t.dstPort, t.out = 53, packets(1, s.between(60, 90)) }))},
	{"UDP of short flows on random ports", kinds{detect.UDPFlood}, crowd(3000, flow.UDP, func(s *scene, t *talk) {
		t.src, t.dstPort, t.out = member(s.IntN(700)), s.port(), side{s.between(1, 8), s.between(400, 1200), 0, true}
	})},
	{"SSDP reflection from random ports too", kinds{detect.Reflection}, ssdpAnswers},
	{"forged ACKs", kinds{detect.TCPFlood}, crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out, t.in = flagged(flow.ACK, 1, 40), flagged(flow.RST, 1, 40) })},
	{"forged ACKs on a live server", kinds{detect.TCPFlood}, all(liveServer, crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(pshAck, 1, 552) }))},
	{"forged resets", kinds{detect.TCPFlood}, crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(flow.RST, 1, 40) })},
	{"forged Xmas packets", kinds{detect.TCPFlood}, crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(flow.FIN|flow.PSH|flow.URG, 1, 40) })},
	{"ACKs of long flows", kinds{detect.TCPFlood}, torrent(40, flow.TCP, 443, flagged(flow.ACK, 20_000, 40))},
	{"UDP on random ports", kinds{detect.UDPFlood}, junk},
	{"UDP on a live name server", kinds{detect.UDPFlood}, all(liveNameServer, crowd(5000, flow.UDP, func(_ *scene, t *talk) { t.dstPort, t.out = 53, packets(1, 540) }))},
	{"UDP from one source on random ports", kinds{detect.UDPFlood}, crowd(5000, flow.UDP, func(s *scene, t *talk) {
		t.src, t.srcPort, t.dstPort, t.out = attacker, 40000, s.between(1, 65535), packets(1, s.between(60, 1000))
	})},
	{"UDP of one flow", kinds{detect.UDPFlood}, torrent(1, flow.UDP, 80, packets(200_000, 1428))},
	{"UDP of one flow of small packets", kinds{detect.UDPFlood}, torrent(1, flow.UDP, 27015, packets(200_000, 50))},
	{"UDP from 150 bots", kinds{detect.UDPFlood}, torrent(150, flow.UDP, 7777, packets(2000, 1052))},
	{"UDP from 1,000 bots", kinds{detect.UDPFlood}, torrent(1000, flow.UDP, 7777, packets(300, 540))},
	{"fragments", kinds{detect.UDPFlood}, crowd(3000, flow.UDP, func(_ *scene, t *talk) { t.srcPort, t.dstPort, t.out = 0, 0, packets(2, 1500) })},
	{"pings", kinds{detect.ICMPFlood}, crowd(3000, flow.ICMP, func(_ *scene, t *talk) { t.dstPort, t.out, t.in = echoRequest, packets(1, 84), packets(1, 84) })},
	{"ping -f", kinds{detect.ICMPFlood}, torrent(1, flow.ICMP, echoRequest, packets(30_000, 84))},
	{"smurf", kinds{detect.ICMPFlood}, crowd(3000, flow.ICMP, func(_ *scene, t *talk) { t.out = packets(3, 1028) })},
	{"GRE", kinds{detect.IPFlood}, crowd(3000, 47, func(_ *scene, t *talk) { t.out = packets(1, 564) })},
	{"UDP on a /24", kinds{detect.UDPFlood}, crowd(6000, flow.UDP, func(s *scene, t *talk) { t.dst, t.dstPort, t.out = lan+uint32(s.IntN(256)), s.port(), packets(1, 1000) })},
	{"SYNs on a /20", kinds{detect.SYNFlood}, crowd(6000, flow.TCP, func(s *scene, t *talk) { t.dst, t.out = lan&^0xfff+uint32(s.IntN(4096)), syn })},
	{"SYNs thinly on a /16", kinds{detect.SYNFlood}, crowd(6000, flow.TCP, func(s *scene, t *talk) { t.dst, t.out = lan&^0xffff+uint32(s.IntN(65536)), syn })},
	{"SYNs on a /29", kinds{detect.SYNFlood}, crowd(6000, flow.TCP, func(s *scene, t *talk) { t.dst, t.out = lan+uint32(s.IntN(8)), syn })},

	{"NTP reflection", kinds{detect.Reflection}, all(ntpAnswers, closedPorts)},
	{"DNS reflection on a resolver", kinds{detect.Reflection}, all(dnsAnswers, liveResolver)},
	{"DNS and NTP reflection with fragments", kinds{detect.Reflection}, all(dnsAnswers, ntpAnswers, closedPorts, crowd(2500, flow.UDP, func(_ *scene, t *talk) {
		t.srcPort, t.dstPort, t.out = 0, 0, packets(4, 1300)
	}))},
	{"memcached reflection", kinds{detect.Reflection}, func(s *scene) {
		for i := range 25 {
			s.add(talk{flow.UDP, member(i), victim, 11211, 80, 100 + s.Float64(), 60, packets(s.between(300, 9000), 1428), silence})
		}
	}},
	{"DNS reflection by one resolver", kinds{detect.Reflection}, crowd(4000, flow.UDP, func(s *scene, t *talk) {
		t.src, t.srcPort, t.dstPort, t.out = attacker, 53, s.port(), packets(2, 1400)
	})},
	{"SSDP reflection on a /24", kinds{detect.Reflection}, crowd(5000, flow.UDP, func(s *scene, t *talk) {
		t.dst, t.srcPort, t.dstPort, t.out = lan+uint32(s.IntN(256)), 1900, s.port(), side{8, 330, 0, true}
	})},
	{"SYN-ACK reflection", kinds{detect.Reflection}, crowd(3000, flow.TCP, func(s *scene, t *talk) {
		t.srcPort, t.dstPort, t.out, t.in = 443, s.port(), flagged(synAck, s.between(1, 4), 44), s.maybe(40, flagged(flow.RST, 1, 40))
	})},
	{"three vectors at once", kinds{detect.Reflection, detect.SYNFlood, detect.UDPFlood}, all(ntpAnswers, forgedSYNs, junk, liveServer)},
	{"a scan during a flood", kinds{detect.SYNFlood, detect.VerticalScan}, all(forgedSYNs, portScan(flow.TCP, 1, syn, refusal))},

	{"SYN scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, syn, refusal)},
	{"SYN scan of three hosts", kinds{detect.VerticalScan}, portScan(flow.TCP, 3, syn, silence)},
	{"connect scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, flagged(flow.SYN, 1, 60), refusal)},
	{"FIN scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, flagged(flow.FIN, 1, 40), refusal)},
	{"NULL scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, flagged(0, 1, 40), refusal)},
	{"Xmas scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, flagged(flow.FIN|flow.PSH|flow.URG, 1, 40), refusal)},
	{"ACK scan", kinds{detect.VerticalScan}, portScan(flow.TCP, 1, flagged(flow.ACK, 1, 40), flagged(flow.RST, 1, 40))},
	{"UDP scan", kinds{detect.VerticalScan}, portScan(flow.UDP, 1, packets(1, 28), silence)},
	{"scan with decoys", kinds{detect.VerticalScan}, func(s *scene) {
		for i := range 4000 {
			s.add(talk{flow.TCP, member(i % 4), victim, 41000, 1 + i/4, 100 + float64(i)/400, 0, syn, refusal})
		}
	}},
	{"SYN sweep", kinds{detect.HorizontalScan}, sweep(flow.TCP, 445, syn, refusal, 30)},
	{"ACK sweep", kinds{detect.HorizontalScan}, sweep(flow.TCP, 80, flagged(flow.ACK, 1, 40), flagged(flow.RST, 1, 40), 30)},
	{"ping sweep", kinds{detect.HorizontalScan}, sweep(flow.ICMP, echoRequest, packets(2, 28), packets(1, 28), 20)},
	{"SNMP sweep", kinds{detect.HorizontalScan}, sweep(flow.UDP, 161, packets(1, 71), packets(1, 120), 5)},
	{"host discovery, then ports", kinds{detect.VerticalScan}, all(
		func(s *scene) {
			for i := range uint32(256) {
				s.add(talk{flow.ICMP, attacker, victim&^255 + i, 0, echoRequest, 90 + float64(i)/50, 1, packets(2, 28), s.maybe(2, packets(1, 28))})
				s.add(talk{flow.TCP, attacker, victim&^255 + i, 40000, 443, 90 + float64(i)/50, 0, syn, silence})
			}
		}, portScan(flow.TCP, 3, syn, refusal))},
	{"twelve ports on a /24", kinds{detect.HorizontalScan}, func(s *scene) {
		for port := range 12 {
			sweep(flow.TCP, 21+port*40, syn, refusal, 10)(s)
		}
	}},
	{"twelve ports on twelve hosts", kinds{detect.HorizontalScan}, func(s *scene) {
		for i := range 15 * 14 {
			s.add(talk{flow.TCP, attacker, lan + uint32(i%15), 41000, 21 + i/15*40, 100 + float64(i)/50, 0, syn, refusal})
		}
	}},
	{"worm", kinds{detect.HorizontalScan}, crowd(1500, flow.TCP, func(s *scene, t *talk) { t.src, t.dst, t.dstPort, t.at, t.out = attacker, t.src, 23, s.always(), syn })},
	{"sweep by a busy gateway", kinds{detect.HorizontalScan}, all(sweep(flow.TCP, 445, syn, refusal, 30), func(s *scene) {
		for range 3000 {
			s.connect(attacker, member(s.IntN(900)), 443, s.always())
		}
	})},

	{"HTTP flood", kinds{detect.ConnectionFlood}, all(liveServer, crowd(4000, flow.TCP, func(_ *scene, t *talk) {
		t.src, t.out, t.in = attacker, side{6, 90, complete, true}, side{5, 700, complete, true}
	}))},
	{"SSH password guessing", kinds{detect.ConnectionFlood}, crowd(400, flow.TCP, func(s *scene, t *talk) {
		t.src, t.dstPort, t.at, t.lasts, t.out, t.in = attacker, 22, s.always(), 4, side{s.between(12, 20), 130, complete, true}, side{16, 190, complete, true}
	})},
	{"Slowloris", kinds{detect.ConnectionFlood}, crowd(300, flow.TCP, func(s *scene, t *talk) {
		t.src, t.at, t.lasts, t.out, t.in = attacker, 100+s.Float64(), 150, side{14, 75, synAck | flow.PSH, true}, side{12, 52, synAck, true}
	})},
	{"backscatter among failed connections", kinds{detect.Backscatter}, all(
		crowd(3000, flow.TCP, func(s *scene, t *talk) {
			t.src, t.dst, t.srcPort, t.dstPort, t.out = victim, lan&^0xffff+uint32(s.IntN(65536)), 80, s.port(), refusal
		}),
		crowd(80, flow.TCP, func(s *scene, t *talk) {
			t.dst, t.srcPort, t.dstPort, t.out = lan+uint32(s.IntN(900)), 80, s.port(), refusal
		}))},
	{"backscatter", kinds{detect.Backscatter}, crowd(3000, flow.TCP, func(s *scene, t *talk) {
		t.src, t.dst, t.srcPort, t.dstPort, t.out = victim, lan&^0xffff+uint32(s.IntN(65536)), 80, s.port(), welcome
	})},
}

func alarming(findings []detect.Finding) (found kinds, titles []string) {
	for _, f := range findings {
		if titles = append(titles, f.Severity.String()+": "+f.Title); f.Severity > detect.Low {
			found = append(found, f.Kind)
		}
	}
	slices.Sort(found)
	return found, titles
}

func viewsToTest() []view {
	if testing.Short() {
		return views[2:3]
	}
	return views
}

// A capture of an attack is often its first few hundred packets.
func TestBriefCaptures(t *testing.T) {
	for want, shape := range map[detect.Kind]func(*scene, *talk){
		detect.SYNFlood:   func(_ *scene, t *talk) { t.proto, t.out = flow.TCP, syn },
		detect.TCPFlood:   func(_ *scene, t *talk) { t.proto, t.out = flow.TCP, flagged(rstAck, 1, 40) },
		detect.UDPFlood:   func(s *scene, t *talk) { t.dstPort, t.out = s.port(), packets(1, 28) },
		detect.Reflection: func(s *scene, t *talk) { t.srcPort, t.dstPort, t.out = 500, s.port(), packets(1, s.between(200, 400)) },
	} {
		brief := crowd(300, flow.UDP, func(s *scene, t *talk) {
			t.at = s.Float64() / 50
			shape(s, t)
		})
		if got, titles := alarming(find(t, views[6].of(brief)).Findings); !slices.Equal(got, kinds{want}) {
			t.Errorf("want %s, got %q", want, titles)
		}
	}
}

func TestAttacks(t *testing.T) {
	for _, attack := range attacks {
		for _, v := range viewsToTest() {
			if !v.forth {
				continue
			}
			findings := find(t, v.of(attack.build)).Findings
			findings = slices.DeleteFunc(findings, func(f detect.Finding) bool { return f.Kind == detect.HeavyTransfer })
			if got, titles := alarming(findings); !slices.Equal(got, attack.want) || len(findings) > len(got) {
				t.Errorf("%s (%s): want %v, got %q", attack.name, v.name, attack.want, titles)
			}
		}
	}
}
