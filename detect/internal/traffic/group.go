package traffic

import (
	"iter"
	"math"
	"slices"
)

// A Field picks one value of a cell.
type Field func(*Cell) uint32

// The fields. The first two have 32 bits, and the others 16.
var (
	Src     Field = func(c *Cell) uint32 { return uint32(c.Src) }
	Dst     Field = func(c *Cell) uint32 { return uint32(c.Dst) }
	SrcPort Field = func(c *Cell) uint32 { return uint32(c.SrcPort) }
	DstPort Field = func(c *Cell) uint32 { return uint32(c.DstPort) }
	Proto   Field = func(c *Cell) uint32 { return uint32(c.Proto) }
	Flags   Field = func(c *Cell) uint32 { return uint32(c.Flags) }
	// Size is 0 for a flow whose packets differ in size.
	Size Field = func(c *Cell) uint32 {
		if !c.Constant {
			return 0
		}
		return uint32(c.Size)
	}
)

// A Sum is the size of a list of rows.
type Sum struct {
	Rows                  int
	Flows, Packets, Bytes float64
	// Variance is that of Flows, if flows come at random and are then sampled.
	Variance float64
}

// Add counts c.
func (s *Sum) Add(c *Cell) {
	s.Rows++
	s.Flows += float64(c.Flows)
	s.Variance += float64(float64(c.Flows) * float64(c.Flows))
	s.Packets += float64(c.Packets)
	s.Bytes += float64(float64(c.Packets) * float64(c.Size))
}

// Plus returns the sum of two lists.
func (s Sum) Plus(o Sum) Sum {
	return Sum{s.Rows + o.Rows, s.Flows + o.Flows, s.Packets + o.Packets, s.Bytes + o.Bytes, s.Variance + o.Variance}
}

// Part returns the given share of the traffic, which is no rows in particular.
func (s Sum) Part(share float64) Sum {
	return Sum{Flows: s.Flows * share, Packets: s.Packets * share, Bytes: s.Bytes * share}
}

// Lead returns by how many standard deviations s has more flows than o.
func (s Sum) Lead(o Sum) float64 {
	return (s.Flows - o.Flows) / math.Sqrt(max(s.Variance+o.Variance, 1))
}

// PacketSize returns the bytes in the mean packet.
func (s Sum) PacketSize() float64 { return s.Bytes / max(s.Packets, 1) }

// Sum adds up the rows that pass test, or all of them if it is nil.
func (x *Index) Sum(rows Rows, test func(*Cell) bool) Sum {
	var s Sum
	for _, i := range rows {
		if c := &x.Cells[i]; test == nil || test(c) {
			s.Add(c)
		}
	}
	return s
}

// Share returns the part of the rows' flows that passes test.
func (x *Index) Share(rows Rows, test func(*Cell) bool) float64 {
	var all, passed float64
	for _, i := range rows {
		c := &x.Cells[i]
		if all += float64(c.Flows); test(c) {
			passed += float64(c.Flows)
		}
	}
	if all == 0 {
		return 0
	}
	return passed / all
}

// Select returns a new list of the unclaimed rows that pass test.
func (x *Index) Select(rows Rows, test func(*Cell) bool) Rows { return x.filter(rows, test, false) }

// Where returns a new list of the rows that pass test, claimed or not.
func (x *Index) Where(rows Rows, test func(*Cell) bool) Rows { return x.filter(rows, test, true) }

func (x *Index) filter(rows Rows, test func(*Cell) bool, claimedToo bool) Rows {
	passed := x.scratch.order[:0]
	for _, i := range rows {
		if c := &x.Cells[i]; (claimedToo || !c.Claimed) && test(c) {
			passed = append(passed, i)
		}
	}
	x.scratch.order = passed
	return slices.Clone(passed)
}

// Keep is Select in place: it overwrites rows.
func (x *Index) Keep(rows Rows, test func(*Cell) bool) Rows {
	return slices.DeleteFunc(rows, func(i int32) bool { return x.Cells[i].Claimed || !test(&x.Cells[i]) })
}

// Claim marks rows as explained, which hides them from Select and Keep.
func (x *Index) Claim(rows Rows) {
	for _, i := range rows {
		x.Cells[i].Claimed = true
	}
}

// Release undoes Claim.
func (x *Index) Release(rows Rows) {
	for _, i := range rows {
		x.Cells[i].Claimed = false
	}
}

// Sort sorts rows by a field, in place and stably.
func (x *Index) Sort(rows Rows, field Field) {
	x.SortBy(rows, func(i int32) uint32 { return field(&x.Cells[i]) })
}

// Runs splits rows wherever the field changes.
func (x *Index) Runs(rows Rows, field Field) iter.Seq[Rows] {
	return func(yield func(Rows) bool) {
		for len(rows) > 0 {
			value, n := field(&x.Cells[rows[0]]), 1
			for n < len(rows) && field(&x.Cells[rows[n]]) == value {
				n++
			}
			if !yield(rows[:n:n]) {
				return
			}
			rows = rows[n:]
		}
	}
}

