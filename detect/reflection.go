package detect

import (
	"math"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/internal/human"
)

// A mirror is how one protocol reflects.
type mirror struct {
	answers, questions traffic.Shapes
}

var (
	udpMirror = mirror{traffic.Of(traffic.Datagram), traffic.Of(traffic.Datagram)}
	tcpMirror = mirror{traffic.Of(traffic.SYNACK, traffic.Reset), traffic.Of(traffic.SYN, traffic.Knock, traffic.Stream)}
	mirrors   = []mirror{udpMirror, tcpMirror}
)

func (t target) findReflections() {
	for _, m := range mirrors {
		if t.reflecting&m.answers == 0 {
			continue
		}
		rows := t.candidates(m.answers)
		ports, sum := t.Tally(rows, traffic.SrcPort), t.Sum(rows, nil)
		var found []*event
		for _, b := range ports.Top {
			// A flood from random ports has a few flows from every service's.
			if float64(b.Flows) < ports.Flows/200 && float64(b.Packets) < sum.Packets/20 || m == udpMirror && reflectorOn(b.Value) == noReflector {
				continue
			}
			if float64(b.Flows) < t.floodFlows/2 && (float64(b.Packets) < t.floodPackets/5 || reflectorOn(b.Value) == bulkReflector) {
				continue
			}
			if e := t.reflectionFrom(b.Value, rows, m); e != nil {
				t.acceptFlood(e, func(uint16) bool { return true })
				found = append(found, e)
			}
		}
		for _, e := range found {
			t.takeLesser(e, rows, m)
		}
	}
}

// reflectionFrom judges the answers that came from one port.
func (t target) reflectionFrom(port uint16, answers traffic.Rows, m mirror) *event {
	rows := t.Select(answers, func(c *traffic.Cell) bool { return c.SrcPort == port && !t.conversing(c) })
	all := t.Sum(rows, nil)
	big := m == udpMirror && amplified(port, all.PacketSize())
	least := t.floodFlows / 2
	if big && all.Packets >= t.floodPackets/5 { // a few reflectors can each send thousands of packets
		least = 1
	}
	if all.Flows < least || !big && all.Lead(t.asked(port, m, anyCell)) < 1 {
		return nil
	}
	e := t.isolate(rows, least)
	if e == nil {
		return nil
	}
	if e.window.Bursts == 0 && e.sum.Packets >= longFlow*e.sum.Flows {
		e = t.whole(e.rows)
	}
	// Where there is nothing else, what seems to be background is its head and tail.
	if m == udpMirror && reflectorOn(port) == rareReflector && !t.wide && 10*len(rows) >= 9*len(t.Cells) {
		e = t.whole(rows)
	}
	e.kind, e.severity = Reflection, Medium
	s := suspect{target: t, event: e, port: -1}
	big = m == udpMirror && amplified(port, (e.sum.Bytes-e.stray.Bytes)/max(e.sum.Packets-e.stray.Packets, 1))
	// One amplifier is enough, if it is of a kind that never sends so much.
	loud := big && (e.pps() >= t.floodPPS/10 || e.pps() >= t.floodPPS/50 && e.sum.Packets >= t.floodPackets/5 && s.alone())
	if float64(t.Hosts(e.rows, traffic.Src)) < t.reflectors || t.Crowd(e.rows) < t.reflectors/2 {
		if sure := loud && notoriousPort(port) && (e.sudden || t.hears(t.block) || s.alone()); !sure {
			return nil
		}
	}
	if e.rate() < t.floodRate/2 && !loud && (!e.sudden || e.rate() < t.floodRate/8 || !big && !s.unheralded()) || !s.unasked(port, m) {
		return nil
	}
	if m == tcpMirror && !s.isTCPReflection() || m == udpMirror && !s.isUDPReflection(port, big) {
		return nil
	}
	if s.unanswered {
		e.say("the target had not asked for them")
	}
	if big {
		e.say("their packets average %s bytes, far above this service's usual answer", human.Whole(e.sum.PacketSize()))
	}
	return e
}

// asked returns the questions that the target sent to a port. In a whole table
// those that were matched with an answer have been left out already, and the rest
// count only if the input is one in which directions seldom match.
func (t target) asked(port uint16, m mirror, during func(*traffic.Cell) bool) traffic.Sum {
	if t.Sight.Whole && t.Sight.Directions != traffic.OneWay {
		return traffic.Sum{}
	}
	return t.Sum(t.From(t.block), func(c *traffic.Cell) bool {
		return c.DstPort == port && m.questions.Has(c.Shape) && during(c) && (!t.Sight.Whole || t.Mirror(c) == nil)
	})
}

// unasked reports whether the answers far outnumber the target's questions and
// its working conversations with the port.
func (s *suspect) unasked(port uint16, m mirror) bool {
	hit := target{finder: s.finder, block: s.hit(s.event)}
	during := func(c *traffic.Cell) bool { return s.window.Has(c.Tick) }
	asked, proto := hit.asked(port, m, during), s.first(s.event).Proto
	all := s.Sum(s.To(hit.block), func(c *traffic.Cell) bool { return c.Proto == proto && c.SrcPort == port && during(c) })
	client := s.asked(port, m, anyCell).Rows > 0
	if s.sum.Flows-asked.Flows < s.leastShare()*all.Flows || client && !s.outnumbers(s.sum, asked) {
		return false
	}
	if s.window.Bursts == 0 {
		s.stray = s.sum.Part(asked.Flows / s.sum.Flows)
	}
	s.unanswered = s.hears(hit.block)
	return true
}

