// Package traffic indexes a flow table for the rules that look for events: by
// source, by destination, by the shape of each flow and by time.
//
// An Index takes about 60 bytes for each row, and is not safe for concurrent use.
package traffic

import (
	"math"
	"sort"

	"github.com/flowsift/flowsift/flow"
)

// Rows lists rows of the table by their position in it.
type Rows []int32

// A Host numbers an address. Hosts are in the order of their addresses, IPv4
// first, so a network is a run of them.
type Host int32

// A Cell is what the rules need of one row, in a sixth of its size.
type Cell struct {
	Src, Dst Host
	// Flows and Packets are what the row stands for. They serve for judging;
	// reported sizes come from the table's own estimates.
	Flows, Packets   float32
	Tick             Tick   // a moment within the flow's life
	SrcPort, DstPort uint16 // as in the key
	Size             uint16 // of the mean packet
	Count            uint8  // packets counted over all epochs, up to 255
	Proto            uint8
	Flags            uint8 // over all epochs
	Shape            Shape
	Constant         bool // the packets can all be of one size
	Claimed          bool // by an event
}

// An Index is a view of one table.
type Index struct {
	Table *flow.Table
	Cells []Cell
	Clock Clock
	Sight Sight

	bySrc, byDst Rows
	// from[h] and to[h] are where host h begins in bySrc and byDst.
	from, to []int32
	// shared[h] is how many leading bits h's address shares with the one before.
	shared []uint8
	hosts4 Host // the first IPv6 host
	// moments holds the ticks of some thousands of rows, in order.
	moments []Tick
	scratch scratch
}

// New indexes t, which may be in any order.
func New(t *flow.Table) *Index {
	x := &Index{Table: t, Cells: make([]Cell, len(t.Rows))}
	x.Sight = sightOf(t)
	x.Clock = newClock(t.Rows)
	x.orderBySource()
	x.fillCells()
	x.numberHosts()
	x.sampleMoments()
	x.restoreHandshakes()
	x.Sight.Directions, x.Sight.Failures = x.directions(), x.failures()
	return x
}

func (x *Index) orderBySource() {
	rows, sorted := x.Table.Rows, true
	x.bySrc = make(Rows, len(rows))
	for i := range rows {
		x.bySrc[i] = int32(i)
		sorted = sorted && (i == 0 || rows[i-1].Compare(&rows[i].Key) <= 0)
	}
	if sorted {
		return
	}
	x.SortBy(x.bySrc, func(i int32) uint32 { return uint32(rows[i].DstPort)<<8 | uint32(rows[i].Proto) })
	x.SortBy(x.bySrc, func(i int32) uint32 {
		if rows[i].IPv6 {
			return 1<<16 | uint32(rows[i].SrcPort)
		}
		return uint32(rows[i].SrcPort)
	})
	four, six := x.families(x.bySrc)
	x.SortBy(four, func(i int32) uint32 { return uint32(rows[i].Dst.Lo) })
	x.SortBy(four, func(i int32) uint32 { return uint32(rows[i].Src.Lo) })
	x.sortByAddr(six, func(i int32) flow.Addr { return rows[i].Dst })
	x.sortByAddr(six, func(i int32) flow.Addr { return rows[i].Src })
}

// families splits rows that have IPv4 first.
func (x *Index) families(order Rows) (four, six Rows) {
	n := sort.Search(len(order), func(at int) bool { return x.Table.Rows[order[at]].IPv6 })
	return order[:n], order[n:]
}

// sortByAddr sorts stably.
func (x *Index) sortByAddr(order Rows, addr func(int32) flow.Addr) {
	x.SortBy(order, func(i int32) uint32 { return uint32(addr(i).Lo) })
	x.SortBy(order, func(i int32) uint32 { return uint32(addr(i).Lo >> 32) })
	x.SortBy(order, func(i int32) uint32 { return uint32(addr(i).Hi) })
	x.SortBy(order, func(i int32) uint32 { return uint32(addr(i).Hi >> 32) })
}

