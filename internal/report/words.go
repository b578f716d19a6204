package report

import (
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// mark puts a tilde before an estimate.
func mark(text string, exact bool) string {
	if exact || text == human.Unknown || strings.ContainsAny(text, "<>") {
		return text
	}
	return "~" + text
}

// short writes a size in a few columns.
func short(v float64, m flow.Measure) string {
	if m == flow.Bytes {
		return human.Bytes(v)
	}
	return human.Compact(v)
}

// amount writes a size for a table: in full only if it is exact.
func amount(v float64, m flow.Measure, exact bool) string {
	switch {
	case m == flow.Bytes:
		return mark(human.Bytes(v), exact)
	case exact:
		return human.Whole(v)
	case v > 0 && v < 0.5:
		return "<1"
	}
	return mark(human.Round(v, 3), false)
}

// brief is [amount] where columns are scarce.
func brief(v float64, m flow.Measure, exact bool) string {
	if exact && m != flow.Bytes && v < 1e6 {
		return human.Whole(v)
	}
	return mark(short(v, m), exact)
}

// bounds writes an interval, of which either end may be unknown: "1.2-1.3 MB".
func bounds(low, high float64, m flow.Measure) string {
	return between(short(low, m), short(high, m), " ")
}

// shareBounds writes the interval of a share: "41.8-42.4%".
func shareBounds(e flow.Estimate) string {
	return between(human.Share(e.ShareLow), human.Share(e.ShareHigh), "%")
}

// between joins two figures, and names a unit that they share once. The unit
// starts with unitMark.
func between(low, high, unitMark string) string {
	switch {
	case low == high:
		return low
	case high == human.Unknown:
		return "≥" + strings.TrimPrefix(low, ">")
	case low == human.Unknown:
		return "≤" + strings.TrimPrefix(high, "<")
	}
	if i := strings.Index(high, unitMark); i >= 0 {
		low = strings.TrimSuffix(low, high[i:])
	}
	return low + "-" + high
}

func nonEmpty(texts ...string) []string {
	return slices.DeleteFunc(texts, func(s string) bool { return s == "" })
}

func join(separator string, texts ...string) string {
	return strings.Join(nonEmpty(texts...), separator)
}

func sentences(texts []string) []string {
	out := make([]string, len(texts))
	for i, text := range texts {
		out[i] = human.Sentence(text)
	}
	return out
}

// patternOf returns the flows of a key, as far as the key spec tells them apart.
func patternOf(k *flow.Key, spec flow.KeySpec) mining.Pattern {
	prefix := func(a flow.AddrSpec, addr netip.Addr) netip.Prefix {
		if a.Omit {
			return netip.Prefix{}
		}
		return netip.PrefixFrom(addr, a.Bits(k.IPv6))
	}
	number := func(omit bool, n int) int {
		if omit {
			return mining.Any
		}
		return n
	}
	return mining.Pattern{
		Src: prefix(spec.Src, k.SrcAddr()), Dst: prefix(spec.Dst, k.DstAddr()),
		SrcPort: number(spec.NoSrcPort, int(k.SrcPort)), DstPort: number(spec.NoDstPort, int(k.DstPort)),
		Proto: number(spec.NoProto, int(k.Proto)),
	}
}

// traffic is a pattern in words.
type traffic struct{ proto, src, dst, service string }

func trafficOf(p mining.Pattern) traffic {
	t := traffic{proto: "any", service: serviceOf(p)}
	if p.Proto != mining.Any {
		t.proto = flow.ProtoName(uint8(p.Proto))
		if !flow.HasPorts(uint8(p.Proto)) {
			p.SrcPort, p.DstPort = mining.Any, mining.Any
		}
	}
	t.src, t.dst = human.Endpoint(p.Src, p.SrcPort), human.Endpoint(p.Dst, p.DstPort)
	return t
}

// serviceOf names the service at the lower of the ports that have one, since a
// client's port may happen to be a service's too.
func serviceOf(p mining.Pattern) string {
	if human.IsICMP(p.Proto) {
		if p.DstPort == mining.Any {
			return ""
		}
		return human.Service(p.Proto, p.DstPort)
	}
	if p.SrcPort == 0 && p.DstPort == 0 && p.Proto != mining.Any && flow.HasPorts(uint8(p.Proto)) {
		return "no ports" // later fragments, or headers that were cut off
	}
	if name := human.Service(p.Proto, min(p.SrcPort, p.DstPort)); name != "" {
		return name
	}
	return human.Service(p.Proto, max(p.SrcPort, p.DstPort))
}

// finite returns v, or nil for null in JSON.
func finite(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}
