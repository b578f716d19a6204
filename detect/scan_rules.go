package detect

import (
	"math"
	"sort"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// othersOn returns what the source sent to a port besides probes. A scanner may
// ask this of every port, so it must not take a pass over all its rows.
func (s *scanner) othersOn(port uint16) traffic.Rows {
	if !s.sorted {
		s.Sort(s.others, traffic.DstPort)
		s.sorted = true
	}
	rows := s.others[sort.Search(len(s.others), func(i int) bool { return s.Cells[s.others[i]].DstPort >= port }):]
	return rows[:sort.Search(len(rows), func(i int) bool { return s.Cells[rows[i]].DstPort > port })]
}

// isVertical judges a source's probes to one host.
func (s *scanner) isVertical(e *event, kind probe) bool {
	ports, target := s.Tally(e.rows, traffic.DstPort), s.first(e).Dst
	if !s.enough(ports.Distinct) || float64(ports.Distinct)*e.unit() < s.scanTargets {
		return false
	}
	// Ordinary traffic to many ports is answers and media, which go to high ports.
	system := s.Sum(e.rows, func(c *traffic.Cell) bool { return c.DstPort < 1024 })
	services := system.Rows >= 3 && system.Flows >= 0.01*e.sum.Flows
	sent := s.Between(s.host, traffic.One(target))
	switch kind {
	case synProbe:
		if s.Sight.NoFlags && !services && float64(ports.Distinct)*e.unit() < 10*s.scanMedium {
			return false
		}
		return s.mostlyFail(e, sent, 0.5)
	case ackProbe:
		return services && !s.mostlyAnswered(e, traffic.Stream)
	case udpProbe:
		empty := s.Share(e.rows, func(c *traffic.Cell) bool { return s.payload(c) == 0 })
		if empty < 0.5 && (!services || system.Flows < 0.1*e.sum.Flows || e.sum.PacketSize() > 200) {
			return false
		}
		return s.Share(e.rows, func(c *traffic.Cell) bool { return traceroutePort(c.DstPort) }) < 0.5 && !s.mostlyAnswered(e, traffic.Datagram)
	}
	return true
}

// payload returns the data in a flow's mean UDP packet.
func (s *scanner) payload(c *traffic.Cell) int {
	if s.ipv6 {
		return int(c.Size) - 48
	}
	return int(c.Size) - 28
}

// isHorizontal judges a source's probes to one port.
func (s *scanner) isHorizontal(e *event, kind probe) bool {
	hosts, port := s.Hosts(e.rows, traffic.Dst), s.first(e).DstPort
	if !s.enough(hosts) || float64(hosts)*e.unit() < s.scanTargets {
		return false
	}
	switch kind {
	case synProbe:
		if s.dense(e, traffic.Dst) {
			return s.mostlyFail(e, s.othersOn(port), 0.5)
		}
		// A browser whose uplink is down tries each of a few sites many times, and
		// a mail server or a proxy can have a bad day.
		client := webPort(port) && len(e.rows) >= 2*hosts || (webPort(port) || port == 25) && len(s.othersOn(port)) > 0
		if peerPort(port) || client && float64(hosts)*e.unit() < 10*s.scanMedium {
			e.severity = Low
		}
		return s.mostlyFail(e, s.othersOn(port), 0.85)
	case ackProbe:
		from := s.Tally(e.rows, traffic.SrcPort)
		return from.Distinct <= 4 && port < from.Lowest && s.dense(e, traffic.Dst) && !s.mostlyAnswered(e, traffic.Stream)
	case udpProbe:
		return s.isUDPSweep(e, port)
	case pingProbe:
		return s.isPingSweep(e)
	}
	return true
}

func (s *scanner) isUDPSweep(e *event, port uint16) bool {
	size, uniform := s.Uniform(e.rows)
	dense, service := s.dense(e, traffic.Dst), reflectorOn(port) == rareReflector || reflectorOn(port) == commonReflector
	switch {
	// A scanner sends one question, and a resolver many different ones.
	case uniform < 0.8 && (!dense || port == 53 || port == 443), traceroutePort(port):
		return false
	case port == 123 && !dense && size >= 76 && !s.hears(traffic.One(s.host)): // an NTP server's answers
		return false
	case s.mostlyAnswered(e, traffic.Datagram):
		return false
	// A peer or a game greets the peers that it once knew, wherever they are.
	case peerPort(port), !dense && e.sum.Flows < 10*s.scanMedium && (!service || !s.hears(traffic.One(s.host))):
		e.severity = Low
	}
	// Media and games keep sending to their peers, and only a part of them is tiny.
	longer := s.Sum(s.othersOn(port), func(c *traffic.Cell) bool { return c.Shape == traffic.Datagram && c.Count > probePackets })
	return longer.Flows < 0.2*e.sum.Flows && !s.periodic(e)
}

func (s *scanner) isPingSweep(e *event) bool {
	if s.periodic(e) || s.mostlyAnswered(e, traffic.Pong) {
		return false
	}
	longer := s.Sum(s.othersOn(s.first(e).DstPort), is(traffic.Ping))
	// One round of a monitor is a sweep, if its answers cannot be seen.
	if !s.hears(traffic.One(s.host)) && e.sum.Flows < 10*s.scanMedium && (s.Sight.Thinned || !s.dense(e, traffic.Dst)) {
		e.severity = Low
	}
	return longer.Flows < e.sum.Flows
}

// isBlock judges probes that are spread over both hosts and ports.
func (s *scanner) isBlock(e *event, kind probe) bool {
	local := s.Networks(e.rows, traffic.Dst, traffic.Subnet)*10 <= len(e.rows) || s.dense(e, traffic.Dst)
	return e.sum.Flows >= s.scanMedium && local && !s.Sight.NoFlags && (kind == oddProbe || s.mostlyFail(e, s.others, 0.85))
}

// mostlyFail reports whether at least the given share of the source's
// connections, of those in sent, never came to carry data.
func (s *scanner) mostlyFail(e *event, sent traffic.Rows, least float64) bool {
	during := s.during(e)
	worked := s.Sum(sent, func(c *traffic.Cell) bool {
		// A short capture, or packet sampling, shows most without their handshake.
		return (c.Shape == traffic.Open || c.Shape == traffic.Stream) && during(c)
	})
	failed := s.Sum(e.rows, is(traffic.SYN))
	// Health checks also hang up at once, but nearly all of them get through.
	if e.sum.Flows < s.aboveUsual(least)*(e.sum.Flows+worked.Flows) || failed.Flows < (least-0.35)*e.sum.Flows {
		return false
	}
	if worked.Rows > 0 {
		e.say("only %s of the source's tries on these ports carried data", human.Share(worked.Flows/(e.sum.Flows+worked.Flows)))
	}
	return true
}

// routine reports whether the probes are a steady, small part of a busy source's
// traffic that has an ordinary cause. If in doubt it lowers their severity.
func (s *scanner) routine(e *event, kind probe) bool {
	minor := 4*len(e.rows) <= len(s.From(traffic.One(s.host)))
	if kind == synProbe {
		// Where many connections fail, some of a busy client's hosts and ports
		// have a bad run by chance, and each is put to this test.
		usual := s.Sight.Failures
		return float64(len(e.rows))*(1-usual) < 40*usual && (minor || s.hasOrdinary(kind, len(e.rows)) || e.kind == HorizontalScan && s.targetsInUse(e))
	}
	if !minor || e.sudden && 2*e.window.Seconds < s.Clock.Seconds(s.Clock.End) {
		return false
	}
	if e.kind == HorizontalScan && !s.dense(e, traffic.Dst) {
		e.severity = Low
	}
	return s.targetsInUse(e)
}

// targetsInUse reports whether most probes go to hosts that others send to as
// well. A scanner does not know which those are.
func (s *scanner) targetsInUse(e *event) bool {
	return s.Share(e.rows, func(c *traffic.Cell) bool {
		return len(s.To(traffic.One(c.Dst))) > len(s.Between(s.host, traffic.One(c.Dst)))
	}) >= 0.5
}

// mostlyAnswered reports whether nearly all probes got a proper answer, as the
// questions of a monitor or a client do. A sample gets the benefit of the doubt.
func (s *scanner) mostlyAnswered(e *event, answer traffic.Shape) bool {
	const most = 0.8
	if s.Sight.Whole {
		return s.Share(e.rows, func(c *traffic.Cell) bool {
			m := s.Mirror(c)
			return m != nil && m.Shape == answer
		}) >= most
	}
	targets, ports, during := s.Block(s.Cover(e.rows, traffic.Dst, 0)), s.Tally(e.rows, traffic.DstPort), s.during(e)
	answers := s.Sum(s.To(traffic.One(s.host)), func(c *traffic.Cell) bool {
		return c.Shape == answer && targets.Has(c.Src) && during(c) && (answer == traffic.Pong || ports.Lowest <= c.SrcPort && c.SrcPort <= ports.Highest)
	})
	return answers.Rows > 0 && answers.Flows+2.5*math.Sqrt(answers.Variance+e.sum.Variance) >= most*e.sum.Flows
}

// periodic reports whether the source keeps coming back to its targets. A
// scanner's retries follow within seconds.
func (s *scanner) periodic(e *event) bool {
	const retries = 25 * flow.Time(1e6)
	n := 0
	for _, i := range e.rows {
		if r := &s.Table.Rows[i]; traffic.Life(r) >= retries || int64(s.Cells[i].Count) > r.Packets {
			n++
		}
	}
	return 2*n > len(e.rows)
}

// gradeScan settles a whole scan's kind and severity.
func (s *scanner) gradeScan(e *event) {
	hosts := s.Hosts(e.rows, traffic.Dst)
	ports := s.Tally(s.Where(e.rows, func(c *traffic.Cell) bool { return c.Shape != traffic.Ping }), traffic.DstPort)
	if e.kind = HorizontalScan; ports.Distinct > hosts {
		e.kind = VerticalScan
	}
	// A scan is as wide as its targets, however often it tries each.
	width := min(float64(hosts*max(ports.Distinct, 1)), float64(e.sum.Rows)) * e.unit()
	if ports.Distinct <= 3 {
		width = float64(hosts) * e.unit()
	}
	if width < s.scanMedium {
		e.severity = Low
	}
}
