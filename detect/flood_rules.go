package detect

import (
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// A suspect is the traffic of one vector to some ports of a target.
type suspect struct {
	target
	*event
	vector *vector
	port   int // or -1 for all the ports that are not busy
	onPort func(uint16) bool
	// answered is set if the target answered most of the flows, and unanswered
	// if it did not and the input would have shown it. Both can be false.
	answered, unanswered bool
}

// alone reports whether the flows are most of the input, and go to a target that
// says nothing. Captures of attacks are mostly cut down to that, and then have
// neither calm times nor answers to judge by.
func (s *suspect) alone() bool {
	if !(2*s.sum.Packets >= s.estimator.Total(flow.Packets)) && 2*len(s.rows) < len(s.Cells) {
		return false
	}
	return s.Sum(s.From(s.block), is(traffic.Datagram, traffic.Served, traffic.Stream, traffic.Raw)).Packets < s.sum.Packets/50
}

func (s *suspect) large() bool {
	return s.flows() >= 10*s.floodFlows || s.flows() >= s.floodFlows && s.brisk() && s.alone()
}

func (s *suspect) brisk() bool { return s.rate() >= 10*s.floodRate }

// fast counts every packet under packet sampling, where each may be a flow.
func (s *suspect) fast() bool {
	return s.rate() >= s.fastRate || s.Sight.Thinned && s.pps() >= 10*s.fastRate
}

// forged reports whether the sources look made up: nearly each one sends a
// single packet and is never seen again. Real clients retry.
func (s *suspect) forged() bool {
	return s.unretried() && 10*s.Hosts(s.rows, traffic.Src) >= 9*len(s.rows)
}

// overwhelming reports whether the flows are fast, or brisk and all there is.
func (s *suspect) overwhelming() bool {
	return s.fast() || s.large() && (s.brisk() || !s.Clock.Known) && s.alone()
}

// steadyForgery reports whether forged sources are nearly all that the target
// gets, for so long that real ones would have been seen again. It stands in for
// suddenness when a flood lasts as long as the recording.
func (s *suspect) steadyForgery() bool {
	const long = 30 // seconds
	if s.wide || !s.Clock.Known || s.window.Seconds < long || s.flows() < 2*s.floodFlows || !s.forged() {
		return false
	}
	return s.sum.Flows >= 0.9*s.Sum(s.To(s.block), func(c *traffic.Cell) bool { return !c.Claimed }).Flows
}

// unheralded reports whether the flows are many, and came where there had been
// next to none.
func (s *suspect) unheralded() bool {
	return s.sudden && s.flows() >= 2*s.floodFlows && s.window.Background*5*s.burstFactor <= s.rate()
}

// unretried reports whether nearly every flow is one packet.
func (s *suspect) unretried() bool { return !s.Sight.Thinned && s.Share(s.rows, single) >= 0.9 }

// tryCrowd judges rows as a flood of many flows.
func (s *suspect) tryCrowd(rows traffic.Rows) {
	if s.event = s.isolate(rows, s.floodFlows); s.event == nil {
		return
	}
	if s.rate() < s.floodRate && (s.rate() < s.floodRate/4 || !s.unheralded()) {
		return
	}
	if s.wide && !s.carpets() {
		return
	}
	// A few flows beside those of one source are the target's ordinary traffic.
	if source, own := s.mainSource(s.rows); own >= 0.95 && own < 1 {
		s.rows = s.Select(s.rows, func(c *traffic.Cell) bool { return c.Src == source })
		s.sum, s.stray = s.Sum(s.rows, nil), traffic.Sum{}
	}
	if s.Share(s.rows, (*traffic.Cell).Tiny) >= 0.95 {
		s.rows = s.Select(s.rows, func(c *traffic.Cell) bool { return c.Count < longFlow })
		s.sum = s.Sum(s.rows, nil)
	}
	if s.kind, s.severity = s.vector.kind, Medium; s.vector.crowd(s) {
		s.acceptFlood(s.event, s.onPort)
	}
}

// carpets reports whether a network gets more than it always does.
func (s *suspect) carpets() bool {
	hosts := float64(s.Hosts(s.rows, traffic.Dst))
	if float64(len(s.rows)) < hosts*max(20*s.Sight.Rate, 2) && s.Crowd(s.rows) < 6 {
		return false // a monitor's round, or backscatter
	}
	// Every address gets some scans and strays, about one in ten seconds.
	thick := s.flows() >= 4*hosts && s.rate() >= hosts*s.floodRate/10
	return s.sudden || s.large() && s.brisk() && (thick || s.port >= 0 && s.alone() && s.forged())
}

// leastShare returns the part of a service's flows that the suspects must be.
func (s *suspect) leastShare() float64 {
	least := s.suspectShare
	if s.sudden {
		least /= 3
	}
	switch {
	case s.first(s.event).Proto != flow.TCP:
	case s.Sight.Thinned: // one in four of a short connection's packets is its SYN
		return min(least+0.3, 1)
	case s.first(s.event).Shape == traffic.SYN:
		return s.aboveUsual(least)
	}
	return least
}

// aboveUsual raises a share of failed connections by what is usual in this input.
func (f *finder) aboveUsual(share float64) float64 {
	return f.Sight.Failures + float64(share*(1-f.Sight.Failures))
}

// standsOut reports whether the suspect flows are too large a part of all that
// the ports got to be their ordinary failures. It sets answered and unanswered.
func (s *suspect) standsOut(answer func(*traffic.Cell) bool) bool {
	hit, proto := s.hit(s.event), s.first(s.event).Proto
	all := s.Sum(s.To(hit), func(c *traffic.Cell) bool {
		return !c.Claimed && c.Proto == proto && s.window.Has(c.Tick) && s.onPort(c.DstPort) && (s.port >= 0 || c.Shape != traffic.Served)
	})
	suspects := s.sum.Flows
	if !s.Sight.Whole && answer != nil {
		// A sample seldom holds a flow and its answer, but holds as many of each.
		answers := s.Sum(s.From(hit), func(c *traffic.Cell) bool { return answer(c) && s.window.Has(c.Tick) && s.onPort(c.SrcPort) })
		suspects -= answers.Flows
		if s.answered = answers.Rows > 0 && (suspects < s.floodFlows/2 || !s.outnumbers(s.sum, answers)); !s.answered && s.window.Bursts == 0 {
			s.stray = s.sum.Part(answers.Flows / s.sum.Flows)
		}
	}
	s.unanswered = !s.answered && answer != nil && s.hears(hit)
	if s.answered || suspects < s.leastShare()*all.Flows {
		return false
	}
	if rest := all.Flows - s.sum.Flows; rest > all.Flows/100 && s.port >= 0 {
		s.say("they are %s of the flows to this port at the time; the others are not counted", human.Share(suspects/all.Flows))
	}
	return true
}

func (s *suspect) sayUnanswered() {
	if s.unanswered {
		s.say("they are not part of any conversation that the target keeps up")
	}
}

// refused reports whether the target turned a fair part of the traffic away.
func (s *suspect) refused() bool {
	during := s.during(s.event)
	errors := s.Sum(s.From(s.hit(s.event)), func(c *traffic.Cell) bool { return c.Shape == traffic.ICMPError && during(c) })
	return errors.Packets >= max(5, s.sum.Packets/200)
}

func countTrue(signs ...bool) (n int) {
	for _, sign := range signs {
		if sign {
			n++
		}
	}
	return n
}

// udpCrowd wants two signs, because each has an ordinary cause: collectors never
// answer, name servers are fast, time servers get packets of one size.
func (s *suspect) udpCrowd() bool {
	tiny := s.Share(s.rows, (*traffic.Cell).Tiny) >= 0.8
	if s.answered || !s.standsOut(is(traffic.Datagram)) {
		return s.answered && s.querySurge(tiny)
	}
	size, uniform := s.Uniform(s.rows)
	port, ports := uint16(max(s.port, 0)), s.Tally(s.rows, traffic.DstPort)
	// A moment of many calls is short flows to many ports too, but of small packets.
	short := tiny || (s.sudden || s.sum.PacketSize() >= 512 && s.alone()) && s.Share(s.rows, func(c *traffic.Cell) bool { return c.Count < longFlow }) >= 0.95
	scattered := s.port < 0 && short && 2*ports.Distinct >= min(len(s.rows), 1<<15)
	if from := s.Tally(s.rows, traffic.SrcPort); scattered && from.Share(4) >= 0.5 && !s.unanswered && s.Hosts(s.rows, traffic.Src) > 16 {
		scattered = false // what a NAT gateway gets from one kind of server
	}
	ntp := port == 123 && size >= 76 && size <= 96
	crafted := uniform >= 0.8 && !ntp && (tiny || s.port >= 0) || scattered && !s.Sight.Thinned ||
		tiny && !s.Sight.Thinned && s.sum.PacketSize() >= 512 || s.port >= 0 && idlePort(port)
	unanswered := s.unanswered
	if oneWayPort(port) {
		crafted, unanswered = false, false
	}
	refused := s.refused()
	fast := (tiny || scattered) && s.overwhelming() || !tiny && uniform >= 0.9 && s.port >= 0 && s.torrential()
	switch signs := countTrue(unanswered || refused, crafted, fast); {
	case s.sudden && (signs >= 2 || signs == 1 && (s.large() && s.brisk() || s.forged())):
	case !s.sudden && (s.large() || s.alone() && s.torrential()) && (signs >= 2 && (s.brisk() || fast) || signs == 3):
	case s.unheralded() && !oneWayPort(port) && (crafted && s.Hosts(s.rows, traffic.Src) >= 20 || s.port >= 0 && s.forged()) && !s.swarm():
	case s.sudden && s.large() && s.brisk() && s.forged():
	case crafted && (unanswered || scattered || s.port >= 0 && idlePort(port) || s.sum.PacketSize() >= 512 && !tunnelPort(port)) && s.steadyForgery():
	case s.sudden && signs == 1, s.fast() && s.forged() && s.alone():
		s.severity = Low
	default:
		return false
	}
	// A network's servers may all take some UDP, beside much else.
	if s.wide && !s.sudden && s.sum.Flows < s.suspectShare*s.Sum(s.To(s.hit(s.event)), nil).Flows {
		s.severity = Low
	}
	s.sayUnanswered()
	return true
}

// swarm reports whether the ports are those of a peer-to-peer network, whose
// members all call on one that has just joined.
func (s *suspect) swarm() bool {
	return s.Share(s.rows, func(c *traffic.Cell) bool { return peerPort(c.SrcPort) || peerPort(c.DstPort) }) >= 0.02
}

// querySurge judges a flood that its target answers, as a name server does.
func (s *suspect) querySurge(tiny bool) bool {
	if !tiny || !s.sudden || !s.large() || !s.brisk() || s.port < 0 || s.window.Background*5*s.burstFactor > s.rate() {
		return false
	}
	if !s.fast() {
		s.severity = Low
	}
	s.say("the target answers them, so this may be a rush of real clients")
	return true
}

func (s *suspect) icmpCrowd() bool {
	shapes := s.shapesOf(s.rows)
	if !shapes.Has(traffic.Ping) && (s.repliesToScan(s.event) || s.provoked(shapes)) {
		return false
	}
	odd := s.sum.PacketSize() >= 512 && !shapes.Has(traffic.ICMPError) || !shapes.Has(traffic.Ping) && s.hears(s.block)
	switch {
	case s.sudden && (shapes.Has(traffic.Ping) || odd || s.large() && s.brisk()), s.large() && (s.overwhelming() || s.brisk() && (odd || s.forged())):
	case shapes.Has(traffic.Ping) && s.steadyForgery():
	case s.sudden:
		s.severity = Low
	default:
		return false
	}
	return true
}

// provoked reports whether the target sent enough to explain ICMP answers.
func (s *suspect) provoked(got traffic.Shapes) bool {
	during := s.during(s.event)
	sent := s.Sum(s.From(s.hit(s.event)), func(c *traffic.Cell) bool {
		asks := c.Shape == traffic.Ping || got.Has(traffic.ICMPError) && (c.Shape == traffic.Datagram || c.Shape == traffic.SYN || c.Shape == traffic.SYNACK)
		return asks && during(c)
	})
	return sent.Packets >= s.sum.Packets/2
}

// rawCrowd judges GRE, ESP and the like, whose ordinary flows are few and long.
func (s *suspect) rawCrowd() bool {
	if !s.standsOut(is(traffic.Raw)) {
		return false
	}
	s.sayUnanswered()
	return s.sudden && (s.unanswered || s.forged()) || s.large() && s.brisk() && s.forged()
}
