package traffic

import (
	"iter"
	"net/netip"
	"slices"
)

// A Level is a size of network: its prefix lengths for IPv4 and for IPv6.
type Level struct{ Bits4, Bits6 int }

// The levels that rules look at.
var (
	Single = Level{32, 128}
	Subnet = Level{24, 64}
	Site   = Level{16, 48}
)

// Bits returns the prefix length for a family.
func (l Level) Bits(ipv6 bool) int {
	if ipv6 {
		return l.Bits6
	}
	return l.Bits4
}

func (l Level) of(a address) address {
	a.Addr = a.Masked(l.Bits(a.ipv6), a.ipv6)
	return a
}

// Network returns the network of the given level that holds h.
func (x *Index) Network(h Host, l Level) netip.Prefix {
	a := x.Addr(h)
	return netip.PrefixFrom(a, l.Bits(a.Is6())).Masked()
}

// IPv6 reports whether h is an IPv6 host.
func (x *Index) IPv6(h Host) bool { return h >= x.hosts4 }

// Targets yields the hosts of each network of the given level that rows were sent to.
func (x *Index) Targets(l Level) iter.Seq[Block] {
	return func(yield func(Block) bool) {
		for b, end := (Block{}), x.All().Hi; b.Hi < end; {
			b = One(b.Hi)
			for length := l.Bits(x.IPv6(b.Lo)); b.Hi < end && int(x.shared[b.Hi]) >= length; {
				b.Hi++
			}
			if x.to[b.Lo] < x.to[b.Hi] && !yield(b) {
				return
			}
		}
	}
}

// Networks counts the distinct networks of the given level in Src or Dst.
func (x *Index) Networks(rows Rows, field Field, l Level) int {
	order := append(x.scratch.order[:0], rows...)
	x.scratch.order = order
	x.Sort(order, field)
	var last address
	n := 0
	for run := range x.Runs(order, field) {
		if network := l.of(x.address(Host(field(&x.Cells[run[0]])))); n == 0 || network != last {
			last = network
			n++
		}
	}
	return n
}

// Cover returns the longest prefix that holds Src or Dst of the rows, which
// must be of one family. It leaves out up to the given share of them, if that
// makes the prefix at least 16 times smaller.
func (x *Index) Cover(rows Rows, field Field, spare float64) netip.Prefix {
	host := func(i int32) Host { return Host(field(&x.Cells[i])) }
	lo, hi := host(rows[0]), host(rows[0])
	for _, i := range rows {
		lo, hi = min(lo, host(i)), max(hi, host(i))
	}
	cover := x.common(lo, hi)
	strays := int(spare * float64(len(rows)))
	if strays == 0 || lo == hi {
		return cover
	}
	order := slices.Clone(rows)
	x.Sort(order, field)
	enough := cover.Bits() + 4
	for skip := 0; skip <= strays; skip++ {
		if p := x.common(host(order[skip]), host(order[len(order)-1-strays+skip])); p.Bits() >= enough && p.Bits() > cover.Bits() {
			cover = p
		}
	}
	return cover
}

func (x *Index) common(first, last Host) netip.Prefix {
	a, b := x.address(first), x.address(last)
	n := sharedBits(a.Addr, b.Addr)
	if !a.ipv6 {
		n -= 96
	}
	return netip.PrefixFrom(a.Netip(a.ipv6), max(n, 0)).Masked()
}
