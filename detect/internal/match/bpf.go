package match

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// BPF writes the set in the language of pcap-filter(7), which has no times.
//
// libpcap does not look behind a VLAN tag unless told to, and refuses the word
// "vlan" on most other links than Ethernet, so tagged must say which this is.
func (s *Set) BPF(tagged bool) string {
	text := bpfUnion(s.Clauses)
	if tagged {
		return fmt.Sprintf("(%s) or (vlan and (%[1]s))", text)
	}
	return text
}

// bpfUnion names each list of addresses once, before the clauses that share it.
// Repeating it is not safe: the optimizer of libpcap 1.10.3 drops the second half
// of "(dst net ::/120 and tcp) or (dst net ::/120 and icmp6)".
func bpfUnion(clauses []Clause) string {
	return union(" or ", groups(clauses, func(c Clause) []netip.Prefix { return c.Dst }), func(toOne []Clause) string {
		if len(toOne) == 1 {
			return bpfClause(toOne[0])
		}
		bySource := groups(toOne, func(c Clause) []netip.Prefix { return c.Src })
		return bpfWithin("dst", toOne[0].Dst, union(" or ", bySource, func(alike []Clause) string {
			return bpfWithin("src", alike[0].Src, union(" or ", alike, func(c Clause) string {
				c.Src, c.Dst = nil, nil
				return bpfClause(c)
			}))
		}))
	})
}

func groups(clauses []Clause, by func(Clause) []netip.Prefix) (all [][]Clause) {
	for _, c := range clauses {
		if i := slices.IndexFunc(all, func(g []Clause) bool { return slices.Equal(by(g[0]), by(c)) }); i >= 0 {
			all[i] = append(all[i], c)
		} else {
			all = append(all, []Clause{c})
		}
	}
	return all
}

func bpfWithin(side string, nets []netip.Prefix, text string) string {
	if len(nets) == 0 {
		return text
	}
	return bpfNets(side, nets) + " and (" + text + ")"
}

func bpfNets(side string, nets []netip.Prefix) string {
	return anyOf(" or ", nets, func(p netip.Prefix) string {
		if p.IsSingleIP() {
			return side + " host " + netText(p)
		}
		return side + " net " + netText(p)
	})
}

func bpfClause(c Clause) string {
	var t terms
	t.add(bpfNets("src", c.Src))
	t.add(bpfNets("dst", c.Dst))
	// Without a protocol, "host" would take in ARP as well.
	if len(t) == 0 || c.Proto == nil {
		t.add(c.family("ip", "ip6"))
	}
	if c.Proto != nil {
		t.add(bpfProto(&c))
	}
	t.add(bpfPorts("src", c.SrcPorts))
	t.add(bpfPorts("dst", c.DstPorts))
	// tcp[n] and its like are for IPv4 alone.
	if c.IPv6 && len(c.Flags)+len(c.Types) > 0 {
		t.addf("ip6[6] = %d", *c.Proto)
	}
	t.add(anyOf(" or ", c.Flags, func(f Flags) string {
		return fmt.Sprintf("%s & 0x%02x = 0x%02x", c.family("tcp[13]", "ip6[53]"), f.Mask, f.Value)
	}))
	t.add(anyOf(" or ", c.Types, func(v int) string { return fmt.Sprintf("%s = %d", c.family("icmp[0]", "ip6[40]"), v) }))
	switch {
	case c.Length > 0 && c.IPv6:
		t.addf("ip6[4:2] = %d", c.Length-ipv6Header)
	case c.Length > 0:
		t.addf("ip[2:2] = %d", c.Length)
	}
	if c.Fragment {
		t.add(c.family("ip[6:2] & 0x3fff != 0", "ip6[6] = 44"))
	}
	return strings.Join(t, " and ")
}

func bpfProto(c *Clause) string {
	switch p := *c.Proto; {
	case p == flow.TCP, p == flow.UDP, p == flow.ICMP && !c.IPv6, p == flow.ICMPv6 && c.IPv6:
		return flow.ProtoName(uint8(p))
	default:
		return fmt.Sprintf("%s proto %d", c.family("ip", "ip6"), p)
	}
}

func bpfPorts(side string, ports []Range) string {
	return anyOf(" or ", ports, func(r Range) string {
		if r[0] == r[1] {
			return side + " port " + r.text("-")
		}
		return side + " portrange " + r.text("-")
	})
}
