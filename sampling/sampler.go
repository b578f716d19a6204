package sampling

import (
	"maps"
	"math/rand/v2"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

// A Sampler summarises the traffic of one epoch at a time. It is not safe for
// concurrent use, and keeps no reference to its arguments.
type Sampler interface {
	// Add counts packets, whose keys are already cut down to the key spec.
	Add(packets []flow.Packet)
	// AddFlow counts a flow log's record: many packets at once.
	AddFlow(k *flow.Key, c *flow.Counts)
	// Flush ends the epoch and starts the next. The rows are not sorted, and
	// their Epoch is NoTime. Meta describes the method and holds one Epoch; the
	// input's summary is left to the caller.
	Flush() *flow.Table
}

// A SizeQuerier is a [Sampler] that can size any flow, also one without a row.
type SizeQuerier interface {
	// FlowSize estimates k's size in the epoch so far. A measure that the method
	// does not count is NaN.
	FlowSize(k *flow.Key) (packets, bytes float64)
}

// A Cost measures the work of a method as its paper would: one access for each
// slot, bucket, counter or entry that it reads or writes, and one for a lookup
// in a hash table. A sampler with a Cost gives the same result more slowly.
type Cost struct {
	// Relocations counts the records that were pushed out of their place.
	Relocations int64
	// OnPacket, if set, is called after each packet or flow record, in order.
	// slowAccesses are those among accesses that only sampled packets cause, at
	// the stages of Shared-State Sampling or a multistage filter: what the S3
	// paper's reference design queues for slow memory.
	OnPacket func(accesses, slowAccesses int)
}

// An algorithm is one method's state. This is all that a method must implement.
type algorithm interface {
	// offer counts a packet or a flow record, whose key has the given hash.
	offer(hash uint64, k *flow.Key, c *flow.Counts)
	// flush fills in t's rows, design and epoch, and resets the state.
	flush(t *flow.Table, e *flow.Epoch)
}

// An env is what every method has beside its own state.
type env struct {
	seed   uint64
	hasher flowhash.Hasher
	random *rand.Rand
	_      [64]byte // keeps what Commit writes off the line that Prepare reads

	// The work for the present packet. The batch paths need not keep count.
	accesses, slowAccesses int
	relocations            int64

	scratch flow.Counts
}

// countsOf is p.Counts, valid until the next call. A local copy would escape to
// the heap, and copying one stalls on the bytes that were just stored.
func (e *env) countsOf(p *flow.Packet) *flow.Counts {
	c := &e.scratch
	c.Packets, c.Bytes, c.Fragments = 1, int64(p.Bytes), int64(oneIf(p.Fragment))
	c.First, c.Last, c.TCPFlags, c.FirstFlags = p.Time, p.Time, p.TCPFlags, p.TCPFlags
	return c
}

func newEnv(seed uint64) *env {
	return &env{seed: seed, hasher: flowhash.New(seed), random: rand.New(rand.NewPCG(seed, flowhash.Scramble(^seed)))}
}

// A sampler drives an algorithm one record at a time.
type sampler struct {
	*env
	algorithm      algorithm
	meta           flow.Meta
	cost           *Cost
	packets, bytes int64
}

func (s *sampler) Add(packets []flow.Packet) {
	for i := range packets {
		s.AddFlow(&packets[i].Key, s.countsOf(&packets[i]))
	}
}

func (s *sampler) AddFlow(k *flow.Key, c *flow.Counts) {
	s.packets += c.Packets
	s.bytes += c.Bytes
	s.accesses, s.slowAccesses, s.relocations = 0, 0, 0
	s.algorithm.offer(s.hasher.Sum(k), k, c)
	if s.cost != nil {
		s.cost.Relocations += s.relocations
		if s.cost.OnPacket != nil {
			s.cost.OnPacket(s.accesses+s.slowAccesses, s.slowAccesses)
		}
	}
}

func (s *sampler) Flush() *flow.Table {
	t := &flow.Table{Meta: s.meta}
	seed := s.seed
	t.Meta.Seed, t.Meta.Params = &seed, maps.Clone(s.meta.Params)
	t.Meta.Input = flow.NewSummary()
	t.Meta.Epochs = []flow.Epoch{{Start: flow.NoTime, Packets: s.packets, Bytes: s.bytes}}
	s.packets, s.bytes = 0, 0
	s.algorithm.flush(t, &t.Meta.Epochs[0])
	return t
}

// A sizer is an algorithm that can size any flow in the one measure it counts.
type sizer interface {
	algorithm
	size(hash uint64, k *flow.Key) int64
	measure() flow.Measure
}

type querier struct {
	*sampler
	sizer sizer
}

func (q *querier) FlowSize(k *flow.Key) (packets, bytes float64) {
	size := float64(q.sizer.size(q.hasher.Sum(k), k))
	if q.sizer.measure() == flow.Bytes {
		return nan, size
	}
	return size, nan
}
