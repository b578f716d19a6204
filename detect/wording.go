package detect

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// amount writes an estimated number of things no more precisely than it is known.
func amount(n int64, exact bool, noun string) string {
	if exact || n == 1 {
		return human.Plural(n, noun)
	}
	return "about " + human.Round(float64(n), 2) + " " + noun + "s"
}

func flowsText(out *Finding, noun string) string {
	if out.FlowsAtLeast {
		return "at least " + human.Plural(out.Flows, noun)
	}
	return amount(out.Flows, out.FlowsLow == out.FlowsHigh, noun)
}

// seen writes a count of distinct values, of which a sample shows only some.
func (f *finder) seen(n int, noun string) string {
	if f.Sight.Whole {
		return human.Plural(int64(n), noun)
	}
	return "at least " + human.Plural(int64(n), noun)
}

func protoText(proto int) string {
	if proto == flow.ICMPv6 {
		return "ICMPv6"
	}
	if name := flow.ProtoName(uint8(proto)); name != strconv.Itoa(proto) {
		return strings.ToUpper(name)
	}
	return "protocol " + strconv.Itoa(proto)
}

func (f *finder) title(e *event, out *Finding) string {
	key := f.keyOf(e)
	src, dst := human.Prefix(key.Src), human.Endpoint(key.Dst, key.DstPort)
	if !key.Src.IsSingleIP() {
		src = f.seen(int(out.Sources), "source")
	}
	switch e.kind {
	case Reflection:
		service := cmp.Or(strings.ToUpper(human.Service(key.Proto, key.SrcPort)), fmt.Sprintf("UDP port %d", key.SrcPort))
		if key.Proto == flow.TCP {
			service = "SYN-ACK"
		}
		return fmt.Sprintf("%s reflection on %s by %s", service, dst, flowsText(out, "flow"))
	case HorizontalScan, VerticalScan:
		return f.scanTitle(e, out, src)
	case ConnectionFlood:
		return fmt.Sprintf("Connection flood on %s from %s by %s", dst, src, flowsText(out, "connection"))
	case Backscatter:
		if out.Targets == 1 {
			return fmt.Sprintf("Backscatter to %s in %s", dst, flowsText(out, "flow"))
		}
		return fmt.Sprintf("Backscatter from %s in %s", human.Endpoint(key.Src, key.SrcPort), flowsText(out, "flow"))
	case HeavyTransfer:
		return fmt.Sprintf("Heavy transfer of %s from %s to %s", human.Bytes(float64(out.Bytes)), human.Endpoint(key.Src, key.SrcPort), dst)
	case Change:
		return e.title
	}
	name := map[Kind]string{SYNFlood: "SYN", TCPFlood: "TCP", UDPFlood: "UDP", ICMPFlood: "ICMP", IPFlood: "IP"}[e.kind]
	if e.kind == IPFlood && key.Proto != mining.Any {
		name = strings.Replace(protoText(key.Proto), "protocol", "Protocol", 1)
	}
	if out.Packets >= longFlow*out.Flows {
		return fmt.Sprintf("%s flood on %s by %s from %s", name, dst, amount(out.Packets, f.Sight.Whole, "packet"), src)
	}
	return fmt.Sprintf("%s flood on %s by %s", name, dst, flowsText(out, "flow"))
}

func (f *finder) scanTitle(e *event, out *Finding, src string) string {
	key, where := f.keyOf(e), human.Prefix(f.keyOf(e).Dst)
	if out.Targets > 1 {
		if where = f.seen(int(out.Targets), "host"); !f.Sight.Whole && !out.FlowsAtLeast && 20*out.Targets >= 19*int64(len(e.rows)) {
			where = amount(out.Flows, false, "host")
		} else if !f.Sight.Whole && int(out.Targets)*20 <= len(e.rows) {
			where = human.Plural(out.Targets, "host")
		}
		if key.Dst.IsValid() {
			where += " in " + human.Prefix(key.Dst)
		}
	}
	switch {
	case e.kind == VerticalScan:
		return fmt.Sprintf("Port scan of %s from %s by %s", where, src, flowsText(out, "probe"))
	case human.IsICMP(key.Proto):
		return fmt.Sprintf("Ping sweep of %s from %s", where, src)
	case key.DstPort != mining.Any:
		return fmt.Sprintf("Scan for %s port %s on %s from %s", protoText(key.Proto), human.Port(key.Proto, key.DstPort), where, src)
	}
	return fmt.Sprintf("Scan of %s from %s", where, src)
}