// fillCells judges each key by all its epochs together, so that the middle of a
// connection does not pass for stray ACKs.
func (x *Index) fillCells() {
	rows := x.Table.Rows
	for rest := x.bySrc; len(rest) > 0; {
		first := &rows[rest[0]]
		counts, n := first.Counts, 1
		for ; n < len(rest) && rows[rest[n]].Key == first.Key; n++ {
			counts.Add(&rows[rest[n]].Counts)
		}
		packets := max(counts.Packets, 1)
		cell := Cell{
			SrcPort: first.SrcPort, DstPort: first.DstPort, Proto: first.Proto, Flags: counts.TCPFlags & ControlFlags,
			Size: uint16(min(counts.Bytes/packets, math.MaxUint16)), Constant: counts.Bytes%packets == 0,
			// Until the hosts are numbered, these hold the IPv4 addresses.
			Src: Host(uint32(first.Src.Lo)), Dst: Host(uint32(first.Dst.Lo)),
			Count: uint8(min(packets, math.MaxUint8)),
		}
		cell.Shape = x.Sight.shapeOf(&cell, first.IPv6, &counts)
		for _, i := range rest[:n] {
			cell.Flows, cell.Packets = weigh(&x.Table.Meta, &rows[i])
			cell.Tick = x.Clock.place(&rows[i])
			x.Cells[i] = cell
		}
		rest = rest[n:]
	}
}

// ThinnedWeight is the most flows that a row stands for under packet sampling.
// One packet in N may be all of N flows or a part of one, and this leans to the
// reading that raises no alarm.
const ThinnedWeight = 4

func weigh(meta *flow.Meta, r *flow.Record) (flows, packets float32) {
	counted := float64(max(r.Packets, 1))
	f, p := r.EstFlows, r.EstPackets
	if !(p > 0) {
		p = counted
	}
	if !(f > 0) {
		thinning, sampled := max(p/counted, 1), 1.0
		// A sample of an exporter's flows scales up in full to the flows it exported.
		if rate := float64(meta.InputRate); rate > 1 && meta.Design == flow.FlowSample {
			thinning, sampled = rate, max(thinning/rate, 1)
		}
		f = sampled * min(thinning, ThinnedWeight)
	}
	const most = 1e18 // keeps a damaged table's sums finite
	return float32(min(f, most)), float32(min(p, most))
}

// From returns the rows that b sent, in the order of their keys. The list is
// the index's own and must not be changed.
func (x *Index) From(b Block) Rows { return x.bySrc[x.from[b.Lo]:x.from[b.Hi]] }

// To returns the rows sent to b, by destination and then in the order of their
// keys. The list is the index's own and must not be changed.
func (x *Index) To(b Block) Rows { return x.byDst[x.to[b.Lo]:x.to[b.Hi]] }

// Between returns the part of From(One(src)) that went to dst.
func (x *Index) Between(src Host, dst Block) Rows {
	rows := x.From(One(src))
	rows = rows[sort.Search(len(rows), func(i int) bool { return x.Cells[rows[i]].Dst >= dst.Lo }):]
	return rows[:sort.Search(len(rows), func(i int) bool { return x.Cells[rows[i]].Dst >= dst.Hi })]
}

// Mirror returns the flow that runs the other way from c, or nil. A sample
// seldom holds both.
func (x *Index) Mirror(c *Cell) *Cell {
	order := func(dst Host, srcPort, dstPort uint16) uint64 {
		return uint64(dst)<<32 | uint64(srcPort)<<16 | uint64(dstPort)
	}
	want := order(c.Src, c.DstPort, c.SrcPort)
	if !flow.HasPorts(c.Proto) {
		want = order(c.Src, 0, echoCounterpart(c))
	}
	rows := x.From(One(c.Dst))
	at := sort.Search(len(rows), func(i int) bool {
		m := &x.Cells[rows[i]]
		o := order(m.Dst, m.SrcPort, m.DstPort)
		return o > want || o == want && m.Proto >= c.Proto
	})
	if at < len(rows) {
		if m := &x.Cells[rows[at]]; order(m.Dst, m.SrcPort, m.DstPort) == want && m.Proto == c.Proto {
			return m
		}
	}
	return nil
}
