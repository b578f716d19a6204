package detect

import (
	"math"
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// strayShare is the part of an event's rows that may lie outside its key fields.
const strayShare = 0.01

// describe turns an event into its finding.
func (f *finder) describe(e *event) Finding {
	key := f.keyOf(e)
	out := Finding{
		Kind: e.kind, Severity: e.severity,
		Src: orNil(key.Src, netip.Prefix{}), Dst: orNil(key.Dst, netip.Prefix{}),
		SrcPort: orNil(key.SrcPort, mining.Any), DstPort: orNil(key.DstPort, mining.Any), Proto: orNil(key.Proto, mining.Any),
		Start: flow.NoTime, End: flow.NoTime,
	}
	if all := slices.Concat(e.rows, e.extras); len(all) > 0 {
		out.Sources, out.Targets = int64(f.Hosts(all, traffic.Src)), int64(f.Hosts(all, traffic.Dst))
		f.measure(&out, all, e.stray)
		if e.kind == HeavyTransfer && out.Flows == int64(len(all)) && !out.FlowsAtLeast {
			out.FlowsLow, out.FlowsHigh = out.Flows, out.Flows // these very flows, not a sample of them
		}
		out.Start, out.End = f.span(e)
		if seconds := float64(out.End-out.Start) / 1e6; seconds > 0 {
			out.PacketsPerSecond, out.BitsPerSecond = float64(out.Packets)/seconds, 8*float64(out.Bytes)/seconds
		}
	}
	if len(e.replies) > 0 {
		var back Finding
		f.measure(&back, e.replies, traffic.Sum{})
		out.Responses = &Responses{back.Flows, back.Packets, back.Bytes}
	}
	out.Title, out.Evidence = f.title(e, &out), f.evidenceOf(e, &out)
	f.addFilters(e, &out)
	return out
}

func orNil[T comparable](v, none T) *T {
	if v == none {
		return nil
	}
	return &v
}

func (f *finder) group(rows traffic.Rows) *flow.Group {
	var g flow.Group
	for _, i := range rows {
		f.estimator.Add(&g, &f.Table.Rows[i])
	}
	return &g
}

func (f *finder) estimate(rows traffic.Rows, m flow.Measure) flow.Estimate {
	return f.estimator.Estimate(f.group(rows), m)
}

// measure sets the counts of out to those of the rows, less the ordinary traffic
// among them. What the table cannot estimate is given as counted.
func (f *finder) measure(out *Finding, rows traffic.Rows, stray traffic.Sum) {
	g := f.group(rows)
	size := func(m flow.Measure, ordinary float64) int64 {
		v := f.estimator.Estimate(g, m).Value
		if math.IsNaN(v) {
			v = 0
			for _, i := range rows {
				v += float64(f.Table.Rows[i].Counted(m))
			}
		}
		return rounded(v - ordinary)
	}
	out.Packets, out.Bytes = size(flow.Packets, stray.Packets), size(flow.Bytes, stray.Bytes)
	flows := f.estimator.Estimate(g, flow.Flows)
	if math.IsNaN(flows.Value) {
		out.Flows = rounded(float64(len(rows)) * (1 - stray.Flows/f.Sum(rows, nil).Flows))
		out.FlowsAtLeast, out.FlowsLow, out.FlowsHigh = true, out.Flows, max(out.Packets, out.Flows)
		return
	}
	// In a sample the ordinary flows are an estimate too, which widens the interval.
	doubt := 0.0
	if !f.Sight.Whole {
		doubt = 2 * math.Sqrt(stray.Flows*flows.Value/float64(len(rows)))
	}
	value := flows.Value - stray.Flows
	out.Flows = rounded(value)
	out.FlowsLow = min(rounded(value-math.Hypot(flows.Value-flows.Low, doubt)), out.Flows)
	out.FlowsHigh = out.Flows
	if !math.IsNaN(flows.High) {
		out.FlowsHigh = max(rounded(min(value+math.Hypot(flows.High-flows.Value, doubt), flows.High)), out.Flows)
	}
	out.Packets = max(out.Packets, out.Flows)
}

func rounded(v float64) int64 { return int64(math.Round(min(max(v, 0), 1<<62))) }

// span returns when the event began and ended. Within a burst, a few flows that
// reach far beyond it are ordinary ones that were caught up in it.
func (f *finder) span(e *event) (start, end flow.Time) {
	near := e.window.Widened(f.Clock.Ticks(min(max(e.window.Seconds/20, 2), 8)))
	start, end = flow.NoTime, flow.NoTime
	nearStart, nearEnd := flow.NoTime, flow.NoTime
	var early, late int
	for _, i := range e.rows {
		r := &f.Table.Rows[i]
		start, end = flow.Earliest(start, r.First), max(end, r.Last, r.First)
		if f.Clock.Tick(r.First) < near.From {
			early++
		} else {
			nearStart = flow.Earliest(nearStart, r.First)
		}
		if f.Clock.Tick(r.Last) > near.To {
			late++
		} else {
			nearEnd = max(nearEnd, r.Last)
		}
	}
	if few := len(e.rows) / 20; e.window.Bursts > 0 && e.window.Background > 0 {
		if early <= few {
			start = nearStart
		}
		if late <= few {
			end = nearEnd
		}
	}
	if start == flow.NoTime {
		return start, start
	}
	return start, max(start, end)
}

// commonest returns the value that at least the given share of the flows have,
// or mining.Any.
func (f *finder) commonest(rows traffic.Rows, field traffic.Field, least float64) int {
	if t := f.Tally(rows, field); t.Distinct > 0 && t.Share(1) >= least {
		return int(t.Top[0].Value)
	}
	return mining.Any
}

// keyOf returns the event's key fields.
func (f *finder) keyOf(e *event) mining.Pattern {
	if e.key != nil {
		return *e.key
	}
	const most = 0.95
	spec := f.Table.Meta.Key
	key := mining.Pattern{
		Src: f.network(e.rows, traffic.Src, spec.Src), Dst: f.network(e.rows, traffic.Dst, spec.Dst),
		SrcPort: mining.Any, DstPort: mining.Any, Proto: f.commonest(e.rows, traffic.Proto, 0.9),
	}
	if spec.NoProto {
		key.Proto = mining.Any
	}
	if key.Proto != mining.Any && flow.HasPorts(uint8(key.Proto)) && !f.shapesOf(e.rows).Has(traffic.Fragment) {
		if !spec.NoDstPort {
			key.DstPort = f.commonest(e.rows, traffic.DstPort, most)
		}
		switch {
		case e.kind == Reflection:
			key.SrcPort = f.commonest(e.rows, traffic.SrcPort, 0)
		case !spec.NoSrcPort && !e.isScan():
			key.SrcPort = f.commonest(e.rows, traffic.SrcPort, most)
		}
	}
	e.key = &key
	return key
}

func (e *event) isScan() bool { return e.kind == HorizontalScan || e.kind == VerticalScan }

// network returns the prefix that holds the rows' sources or destinations, or
// the zero Prefix if it is so wide that it says nothing.
func (f *finder) network(rows traffic.Rows, field traffic.Field, spec flow.AddrSpec) netip.Prefix {
	p := f.Cover(rows, field, strayShare)
	ipv6 := p.Addr().Is6()
	if p.Bits() < (traffic.Level{Bits4: 8, Bits6: 32}).Bits(ipv6) {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(p.Addr(), min(p.Bits(), spec.Bits(ipv6))).Masked()
}
