package detect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// maxChanges bounds the changes in each direction: against a baseline from
// another network, everything has changed.
const maxChanges = 5

func checkBaseline(t, baseline *flow.Table) error {
	if baseline == nil {
		return nil
	}
	if t.Meta.Key != baseline.Meta.Key {
		return fmt.Errorf("the baseline's key is %s, but the input's is %s; sample both with the same --key", baseline.Meta.Key, t.Meta.Key)
	}
	a, b := t.Meta.Anonymized, baseline.Meta.Anonymized
	known := t.Meta.Method != "" && baseline.Meta.Method != ""
	if known && ((a == nil) != (b == nil) || a != nil && (a.Fingerprint != b.Fingerprint || a.Scheme != b.Scheme)) {
		return errors.New("the baseline and the input are not anonymized alike, so their addresses cannot be compared; use one key for both")
	}
	return nil
}

// compare sets aside the findings that the baseline has too, and adds the
// clusters that grew or shrank.
func (f *finder) compare(baseline *flow.Table) {
	base := newFinder(baseline, f.Thresholds)
	base.findAttacks()
	known := map[knownKey]float64{}
	for _, e := range base.events {
		known[base.identity(e)] += e.pps()
	}
	demoted := 0
	for _, e := range f.events {
		if before, ok := known[f.identity(e)]; ok && e.pps() < f.changeFactor*before {
			e.severity = Info
			e.say("the baseline has this too, so it is not new")
			demoted++
		} else if ok {
			e.say("the baseline has this too, but it is now %s times as fast", human.Round(e.pps()/before, 2))
		} else {
			e.say("it is not in the baseline")
		}
	}
	if demoted > 0 {
		f.notes = append(f.notes, fmt.Sprintf("The baseline also has %s, now listed as info.", human.Plural(int64(demoted), "finding")))
	}
	switch {
	case len(baseline.Rows) == 0:
		f.notes = append(f.notes, "The baseline is empty, so no changes were looked for.")
	case !f.Table.Meta.Key.Covers(flow.KeySpec{NoSrcPort: true}):
		f.notes = append(f.notes, "Changes against the baseline were not looked for, because the key lacks addresses, ports or the protocol.")
	default:
		f.findChanges(base)
	}
}

// A knownKey is what stays the same when an event comes again: the attacker of a
// scan, the target of a flood, and both ends of the rest.
type knownKey struct {
	kind     Kind
	src, dst netip.Prefix
	port     int
}

func (f *finder) identity(e *event) knownKey {
	key := f.keyOf(e)
	id := knownKey{kind: e.kind, dst: key.Dst, port: key.DstPort}
	switch {
	case e.isScan(), e.kind == Backscatter && key.Src.IsSingleIP():
		id.src, id.dst = key.Src, netip.Prefix{}
	case e.kind == HeavyTransfer:
		id.src, id.port = key.Src, mining.Any
	case e.kind == ConnectionFlood:
		id.src = key.Src
	case e.kind == Reflection:
		id.port = key.SrcPort
	}
	return id
}

// A load is a pattern's rows in one table, and their size.
type load struct {
	rows traffic.Rows
	flow.Estimate
}

func (f *finder) loadOf(p mining.Pattern, m flow.Measure, claimedToo bool) load {
	near, fits := f.around(p)
	rows := f.Where(near, func(c *traffic.Cell) bool { return (claimedToo || !c.Claimed) && fits(c) })
	return load{rows, f.estimate(rows, m)}
}

// around returns rows among which are all of p's, and a test for those.
func (f *finder) around(p mining.Pattern) (traffic.Rows, func(*traffic.Cell) bool) {
	src, dst := f.Block(p.Src), f.Block(p.Dst)
	near := f.From(src)
	if len(f.To(dst)) < len(near) {
		near = f.To(dst)
	}
	return near, func(c *traffic.Cell) bool {
		return (p.SrcPort == mining.Any || p.SrcPort == int(c.SrcPort)) && (p.DstPort == mining.Any || p.DstPort == int(c.DstPort)) &&
			(p.Proto == mining.Any || p.Proto == int(c.Proto)) && src.Has(c.Src) && dst.Has(c.Dst)
	}
}

// findChanges compares the clusters of both tables. A cluster has changed only
// if its rate and its share both have: the whole network is busier by day, and
// a flood shrinks the share of everything else.
func (f *finder) findChanges(base *finder) {
	pace := 1.0 // the input's length over the baseline's
	timed := f.Clock.End > 0 && base.Clock.End > 0
	if timed {
		pace = f.Clock.Seconds(f.Clock.End) / base.Clock.Seconds(base.Clock.End)
	}
	for _, m := range []flow.Measure{flow.Flows, flow.Bytes} {
		if m == flow.Flows && (f.estimator.Check(m) != nil || base.estimator.Check(m) != nil) {
			m = flow.Packets
		}
		if f.estimator.Check(m) != nil || base.estimator.Check(m) != nil {
			continue
		}
		if !timed && base.estimator.Total(m) > 0 {
			pace = f.estimator.Total(m) / base.estimator.Total(m)
		}
		for _, g := range f.gains(base, m, pace) {
			e := f.whole(g.more.rows)
			f.acceptChange(e, g.pattern, "More traffic than in the baseline: ")
			if g.less.Value == 0 {
				e.title = "New traffic: " + patternText(g.pattern)
			}
			e.say("it has %s of the %s, against %s in the baseline", human.Share(g.more.Share), m, human.Share(g.less.Share))
			if timed && g.less.Value > 0 {
				e.say("it comes at %s times the baseline's rate", human.Round(g.more.Value/(g.less.Value*pace), 2))
			}
		}
		for _, g := range base.gains(f, m, 1/pace) {
			e := &event{rows: g.less.rows, sum: f.Sum(g.less.rows, nil)}
			f.acceptChange(e, g.pattern, "Less traffic than in the baseline: ")
			if g.less.Value == 0 {
				e.title = "Vanished traffic: " + patternText(g.pattern)
			}
			e.say("it had %s of the %s in the baseline, and has %s now", human.Share(g.more.Share), m, human.Share(g.less.Share))
		}
	}
}

