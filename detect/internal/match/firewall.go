package match

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// A Limit is the rate that a rule lets through. The zero value drops it all.
type Limit struct{ Packets, Bytes int64 } // per second

var tcpFlagNames = [6]string{"fin", "syn", "rst", "psh", "ack", "urg"}

// Nftables writes the clauses as rules for a chain of an inet table, separated
// by semicolons.
func Nftables(clauses []Clause, limit Limit) string {
	verdict := "counter drop"
	if limit.Packets > 0 {
		verdict = fmt.Sprintf("limit rate over %d/second counter drop", limit.Packets)
	}
	var rules []string
	for _, c := range clauses {
		head := nftClause(&c)
		if len(c.Flags) == 0 {
			rules = append(rules, head+" "+verdict)
		}
		for _, f := range c.Flags {
			value := nftFlags(f.Value)
			if f.Value == 0 {
				value = "0x0"
			}
			rules = append(rules, fmt.Sprintf("%s tcp flags & %s == %s %s", head, nftFlags(f.Mask), value, verdict))
		}
	}
	return strings.Join(rules, "; ")
}

func nftFlags(bits uint8) string { return enclose("(", "|", ")", flagNames(bits, &tcpFlagNames)) }

func nftClause(c *Clause) string {
	var t terms
	add := func(field string, values []string) {
		if len(values) > 0 {
			t.add(field + " " + enclose("{ ", ", ", " }", values))
		}
	}
	ip := c.family("ip", "ip6")
	add(ip+" saddr", each(c.Src, netText))
	add(ip+" daddr", each(c.Dst, netText))
	if len(t) == 0 {
		t.add("meta nfproto " + c.family("ipv4", "ipv6"))
	}
	switch {
	case c.Fragment && c.IPv6 && c.Proto != nil:
		t.addf("frag nexthdr %d", *c.Proto)
	case c.Proto != nil && len(c.SrcPorts)+len(c.DstPorts)+len(c.Flags)+len(c.Types) == 0:
		t.addf("meta l4proto %d", *c.Proto)
	case c.Proto != nil:
		name, dash := flow.ProtoName(uint8(*c.Proto)), func(r Range) string { return r.text("-") }
		add(name+" sport", each(c.SrcPorts, dash))
		add(name+" dport", each(c.DstPorts, dash))
		add(c.family("icmp", "icmpv6")+" type", each(c.Types, strconv.Itoa))
	}
	switch {
	case c.Length > 0 && c.IPv6:
		t.addf("ip6 length %d", c.Length-ipv6Header)
	case c.Length > 0:
		t.addf("ip length %d", c.Length)
	}
	if c.Fragment && !c.IPv6 {
		t.add("ip frag-off & 0x3fff != 0")
	}
	return strings.Join(t, " ")
}

var flowSpecFlagNames = [6]string{"fin", "syn", "rst", "push", "ack", "urg"}

// FlowSpec writes the clauses as routes for the flow section of an ExaBGP
// neighbour. A route holds one source and one destination (RFC 8955, 4.2).
func FlowSpec(clauses []Clause, limit Limit) string {
	action := "discard"
	if limit.Bytes > 0 {
		action = fmt.Sprintf("rate-limit %d", limit.Bytes)
	}
	var routes []string
	for _, c := range clauses {
		rest := flowSpecTerms(&c)
		for _, src := range orAny(c.Src) {
			for _, dst := range orAny(c.Dst) {
				var t terms
				if src.IsValid() {
					t.add("source " + src.String())
				}
				if dst.IsValid() {
					t.add("destination " + dst.String())
				} else if !src.IsValid() {
					t.add("destination " + c.family("0.0.0.0/0", "::/0"))
				}
				routes = append(routes, fmt.Sprintf("route { match { %s; } then { %s; } }", strings.Join(append(t, rest...), "; "), action))
			}
		}
	}
	return strings.Join(routes, " ")
}

func orAny(nets []netip.Prefix) []netip.Prefix {
	if len(nets) == 0 {
		return []netip.Prefix{{}}
	}
	return nets
}

func flowSpecTerms(c *Clause) terms {
	var t terms
	add := func(field string, values []string) {
		if len(values) > 0 {
			t.add(field + " [ " + strings.Join(values, " ") + " ]")
		}
	}
	ports := func(r Range) string {
		if r[0] == r[1] {
			return "=" + r.text("")
		}
		return ">=" + r.text("&<=")
	}
	if c.Proto != nil {
		t.addf("%s %d", c.family("protocol", "next-header"), *c.Proto)
	}
	add("source-port", each(c.SrcPorts, ports))
	add("destination-port", each(c.DstPorts, ports))
	add("icmp-type", each(c.Types, func(v int) string { return "=" + strconv.Itoa(v) }))
	add("tcp-flags", each(c.Flags, func(f Flags) string {
		unset := each(flagNames(f.Mask&^f.Value, &flowSpecFlagNames), func(name string) string { return "!" + name })
		return strings.Join(append(flagNames(f.Value, &flowSpecFlagNames), unset...), "&")
	}))
	if c.Length > 0 {
		t.addf("packet-length =%d", c.Length)
	}
	if c.Fragment {
		add("fragment", []string{"is-fragment", "first-fragment"})
	}
	return t
}
