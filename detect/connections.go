package detect

import (
	"maps"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// findConnectionFloods looks at each source's real connections to each service.
func (f *finder) findConnectionFloods() {
	least := min(f.connections, f.logins/3, f.heldConnections)
	opened := is(traffic.Open, traffic.Knock)
	floods := map[traffic.Host][]*event{}
	for pair := range f.Pairs(int(min(least*f.Sight.Rate, math.MaxInt32))) {
		if !f.enough(len(pair)) || f.Sum(pair, opened).Flows < least {
			continue
		}
		rows := f.Select(pair, opened)
		f.Sort(rows, traffic.DstPort)
		for run := range f.Runs(rows, traffic.DstPort) {
			if e := f.connectionFlood(run, least); e != nil {
				f.takeConnections(e, pair)
				floods[f.first(e).Dst] = append(floods[f.first(e).Dst], e)
			}
		}
	}
	// Several sources at once on one host are one attack.
	for _, target := range slices.Sorted(maps.Keys(floods)) {
		for _, e := range joinAll(floods[target], together) {
			f.accept(e)
		}
	}
}

// connectionFlood judges one source's connections to one service. Gateways and
// proxies open as many, but at a steady rate, to other hosts too, and of all sizes.
func (f *finder) connectionFlood(rows traffic.Rows, least float64) *event {
	if !f.enough(len(rows)) || f.Sum(rows, nil).Flows < least {
		return nil
	}
	if port := f.Cells[rows[0]].DstPort; !loginPort(port) && f.Sum(rows, nil).Flows < min(f.connections, f.heldConnections) {
		return nil
	}
	e, _ := f.burst(rows)
	if !f.enough(len(e.rows)) || e.flows() < least {
		return nil
	}
	e.kind, e.severity = ConnectionFlood, Medium
	c, during := f.first(e), f.during(e)
	elsewhere := f.Sum(f.From(traffic.One(c.Src)), func(o *traffic.Cell) bool {
		return o.Shape == traffic.Open && o.Dst != c.Dst && during(o)
	})
	focused, alike := elsewhere.Flows <= e.sum.Flows/4, f.alike(e.rows)
	switch {
	case loginPort(c.DstPort) && e.flows() >= f.logins/3 && e.rate() >= f.floodRate/10 && e.sum.Bytes <= 10_000*e.sum.Flows && f.Share(e.rows, is(traffic.Open)) >= 0.5:
		// A gateway's steady logins are a small part of what it does, and of all sizes.
		other := f.Sum(f.From(traffic.One(c.Src)), func(o *traffic.Cell) bool { return o.Shape == traffic.Open && o.DstPort != c.DstPort })
		incidental := !e.sudden && other.Flows > 2*e.sum.Flows
		if incidental && !alike {
			return nil
		}
		if e.flows() < f.logins || incidental {
			e.severity = Low
		}
		e.say("so many short sessions with a login service suggest that passwords are being guessed")
		return e
	case e.flows() >= f.heldConnections && focused && f.heldOpen(e):
		return e
	case e.flows() < f.connections || e.rate() < f.floodRate:
		return nil
	case e.sudden && (focused || alike):
		// A batch job or a crawler does the same, but gently and to varied ends.
		if (!focused || !alike) && e.rate() < 10*f.floodRate {
			e.severity = Low
		}
	case !e.sudden && focused && alike && e.rate() >= 5*f.floodRate:
		// A load balancer's backend has no other clients, but is not all there is to see.
		clients := f.Hosts(f.Where(f.To(traffic.One(c.Dst)), func(o *traffic.Cell) bool { return o.DstPort == c.DstPort }), traffic.Src)
		if clients < 20 && (4*len(e.rows) < len(f.Cells) || e.rate() < 25*f.floodRate) {
			e.severity = Low
		}
	case focused && e.rate() >= f.fastRate:
		e.severity = Low
	default:
		return nil
	}
	if focused {
		e.say("%s of the source's connections at the time went to this host", human.Share(e.sum.Flows/(e.sum.Flows+elsewhere.Flows)))
	}
	if alike {
		e.say("the connections are all much the same size, as a tool's are")
	}
	return e
}

// alike reports whether the middle four fifths of the flows differ little in bytes.
func (f *finder) alike(rows traffic.Rows) bool {
	var sizes []int64
	for i, step := 0, len(rows)/500+1; i < len(rows); i += step {
		if r := &f.Table.Rows[rows[i]]; r.Sampled || !f.Table.Meta.Strata {
			sizes = append(sizes, r.Bytes)
		}
	}
	slices.Sort(sizes)
	n := len(sizes)
	return n > 0 && float64(sizes[n-1-n/10]) <= 1.5*float64(sizes[n/10])
}

// heldOpen reports whether connections to a web server stay open side by side,
// trickle, and get no answer, as Slowloris's do. Idle WebSockets and pools of
// kept-alive connections have had their answers.
func (f *finder) heldOpen(e *event) bool {
	const (
		long    = 20  // seconds
		trickle = 200 // bytes a second
	)
	c := f.first(e)
	var held, seconds float64
	for _, i := range e.rows {
		r := &f.Table.Rows[i]
		if life := float64(traffic.Life(r)) / 1e6; life >= long && float64(r.Bytes) <= trickle*life && r.TCPFlags&flow.PSH != 0 {
			held += float64(f.Cells[i].Flows)
			seconds += float64(life * float64(f.Cells[i].Flows))
		}
	}
	atOnce := seconds / max(f.Hull(e.rows).Seconds, long)
	if !webPort(c.DstPort) || held < 0.5*e.sum.Flows || atOnce < f.heldConnections/2 {
		return false
	}
	back := f.Sum(f.Between(c.Dst, traffic.One(c.Src)), func(o *traffic.Cell) bool { return o.SrcPort == c.DstPort })
	if back.Rows == 0 && !e.sudden && 4*len(e.rows) < len(f.Cells) || back.PacketSize() > 150 && back.Bytes > 8000*back.Flows {
		return false
	}
	if back.Rows == 0 && c.DstPort == 443 && atOnce < 0.7*held {
		e.severity = Low
	}
	e.say("about %s were held open at once and sent almost nothing, as in a Slowloris attack", human.Round(min(atOnce, held), 2))
	return true
}

// takeConnections claims the flood, the source's tries that an overloaded server
// did not accept, and the server's side of it all.
func (f *finder) takeConnections(e *event, pair traffic.Rows) {
	f.Claim(e.rows)
	c, during := f.first(e), f.during(e)
	f.take(e, &e.rows, f.Select(pair, func(o *traffic.Cell) bool { return o.Proto == flow.TCP && o.DstPort == c.DstPort && during(o) }))
	f.take(e, &e.replies, f.Select(f.Between(c.Dst, traffic.One(c.Src)), func(o *traffic.Cell) bool {
		return o.Proto == flow.TCP && o.SrcPort == c.DstPort && during(o)
	}))
}
