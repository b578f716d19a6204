package sampling

import (
	"container/heap"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

type rankedFlow struct {
	size    int64 // what it is ranked by
	counted int64 // since it got its entry: a lower bound
	place   int   // in the heap
}

// topFlows holds the flows with the largest sizes, in a heap whose root is the
// smallest.
type topFlows struct {
	*env
	flows *flowmap.Map[rankedFlow]
	heap  []int32 // of entries
}

func newTopFlows(e *env, size int) *topFlows {
	return &topFlows{env: e, flows: flowmap.New[rankedFlow](e.hasher, size), heap: make([]int32, 0, size)}
}

func topFlowsBytes(size int) int64 {
	return flowmap.Bytes[rankedFlow](size) + flowmap.SliceBytes[int32](size)
}

// floor returns the size that a flow must exceed to get an entry.
func (t *topFlows) floor() int64 {
	if !t.flows.Full() {
		return 0
	}
	return t.at(0).size
}

func (t *topFlows) find(hash uint64, k *flow.Key) *rankedFlow {
	t.accesses++
	return t.flows.Find(hash, k)
}

// update records that a flow grew by added and now has the given size. held is
// what find returned for it.
func (t *topFlows) update(held *rankedFlow, hash uint64, k *flow.Key, size, added int64) {
	switch {
	case held != nil:
		held.size, held.counted = size, held.counted+added
	case size <= t.floor():
		return
	case t.flows.Full():
		t.accesses++
		t.flows.Rekey(int(t.heap[0]), hash, k)
		held = t.at(0)
		*held = rankedFlow{size, added, 0}
	default:
		t.accesses++
		held = t.flows.Insert(hash, k)
		*held = rankedFlow{size, added, len(t.heap)}
		t.heap = append(t.heap, int32(len(t.heap)))
	}
	heap.Fix(t, held.place)
}

func (t *topFlows) reset() {
	t.flows.Reset()
	t.heap = t.heap[:0]
}

func (t *topFlows) at(place int) *rankedFlow { return &t.flows.At(int(t.heap[place])).Value }

func (t *topFlows) Len() int { return len(t.heap) }

func (t *topFlows) Less(i, j int) bool { return t.at(i).size < t.at(j).size }

func (t *topFlows) Swap(i, j int) {
	t.accesses++
	t.heap[i], t.heap[j] = t.heap[j], t.heap[i]
	t.at(i).place, t.at(j).place = i, j
}

// Push and Pop complete [heap.Interface]. Fix, which allocates nothing, needs
// neither.
func (t *topFlows) Push(any) {}
func (t *topFlows) Pop() any { return nil }
