package detect

import (
	"math"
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
		if c.Shape == traffic.Fragment {
			return 1 << 8
		}
		return uint32(c.Proto)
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
		if !spec.NoDstPort {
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

// bystanders returns the traffic that clauses select besides the event's, and
// the part of it that no finding explains.
func (f *finder) bystanders(e *event, clauses []match.Clause) (rows int, ordinary traffic.Sum) {
	key := f.keyOf(e)
	near := f.To(f.Block(key.Dst))
	if from := f.From(f.Block(key.Src)); len(from) < len(near) {
		near = from
	}
	for _, i := range near {
		c, r := &f.Cells[i], &f.Table.Rows[i]
		if slices.ContainsFunc(clauses, func(cl match.Clause) bool { return couldMatch(&cl, c, r) }) {
			if rows++; !c.Claimed {
				ordinary.Add(c)
			}
		}
	}
	return rows - len(e.rows), ordinary
}

// couldMatch reports whether any packet of a row may be in the clause.
func couldMatch(cl *match.Clause, c *traffic.Cell, r *flow.Record) bool {
	if cl.Proto != nil && *cl.Proto != int(c.Proto) || cl.Fragment && r.Fragments == 0 && c.Shape != traffic.Fragment || !cl.MatchesKey(&r.Key) {
		return false
	}
	return len(cl.Flags) == 0 || slices.ContainsFunc(cl.Flags, func(t match.Flags) bool {
		if t.Value&(flow.SYN|flow.ACK|flow.RST) == 0 {
			return c.Shape == traffic.Odd
		}
		return c.Flags&t.Value == t.Value
	})
}

func (f *finder) addFilters(e *event, out *Finding) {
	var set match.Set
	var blocked []match.Clause
	others, ordinary := 0, traffic.Sum{}
	if e.kind == Change {
		set.Clauses = clausesOfPattern(f.keyOf(e))
		blocked, others = set.Clauses, 1
	} else {
		set.Clauses = f.clausesOf(e, slices.Concat(e.rows, e.extras))
		// ICMP errors are few, and hosts need their own for finding the path's MTU.
		blocked = slices.DeleteFunc(slices.Clone(set.Clauses), func(c match.Clause) bool {
			return e.kind == Reflection && c.Proto != nil && *c.Proto != int(f.first(e).Proto)
		})
		others, ordinary = f.bystanders(e, blocked)
	}
	if out.Start != flow.NoTime && e.sudden && (others > len(e.extras) || ordinary.Rows > 0) {
		margin := flow.Time(0)
		if !f.Sight.Whole {
			margin = flow.Time(f.margin(e) * 1e6)
		}
		set.From, set.To = new(out.Start-margin), new(out.End+margin)
	}
	limit := f.advise(e, out, blocked, ordinary)
	meta := &f.Table.Meta
	out.Selection = Selection{set}
	out.Filters = Filters{
		BPF: set.BPF(onEthernet(meta)), Wireshark: set.Wireshark(meta.Decap), SQL: set.SQL(meta),
		Nftables: match.Nftables(blocked, limit), FlowSpec: match.FlowSpec(blocked, limit),
	}
}

func clausesOfPattern(p mining.Pattern) []match.Clause {
	c := match.Clause{IPv6: p.Src.Addr().Is6() || p.Dst.Addr().Is6(), Proto: orNil(p.Proto, mining.Any)}
	if p.Src.IsValid() {
		c.Src = []netip.Prefix{p.Src}
	}
	if p.Dst.IsValid() {
		c.Dst = []netip.Prefix{p.Dst}
	}
	if p.SrcPort != mining.Any {
		c.SrcPorts = []match.Range{{p.SrcPort, p.SrcPort}}
	}
	if p.DstPort != mining.Any {
		c.DstPorts = []match.Range{{p.DstPort, p.DstPort}}
	}
	clauses := []match.Clause{c}
	if c.Proto == nil && len(c.SrcPorts)+len(c.DstPorts) > 0 {
		clauses = []match.Clause{c, c}
		clauses[0].Proto, clauses[1].Proto = new(flow.TCP), new(flow.UDP)
	}
	if len(c.Src)+len(c.Dst) == 0 {
		for _, twin := range clauses {
			twin.IPv6 = true
			clauses = append(clauses, twin)
		}
	}
	return clauses
}

// onEthernet reports whether the input was captured on Ethernet alone.
func onEthernet(meta *flow.Meta) bool {
	var links []string
	for _, file := range meta.Input.Files {
		links = append(links, file.LinkTypes...)
	}
	return len(links) > 0 && !slices.ContainsFunc(links, func(name string) bool { return name != "ethernet" })
}

// advise sets the finding's caution, and returns the rate that its rules should
// let through: none only if they name the attacker, or hit nothing else.
func (f *finder) advise(e *event, out *Finding, blocked []match.Clause, ordinary traffic.Sum) match.Limit {
	const leastPackets, headroom = 100, 3
	seconds := max(f.Clock.Seconds(f.Clock.End), 1)
	packets, size := ordinary.Packets, ordinary.PacketSize()
	if e.kind == SYNFlood || ordinary.Rows == 0 { // a connection has one SYN
		packets, size = ordinary.Flows, e.sum.PacketSize()
	}
	if e.kind == HeavyTransfer || e.kind == Change {
		packets = out.PacketsPerSecond * seconds / (2 * headroom)
	}
	rate := roundUp(max(headroom*packets/seconds, leastPackets))
	limit := match.Limit{Packets: rate, Bytes: roundUp(float64(rate) * max(size, 64))}
	named := len(blocked[0].Src) > 0 && blocked[0].Src[0].IsSingleIP()
	switch {
	case e.kind == HeavyTransfer || e.kind == Change:
		out.Caution = "This may well be ordinary traffic, so the rules only limit its rate."
	case e.kind == Backscatter:
		out.Caution = "The senders are victims or bystanders, so the rules only limit the rate."
	case ordinary.Rows > 0:
		out.Caution = "The rules also match ordinary traffic, so they limit the rate. While the event lasts, that traffic shares the limit."
	case !named && e.kind != Reflection:
		out.Caution = "The rules would also match real clients, so they limit the rate. While the event lasts, those clients share the limit."
	case !named:
		limit, out.Caution = match.Limit{}, "The rules also drop answers that the target asks these services for; none were seen."
	default:
		limit = match.Limit{}
	}
	add := func(text string) {
		if out.Caution != "" {
			text = " " + text
		}
		out.Caution += text
	}
	if e.kind == SYNFlood && limit.Packets > 0 {
		add("SYN cookies or a SYN proxy protect a service better.")
	}
	if slices.ContainsFunc(blocked, func(c match.Clause) bool { return c.Fragment && len(c.Src) == 0 }) {
		add("They match every UDP fragment to the target.")
	}
	if f.Table.Meta.Decap {
		add("The addresses may be those inside a tunnel, where BPF, nftables and FlowSpec do not look.")
	}
	if f.Table.Meta.Anonymized != nil {
		add("The addresses are anonymized: do not put these rules on a real network.")
	}
	return limit
}

// roundUp rounds up to one significant digit.
func roundUp(v float64) int64 {
	step := 1.0
	for v = min(v, 1e9); step*10 <= v; {
		step *= 10
	}
	return int64(math.Ceil(v/step) * step)
}
