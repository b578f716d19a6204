package detect_test

import (
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func times(n int, add func(s *scene, i int)) func(*scene) {
	return func(s *scene) {
		for i := range n {
			add(s, i)
		}
	}
}

func stream(proto uint8, srcPort, dstPort int, out, in side) func(*scene) {
	return func(s *scene) { s.add(talk{proto, attacker, victim, srcPort, dstPort, 100, 60, out, in}) }
}

// Each of these has the outline of an attack, and is none.
var ordinary = map[string]func(*scene){
	"web server":  liveServer,
	"name server": liveNameServer,
	"resolver":    liveResolver,
	"fast name server": times(6000, func(s *scene, _ int) {
		s.lookUp(member(s.IntN(4000)), victim, 100+s.Float64()*3)
		if s.IntN(2) == 0 { // the capture is of these three seconds
			s.connect(s.stranger(), victim+1, 443, 100+s.Float64()*3)
		}
	}),
	"fast resolver":     times(6000, func(s *scene, _ int) { s.lookUp(victim, member(s.IntN(4000)), s.always()) }),
	"burst of look-ups": times(600, func(s *scene, _ int) { s.lookUp(lan+5, lan+1, 100+s.Float64()*10) }),
	"time server": times(7000, func(s *scene, _ int) {
		s.add(talk{flow.UDP, s.stranger(), victim, []int{123, s.port()}[s.IntN(2)], 123, s.always(), 0, packets(1, 76), packets(1, 76)})
	}),
	"flash crowd": all(liveServer, times(5000, func(s *scene, _ int) {
		if s.percent(4) {
			s.add(talk{flow.TCP, s.stranger(), victim, s.port(), 80, s.burst(), 3, flagged(flow.SYN, s.between(1, 3), 60), welcome})
		} else {
			s.connect(s.stranger(), victim, 80, s.burst())
		}
	})),
	"NAT gateway": times(6000, func(s *scene, _ int) {
		switch peer := member(int(s.ExpFloat64() * 300)); {
		case s.percent(6):
			s.add(talk{flow.TCP, victim, s.stranger(), s.port(), 443, s.always(), 3, flagged(flow.SYN, s.between(1, 3), 60), s.maybe(50, refusal)})
		case s.percent(30):
			s.add(talk{flow.UDP, victim, peer, s.port(), 443, s.always(), 5, side{s.between(3, 40), 200, 0, true}, side{s.between(3, 190), 1200, 0, true}})
		case s.percent(40):
			s.connect(victim, member(0), 443, s.always())
		default:
			s.connect(victim, peer, 443, s.always())
		}
	}),
	"load balancer": times(5000, func(s *scene, i int) {
		s.add(talk{flow.TCP, lan + 1, lan + 10 + uint32(i%2), s.port(), 8080, s.always(), 0.1, side{6, 120, complete, true}, side{6, s.between(200, 900), complete, true}})
	}),
	"crawler": times(3000, func(s *scene, _ int) {
		if s.percent(25) {
			s.add(talk{flow.TCP, attacker, s.stranger(), s.port(), 80, s.burst(), 3, flagged(flow.SYN, 3, 60), silence})
		} else {
			s.connect(attacker, s.stranger(), 80, s.burst())
		}
	}),
	"TCP health checks": times(3000, func(s *scene, i int) {
		s.add(talk{flow.TCP, attacker, lan + uint32(i%100), s.port(), 443, float64(i) / 10, 0, side{4, 54, synAck | flow.FIN, true}, side{2, 56, synAck | flow.FIN, true}})
	}),
	"monitoring ping": times(250, func(s *scene, i int) {
		s.add(talk{flow.ICMP, attacker, lan + uint32(i), 0, echoRequest, s.Float64() * 60, 240, packets(5, 84), s.maybe(95, packets(5, 84))})
	}),
	"lossy network": times(12_000, func(s *scene, _ int) {
		if client, server := member(s.IntN(20)), lan+uint32(s.IntN(2)*s.IntN(200)); s.percent(40) {
			s.add(talk{flow.TCP, client, server, s.port(), 443, s.always(), 0, syn, silence})
		} else {
			s.connect(client, server, 443, s.always())
		}
	}),
	"mail server with bounces": times(400, func(s *scene, _ int) {
		if s.percent(88) {
			s.add(talk{flow.TCP, attacker, s.stranger(), s.port(), 25, s.always(), 7, flagged(flow.SYN, 4, 60), silence})
		} else {
			s.connect(attacker, s.stranger(), 25, s.always())
		}
	}),
	"game lobby": times(150, func(s *scene, _ int) {
		s.add(talk{flow.UDP, attacker, s.stranger(), 3074, 3074, s.burst(), 1, packets(2, 55), s.maybe(50, packets(1, 55))})
	}),
	"ping target": times(1500, func(s *scene, i int) {
		s.add(talk{flow.ICMP, member(i), victim, 0, echoRequest, s.Float64() * 20, 280, packets(30, 84), packets(30, 84)})
	}),
	"SNMP poller": times(4000, func(s *scene, i int) {
		s.add(talk{flow.UDP, attacker, lan&^0xfff + uint32(i%800), s.port(), 161, float64(i/800*60) + s.Float64()*10, 1,
			side{s.between(1, 30), s.between(70, 120), 0, true}, side{s.between(1, 30), s.between(100, 900), 0, true}})
	}),
	"traceroutes": times(900, func(s *scene, i int) {
		s.add(talk{flow.UDP, attacker, member(i / 90), s.port(), 33434 + i%90, 100 + float64(i)/30, 0, packets(1, 60), silence})
		s.add(talk{flow.ICMP, member(5000 + i/3), attacker, 0, timeExceeded, 100 + float64(i)/30, 0, packets(1, 56), silence})
	}),
	"BitTorrent": times(5000, func(s *scene, _ int) {
		port, at := []int{6881, s.port(), s.port()}[s.IntN(3)], 100+s.Float64()*200
		switch {
		case s.percent(60):
			s.add(talk{flow.UDP, victim, s.stranger(), 51413, port, at, 1, packets(1, []int{95, 131, 134}[s.IntN(3)]), s.maybe(45, packets(1, s.between(90, 400)))})
		case s.percent(75):
			s.add(talk{flow.TCP, victim, s.stranger(), s.port(), port, at, 7, flagged(flow.SYN, 3, 60), s.maybe(20, refusal)})
		default:
			s.connect(victim, s.stranger(), port, at)
		}
	}),
	"peer that has left": times(900, func(s *scene, _ int) {
		s.add(talk{flow.TCP, member(s.IntN(400)), victim, s.port(), 51413, s.always(), 7, flagged(flow.SYN, 3, 60), silence})
		s.add(talk{flow.UDP, member(s.IntN(700)), victim, s.port(), 51413, s.always(), 7, packets(s.between(1, 3), s.between(48, 140)), silence})
	}),
	"passive FTP": times(400, func(s *scene, i int) { s.connect(attacker, victim, 50000+i, s.burst()) }),
	"voice calls": times(400, func(s *scene, i int) {
		s.add(talk{flow.UDP, member(i % 20), victim, 10000 + 2*i, 20000 + 2*i, s.always() / 2, 120, packets(6000, 200), packets(6000, 200)})
	}),
	"game server": times(120, func(s *scene, i int) {
		s.add(talk{flow.UDP, member(i), victim, s.port(), 27015, 100 + s.Float64()*5, 150, side{9600, 90, 0, true}, side{9600, 400, 0, true}})
	}),
	"syslog collector": times(7000, func(s *scene, i int) {
		s.add(talk{flow.UDP, lan + uint32(i%200), victim, s.port(), 514, s.always(), 0, packets(1, s.between(100, 700)), silence})
	}),
	"VXLAN": times(7000, func(s *scene, i int) {
		out := side{s.between(1, 60), s.between(100, 1400), 0, true}
		s.add(talk{flow.UDP, lan + uint32(i%2), lan + uint32(1-i%2), s.between(49152, 65535), 4789, s.always(), 1, out, silence})
	}),
	"device discovery": times(120, func(s *scene, i int) {
		s.add(talk{flow.UDP, lan + uint32(i), lan + 200, 1900, 50000, 100 + s.Float64(), 1, side{4, 350, 0, true}, silence})
		s.add(talk{flow.UDP, lan + uint32(i), 0xe00000fb, 5353, 5353, s.Float64(), 290, side{40, 300, 0, true}, silence})
	}),
	"idle connections": times(5000, func(s *scene, _ int) {
		n := s.between(1, 4)
		s.add(talk{flow.TCP, s.stranger(), victim, s.port(), 5223, s.Float64() * 100, 200, flagged(flow.ACK, n, 52), flagged(flow.ACK, n, 52)})
	}),
	"WebSockets of one office": times(300, func(s *scene, _ int) {
		s.add(talk{flow.TCP, attacker, victim, s.port(), 443, s.always() * 0.7, 90, side{20, 150, synAck | flow.PSH, true}, side{24, 500, synAck | flow.PSH, true}})
	}),
	"background radiation": times(7000, func(s *scene, _ int) {
		s.add(talk{flow.TCP, s.stranger(), lan&^0xfff + uint32(s.IntN(4096)), s.port(), []int{23, 445, 22, s.port()}[s.IntN(4)], s.always(), 0, syn, silence})
	}),
	"busy clients on a lossy network": times(20_000, func(s *scene, _ int) {
		client, server, port := member(s.IntN(3)), lan+uint32(s.IntN(230)), s.port()
		if s.percent(60) {
			s.add(talk{flow.TCP, client, server, s.port(), port, s.always(), 0, syn, silence})
		} else {
			s.connect(client, server, port, s.always())
		}
	}),
	"gateway that also pings and logs in": times(6000, func(s *scene, i int) {
		switch server := lan + uint32(i%200); {
		case i < 200:
			s.add(talk{flow.ICMP, attacker, server, 0, echoRequest, s.always(), 0, packets(1, 84), silence})
		case i < 400:
			s.connect(attacker, victim, 22, s.always())
		default:
			s.connect([]uint32{attacker, member(i % 7)}[s.IntN(2)], server, 443, s.always())
		}
	}),
	"IPsec in fragments":             all(stream(flow.UDP, 4500, 4500, packets(400_000, 1500), side{200_000, 150, 0, true}), stream(flow.UDP, 0, 0, packets(400_000, 92), silence)),
	"upload routed another way back": stream(flow.TCP, 50000, 873, flagged(flow.ACK, 900_000, 1500), silence),
	"backup":                         stream(flow.TCP, 50000, 22, side{900_000, 1500, complete, true}, side{450_000, 52, complete, true}),
	"download under way":             stream(flow.TCP, 443, 50000, flagged(flow.ACK, 900_000, 1500), flagged(flow.ACK, 450_000, 52)),
	"aborted download":               stream(flow.TCP, 443, 50000, side{90_000, 1500, pshAck, true}, side{45_000, 52, flow.ACK | flow.RST, true}),
	"upload under way":               stream(flow.TCP, 50000, 443, side{90_000, 1500, synAck | flow.PSH, true}, side{45_000, 52, synAck, true}),
	"QUIC download":                  stream(flow.UDP, 443, 50000, side{900_000, 1280, 0, true}, side{90_000, 70, 0, true}),
	"WireGuard":                      stream(flow.UDP, 51820, 51820, side{900_000, 1450, 0, true}, side{400_000, 124, 0, true}),
	"video feed":                     stream(flow.UDP, 40000, 5004, packets(120_000, 1356), silence),
	"flow export":                    stream(flow.UDP, 40000, 2055, packets(120_000, 1492), silence),
}

func TestAnsweredRoundOfPingsIsNoSweep(t *testing.T) {
	for _, v := range views[:3] {
		if got, titles := alarming(find(t, v.of(sweep(flow.ICMP, echoRequest, packets(1, 84), packets(1, 84), 97))).Findings); len(got) > 0 {
			t.Errorf("%s: %q", v.name, titles)
		}
	}
}

func TestOrdinaryTrafficRaisesNoAlarm(t *testing.T) {
	for name, build := range ordinary {
		for _, v := range viewsToTest() {
			if name == "fast name server" && !v.alone {
				continue
			}
			if got, titles := alarming(find(t, v.of(build)).Findings); len(got) > 0 {
				t.Errorf("%s (%s): %q", name, v.name, titles)
			}
		}
	}
}
