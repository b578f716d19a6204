package detect

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// A vector is one way of flooding a target.
type vector struct {
	kind   Kind
	shapes traffic.Shapes
	// crowd judges a flood of many flows, and torrent one of few long flows.
	crowd, torrent func(*suspect) bool
}

// lone reports whether the vector takes only flows of one packet.
func (v *vector) lone() bool { return v.shapes.Has(traffic.SYN) && v.kind == TCPFlood }

// Fragments come last, so that the floods they belong to have taken theirs.
var floodVectors = []vector{
	{SYNFlood, traffic.Of(traffic.SYN), (*suspect).synCrowd, (*suspect).uselessTorrent},
	{TCPFlood, traffic.Of(traffic.Odd), (*suspect).synCrowd, (*suspect).uselessTorrent},
	{TCPFlood, traffic.Of(traffic.Reset, traffic.SYNACK), (*suspect).tcpCrowd, (*suspect).uselessTorrent},
	{TCPFlood, traffic.Of(traffic.Stream), (*suspect).tcpCrowd, (*suspect).ackTorrent},
	{UDPFlood, traffic.Of(traffic.Datagram), (*suspect).udpCrowd, (*suspect).udpTorrent},
	{UDPFlood, traffic.Of(traffic.Fragment), (*suspect).udpCrowd, (*suspect).udpTorrent},
	{ICMPFlood, traffic.Of(traffic.Ping, traffic.Pong, traffic.ICMPError), (*suspect).icmpCrowd, (*suspect).icmpTorrent},
	{IPFlood, traffic.Of(traffic.Raw), (*suspect).rawCrowd, nil},
}

// mixedVector comes before the others, which would each take a part of its flood.
var mixedVector = vector{TCPFlood, traffic.Of(traffic.SYN, traffic.Odd, traffic.Reset, traffic.SYNACK, traffic.Stream), (*suspect).mixedCrowd, nil}

// A target is a host or a network under examination.
type target struct {
	*finder
	block traffic.Block
	wide  bool
	// The shapes of which there is enough for a flood, and for a reflection.
	flooding, reflecting traffic.Shapes
	mixed                bool // there is enough for mixedVector
}

// findFloods looks at subnets before hosts, so that a flood spread over a
// subnet is not taken for many, and at whole sites last, for one spread thinly.
func (f *finder) findFloods() {
	before := len(f.events)
	targets := f.floodTargets()
	for i := range targets {
		if targets[i].survey(); f.reach == everything {
			targets[i].findReflections()
		}
	}
	for _, t := range targets {
		t.findVectors()
	}
	floods := f.joinFloods(slices.Clone(f.events[before:]))
	for _, e := range floods {
		f.gradeFlood(e)
	}
	f.events = append(f.events[:before], floods...)
}

// floodTargets returns the hosts and networks that get enough of what is not a
// working connection.
func (f *finder) floodTargets() (targets []target) {
	// Each host's part of the least flood, by flows or by packets, in 255ths.
	loads := make([]uint8, f.All().Hi)
	talking := traffic.Of(traffic.Open, traffic.Served, traffic.Knock, traffic.Other)
	perFlow, perPacket := float32(255*2/f.floodFlows), float32(255*5/f.floodPackets)
	for i := range f.Cells {
		if c := &f.Cells[i]; !talking.Has(c.Shape) && !c.Claimed {
			loads[c.Dst] = uint8(min(float32(loads[c.Dst])+max(c.Flows*perFlow, c.Packets*perPacket)+1, 255))
		}
	}
	for _, level := range []traffic.Level{traffic.Subnet, traffic.Single, traffic.Site} {
		for b := range f.Targets(level) {
			var load, hosts int
			for _, l := range loads[b.Lo:b.Hi] {
				load, hosts = load+int(l), hosts+min(int(l), 1)
			}
			wide := level != traffic.Single
			if load < 255 || wide && float64(hosts) < f.carpetHosts || f.isGroup(b.Lo) {
				continue
			}
			if level != traffic.Site || f.Network(b.Lo, traffic.Subnet) != f.Network(b.Hi-1, traffic.Subnet) {
				targets = append(targets, target{finder: f, block: b, wide: wide})
			}
		}
	}
	return targets
}

// isGroup reports whether h is a multicast or broadcast address, for which nobody
// answers. Anonymized addresses fall into those ranges by chance.
func (f *finder) isGroup(h traffic.Host) bool {
	a := f.Addr(h)
	return f.Table.Meta.Anonymized == nil && (a.IsMulticast() || a == netip.AddrFrom4([4]byte{255, 255, 255, 255}))
}