// evidenceOf puts what the rows show around what the rule had to say.
func (f *finder) evidenceOf(e *event, out *Finding) []string {
	if e.kind == Change {
		return e.evidence
	}
	told := &event{}
	if e.kind == HeavyTransfer {
		told.say("it carries %s of all bytes", human.Share(f.estimate(e.rows, flow.Bytes).Share))
		told.say("%s in %s", amount(out.Packets, f.Sight.Whole, "packet"), flowsText(out, "flow"))
	} else {
		told.say("%s", f.leadText(e))
	}
	told.evidence = append(told.evidence, e.evidence...)
	if e.kind != HeavyTransfer {
		f.sayEnds(told, e, out)
		f.sayTiming(told, e)
	}
	if fragments := f.Sum(e.extras, is(traffic.Fragment)); fragments.Rows > 0 {
		told.say("the counts include %s", amount(rounded(fragments.Packets), f.Sight.Whole, "later fragment"))
	}
	if errors := f.Sum(e.extras, is(traffic.ICMPError)); errors.Rows > 0 {
		told.say("the counts include %s from hosts that did not reflect", amount(rounded(errors.Packets), f.Sight.Whole, "ICMP error"))
	}
	if e.stray.Flows >= 1 {
		told.say("the counts leave out %s of ordinary traffic that looks the same", amount(rounded(e.stray.Flows), false, "flow"))
	}
	if len(e.replies) > 0 && e.kind != HeavyTransfer && e.kind != ConnectionFlood {
		told.say("%s", f.repliesText(e))
	}
	return told.evidence
}

var shapeNames = map[traffic.Shape]string{
	traffic.SYN: "SYNs that never became a connection", traffic.SYNACK: "SYN-ACKs that never became a connection",
	traffic.Reset: "TCP resets", traffic.Odd: "TCP with flags that no real stack sends",
	traffic.Knock: "connections that carried no data", traffic.Open: "real connections",
	traffic.Served: "a server's side of a connection", traffic.Stream: "TCP without a handshake",
	traffic.Datagram: "UDP", traffic.Fragment: "fragments without their first part",
	traffic.Ping: "ICMP requests (ping)", traffic.Pong: "ICMP replies", traffic.ICMPError: "ICMP errors",
	traffic.Raw: "of a protocol other than TCP, UDP and ICMP", traffic.Other: "of no particular shape",
}

func byShape(c *traffic.Cell) uint32 { return uint32(c.Shape) }

// leadText is the one line that a terminal has room for.
func (f *finder) leadText(e *event) string {
	if proto := int(f.first(e).Proto); e.kind == Reflection && proto == flow.UDP {
		return fmt.Sprintf("%s sent answers from %s", f.seen(f.Hosts(e.rows, traffic.Src), "host"), f.portsText(e.rows, traffic.SrcPort, proto))
	}
	return f.shapeText(e)
}

func (f *finder) shapeText(e *event) string {
	shapes := f.Tally(e.rows, byShape)
	var parts []string
	for i, b := range shapes.Top[:min(len(shapes.Top), 3)] {
		shape, part := traffic.Shape(b.Value), float64(b.Flows)/shapes.Flows
		name, rows := shapeNames[shape], f.Where(e.rows, is(shape))
		switch {
		case f.Sight.NoFlags && (shape == traffic.SYN || shape == traffic.SYNACK):
			name = "a few TCP packets without data"
		case shape == traffic.SYN && !f.Sight.Thinned && f.Share(rows, single) >= 0.95:
			name, part = "a single SYN", part*f.Share(rows, single)
		case shape == traffic.Odd || shape == traffic.Stream:
			if flags := f.commonest(rows, traffic.Flags, 0.9); flags >= 0 {
				name += " (" + flagsText(uint8(flags)) + ")"
			}
		case shape == traffic.Datagram:
			sum := f.Sum(rows, nil)
			if lone := f.Share(rows, single); lone >= 0.95 && !f.Sight.Thinned {
				name, part = "a single UDP packet", part*lone
			} else if !f.Sight.Thinned {
				name = fmt.Sprintf("UDP, with a mean of %s packets", human.Number(sum.Packets/sum.Flows))
			}
		}
		if i == 0 {
			parts = append(parts, human.Share(min(part, 1))+" of flows are "+name)
		} else if part >= 0.02 {
			parts = append(parts, human.Share(part)+" are "+name)
		}
	}
	return strings.Join(parts, "; ")
}

