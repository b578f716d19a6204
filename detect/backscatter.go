package detect

import (
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// findBackscatter looks for replies whose questions are not in the input: from
// the victim of a flood with forged sources, or to a scanner.
func (f *finder) findBackscatter() {
	replies := traffic.Of(traffic.SYNACK, traffic.Reset, traffic.Pong, traffic.ICMPError)
	isReply := func(c *traffic.Cell) bool { return !c.Claimed && replies.Has(c.Shape) && c.Count <= probePackets }
	for h := range f.All().Hi {
		b := traffic.One(h)
		for side, all := range [...]traffic.Rows{f.From(b), f.To(b)} {
			if !f.enough(len(all)) || float64(len(all)) < f.backscatterFlows*f.Sight.Rate || f.Sum(all, isReply).Flows < f.backscatterFlows {
				continue
			}
			rows := f.Select(all, func(c *traffic.Cell) bool {
				return isReply(c) && (!f.Sight.Whole || c.Shape == traffic.ICMPError || f.Mirror(c) == nil)
			})
			if !f.enough(len(rows)) {
				continue
			}
			e, _ := f.burst(rows)
			if e.kind, e.severity = Backscatter, Low; !f.enough(len(e.rows)) || e.flows() < f.backscatterFlows {
				continue
			}
			if side == 0 && f.fromVictim(e, all, f.To(b)) || side == 1 && f.toScanner(e, all, f.From(b)) {
				f.accept(e)
			}
		}
	}
}

// unexplained reports whether replies far outnumber the questions, and are most
// of what went their way: a busy server has a few failures among many successes.
func (f *finder) unexplained(e *event, alongside, opposite traffic.Rows) bool {
	during, shapes, proto := f.during(e), f.shapesOf(e.rows), f.commonest(e.rows, traffic.Proto, 0)
	questions := f.Sum(opposite, func(c *traffic.Cell) bool {
		switch {
		case !during(c):
			return false
		case shapes.Has(traffic.ICMPError) && proto != flow.TCP:
			return true
		}
		return !f.Sight.Whole && (c.Shape == traffic.SYN || c.Shape == traffic.Ping || c.Shape == traffic.Odd || c.Shape == traffic.Stream)
	})
	all := f.Sum(alongside, func(c *traffic.Cell) bool { return !c.Claimed && int(c.Proto) == proto && during(c) })
	least := 0.7
	if e.sudden {
		least = 0.4
	}
	return questions.Flows < e.sum.Flows/2 && e.sum.Flows >= least*all.Flows
}

func (f *finder) fromVictim(e *event, sent, received traffic.Rows) bool {
	if 2*f.Hosts(e.rows, traffic.Dst) < min(len(e.rows), 100) || !f.unexplained(e, sent, received) {
		return false
	}
	// Routers send errors and popular hosts answer pings all day, and where
	// routing is asymmetric their questions are not seen either.
	if tcp := f.commonest(e.rows, traffic.Proto, 0) == flow.TCP; !tcp && !e.sudden && !f.hears(traffic.One(f.first(e).Src)) && f.Sight.Directions == traffic.OneWay {
		return false
	} else if (tcp || e.sudden) && e.flows() >= 10*f.backscatterFlows {
		e.severity = Medium
	}
	e.say("the input holds no requests for them, so the source is likely the victim of a flood that forges these addresses")
	return true
}

func (f *finder) toScanner(e *event, received, sent traffic.Rows) bool {
	if !f.repliesToScan(e) || !f.unexplained(e, received, sent) || !e.sudden && f.Share(e.rows, single) < 0.8 {
		return false
	}
	e.say("the input holds no requests for them; they look like the answers to a scan by this address, or in its name")
	return true
}

// repliesToScan reports whether replies come from most hosts of a network, or
// from the closed ports of a few hosts.
func (f *finder) repliesToScan(e *event) bool {
	if f.Hosts(e.rows, traffic.Src) > 8 {
		return f.Networks(e.rows, traffic.Src, traffic.Site) <= 2 && f.dense(e, traffic.Src) && e.sum.Packets <= 3*e.sum.Flows && f.Hosts(e.rows, traffic.Src)*4 >= len(e.rows)
	}
	closed := func(c *traffic.Cell) bool { return c.Flags == flow.RST|flow.ACK }
	system := func(c *traffic.Cell) bool { return c.SrcPort < 1024 }
	ports := f.Tally(e.rows, traffic.SrcPort)
	return f.Share(e.rows, closed) >= 0.8 && f.Share(e.rows, system) > 0 && 4*ports.Distinct >= min(len(e.rows), 1000)
}
