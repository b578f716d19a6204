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

// bystanders returns the traffic that clauses select besides the event's, and
// the part of it that no finding explains.
func (f *finder) bystanders(e *event, clauses []match.Clause) (rows int, ordinary traffic.Sum) {
	near, _ := f.around(f.keyOf(e))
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
	var others int
	var ordinary traffic.Sum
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
	// ExaBGP warns that routers may refuse a limit under 9,600 bytes a second.
	const leastPackets, leastSize, headroom = 100, 100, 3
	seconds := max(f.Clock.Seconds(f.Clock.End), 1)
	packets, size := ordinary.Packets, ordinary.PacketSize()
	if e.kind == SYNFlood || ordinary.Rows == 0 { // a connection has one SYN
		packets, size = ordinary.Flows, e.sum.PacketSize()
	}
	if e.kind == HeavyTransfer || e.kind == Change {
		packets = out.PacketsPerSecond * seconds / (2 * headroom)
	}
	rate := roundUp(max(headroom*packets/seconds, leastPackets))
	limit := match.Limit{Packets: rate, Bytes: roundUp(float64(rate) * max(size, leastSize))}
	named := len(blocked[0].Src) > 0 && blocked[0].Src[0].IsSingleIP()
	switch {
	case e.kind == HeavyTransfer || e.kind == Change:
		out.Caution = "This may well be ordinary traffic, so the rules only limit its rate."
	case e.kind == Backscatter:
		out.Caution = "The senders are victims or bystanders, so the rules only limit the rate."
	case ordinary.Rows > 0:
		out.Caution = "The rules also match ordinary traffic, so they limit the rate. While the event lasts, that traffic shares the limit."
	case !named && (e.kind != Reflection || len(blocked[0].SrcPorts) == 0):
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
