package match

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// BPF writes the set in the language of pcap-filter(7), which has no times.
//
// libpcap does not look behind a VLAN tag unless told to, and refuses the word
// "vlan" on most other links than Ethernet, so tagged must say which this is.
func (s *Set) BPF(tagged bool) string {
	text := union(" or ", s.Clauses, bpfClause)
	if tagged {
		return fmt.Sprintf("(%s) or (vlan and (%[1]s))", text)
	}
	return text
}

func bpfClause(c Clause) string {
	var t terms
	for _, side := range []struct {
		name string
		nets []netip.Prefix
	}{{"src", c.Src}, {"dst", c.Dst}} {
		t.add(anyOf(" or ", side.nets, func(p netip.Prefix) string {
			if p.IsSingleIP() {
				return side.name + " host " + netText(p)
			}
			return side.name + " net " + netText(p)
		}))
	}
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