func flagsText(flags uint8) string {
	var names []string
	for i, name := range []string{"FIN", "SYN", "RST", "PSH", "ACK", "URG"} {
		if flags&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return cmp.Or(strings.Join(names, "+"), "no flags")
}

// sayEnds tells of the sources, the targets, their ports and the packets' size.
func (f *finder) sayEnds(told, e *event, out *Finding) {
	sources := f.Hosts(e.rows, traffic.Src)
	switch {
	case sources == 1, e.kind == Reflection && f.first(e).Proto == flow.UDP:
	case e.isScan():
		told.say("%s keep in step, so all but one may be decoys", human.Plural(int64(sources), "source"))
	case e.kind != Reflection && e.kind != Backscatter && f.Sight.Whole && sources >= 100 && 10*sources >= 9*len(e.rows) && f.Share(e.rows, single) >= 0.9:
		told.say("they come from %s, nearly all seen once, which suggests forged addresses", f.seen(sources, "source"))
	default:
		told.say("they come from %s", f.seen(sources, "source"))
	}
	if out.Targets > 1 {
		told.say("they go to %s", f.seen(int(out.Targets), "host"))
	}
	ported := f.Where(e.rows, func(c *traffic.Cell) bool { return flow.HasPorts(c.Proto) && c.Shape != traffic.Fragment })
	if len(ported) > 0 {
		proto := int(f.Cells[ported[0]].Proto)
		if e.kind == Reflection && proto == flow.TCP {
			told.say("they come from %s", f.portsText(ported, traffic.SrcPort, proto))
		} else if out.DstPort == nil && e.kind != Backscatter && e.kind != Reflection {
			told.say("they go to %s", f.portsText(ported, traffic.DstPort, proto))
		}
	}
	if size, part := f.Uniform(e.rows); part >= 0.8 && !f.Table.Meta.Unknown.Bytes {
		told.say("%s of flows have only packets of %s", human.Share(part), human.Plural(int64(size), "byte"))
	}
}

func (f *finder) portsText(rows traffic.Rows, field traffic.Field, proto int) string {
	t := f.Tally(rows, field)
	switch {
	case t.Distinct == 1:
		return "port " + human.Port(proto, int(t.Lowest))
	case t.Share(4) < 0.9:
		return fmt.Sprintf("%s from %d to %d", f.seen(t.Distinct, "port"), t.Lowest, t.Highest)
	}
	var parts []string
	for _, b := range t.Top[:min(t.Distinct, 4)] {
		parts = append(parts, fmt.Sprintf("%s with %s", human.Port(proto, int(b.Value)), human.Share(float64(b.Flows)/t.Flows)))
	}
	return "ports " + human.List(parts)
}

func (f *finder) sayTiming(told, e *event) {
	w := &e.window
	if w.Bursts > 1 {
		told.say("they come in %d bursts", w.Bursts)
	}
	switch {
	case !e.sudden || w.Bursts == 0:
	case w.Background > 0:
		told.say("new flows of this kind rose from %s to %s a second", human.Number(w.Background), human.Number(w.Flows/w.Seconds))
	case f.Sight.Whole:
		told.say("there is no such traffic before or after")
	}
}

func (f *finder) repliesText(e *event) string {
	names := map[traffic.Shape]string{traffic.SYNACK: "SYN-ACK", traffic.Reset: "reset", traffic.Pong: "echo answer", traffic.ICMPError: "ICMP error"}
	counts := map[string]float64{}
	var order []string
	for _, b := range f.Tally(e.replies, byShape).Top {
		name := cmp.Or(names[traffic.Shape(b.Value)], "other packet")
		if f.Sight.NoFlags && traffic.Shape(b.Value) == traffic.SYNACK {
			name = "other packet"
		}
		if counts[name] += float64(b.Packets); !slices.Contains(order, name) {
			order = append(order, name)
		}
	}
	parts := make([]string, len(order))
	for i, name := range order {
		parts[i] = amount(rounded(counts[name]), f.Sight.Whole, name)
	}
	return "the answers were " + human.List(parts)
}
