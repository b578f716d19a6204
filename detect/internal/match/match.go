// Package match describes a set of packets once, and writes that description in
// the languages of other tools.
//
// All text is made from numbers and parsed addresses, so nothing from an input
// can reach a filter as syntax.
package match

import (
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// A Set holds the packets that fit any of its clauses, within its times. The
// zero value is empty.
type Set struct {
	From    *flow.Time `json:"from,omitempty"`
	To      *flow.Time `json:"to,omitempty"`
	Clauses []Clause   `json:"any_of"`
}

// A Clause holds the packets that meet all of its conditions. A list is met by
// any of its members, and an empty one is no condition. Ports, flags and types
// need a protocol, and a Fragment clause has none of them.
type Clause struct {
	IPv6     bool           `json:"ipv6"`
	Src      []netip.Prefix `json:"src,omitempty"`
	Dst      []netip.Prefix `json:"dst,omitempty"`
	Proto    *int           `json:"proto,omitempty"`
	SrcPorts []Range        `json:"src_ports,omitempty"`
	DstPorts []Range        `json:"dst_ports,omitempty"`
	Flags    []Flags        `json:"tcp_flags,omitempty"`
	Types    []int          `json:"icmp_types,omitempty"`
	Length   int            `json:"length,omitempty"` // of the IP packet
	// Fragment selects all fragments, the first one too: a dissector that
	// reassembles shows no ports on that one.
	Fragment bool `json:"fragment,omitempty"`
}

// A Range holds the first and the last of a run of ports.
type Range [2]int

// Flags is met by TCP flags that equal Value under Mask.
type Flags struct {
	Mask  uint8 `json:"mask"`
	Value uint8 `json:"value"`
}

// Matches reports whether p is in the set. A packet without a time is judged by
// its headers alone.
func (s *Set) Matches(p *flow.Packet) bool {
	if p.Time != flow.NoTime && (s.From != nil && p.Time < *s.From || s.To != nil && p.Time > *s.To) {
		return false
	}
	for i := range s.Clauses {
		if s.Clauses[i].matches(p) {
			return true
		}
	}
	return false
}

func (c *Clause) matches(p *flow.Packet) bool {
	return c.MatchesKey(&p.Key) && (p.Fragment || !c.Fragment) && (c.Length == 0 || c.Length == int(p.Bytes)) &&
		meets(c.Flags, func(f Flags) bool { return p.TCPFlags&f.Mask == f.Value })
}

// MatchesKey reports whether k meets the conditions that a flow key can show.
func (c *Clause) MatchesKey(k *flow.Key) bool {
	return k.IPv6 == c.IPv6 && (c.Proto == nil || *c.Proto == int(k.Proto)) &&
		inRanges(c.SrcPorts, k.SrcPort) && inRanges(c.DstPorts, k.DstPort) &&
		meets(c.Types, func(t int) bool { return t == int(k.DstPort>>8) }) &&
		meets(c.Dst, func(p netip.Prefix) bool { return p.Contains(k.DstAddr()) }) &&
		meets(c.Src, func(p netip.Prefix) bool { return p.Contains(k.SrcAddr()) })
}

func meets[T any](list []T, test func(T) bool) bool {
	return len(list) == 0 || slices.ContainsFunc(list, test)
}

func inRanges(ranges []Range, port uint16) bool {
	return meets(ranges, func(r Range) bool { return r[0] <= int(port) && int(port) <= r[1] })
}

// ipv6Header is the part of an IPv6 packet that its length field leaves out.
const ipv6Header = 40