func (f *finder) acceptChange(e *event, p mining.Pattern, lead string) {
	if human.IsICMP(p.Proto) || p.Proto != mining.Any && p.Proto != flow.TCP && p.Proto != flow.UDP {
		p.SrcPort, p.DstPort = mining.Any, mining.Any
	}
	e.kind, e.severity, e.key, e.title = Change, Low, &p, lead+patternText(p)
	f.accept(e)
}

func patternText(p mining.Pattern) string {
	text := "from " + human.Endpoint(p.Src, p.SrcPort) + " to " + human.Endpoint(p.Dst, p.DstPort)
	if p.Proto == mining.Any {
		return text
	}
	return protoText(p.Proto) + " " + text
}

// A gain is a cluster that one table has much more of than another.
type gain struct {
	pattern    mining.Pattern
	more, less load
}

// gains returns the clusters of f that other has far less of, once its counts
// are multiplied by pace. It claims their rows, and those of their mirror images.
func (f *finder) gains(other *finder, m flow.Measure, pace float64) []gain {
	clusters, err := mining.Clusters(f.Table, mining.Config{Support: mining.Support{Share: f.changeShare}, By: m, Mode: mining.Closed})
	if err != nil {
		f.notes = append(f.notes, fmt.Sprintf("Changes by %s were not looked for: %v.", m, err))
		return nil
	}
	grown := func(p mining.Pattern) (gain, bool) {
		g := gain{pattern: p, more: f.loadOf(p, m, false)}
		// The bytes of a few flows differ between any two periods.
		if g.more.Share < f.changeShare || len(g.more.rows) < 20 || m != flow.Flows && f.largestShare(g.more, m) > 0.2 {
			return g, false
		}
		g.less = other.loadOf(p, m, true)
		// Even an exact count is one draw of the network's traffic.
		unit := g.more.Value / float64(len(g.more.rows))
		before := max(g.less.High, g.less.Value+2*math.Sqrt(g.less.Value*unit)+2*unit) * pace
		return g, g.more.Low >= f.changeFactor*before && g.more.Share >= f.changeFactor*g.less.Share
	}
	var candidates, gains []gain
	for _, c := range clusters.Clusters {
		// Most clusters are as before, which the cells alone can show.
		sum := other.Sum(other.around(c.Pattern))
		if before := [...]float64{sum.Flows, sum.Packets, sum.Bytes}[m]; c.Weight(m).Value < 0.9*f.changeFactor*before*pace {
			continue
		}
		if g, ok := grown(c.Pattern); ok {
			candidates = append(candidates, g)
		}
	}
	// Of the clusters that hold much the same growth, the narrowest says most.
	growth := func(g gain) float64 { return g.more.Value - f.changeFactor*g.less.Value*pace }
	for len(candidates) > 0 && len(gains) < maxChanges {
		best := slices.MaxFunc(candidates, func(a, b gain) int { return cmp.Compare(growth(a), growth(b)) })
		least := 0.9 * growth(best)
		for _, g := range candidates {
			if growth(g) >= least && within(g.pattern, best.pattern) {
				best = g
			}
		}
		// A service's flows come in pairs, and read best from the clients' side.
		if p := best.pattern; m != flow.Bytes && p.SrcPort != mining.Any && p.DstPort == mining.Any {
			if g, ok := grown(reversed(p)); ok {
				best = g
			}
		}
		gains = append(gains, best)
		f.Claim(best.more.rows)
		f.Claim(f.loadOf(reversed(best.pattern), m, false).rows)
		rest := candidates[:0]
		for _, c := range candidates {
			if g, ok := grown(c.pattern); ok {
				rest = append(rest, g)
			}
		}
		candidates = rest
	}
	return gains
}

func (f *finder) largestShare(l load, m flow.Measure) float64 {
	var largest float64
	for _, i := range l.rows {
		largest = max(largest, f.Table.Rows[i].Est(m))
	}
	return largest / l.Value
}

func reversed(p mining.Pattern) mining.Pattern {
	p.Src, p.Dst, p.SrcPort, p.DstPort = p.Dst, p.Src, p.DstPort, p.SrcPort
	return p
}

// within reports whether all of p is in o.
func within(p, o mining.Pattern) bool {
	inside := func(a, b netip.Prefix) bool {
		return !b.IsValid() || a.IsValid() && a.Bits() >= b.Bits() && b.Contains(a.Addr())
	}
	same := func(a, b int) bool { return b == mining.Any || a == b }
	return inside(p.Src, o.Src) && inside(p.Dst, o.Dst) && same(p.SrcPort, o.SrcPort) && same(p.DstPort, o.DstPort) && same(p.Proto, o.Proto)
}