// survey notes which vectors and mirrors the target gets enough of.
func (t *target) survey() {
	var flows, packets [traffic.Raw + 1]float32
	var amplifiable float32                    // packets
	var lone [traffic.ControlFlags + 1]float32 // flows of one segment, by flags
	for _, i := range t.To(t.block) {
		if c := &t.Cells[i]; !c.Claimed {
			flows[c.Shape] += c.Flows
			packets[c.Shape] += c.Packets
			if c.Shape == traffic.Datagram && c.SrcPort != 443 {
				amplifiable += c.Packets
			}
			if c.Count == 1 && mixedVector.shapes.Has(c.Shape) {
				lone[c.Flags] += c.Flows
			}
		}
	}
	slices.Sort(lone[:])
	var rarer float32 // than the two commonest
	for _, flows := range lone[:len(lone)-2] {
		rarer += flows
	}
	t.mixed = float64(rarer) >= t.floodFlows/4 && t.reach == everything && !t.Sight.Thinned
	sum := func(values *[traffic.Raw + 1]float32, shapes traffic.Shapes) (sum float64) {
		for shape, v := range values {
			if shapes.Has(traffic.Shape(shape)) {
				sum += float64(v)
			}
		}
		return sum
	}
	for _, v := range floodVectors {
		least := t.floodPackets / 5
		if v.kind == UDPFlood || v.shapes.Has(traffic.Stream) { // these have ordinary uses in bulk
			least = t.floodPackets
		}
		if sum(&flows, v.shapes) >= t.floodFlows || sum(&packets, v.shapes) >= least {
			t.flooding |= v.shapes
		}
	}
	for _, m := range mirrors {
		if sum(&flows, m.answers) >= t.floodFlows/2 || m == udpMirror && float64(amplifiable) >= t.floodPackets/5 {
			t.reflecting |= m.answers
		}
	}
}

func (t target) findVectors() {
	vectors := floodVectors
	if t.reach != everything {
		vectors = vectors[:2]
	}
	if t.mixed {
		t.findVector(&mixedVector)
	}
	for i := range vectors {
		if t.flooding&vectors[i].shapes != 0 {
			t.findVector(&vectors[i])
		}
	}
}

// candidates lists the target's unclaimed rows of some shapes. The list lasts
// until the next call, so events take copies.
func (t target) candidates(shapes traffic.Shapes) traffic.Rows {
	t.pool = t.Keep(append(t.pool[:0], t.To(t.block)...), func(c *traffic.Cell) bool { return shapes.Has(c.Shape) })
	return t.pool
}

// findVector tries each busy port alone, and then all the other ports together.
func (t target) findVector(v *vector) {
	rows := t.candidates(v.shapes)
	if v.lone() {
		rows = t.Keep(rows, single)
	}
	ports := t.Tally(rows, traffic.DstPort)
	var busy []uint16
	for _, b := range ports.Top {
		if flows := float64(b.Flows); flows >= t.floodFlows/2 && flows >= ports.Flows/100 && b.Rows >= 4 {
			busy = append(busy, b.Value)
			onPort := t.Select(rows, func(c *traffic.Cell) bool { return c.DstPort == b.Value })
			t.try(v, onPort, int(b.Value), func(port uint16) bool { return port == b.Value })
		}
	}
	if len(busy) < ports.Distinct {
		others := func(port uint16) bool { return !slices.Contains(busy, port) }
		t.try(v, t.withoutAnswers(t.Keep(rows, func(c *traffic.Cell) bool { return others(c.DstPort) })), -1, others)
	}
}

// withoutAnswers drops what a client gets from the usual servers, which goes to
// random ports too. A flood from those ports is a reflection.
func (t target) withoutAnswers(rows traffic.Rows) traffic.Rows {
	from := t.Tally(rows, traffic.SrcPort)
	var servers []uint16
	for _, b := range from.Top {
		// A forged source port is a server's now and then, but not often.
		if reflectorOn(b.Value) != noReflector && b.Rows >= 3 && float64(b.Flows) >= from.Flows/500 {
			servers = append(servers, b.Value)
		}
	}
	return t.Keep(rows, func(c *traffic.Cell) bool { return c.Count >= longFlow || !slices.Contains(servers, c.SrcPort) })
}

// longFlow is the fewest packets in a flow of a torrent.
const longFlow = 20

