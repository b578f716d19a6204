package match

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// Wireshark writes the set as a display filter for Wireshark 4.0 and later.
//
// A plain ip.dst also matches the header that an ICMP error quotes, so fields
// are tied to the outermost layer with "#1". If inner is set the packets are
// inside tunnels, and any layer may match.
func (s *Set) Wireshark(inner bool) string {
	layer := "#1"
	if inner {
		layer = ""
	}
	text := union(" || ", s.Clauses, func(c Clause) string { return wiresharkClause(&c, layer) })
	if len(s.Clauses) > 1 && (s.From != nil || s.To != nil) {
		text = "(" + text + ")"
	}
	t := terms{text}
	if s.From != nil {
		t.addf("frame.time_epoch >= %d", s.From.UTC().Unix())
	}
	if s.To != nil {
		t.addf("frame.time_epoch < %d", s.To.UTC().Unix()+1)
	}
	return strings.Join(t, " && ")
}

func wiresharkClause(c *Clause, layer string) string {
	var t terms
	ip, icmp := c.family("ip", "ipv6"), c.family("icmp", "icmpv6")
	t.add(wiresharkIn(ip+".src"+layer, each(c.Src, netText)))
	t.add(wiresharkIn(ip+".dst"+layer, each(c.Dst, netText)))
	if len(t) == 0 {
		t.add(ip)
	}
	if c.Proto != nil {
		name := flow.ProtoName(uint8(*c.Proto))
		switch {
		case !c.IPv6:
			t.addf("ip.proto%s == %d", layer, *c.Proto)
		case c.Fragment:
			t.addf("ipv6.fraghdr.nxt == %d", *c.Proto)
		default:
			t.addf("(ipv6.nxt%s == %d || ipv6.fraghdr.nxt == %[2]d || ipv6.hopopts.nxt == %[2]d || ipv6.dstopts.nxt == %[2]d)", layer, *c.Proto)
		}
		if *c.Proto != flow.ICMP && *c.Proto != flow.ICMPv6 && (c.IPv6 || layer == "") {
			t.add("!" + icmp)
		}
		dots := func(r Range) string { return r.text("..") }
		t.add(wiresharkIn(name+".srcport"+layer, each(c.SrcPorts, dots)))
		t.add(wiresharkIn(name+".dstport"+layer, each(c.DstPorts, dots)))
	}
	t.add(anyOf(" || ", c.Flags, func(f Flags) string { return fmt.Sprintf("tcp.flags & 0x%02x == 0x%02x", f.Mask, f.Value) }))
	t.add(wiresharkIn(icmp+".type#1", each(c.Types, strconv.Itoa)))
	switch {
	case c.Length > 0 && c.IPv6:
		t.addf("ipv6.plen%s == %d", layer, c.Length-ipv6Header)
	case c.Length > 0:
		t.addf("ip.len%s == %d", layer, c.Length)
	}
	if c.Fragment && !c.IPv6 {
		t.addf("(ip.flags.mf%s == 1 || ip.frag_offset%[1]s > 0)", layer)
	}
	return strings.Join(t, " && ")
}

func wiresharkIn(field string, values []string) string {
	switch {
	case len(values) == 0:
		return ""
	case len(values) == 1 && !strings.Contains(values[0], ".."):
		return field + " == " + values[0]
	}
	return field + " in {" + strings.Join(values, ", ") + "}"
}
