package mining

import (
	"math/bits"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// maxLevels bounds the prefix lengths of one family.
const maxLevels = 32

// A level is one prefix length at which an address is an item.
type level struct {
	mask flow.Addr
	bits int
}

// A hierarchy holds one address field's levels, shortest first.
type hierarchy struct{ v4, v6 []level }

func newHierarchy(spec flow.AddrSpec, cfg *Config) hierarchy {
	return hierarchy{newLevels(cfg.Prefixes4, spec, false), newLevels(cfg.Prefixes6, spec, true)}
}

func newLevels(lengths []int, spec flow.AddrSpec, ipv6 bool) []level {
	var levels []level
	for _, n := range slices.Sorted(slices.Values(lengths)) {
		n = min(n, spec.Bits(ipv6))
		if n > 0 && (len(levels) == 0 || n > levels[len(levels)-1].bits) {
			levels = append(levels, level{flow.Addr{Hi: ^uint64(0), Lo: ^uint64(0)}.Masked(n, ipv6), n})
		}
	}
	return levels
}

func (h *hierarchy) levels(ipv6 bool) []level {
	if ipv6 {
		return h.v6
	}
	return h.v4
}

func (l *level) apply(a flow.Addr) flow.Addr {
	return flow.Addr{Hi: a.Hi & l.mask.Hi, Lo: a.Lo & l.mask.Lo}
}

// A prefixSieve adds up weights by level and hashed prefix. A counter is never
// below the weight of a prefix in it, so the sieve lets all frequent prefixes
// pass, and few others, without storing any of the rare ones.
type prefixSieve struct {
	hierarchy
	width    uint // log2 of the counters per level
	counters []float64
}

func newPrefixSieve(h hierarchy, parts float64) prefixSieve {
	levels := max(len(h.v4), len(h.v6), 1)
	// With 32 counters for each prefix that could be frequent, few rare ones
	// share a counter with a frequent one.
	width := uint(bits.Len(uint(min(32*parts, float64(1<<22/levels-1))) | 15))
	return prefixSieve{h, width, make([]float64, levels<<width)}
}

func (s *prefixSieve) slot(depth int, prefix flow.Addr) int {
	const odd1, odd2 = 0x9e3779b97f4a7c15, 0xd6e8feb86659fd93
	h := (prefix.Hi^prefix.Hi>>32)*odd2 + (prefix.Lo^prefix.Lo>>29)*odd1
	return depth<<(s.width&63) | int(h>>((64-s.width)&63))
}

func (s *prefixSieve) add(a flow.Addr, ipv6 bool, weight float64) {
	levels := s.levels(ipv6)
	for i := range levels {
		s.counters[s.slot(i, levels[i].apply(a))] += weight
	}
}

// longest returns a's longest prefix that may weigh least or more, and how many
// levels deep it is.
func (s *prefixSieve) longest(a flow.Addr, ipv6 bool, least float64) (prefix flow.Addr, depth uint8) {
	levels := s.levels(ipv6)
	for i := range levels {
		p := levels[i].apply(a)
		if s.counters[s.slot(i, p)] < least {
			break
		}
		prefix, depth = p, uint8(i+1)
	}
	return prefix, depth
}

// A sieve tells which values of a table may be frequent.
type sieve struct {
	src, dst         prefixSieve
	srcPort, dstPort *[1 << 16]float64
	proto            [1 << 8]float64
	spec             flow.KeySpec
	negative         bool // some weight is below zero
}

// newSieve reads rows once. Its size follows the support in cfg.
func newSieve(rows []flow.Record, spec flow.KeySpec, cfg *Config) *sieve {
	parts := min(partsOf(rows, cfg), float64(len(rows)))
	s := &sieve{
		src:     newPrefixSieve(newHierarchy(spec.Src, cfg), parts),
		dst:     newPrefixSieve(newHierarchy(spec.Dst, cfg), parts),
		srcPort: new([1 << 16]float64), dstPort: new([1 << 16]float64), spec: spec,
	}
	for i := range rows {
		r := &rows[i]
		weight := r.Est(cfg.By)
		if weight < 0 {
			s.negative = true
		}
		s.src.add(r.Src, r.IPv6, weight)
		s.dst.add(r.Dst, r.IPv6, weight)
		s.srcPort[r.SrcPort] += weight
		s.dstPort[r.DstPort] += weight
		s.proto[r.Proto] += weight
	}
	return s
}

// partsOf guesses how many times the support goes into the total. A poor guess
// costs only time.
func partsOf(rows []flow.Record, cfg *Config) float64 {
	if cfg.Support.Count == 0 {
		return 1 / cfg.Support.Share
	}
	step, sum := len(rows)/1024+1, 0.0
	for i := 0; i < len(rows); i += step {
		if weight := rows[i].Est(cfg.By); weight > 0 {
			sum += weight
		}
	}
	if parts := sum * float64(step) / cfg.Support.Count; parts > 1 {
		return parts
	}
	return 1
}

// An outline is a flow's key without the values that are surely rare.
type outline struct {
	src, dst                flow.Addr
	srcPort, dstPort, proto int32 // or Any
	srcDepth, dstDepth      uint8
	ipv6                    bool
}

// outline sets o to what may weigh least or more of k.
func (s *sieve) outline(o *outline, k *flow.Key, least float64) {
	o.src, o.srcDepth = s.src.longest(k.Src, k.IPv6, least)
	o.dst, o.dstDepth = s.dst.longest(k.Dst, k.IPv6, least)
	o.ipv6 = k.IPv6
	o.srcPort = valueOrAny(int32(k.SrcPort), s.srcPort[k.SrcPort] >= least && !s.spec.NoSrcPort)
	o.dstPort = valueOrAny(int32(k.DstPort), s.dstPort[k.DstPort] >= least && !s.spec.NoDstPort)
	o.proto = valueOrAny(int32(k.Proto), s.proto[k.Proto] >= least && !s.spec.NoProto)
}

func valueOrAny(value int32, keep bool) int32 {
	if !keep {
		value = Any
	}
	return value
}