func (s *suspect) isTCPReflection() bool {
	if s.repliesToScan(s.event) && !s.unanswered {
		return false
	}
	// Resets alone amplify nothing, and are as likely forged.
	if s.Share(s.rows, is(traffic.SYNACK)) < 0.1 && s.Share(s.rows, func(c *traffic.Cell) bool { return c.SrcPort < 1024 }) < 0.5 {
		return false
	}
	if sure := s.large() || s.fast() || s.sudden && (s.unanswered || s.flows() >= 2*s.floodFlows); !sure {
		s.severity = Low
	}
	return s.sudden || s.large() && (s.brisk() || !s.Clock.Known) || s.fast()
}

func (s *suspect) isUDPReflection(port uint16, big bool) bool {
	kind := reflectorOn(port)
	sources, sites := s.Hosts(s.rows, traffic.Src), s.Networks(s.rows, traffic.Src, traffic.Site)
	// Peers and servers talk from the service's port to the same, and devices
	// answer a poller or a broadcast from nearby.
	peers := s.Share(s.rows, func(c *traffic.Cell) bool { return c.DstPort == port }) >= 0.5
	if peers && !big && (!s.sudden || !s.unanswered || !s.large()) {
		return false
	}
	plain := big && (s.unanswered || notoriousPort(port))
	if sites <= 2 && !plain {
		return s.large() && (s.sudden || s.fast()) && (s.unanswered || big || kind == rareReflector)
	}
	switch {
	case kind == bulkReflector && s.sum.PacketSize() >= 600 && s.sum.Packets >= 10*s.sum.Flows && (!s.unanswered || !s.large()):
		return false // downloads
	case big, kind == rareReflector && (!s.wide || s.large()), s.unanswered && (s.sudden || s.large()):
		return true
	case s.unanswered:
		s.severity = Low
		return s.brisk()
	}
	// Without the target's side, these could be the answers to a busy client.
	_, uniform := s.Uniform(s.rows)
	to := s.Tally(s.rows, traffic.DstPort)
	alike := uniform >= 0.5 && (port != 123 || s.sum.PacketSize() > 100)
	tiny := s.Share(s.rows, (*traffic.Cell).Tiny) >= 0.8 && !s.Sight.Thinned
	if s.sudden {
		return alike && tiny || s.large() && s.brisk() && (tiny || alike)
	}
	many := float64(sources) * s.unit() / s.reflectors
	vast := (many >= 100 || many >= 10 && s.alone()) && sites >= 32 && (s.brisk() || !s.Clock.Known)
	if port == 53 || port == 443 || port == 123 || s.wide {
		if !alike && (!tiny || to.Distinct > 8 || port != 53) {
			s.severity = Low
			return vast && tiny && s.fast() && s.alone()
		}
		return vast && s.overwhelming()
	}
	return vast && (tiny || alike || kind != bulkReflector)
}

// takeLesser adds what came with a reflection: answers from services too few to
// count alone, and ICMP errors from hosts that were meant to reflect and did not.
func (t target) takeLesser(e *event, answers traffic.Rows, m mirror) {
	hit, during := t.hit(e), t.during(e)
	rows := t.Select(answers, func(c *traffic.Cell) bool {
		return hit.Has(c.Dst) && (m == tcpMirror && c.SrcPort < 1024 || m == udpMirror && reflectorOn(c.SrcPort) != noReflector) && !t.conversing(c)
	})
	t.Sort(rows, traffic.SrcPort)
	// What goes on before and after the reflection is the target's own business.
	confined := func(rows traffic.Rows) bool {
		return t.Share(rows, during) >= 0.9 && (t.Sight.Whole || len(rows) >= 3)
	}
	const most = 16 // more ports than this are the random ones of another flood
	if ports := t.Tally(rows, traffic.SrcPort); ports.Distinct <= most {
		for run := range t.Runs(rows, traffic.SrcPort) {
			sum := t.Sum(run, nil)
			if confined(run) && t.Hosts(run, traffic.Src) >= 3 && t.asked(t.Cells[run[0]].SrcPort, m, anyCell).Flows < sum.Flows/4 {
				t.take(e, &e.rows, t.Select(run, during))
				e.length = 0
			}
		}
	}
	// Many SSDP devices answer from a port of the moment, with the same messages.
	const ssdp = 1900
	if size := e.sum.PacketSize(); m == udpMirror && t.commonest(e.rows, traffic.SrcPort, 0.5) == ssdp {
		rows := t.Select(answers, func(c *traffic.Cell) bool {
			return hit.Has(c.Dst) && c.SrcPort >= 1024 && !t.conversing(c)
		})
		alike := func(c *traffic.Cell) bool { return math.Abs(float64(c.Size)-size) <= size/3 }
		if len(rows) > 0 && confined(rows) && t.Share(rows, alike) >= 0.8 {
			t.take(e, &e.rows, t.Keep(rows, during))
			e.say("those from other ports than 1900 are of the same size, and many SSDP devices answer from a random port")
			e.length = 0
		}
	}
	errors := t.Select(t.To(hit), is(traffic.ICMPError))
	if t.Share(errors, during) >= 0.5 {
		t.take(e, &e.extras, t.Keep(errors, during))
	}
}
