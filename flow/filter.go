package flow

import "net/netip"

// A Filter selects flows by their keys, in tcpdump's words. A nil Filter
// matches everything. A Filter is safe for concurrent use.
type Filter struct {
	text string
	root *condition
}

type conditionKind uint8

const (
	isAll conditionKind = iota
	isAny
	isNot
	isFamily
	isProto
	isSrcNet
	isDstNet
	isSrcPort
	isDstPort
)

type condition struct {
	kind      conditionKind
	parts     []*condition
	ipv6      bool
	net       Addr
	bits      int
	low, high uint16 // a range of ports; low is also the protocol
}

func netCondition(kind conditionKind, p netip.Prefix) *condition {
	return &condition{kind: kind, ipv6: p.Addr().Is6(), net: AddrOf(p.Addr()), bits: p.Bits()}
}

// Match reports whether the flow with key k is selected.
func (f *Filter) Match(k *Key) bool { return f == nil || f.root.match(k) }

// String returns the expression as it was written.
func (f *Filter) String() string {
	if f == nil {
		return ""
	}
	return f.text
}

// Decidable reports whether keys under spec hold every field that the filter
// tests. If not, Match would compare the filter with cleared fields.
func (f *Filter) Decidable(spec KeySpec) bool { return f == nil || f.root.decidable(spec) }

func (c *condition) match(k *Key) bool {
	switch c.kind {
	case isAll, isAny:
		decisive := c.kind == isAny
		for _, part := range c.parts {
			if part.match(k) == decisive {
				return decisive
			}
		}
		return !decisive
	case isNot:
		return !c.parts[0].match(k)
	case isFamily:
		return k.IPv6 == c.ipv6
	case isProto:
		return uint16(k.Proto) == c.low
	case isSrcNet:
		return k.IPv6 == c.ipv6 && k.Src.Masked(c.bits, c.ipv6) == c.net
	case isDstNet:
		return k.IPv6 == c.ipv6 && k.Dst.Masked(c.bits, c.ipv6) == c.net
	case isSrcPort:
		return c.matchPort(k.SrcPort, k.Proto)
	default:
		return c.matchPort(k.DstPort, k.Proto)
	}
}

// matchPort keeps ICMP's type and code from passing for a port. Protocol 0 with
// a port is a key that leaves the protocol out.
func (c *condition) matchPort(port uint16, proto uint8) bool {
	return c.low <= port && port <= c.high && (HasPorts(proto) || proto == 0 && port != 0)
}

func (c *condition) decidable(spec KeySpec) bool {
	switch c.kind {
	case isFamily:
		return !spec.Src.Omit || !spec.Dst.Omit
	case isProto:
		return !spec.NoProto
	case isSrcNet:
		return !spec.Src.Omit && spec.Src.Bits(c.ipv6) >= c.bits
	case isDstNet:
		return !spec.Dst.Omit && spec.Dst.Bits(c.ipv6) >= c.bits
	case isSrcPort:
		return !spec.NoSrcPort
	case isDstPort:
		return !spec.NoDstPort
	}
	for _, part := range c.parts {
		if !part.decidable(spec) {
			return false
		}
	}
	return true
}
