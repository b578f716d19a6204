package detect

import (
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

func (s *suspect) synCrowd() bool {
	if !s.standsOut(nil) {
		return false
	}
	crowd := s.Hosts(s.rows, traffic.Src) >= min(20, len(s.rows)/2)
	// Clients retry a service that is down, and peers one that has left.
	switch {
	case crowd && !s.sudden && s.regulars():
		return false
	case s.large() && s.brisk(), s.fast(), s.forged() && (s.sudden || s.large()), s.Sight.Thinned && crowd && s.pps() >= s.floodPPS/10:
	case s.steadyForgery(), (s.sudden || s.large()) && s.rawSYNs(crowd):
	case crowd && s.unheralded() && s.port >= 0 && (s.port < 1024 || webPort(uint16(s.port))) && !s.inUse(s.event):
	case crowd && (s.sudden || s.large()), s.brisk(), s.sudden && s.large():
		s.severity = Low
	default:
		return false
	}
	// The length keeps a filter off the SYNs of a live service's real clients.
	if size, part := s.Uniform(s.rows); part >= 1-strayShare && size == s.headers() && s.first(s.event).Flags == flow.SYN && s.inUse(s.event) {
		s.length = size
	}
	return true
}

// headers returns the size of a segment with neither options nor data.
func (s *suspect) headers() int {
	if s.IPv6(s.block.Lo) {
		return 60
	}
	return 40
}

// regulars reports whether most of the flows come from sources that also have
// working connections with the target.
func (s *suspect) regulars() bool {
	var seen, working int
	for i, step := 0, len(s.rows)/100+1; i < len(s.rows); i += step {
		c := &s.Cells[s.rows[i]]
		pair := s.Between(c.Src, traffic.One(c.Dst))
		pair = pair[:min(len(pair), 500)]
		if seen++; 10*s.Sum(pair, is(traffic.Open)).Rows >= len(pair) {
			working++
		}
	}
	return 2*working > seen
}

// rawSYNs reports whether the SYNs come from a tool and not from a TCP stack,
// which sends options, and sends a SYN again unless it is refused.
func (s *suspect) rawSYNs(crowd bool) bool {
	if s.Sight.NoFlags || s.wide || !s.unretried() {
		return false
	}
	if size, part := s.Uniform(s.rows); size == s.headers() && part >= 0.9 {
		return true
	}
	refusals := s.Sum(s.From(s.block), func(c *traffic.Cell) bool { return c.Shape == traffic.Reset && s.onPort(c.SrcPort) })
	return s.sudden && (crowd || s.large()) && refusals.Flows < s.sum.Flows/4
}

// mixedCrowd judges lone segments with all sorts of flags, none of which need
// be enough of a flood alone.
func (s *suspect) mixedCrowd() bool {
	if flags := s.Tally(s.rows, traffic.Flags); flags.Share(1) > 0.6 || flags.Share(2) > 0.85 || !s.standsOut(nil) {
		return false
	}
	// The ends of real connections have mixed flags too, but not one size.
	_, uniform := s.Uniform(s.rows)
	if uniform < 0.9 && s.Share(s.rows, is(traffic.Odd)) < 0.1 || s.Share(s.rows, is(traffic.SYNACK, traffic.Reset)) > 0.7 {
		return false
	}
	return s.sudden && (s.forged() || s.large() && s.brisk()) || s.overwhelming() && s.alone() || s.steadyForgery()
}

// tcpCrowd judges ACKs, resets and SYN-ACKs outside any connection. A short
// capture is full of those, from connections that began before it.
func (s *suspect) tcpCrowd() bool {
	stream := s.vector.shapes.Has(traffic.Stream)
	if !stream && s.repliesToScan(s.event) {
		return false
	}
	answer := is(traffic.Stream)
	if !stream {
		answer = is(traffic.SYN, traffic.Odd, traffic.Stream)
	}
	if !s.standsOut(answer) {
		return false
	}
	if !s.unanswered && s.keptAlive() {
		return false
	}
	flags := s.Tally(s.rows, traffic.Flags)
	_, uniform := s.Uniform(s.rows)
	crafted := flags.Share(1) >= 0.9 && (uniform >= 0.9 || s.forged())
	if stream && s.Sight.Thinned { // nearly every sampled packet is an ACK
		return s.sudden && (s.unanswered && crafted || s.large() && (s.unanswered || crafted))
	}
	switch {
	case s.unanswered && s.sudden && (crafted || s.large()), s.sudden && crafted && (s.forged() || s.large() && s.brisk()):
	case s.large() && (s.unanswered && s.brisk() || s.overwhelming() && (crafted || s.forged()) || s.brisk() && crafted && s.forged()):
	case crafted && s.steadyForgery():
	// Real connections do not each send one segment, all with the same flags.
	case s.large() && s.brisk() && (s.sudden || s.alone()) && flags.Share(1) >= 0.9 && s.unretried():
	case s.unanswered && s.sudden:
		s.severity = Low
	default:
		return false
	}
	s.sayUnanswered()
	return true
}

// keptAlive reports whether many flows are a packet now and then for a long time.
func (s *suspect) keptAlive() bool {
	const pause = 5 * flow.Time(1e6)
	n := 0
	for _, i := range s.rows {
		if r := &s.Table.Rows[i]; traffic.Life(r) >= pause*flow.Time(max(r.Packets, 1)) {
			n++
		}
	}
	return 4*n >= len(s.rows)
}
