package detect

import (
	"maps"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// A probe is a way of asking whether a host or a port is there.
type probe uint8

const (
	noProbe probe = iota
	synProbe
	oddProbe
	ackProbe
	udpProbe
	pingProbe
	probeKinds
)

// probePackets is the most packets in a probe: a SYN and all its retries.
const probePackets = 8

func (f *finder) probeOf(c *traffic.Cell, ipv6 bool) probe {
	switch {
	case c.Count > probePackets:
	case c.Shape == traffic.SYN, c.Shape == traffic.Knock && f.reach == everything:
		return synProbe
	case c.Shape == traffic.Odd:
		return oddProbe
	case f.reach != everything:
	case c.Shape == traffic.Stream && !f.Sight.Thinned && c.Tiny() && c.Bare(ipv6) && c.Flags&^flow.FIN == flow.ACK && c.SrcPort >= 1024:
		return ackProbe
	case c.Shape == traffic.Datagram && c.Size <= 600 && !answersClient(c):
		return udpProbe
	case c.Shape == traffic.Ping:
		return pingProbe
	}
	return noProbe
}

func answersClient(c *traffic.Cell) bool {
	return c.DstPort >= 1024 && reflectorOn(c.SrcPort) != noReflector && (c.SrcPort < 1024 || c.SrcPort < c.DstPort && c.Size > 60)
}

// A scanner is a source under examination.
type scanner struct {
	*finder
	host traffic.Host
	ipv6 bool
	// probes holds, for each kind, the rows that no scan has taken yet.
	probes [probeKinds]traffic.Rows
	scans  []*event
	used   [probeKinds]bool
	// others holds the rows that are no probes, once sorted by destination port.
	others traffic.Rows
	sorted bool
}

// findScans accepts the scans, but returns those of a host that very many
// sources scan at once: these may yet turn out to be a flood on random ports.
func (f *finder) findScans() (crowded []*event) {
	const crowd = 10
	s := scanner{finder: f}
	vertical := map[traffic.Host][]*event{}
	for h := range f.All().Hi {
		if rows := f.From(traffic.One(h)); f.enough(len(rows)) && float64(len(rows)) >= f.scanTargets*f.Sight.Rate {
			for _, e := range s.examine(h) {
				if e.kind == VerticalScan && f.Hosts(e.rows, traffic.Dst) == 1 {
					vertical[f.first(e).Dst] = append(vertical[f.first(e).Dst], e)
				} else {
					f.acceptScan(e)
				}
			}
		}
	}
	for _, target := range slices.Sorted(maps.Keys(vertical)) {
		scans := vertical[target]
		if len(scans) < crowd {
			f.acceptScans(scans)
			continue
		}
		for _, e := range scans {
			f.Release(e.rows)
		}
		crowded = append(crowded, scans...)
	}
	return crowded
}

// acceptLeftovers accepts the scans that no flood has taken.
func (f *finder) acceptLeftovers(scans []*event) {
	scans = slices.DeleteFunc(scans, func(e *event) bool { return len(f.Select(e.rows, anyCell)) < len(e.rows) })
	for len(scans) > 0 {
		n := 1
		for n < len(scans) && f.first(scans[n]).Dst == f.first(scans[0]).Dst {
			n++
		}
		f.acceptScans(scans[:n])
		scans = scans[n:]
	}
}

// acceptScans accepts the scans of one host. Sources that keep in step are one
// scanner and its decoys.
func (f *finder) acceptScans(scans []*event) {
	const most = 256 // joining is quadratic, and nmap takes no more decoys
	for _, e := range scans {
		f.Claim(e.rows)
		f.takeScanReplies(e)
	}
	for batch := range slices.Chunk(scans, most) {
		for _, e := range joinAll(batch, together) {
			f.accept(e)
		}
	}
}

func (f *finder) acceptScan(e *event) {
	f.accept(e)
	f.takeScanReplies(e)
}

// examine returns the scans that h made, with their rows claimed.
func (s *scanner) examine(h traffic.Host) []*event {
	s.host, s.ipv6, s.scans, s.used = h, s.IPv6(h), nil, [probeKinds]bool{}
	s.others, s.sorted = s.others[:0], false
	for kind := range s.probes {
		s.probes[kind] = s.probes[kind][:0]
	}
	for _, i := range s.From(traffic.One(h)) {
		if kind := s.probeOf(&s.Cells[i], s.ipv6); kind != noProbe {
			s.probes[kind] = append(s.probes[kind], i)
		} else {
			s.others = append(s.others, i)
		}
	}
	for kind, rows := range s.probes {
		if s.enough(len(rows)) && s.Sum(rows, nil).Flows >= s.scanTargets {
			s.search(probe(kind))
		}
	}
	if len(s.scans) == 0 {
		return nil
	}
	scans := joinAll(s.scans, s.sameScan)
	for _, e := range scans {
		s.takeRest(e)
		s.gradeScan(e)
	}
	return scans
}

// search tries each host, then each port, then what is left of both together.
func (s *scanner) search(kind probe) {
	rows := s.probes[kind]
	try := func(rows traffic.Rows, field traffic.Field, orientation Kind, judge func(*event, probe) bool) {
		if !s.enough(len(rows)) || float64(len(rows)) < s.scanTargets*s.Sight.Rate {
			return
		}
		if rows = s.unrepeated(rows, field); !s.enough(len(rows)) {
			return
		}
		e := s.whole(rows)
		if s.hasOrdinary(kind, len(rows)) {
			e, _ = s.burst(rows)
		}
		if e.kind, e.severity = orientation, Medium; s.enough(len(e.rows)) && judge(e, kind) && !s.routine(e, kind) {
			s.Claim(e.rows)
			s.scans, s.used[kind] = append(s.scans, e), true
		}
	}
	if kind != pingProbe {
		for run := range s.Runs(rows, traffic.Dst) {
			s.Sort(run, traffic.DstPort)
			try(run, traffic.DstPort, VerticalScan, s.isVertical)
		}
	}
	rows = s.Keep(rows, anyCell)
	s.Sort(rows, traffic.DstPort)
	for run := range s.Runs(rows, traffic.DstPort) {
		try(run, traffic.Dst, HorizontalScan, s.isHorizontal)
	}
	if rows = s.Keep(rows, anyCell); !s.used[kind] && (kind == synProbe || kind == oddProbe) {
		try(rows, func(c *traffic.Cell) uint32 { return uint32(c.Dst)<<16 ^ uint32(c.DstPort) }, HorizontalScan, s.isBlock)
	}
	s.probes[kind] = rows
}

// hasOrdinary reports whether the source does enough besides so many probes
// that some of them could be its ordinary failures.
func (s *scanner) hasOrdinary(kind probe, probes int) bool {
	rows := s.From(traffic.One(s.host))
	if kind == udpProbe || kind == pingProbe {
		return len(rows) > 2*probes
	}
	// A few hundred rows tell, and a scanner can have millions.
	var seen, open int
	for i, step := 0, len(rows)/256+1; i < len(rows); i += step {
		if seen++; s.Cells[rows[i]].Shape == traffic.Open {
			open++
		}
	}
	return open*5 > seen
}

// unrepeated returns a new list without the targets that got many flows, or nil
// if that is the rule and not the exception: a scanner tries a target only a few
// times. The rows must be sorted by target.
func (s *scanner) unrepeated(rows traffic.Rows, target traffic.Field) traffic.Rows {
	const tries = 10
	var targets, busy, repeated, count int
	var flows, pairs float64
	isBusy := func(run traffic.Rows) bool {
		return len(run) >= 4 && float64(len(run))*float64(s.Cells[run[0]].Flows) > 1.5*tries
	}
	for run := range s.Runs(rows, target) {
		if targets++; isBusy(run) {
			busy++
			continue
		}
		weight := float64(s.Cells[run[0]].Flows)
		count, flows = count+len(run), flows+weight
		if len(run) > 1 {
			// Pairs of rows on one target estimate its tries at any sampling rate.
			repeated, pairs = repeated+1, pairs+float64(float64(len(run)*(len(run)-1))*weight)
		}
	}
	if 2*busy >= targets || flows < s.scanTargets || !s.enough(targets-busy) || repeated >= 3 && 1+pairs/float64(count) > tries {
		return nil
	}
	kept := make(traffic.Rows, 0, count)
	for run := range s.Runs(rows, target) {
		if !isBusy(run) {
			kept = append(kept, run...)
		}
	}
	return kept
}

// sameScan joins all of a source's scans, but for a sweep and a port scan that
// have nothing to do with each other.
func (s *scanner) sameScan(a, b *event) bool {
	if a.kind == b.kind {
		return true
	}
	const pause = 300 // seconds between finding hosts and scanning them
	near := a.window.Widened(s.Clock.Ticks(pause))
	sweep, ports := a, b
	if a.kind == VerticalScan {
		sweep, ports = b, a
	}
	return near.Overlaps(&b.window, 0) && s.Cover(sweep.rows, traffic.Dst, 0).Contains(s.Addr(s.first(ports).Dst))
}

// takeRest adds the source's probes that were too few to be a scan on their
// own: other ways of finding hosts, and the hosts or ports a sample has little of.
func (s *scanner) takeRest(e *event) {
	cover := s.Cover(e.rows, traffic.Dst, strayShare)
	targets, during := s.Block(cover), s.during(e)
	nearby := cover.Bits() >= traffic.Site.Bits(s.ipv6)
	for kind, rows := range s.probes {
		if len(rows) == 0 || !s.used[kind] && (!nearby || probe(kind) == udpProbe) {
			continue
		}
		alone := s.used[kind] && probe(kind) != udpProbe && !s.hasOrdinary(probe(kind), len(e.rows))
		if !alone && !nearby {
			continue
		}
		// A scanner that does nothing else may have reached further than was seen.
		within := targets
		if alone {
			within = s.Block(s.Network(s.first(e).Dst, traffic.Site))
			within = traffic.Block{Lo: min(within.Lo, targets.Lo), Hi: max(within.Hi, targets.Hi)}
		}
		rows = s.Select(rows, func(c *traffic.Cell) bool { return within.Has(c.Dst) && (alone || during(c)) })
		s.Sort(rows, traffic.Dst)
		s.Sort(rows, traffic.DstPort)
		var rest traffic.Rows
		for run := range s.Runs(rows, func(c *traffic.Cell) uint32 { return uint32(c.Dst)<<16 ^ uint32(c.DstPort) }) {
			if len(run) <= 3 {
				rest = append(rest, run...)
			}
		}
		if len(rest) > 0 {
			s.take(e, &e.rows, rest)
			hull := s.Hull(rest)
			e.window.From, e.window.To = min(e.window.From, hull.From), max(e.window.To, hull.To)
		}
	}
}

// takeScanReplies claims what the targets, and routers on the way, sent back.
func (f *finder) takeScanReplies(e *event) {
	cover, ports := f.Cover(e.rows, traffic.Dst, 0), f.Tally(e.rows, traffic.DstPort)
	targets, during, sent := f.Block(cover), f.during(e), f.shapesOf(e.rows)
	inbound := f.To(traffic.One(f.first(e).Src))
	// Errors come from any router, so they count only if little else could
	// have caused them.
	alone := 2*len(e.rows) > len(f.From(traffic.One(f.first(e).Src)))
	f.take(e, &e.replies, f.Select(inbound, func(c *traffic.Cell) bool {
		switch {
		case c.Shape == traffic.ICMPError:
			return during(c) && (alone || targets.Has(c.Src))
		case f.Sight.Whole:
			m := f.Mirror(c)
			return m != nil && m.Claimed
		case !targets.Has(c.Src) || !during(c) || !f.answers(c, sent):
			return false
		}
		return c.Shape == traffic.Pong || ports.Lowest <= c.SrcPort && c.SrcPort <= ports.Highest || ports.Lone > 0 && alone
	}))
}

func (f *finder) shapesOf(rows traffic.Rows) (shapes traffic.Shapes) {
	for _, i := range rows {
		shapes |= traffic.Of(f.Cells[i].Shape)
	}
	return shapes
}

// answers reports whether c has the shape of an answer to one of the sent shapes.
func (f *finder) answers(c *traffic.Cell, sent traffic.Shapes) bool {
	switch c.Shape {
	case traffic.SYNACK:
		return sent&traffic.Of(traffic.SYN, traffic.Knock) != 0
	case traffic.Served:
		return sent.Has(traffic.Knock) && c.Tiny()
	case traffic.SYN:
		return f.Sight.NoFlags && sent.Has(traffic.SYN)
	case traffic.Reset:
		return sent&traffic.Of(traffic.SYN, traffic.SYNACK, traffic.Odd, traffic.Stream) != 0
	case traffic.Datagram:
		return sent.Has(traffic.Datagram)
	case traffic.Pong:
		return sent.Has(traffic.Ping)
	case traffic.ICMPError:
		return sent&traffic.Of(traffic.Datagram, traffic.Raw) != 0
	}
	return false
}
