package sampling

import (
	"math"
	"sync/atomic"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

const maxChoices = 64

var cuckooParams = []Param{
	{"k", "3", "slots that a flow may take; more fill the table sooner and cost more"},
	{"rule", "ordered", "who is evicted: ordered (independent of packet order, merges) or paper"},
}

var cuckooMethod = Method{
	Name:    "cuckoo",
	Summary: "Cuckoo Sampling: a uniform sample of whole flows that fills its budget",
	Params:  cuckooParams,
	Merges:  true,
	plan: func(p *params) plan {
		k, paper := readCuckooParams(p)
		return plan{
			bytes: func(size int) int64 { return slotBytes(size) + flowmap.PoolBytes[flow.Counts](size+1) },
			build: func(e *env, size int) algorithm {
				flows := flowmap.NewPool[flow.Counts](size + 1)
				return newCuckoo(e, &flows, size, k, paper)
			},
		}
	},
}

func readCuckooParams(p *params) (k int, paper bool) {
	return p.integer("k", 1, maxChoices), p.choice("rule", "ordered", "paper") == "paper"
}

// A cuckoo is Cuckoo Sampling (Sanjuàs-Cuxart, Barlet-Ros, Duffield and
// Kompella, "Cuckoo Sampling: Robust Collection of Flow Aggregates under a
// Fixed Memory Budget", 2012). Each flow has k slots, and takes one from a flow
// with a larger hash, which then tries its own other slots. A slot's hash never
// rises, so a dropped flow cannot return, and every kept flow is whole.
//
// The paper evicts the largest of the k hashes. The ordered rule evicts the
// first larger one, even if a later slot is empty. The table is then the one
// that flows would fill if they came in order of hash, whatever order they did
// come in, which makes the sample exactly uniform and lets samples merge.
//
// A slot is a tag and the number of an entry in a dense pool. So the test that
// rejects most packets reads four bytes a slot, a relocation moves eight, and a
// small epoch touches little memory.
type cuckoo struct {
	*env
	tags    []uint32 // stored atomically, because prefilter reads them
	entries []uint32
	// flows has room for one more than the slots: the newcomer, while the flows
	// that it pushed out look for a place.
	flows *flowmap.Pool[flow.Counts]
	k     int
	paper bool

	dropped      bool
	leastDropped uint64 // the smallest hash dropped; right under the paper's rule only
	sink         uint64
}

func slotBytes(size int) int64 { return 2 * flowmap.SliceBytes[uint32](size) }

func newCuckoo(e *env, flows *flowmap.Pool[flow.Counts], size, k int, paper bool) *cuckoo {
	return &cuckoo{
		env: e, tags: make([]uint32, size), entries: make([]uint32, size), flows: flows,
		k: k, paper: paper, leastDropped: math.MaxUint64,
	}
}

// tagOf inverts the hash's top bits, so that a larger tag wins and zeroed memory
// is an empty slot that loses to all.
func tagOf(hash uint64) uint32 { return max(^uint32(hash>>32), 1) }

func (c *cuckoo) occupant(slot int) *flowmap.Entry[flow.Counts] {
	return c.flows.At(int(c.entries[slot]))
}

// outranks reports whether a flow comes before a slot's occupant, by hash and
// then by key.
func (c *cuckoo) outranks(hash uint64, k *flow.Key, slot int) bool {
	if tag := tagOf(hash); tag != c.tags[slot] {
		return tag > c.tags[slot]
	}
	other := &c.occupant(slot).Key
	if otherHash := c.hasher.Sum(other); hash != otherHash {
		return hash < otherHash
	}
	return k.Compare(other) < 0
}

// place returns the slot that holds a flow, or else the one that it may take,
// or else -1.
func (c *cuckoo) place(hash uint64, k *flow.Key) (slot int, held bool) {
	tag, x, victim := tagOf(hash), hash, -1
	for range c.k {
		x = flowhash.Next(x)
		slot := flowhash.Reduce(x, len(c.tags))
		c.accesses++
		switch other := c.tags[slot]; {
		case other > tag:
		case other == 0:
			return slot, false
		case other == tag && flowmap.Equal(&c.occupant(slot).Key, k):
			return slot, true
		case !c.outranks(hash, k, slot):
		case !c.paper:
			return slot, false
		case victim < 0 || c.largerThan(slot, victim):
			victim = slot
		}
	}
	return victim, false
}

func (c *cuckoo) largerThan(slot, other int) bool {
	if c.tags[slot] != c.tags[other] {
		return c.tags[slot] < c.tags[other]
	}
	k := &c.occupant(other).Key
	return c.outranks(c.hasher.Sum(k), k, slot)
}

func (c *cuckoo) offer(hash uint64, k *flow.Key, counts *flow.Counts) {
	switch slot, held := c.place(hash, k); {
	case held:
		c.occupant(slot).Value.Add(counts)
	case slot < 0:
		c.drop(hash)
	default:
		*c.flows.Append() = flowmap.Entry[flow.Counts]{Key: *k, Value: *counts}
		c.settle(hash, slot)
	}
}

// settle puts the pool's last entry into a slot, and relocates the flows that
// this pushes out. Their hashes rise, so the chain ends without a cap; a cap
// would drop flows that could come back with part of their packets.
func (c *cuckoo) settle(hash uint64, first int) {
	newcomer := c.flows.Len() - 1
	entry := uint32(newcomer)
	for slot := first; slot >= 0; {
		empty := c.tags[slot] == 0
		atomic.StoreUint32(&c.tags[slot], tagOf(hash))
		entry, c.entries[slot] = c.entries[slot], entry
		if empty {
			return
		}
		c.relocations++
		k := &c.flows.At(int(entry)).Key
		hash = c.hasher.Sum(k)
		slot, _ = c.place(hash, k)
	}
	c.drop(hash)
	*c.flows.At(int(entry)) = *c.flows.At(newcomer)
	c.entries[first] = entry
	c.flows.Truncate(newcomer)
}

func (c *cuckoo) drop(hash uint64) {
	c.dropped, c.leastDropped = true, min(c.leastDropped, hash)
}

func (c *cuckoo) flush(t *flow.Table, e *flow.Epoch) {
	wholeFlows(t, e, c.flows, c.finish())
	c.flows.Truncate(0)
}
