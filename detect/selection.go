package detect

import (
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/match"
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// longestList is the most addresses or ports that a filter names one by one.
const longestList = 16

// clausesOf describes rows with one clause for each protocol, and one more for
// fragments.
func (f *finder) clausesOf(e *event, rows traffic.Rows) []match.Clause {
	rows = slices.Clone(rows)
	part := func(c *traffic.Cell) uint32 {
		switch {
		case c.Shape == traffic.Fragment:
			return 1
		case c.Proto == f.first(e).Proto:
			return 0
		}
		return 2 + uint32(c.Proto)
	}
	f.Sort(rows, part)
	// Fragments and errors go where the event goes, however few were seen.
	base := match.Clause{IPv6: f.IPv6(f.first(e).Dst), Dst: f.addresses(e, traffic.Dst, f.keyOf(e).Dst)}
	sources := f.addresses(e, traffic.Src, f.keyOf(e).Src)
	if protos := f.Tally(rows, traffic.Proto); protos.Distinct > 4 || f.Table.Meta.Key.NoProto {
		base.Src = sources
		return []match.Clause{base}
	}
	var clauses []match.Clause
	for run := range f.Runs(rows, part) {
		c, cell := base, &f.Cells[run[0]]
		c.Proto, c.Fragment = new(int(cell.Proto)), cell.Shape == traffic.Fragment
		if e.kind != Reflection || cell.Proto == f.first(e).Proto {
			c.Src = sources
		}
		if !c.Fragment {
			f.narrow(&c, e, run)
		}
		clauses = append(clauses, c)
	}
	// An IPv6 datagram's first fragment hides its ports from most filters too.
	if !slices.ContainsFunc(clauses, func(c match.Clause) bool { return c.Fragment }) && f.first(e).Proto == flow.UDP &&
		slices.ContainsFunc(rows, func(i int32) bool { return f.Table.Rows[i].Fragments > 0 && f.Cells[i].Proto == flow.UDP }) {
		base.Src, base.Proto, base.Fragment = sources, new(flow.UDP), true
		clauses = append(clauses, base)
	}
	return clauses
}

// addresses lists the event's sources or targets if they are few and all known,
// and otherwise gives their prefix.
func (f *finder) addresses(e *event, field traffic.Field, cover netip.Prefix) []netip.Prefix {
	n := f.Hosts(e.rows, field)
	// The heavy stratum has every long flow; short ones must have been seen often.
	known := f.Sight.Whole || len(e.rows) >= 8*n || f.Table.Meta.Strata && !slices.ContainsFunc(e.rows, func(i int32) bool { return !f.Table.Rows[i].Heavy })
	if n == 1 || n > longestList || !known {
		if !cover.IsValid() {
			return nil
		}
		return []netip.Prefix{cover}
	}
	rows := slices.Clone(e.rows)
	f.Sort(rows, field)
	var list []netip.Prefix
	for run := range f.Runs(rows, field) {
		list = append(list, f.Network(traffic.Host(field(&f.Cells[run[0]])), traffic.Single))
	}
	return list
}

// narrow adds the ports, flags, types and length that the rows keep to.
func (f *finder) narrow(c *match.Clause, e *event, rows traffic.Rows) {
	spec, cell := f.Table.Meta.Key, &f.Cells[rows[0]]
	if cell.Proto == f.first(e).Proto {
		c.Length = e.length
	}
	switch cell.Proto {
	case flow.TCP, flow.UDP:
		// A tool's choice of source port says nothing of its next run.
		if !spec.NoSrcPort && !e.isScan() {
			c.SrcPorts = f.ports(rows, traffic.SrcPort, e.kind == Reflection || e.kind == HeavyTransfer)
		}
		if !spec.NoDstPort && (e.kind != Reflection || f.keyOf(e).DstPort != mining.Any) {
			c.DstPorts = f.ports(rows, traffic.DstPort, e.kind == HeavyTransfer)
		}
		if ports := f.Tally(rows, traffic.DstPort); c.DstPorts == nil && e.isScan() && f.Sight.Whole && ports.Highest-ports.Lowest < 1<<15 {
			c.DstPorts = []match.Range{{int(ports.Lowest), int(ports.Highest)}}
		}
		if cell.Proto == flow.TCP && e.kind != HeavyTransfer && e.kind != ConnectionFlood && !f.Sight.NoFlags {
			c.Flags = f.flagTests(rows)
		}
	case flow.ICMP, flow.ICMPv6:
		if cell.Shape == traffic.Raw || spec.NoDstPort || slices.ContainsFunc(rows, func(i int32) bool { return f.Table.Rows[i].Fragments > 0 }) {
			return // later fragments have no type
		}
		for _, r := range f.ports(rows, func(c *traffic.Cell) uint32 { return uint32(c.DstPort >> 8) }, true) {
			for v := r[0]; v <= r[1]; v++ {
				c.Types = append(c.Types, v)
			}
		}
	}
}

// ports lists the rows' ports if they are few, and if a sample is unlikely to
// have missed others. With sure set, those that were seen are taken to be all.
func (f *finder) ports(rows traffic.Rows, field traffic.Field, sure bool) []match.Range {
	t := f.Tally(rows, field)
	n := min(t.Distinct, longestList)
	if t.Share(n) < 1-strayShare || !sure && !f.Sight.Whole && t.Lone > strayShare*t.Flows {
		return nil
	}
	for n > 1 && n < t.Distinct && t.Share(n-1) >= 1-strayShare {
		n--
	}
	var list []match.Range
	for _, b := range t.Top[:n] {
		list = append(list, match.Range{int(b.Value), int(b.Value)})
	}
	slices.SortFunc(list, func(a, b match.Range) int { return a[0] - b[0] })
	joined := list[:1]
	for _, r := range list[1:] {
		if last := &joined[len(joined)-1]; last[1]+1 == r[0] {
			last[1] = r[1]
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

// flagTests returns tests that hold both for the rows' packets and for the rows'
// flags as a whole, or nil if the rows hold real connections.
func (f *finder) flagTests(rows traffic.Rows) []match.Flags {
	const talk = flow.SYN | flow.ACK | flow.PSH | flow.FIN
	var tests []match.Flags
	add := func(mask, value uint8) {
		if t := (match.Flags{Mask: mask, Value: value}); !slices.Contains(tests, t) {
			tests = append(tests, t)
		}
	}
	var talking int
	for _, i := range rows {
		switch c := &f.Cells[i]; {
		case c.Shape == traffic.SYN:
			add(flow.SYN|flow.ACK, flow.SYN)
		case c.Shape == traffic.SYNACK:
			add(talk, flow.SYN|flow.ACK)
		case c.Shape == traffic.Reset:
			add(talk&^flow.ACK|flow.RST, flow.RST)
		case c.Shape == traffic.Odd, c.Shape == traffic.Stream && (c.Count == 1 || c.Flags == flow.ACK):
			add(traffic.ControlFlags, c.Flags)
		case c.Shape == traffic.Stream:
			add(flow.SYN|flow.ACK, flow.ACK)
		default:
			talking++
		}
	}
	// A half-open scan ends each handshake with a reset.
	resets := f.Share(rows, func(c *traffic.Cell) bool { return c.Shape == traffic.SYN && c.Flags&flow.RST != 0 })
	if resets > strayShare {
		add(talk&^flow.ACK|flow.RST, flow.RST)
	}
	if len(tests) > 4 || float64(talking) > strayShare*float64(len(rows)) {
		return nil
	}
	return tests
}
