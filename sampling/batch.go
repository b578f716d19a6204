package sampling

import (
	"math/bits"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

// A Batch is a run of packets on its way through a [Splitter]. Reuse it: it
// keeps its scratch space. The zero value is ready to use.
type Batch struct {
	Packets []flow.Packet

	hashes []uint64
	passed []int32 // the packets that the prefilter could not rule out
	slots  []int32 // for each of those, the cuckoo slot that it would have taken
	bytes  int64
	epoch  uint64 // in which it was prepared, from 1; 0 once committed
}

// A Splitter is a [Sampler] that can share its work among goroutines. Prepare
// and then Commit give exactly the result of Add, however packets are batched.
// The methods exact, flow, cuckoo and hybrid are Splitters.
type Splitter interface {
	Sampler
	// Prepare does the work that does not depend on order. It may run on many
	// goroutines at once and beside Add, AddFlow and Commit, but not beside Flush.
	Prepare(b *Batch)
	// Commit counts a prepared batch. Call it in input order, one at a time.
	Commit(b *Batch)
}

// A batcher is an algorithm with a fast path for batches, which must do what
// offer would do for each packet in turn.
type batcher interface {
	algorithm
	// prefilter sets b.passed from b.hashes, beside other calls.
	prefilter(b *Batch)
	commit(b *Batch)
}

// window is how many packets have their cache misses overlapped.
const window = flowmap.Window

// ownBatch is how many packets Add takes at a time.
const ownBatch = 256

type splitter struct {
	*sampler
	batcher batcher
	own     Batch
	epoch   uint64
}

func newSplitter(s *sampler, b batcher) *splitter {
	own := Batch{hashes: make([]uint64, ownBatch), passed: make([]int32, ownBatch), slots: make([]int32, ownBatch)}
	return &splitter{sampler: s, batcher: b, own: own, epoch: 1}
}

func (s *splitter) Add(packets []flow.Packet) {
	for part := range slices.Chunk(packets, ownBatch) {
		s.own.Packets = part
		s.Commit(&s.own)
	}
	s.own.Packets = nil
}

func (s *splitter) Prepare(b *Batch) {
	n := len(b.Packets)
	b.hashes, b.passed = slices.Grow(b.hashes[:0], n)[:n], slices.Grow(b.passed[:0], n)[:n]
	b.slots = slices.Grow(b.slots[:0], n)[:n]
	b.bytes = s.hasher.SumPackets(b.hashes, b.Packets)
	s.batcher.prefilter(b)
	b.epoch = s.epoch
}

func (s *splitter) Commit(b *Batch) {
	if s.cost != nil {
		s.sampler.Add(b.Packets)
		return
	}
	if b.epoch != s.epoch { // what an earlier epoch ruled out may get in now
		s.Prepare(b)
	}
	b.epoch = 0
	s.packets += int64(len(b.Packets))
	s.bytes += b.bytes
	s.batcher.commit(b)
}

func (s *splitter) Flush() *flow.Table {
	s.epoch++
	return s.sampler.Flush()
}

// passAll is the prefilter that rules nothing out.
func (b *Batch) passAll() {
	clear(b.slots)
	for i := range b.passed {
		b.passed[i] = int32(i)
	}
}

// addKnown counts those packets of a window that Guess finds in flows, and returns
// the others as a set of bits. The i-th hash is that of packet at[i].
func addKnown(flows *flowmap.Map[flow.Counts], packets []flow.Packet, at []int32, hashes []uint64) (others uint64) {
	var entries [window]uint32
	likely, _ := flows.Guess(hashes, &entries)
	others = (1<<len(hashes) - 1) &^ likely
	for ; likely != 0; likely &= likely - 1 {
		i := lowestBit(likely)
		if e, p := flows.At(int(entries[i])), &packets[at[i]]; flowmap.Equal(&e.Key, &p.Key) {
			e.Value.AddPacket(p)
		} else {
			others |= 1 << i
		}
	}
	return others
}

// lowestBit masks its result to spare the callers a bounds check.
func lowestBit(set uint64) int { return bits.TrailingZeros64(set) & (window - 1) }

// oneIf lets a filter's loop advance without a branch, which would be
// mispredicted about as often as a packet passes.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
