package sampling

import (
	"math"
	"math/bits"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

// counters is an array of counters that are 1, 2, 4 … or 64 bits wide. The
// papers compare methods at equal memory, so narrow counters must be narrow.
type counters struct {
	words cells[uint64]
	n     int
	bits  int
	mask  uint64
}

func counterWords(n, width int) int { return (n*width + 63) / 64 }

func newCounters(n, width int) counters {
	return counters{newCells[uint64](counterWords(n, width)), n, width, math.MaxUint64 >> (64 - width)}
}

func countersBytes(n, width int) int64 { return cellsBytes[uint64](counterWords(n, width)) }

// bitsFor returns the narrowest width that holds largest.
func bitsFor(largest int64) int {
	return 1 << bits.Len(uint(max(bits.Len64(uint64(largest)), 1)-1))
}

// sketchBits is the width of a sketch's counters.
func sketchBits(by flow.Measure) int {
	if by == flow.Bytes {
		return 64
	}
	return 32
}

// lightBits is the width of counters that are meant for small flows only.
func lightBits(by flow.Measure) int {
	if by == flow.Bytes {
		return 32
	}
	return 8
}

// largest is where a counter saturates. Wrapping would make it look empty.
func (c *counters) largest() int64 { return int64(min(c.mask, math.MaxInt64)) }

func (c *counters) get(i int) int64 {
	at := uint(i * c.bits)
	return int64(c.words.all[at/64] >> (at % 64) & c.mask)
}

func (c *counters) store(i int, v int64) {
	at := uint(i * c.bits)
	word := c.words.at(int(at / 64))
	*word = *word&^(c.mask<<(at%64)) | uint64(v)&c.mask<<(at%64)
}

func (c *counters) set(i int, v int64) { c.store(i, min(v, c.largest())) }

// distinct estimates how many flows were hashed to the first n counters, by
// linear counting (Whang, Vander-Zanden and Taylor, 1990). It fails if none of
// them is zero.
func (c *counters) distinct(n int) (flows float64, ok bool) {
	used, perWord := 0, 64/c.bits
	for w := range c.words.written() {
		for i := w * perWord; i < min((w+1)*perWord, n); i++ {
			used += oneIf(c.get(i) != 0)
		}
	}
	return math.Round(float64(n) * math.Log(float64(n)/float64(n-used))), used < n
}

// countFlows sets the epoch's number of flows to held plus those in the first n
// counters.
func (c *counters) countFlows(t *flow.Table, e *flow.Epoch, n, held int) {
	flows, ok := c.distinct(n)
	if !ok {
		warn(t, "ran out of room to count the flows: every counter is in use; raise --size or --memory")
		return
	}
	flows += float64(held)
	e.Flows = &flows
}

// A grid is rows of counters, in each of which a flow has one: a Count-Min
// sketch, or the stages of a filter.
type grid struct {
	counters
	rows, width int
}

func newGrid(rows, width, bits int) grid { return grid{newCounters(rows*width, bits), rows, width} }

// places holds the indexes of one flow's counters.
type places [maxStages]int

func (g *grid) locate(hash uint64, buffer *places) []int {
	x := firstStage(hash)
	for row := range g.rows {
		x = flowhash.Next(x)
		buffer[row] = row*g.width + flowhash.Reduce(x, g.width)
	}
	return buffer[:g.rows]
}

func (g *grid) smallest(at []int) int64 {
	least := int64(math.MaxInt64)
	for _, i := range at {
		least = min(least, g.get(i))
	}
	return least
}

func (g *grid) add(at []int, n int64) {
	for _, i := range at {
		g.set(i, g.get(i)+n)
	}
}

// raise is the conservative update: no counter grows beyond what the flow needs.
func (g *grid) raise(at []int, floor int64) {
	for _, i := range at {
		if g.get(i) < floor {
			g.set(i, floor)
		}
	}
}

func (g *grid) estimate(hash uint64) int64 {
	var buffer places
	return g.smallest(g.locate(hash, &buffer))
}

// upperBound returns a counter's value as a bound, which a saturated one is not.
func (c *counters) upperBound(v int64) int64 {
	if v >= c.largest() {
		return flow.Unbounded
	}
	return v
}
