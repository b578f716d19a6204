package traffic

import (
	"math/bits"
	"net/netip"
	"slices"
	"sort"

	"github.com/flowsift/flowsift/flow"
)

// numberHosts merges the two orders into one list of addresses.
func (x *Index) numberHosts() {
	rows, cells := x.Table.Rows, x.Cells
	x.byDst = slices.Clone(x.bySrc)
	src4, src6 := x.families(x.bySrc)
	dst4, dst6 := x.byDst[:len(src4)], x.byDst[len(src4):]
	x.shared = make([]uint8, 0, len(rows)/2)

	// The cells are a sixth of the rows' size, and so mostly in the cache.
	x.SortBy(dst4, func(i int32) uint32 { return uint32(cells[i].Dst) })
	x.number(src4, dst4, 96,
		func(i int32) flow.Addr { return flow.Addr4(uint32(cells[i].Src)) },
		func(i int32) flow.Addr { return flow.Addr4(uint32(cells[i].Dst)) })
	dst := func(i int32) flow.Addr { return rows[i].Dst }
	x.sortByAddr(dst6, dst)
	x.number(src6, dst6, 0, func(i int32) flow.Addr { return rows[i].Src }, dst)

	hosts := len(x.shared)
	x.from, x.to = make([]int32, hosts+1), make([]int32, hosts+1)
	for i := range cells {
		x.from[cells[i].Src+1]++
		x.to[cells[i].Dst+1]++
	}
	for h := range hosts {
		x.from[h+1] += x.from[h]
		x.to[h+1] += x.to[h]
	}
}

// number numbers the hosts of one family, whose addresses begin with so many
// bits of padding.
func (x *Index) number(bySrc, byDst Rows, padding int, src, dst func(int32) flow.Addr) {
	var last, from, to flow.Addr
	if len(bySrc) > 0 {
		from, to = src(bySrc[0]), dst(byDst[0])
	}
	for first := len(x.shared); len(bySrc)+len(byDst) > 0; {
		next, h := from, Host(len(x.shared))
		if len(bySrc) == 0 || len(byDst) > 0 && to.Compare(from) < 0 {
			next = to
		}
		if x.shared = append(x.shared, 0); int(h) > first {
			x.shared[h] = uint8(sharedBits(last, next) - padding)
		}
		for last = next; len(bySrc) > 0 && from == next; {
			x.Cells[bySrc[0]].Src = h
			if bySrc = bySrc[1:]; len(bySrc) > 0 {
				from = src(bySrc[0])
			}
		}
		for len(byDst) > 0 && to == next {
			x.Cells[byDst[0]].Dst = h
			if byDst = byDst[1:]; len(byDst) > 0 {
				to = dst(byDst[0])
			}
		}
	}
	if padding > 0 {
		x.hosts4 = Host(len(x.shared))
	}
}

func sharedBits(a, b flow.Addr) int {
	if a.Hi != b.Hi {
		return bits.LeadingZeros64(a.Hi ^ b.Hi)
	}
	return 64 + bits.LeadingZeros64(a.Lo^b.Lo)
}

type address struct {
	flow.Addr
	ipv6 bool
}

func source(r *flow.Record) address      { return address{r.Src, r.IPv6} }
func destination(r *flow.Record) address { return address{r.Dst, r.IPv6} }

func (a address) less(b address) bool {
	if a.ipv6 != b.ipv6 {
		return b.ipv6
	}
	return a.Compare(b.Addr) < 0
}

func (x *Index) address(h Host) address {
	if x.from[h] < x.from[h+1] {
		return source(&x.Table.Rows[x.bySrc[x.from[h]]])
	}
	return destination(&x.Table.Rows[x.byDst[x.to[h]]])
}

// Addr returns h's address.
func (x *Index) Addr(h Host) netip.Addr {
	a := x.address(h)
	return a.Netip(a.ipv6)
}

// A Block is the hosts from Lo up to, but not including, Hi.
type Block struct{ Lo, Hi Host }

// One returns the block of h alone.
func One(h Host) Block { return Block{h, h + 1} }

// Has reports whether h is in the block.
func (b Block) Has(h Host) bool { return b.Lo <= h && h < b.Hi }

// All returns the block of every host.
func (x *Index) All() Block { return Block{0, Host(len(x.from) - 1)} }

// Block returns the hosts in p, or all of them for the zero Prefix.
func (x *Index) Block(p netip.Prefix) Block {
	if !p.IsValid() {
		return x.All()
	}
	first, n := address{flow.AddrOf(p.Masked().Addr()), p.Addr().Is6()}, int(x.All().Hi)
	lo := sort.Search(n, func(h int) bool { return !x.address(Host(h)).less(first) })
	size := sort.Search(n-lo, func(h int) bool { return !p.Contains(x.Addr(Host(lo + h))) })
	return Block{Host(lo), Host(lo + size)}
}