// try judges rows, which go to the given ports. It overwrites them.
func (t target) try(v *vector, rows traffic.Rows, port int, onPort func(uint16) bool) {
	s := suspect{target: t, vector: v, port: port, onPort: onPort}
	if t.Sight.Whole && t.reach == everything && v.kind != SYNFlood && !v.lone() {
		answered := t.Select(rows, t.conversing)
		if len(answered) > 0 {
			rows = t.Keep(rows, func(c *traffic.Cell) bool { return !t.conversing(c) })
		}
		if v.kind == UDPFlood && port >= 0 && float64(len(answered)) >= 10*t.floodFlows {
			surge := s
			surge.answered = true
			surge.tryCrowd(answered)
		}
	}
	s.tryCrowd(rows)
	if v.torrent != nil {
		s.tryTorrent(rows)
	}
}

// conversing reports whether the whole table shows c to be one side of a
// conversation. A ping is a flood's whether it is answered or not.
func (f *finder) conversing(c *traffic.Cell) bool {
	if !f.Sight.Whole || c.Shape == traffic.Ping || c.Shape == traffic.ICMPError {
		return false
	}
	m := f.Mirror(c)
	return m != nil && m.Shape != traffic.Reset
}

// spread keeps the rows of a network's many hosts that get much the same, and
// leaves out the few that get far more: those are targets of their own. The rows
// must be sorted by destination.
func (t target) spread(rows traffic.Rows) traffic.Rows {
	if !t.wide {
		return rows
	}
	type load struct {
		host  traffic.Host
		flows float64
	}
	// Only the largest matter.
	peers := int(min(t.carpetHosts, 1000))
	top := make([]load, 0, 16)
	for run := range t.Runs(rows, traffic.Dst) {
		l := load{t.Cells[run[0]].Dst, t.Sum(run, nil).Flows}
		if len(top) == 2*peers && l.flows <= top[len(top)-1].flows {
			continue
		}
		if at, _ := slices.BinarySearchFunc(top, l, func(a, b load) int { return cmp.Compare(b.flows, a.flows) }); at < 2*peers {
			top = slices.Insert(top, at, l)
			top = top[:min(len(top), 2*peers)]
		}
	}
	apart := 0
	for apart+peers <= len(top) && top[apart].flows > 4*top[apart+peers-1].flows {
		apart++
	}
	switch {
	case apart+peers > len(top):
		return nil
	case apart == 0:
		return rows
	}
	return t.Select(rows, func(c *traffic.Cell) bool {
		return !slices.ContainsFunc(top[:apart], func(l load) bool { return l.host == c.Dst })
	})
}

// isolate finds the burst in rows, and returns nil if it is not spread as the
// target demands or is smaller than least.
func (t target) isolate(rows traffic.Rows, least float64) *event {
	if !t.enough(len(rows)) || float64(len(rows)) < least*t.Sight.Rate {
		return nil
	}
	if rows = t.spread(rows); !t.enough(len(rows)) || t.Sum(rows, nil).Flows < least {
		return nil
	}
	e := t.focus(rows)
	if t.wide && len(e.rows) > 0 {
		if kept := t.spread(e.rows); 2*len(kept) < len(e.rows) {
			return nil
		}
		// The flood may be on a small part of the network, and the rest ordinary.
		part := t.Block(t.Cover(e.rows, traffic.Dst, 0.1))
		if inside := t.Select(rows, func(c *traffic.Cell) bool { return part.Has(c.Dst) }); e.window.Bursts > 0 && len(inside) < len(rows) {
			e = t.focus(inside)
		}
	}
	if !t.enough(len(e.rows)) || e.flows() < least {
		return nil
	}
	return e
}

// acceptFlood makes e a finding, with its fragments and the target's responses.
func (t target) acceptFlood(e *event, answeredPorts func(uint16) bool) {
	e.rows = slices.Clone(e.rows)
	t.accept(e)
	hit, during, sent := t.hit(e), t.during(e), t.shapesOf(e.rows)
	if sent.Has(traffic.Datagram) && e.sum.PacketSize() >= 500 || e.kind == Reflection && sent.Has(traffic.Datagram) {
		t.take(e, &e.extras, t.Select(t.To(hit), func(c *traffic.Cell) bool { return c.Shape == traffic.Fragment && during(c) }))
	}
	t.take(e, &e.replies, t.Select(t.From(hit), func(c *traffic.Cell) bool {
		switch {
		case !during(c) || !t.answers(c, sent):
			return false
		case t.Sight.Whole && c.Shape != traffic.ICMPError:
			m := t.Mirror(c)
			return m != nil && m.Claimed
		}
		return c.Shape != traffic.Datagram && (!flow.HasPorts(c.Proto) || answeredPorts(c.SrcPort))
	}))
}

// hit returns the part of the target that e goes to.
func (t target) hit(e *event) traffic.Block {
	if !t.wide {
		return t.block
	}
	return t.Block(t.Cover(e.rows, traffic.Dst, 0))
}