// Pairs yields the rows from one host to another, where there are at least so many.
func (x *Index) Pairs(least int) iter.Seq[Rows] {
	return func(yield func(Rows) bool) {
		for start, end := 0, 0; start < len(x.bySrc); start = end {
			first := &x.Cells[x.bySrc[start]]
			for end++; end < len(x.bySrc) && x.Cells[x.bySrc[end]].Dst == first.Dst && x.Cells[x.bySrc[end]].Src == first.Src; {
				end++
			}
			if end-start >= least && !yield(x.bySrc[start:end:end]) {
				return
			}
		}
	}
}

// Hosts counts the distinct values of Src or Dst.
func (x *Index) Hosts(rows Rows, field Field) int {
	if x.scratch.hosts == nil {
		x.scratch.hosts = make([]uint64, x.All().Hi/64+1)
	}
	seen, n := x.scratch.hosts, 0
	for _, i := range rows {
		if h := field(&x.Cells[i]); seen[h/64]&(1<<(h%64)) == 0 {
			seen[h/64] |= 1 << (h % 64)
			n++
		}
	}
	for _, i := range rows {
		seen[field(&x.Cells[i])/64] = 0
	}
	return n
}

// Crowd returns how many equal sources would be as varied as the rows' sources
// (the inverse of Simpson's index). Unlike a count, it hardly notices strays.
func (x *Index) Crowd(rows Rows) float64 {
	order := append(x.scratch.order[:0], rows...)
	x.scratch.order = order
	x.Sort(order, Src)
	var squares int64
	for run := range x.Runs(order, Src) {
		squares += int64(len(run)) * int64(len(run))
	}
	return float64(len(rows)) * float64(len(rows)) / float64(max(squares, 1))
}

// A Bucket holds the rows with one value of a field.
type Bucket struct {
	Value          uint16
	Rows           int32
	Flows, Packets float32
}

// A Tally is the distribution of a 16-bit field.
type Tally struct {
	Top             []Bucket // the largest by flows, in order; at most TopValues
	Distinct        int
	Lowest, Highest uint16
	Flows           float64
	// Lone is the flows of the values that were seen once. In a sample it
	// estimates the flows of the values that were not seen (Good 1953).
	Lone float64
}

// TopValues is the most values that a Tally lists.
const TopValues = 24

// Share returns the part of the flows that the n commonest values have.
func (t *Tally) Share(n int) float64 {
	if n >= t.Distinct {
		return 1
	}
	var flows float64
	for _, b := range t.Top[:n] {
		flows += float64(b.Flows)
	}
	return flows / t.Flows
}

// Tally counts rows by a 16-bit field.
func (x *Index) Tally(rows Rows, field Field) Tally {
	s := &x.scratch
	if s.slots == nil {
		s.slots = make([]int32, 1<<16)
	}
	t, buckets := Tally{Lowest: 1<<16 - 1}, slices.Grow(s.buckets[:0], min(len(rows), 1<<16))
	for _, i := range rows {
		c := &x.Cells[i]
		v := uint16(field(c))
		if s.slots[v] == 0 {
			buckets = append(buckets, Bucket{Value: v})
			s.slots[v] = int32(len(buckets))
		}
		b := &buckets[s.slots[v]-1]
		b.Rows++
		b.Flows += c.Flows
		b.Packets += c.Packets
	}
	t.Distinct, t.Top = len(buckets), make([]Bucket, 0, min(len(buckets), TopValues+1))
	for _, b := range buckets {
		s.slots[b.Value] = 0
		t.Flows += float64(b.Flows)
		t.Lowest, t.Highest = min(t.Lowest, b.Value), max(t.Highest, b.Value)
		if b.Rows == 1 {
			t.Lone += float64(b.Flows)
		}
		if len(t.Top) < TopValues || b.Flows >= t.Top[TopValues-1].Flows && larger(b, t.Top[TopValues-1]) < 0 {
			at, _ := slices.BinarySearchFunc(t.Top, b, larger)
			t.Top = slices.Insert(t.Top, at, b)
			t.Top = t.Top[:min(len(t.Top), TopValues)]
		}
	}
	s.buckets = buckets
	return t
}

// larger orders buckets by flows, the most first, and then by value.
func larger(a, b Bucket) int {
	switch {
	case a.Flows > b.Flows:
		return -1
	case a.Flows < b.Flows:
		return 1
	}
	return int(a.Value) - int(b.Value)
}

// Uniform returns the packet size that most flows keep to, and their share.
func (x *Index) Uniform(rows Rows) (size int, share float64) {
	t := x.Tally(rows, Size)
	for _, b := range t.Top {
		if b.Value != 0 {
			return int(b.Value), float64(b.Flows) / t.Flows
		}
	}
	return 0, 0
}
