package mining

import (
	"cmp"
	"net/netip"
	"strconv"

	"github.com/flowsift/flowsift/flow"
)

// Any stands for a port or protocol that a Pattern leaves open.
const Any = -1

// A Pattern is the set of flows that a cluster describes. Patterns are
// comparable, and so serve as map keys.
type Pattern struct {
	Src, Dst                netip.Prefix // the zero Prefix is any address
	SrcPort, DstPort, Proto int          // or Any
}

// Match reports whether the flow with key k is in the pattern.
func (p Pattern) Match(k *flow.Key) bool {
	return (p.Proto == Any || p.Proto == int(k.Proto)) &&
		(p.SrcPort == Any || p.SrcPort == int(k.SrcPort)) &&
		(p.DstPort == Any || p.DstPort == int(k.DstPort)) &&
		(!p.Src.IsValid() || p.Src.Contains(k.SrcAddr())) &&
		(!p.Dst.IsValid() || p.Dst.Contains(k.DstAddr()))
}

// String formats the pattern as "tcp 10.0.0.0/8:* > 192.0.2.1:443".
func (p Pattern) String() string {
	proto := "*"
	if p.Proto != Any {
		proto = flow.ProtoName(uint8(p.Proto))
	}
	return proto + " " + endpoint(p.Src, p.SrcPort) + " > " + endpoint(p.Dst, p.DstPort)
}

func endpoint(prefix netip.Prefix, port int) string {
	host := "*"
	if prefix.IsSingleIP() {
		host = prefix.Addr().String()
	} else if prefix.IsValid() {
		host = prefix.String()
	}
	if prefix.Addr().Is6() {
		host = "[" + host + "]"
	}
	if port == Any {
		return host + ":*"
	}
	return host + ":" + strconv.Itoa(port)
}

// compare is the fixed order of patterns that tie in weight and item count.
//
// Addresses come last. Patterns that differ in nothing else share no flow, so
// their order changes no residual, and anonymizing a table changes no count.
func (p *Pattern) compare(o *Pattern) int {
	// As unsigned numbers, Any sorts after every port and protocol.
	return cmp.Or(
		cmp.Compare(o.Dst.Bits(), p.Dst.Bits()),
		cmp.Compare(o.Src.Bits(), p.Src.Bits()),
		cmp.Compare(uint(p.DstPort), uint(o.DstPort)),
		cmp.Compare(uint(p.SrcPort), uint(o.SrcPort)),
		cmp.Compare(uint(p.Proto), uint(o.Proto)),
		p.Dst.Addr().Compare(o.Dst.Addr()),
		p.Src.Addr().Compare(o.Src.Addr()),
	)
}
