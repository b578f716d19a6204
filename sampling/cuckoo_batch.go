package sampling

import (
	"sync/atomic"

	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

// prefilter rules out the packets that lose in all their slots, and notes for the
// others the first slot in which they do not. Tags only rise, so a stale one
// merely lets a packet through to commit.
func (c *cuckoo) prefilter(b *Batch) {
	switch {
	case c.paper: // its estimator must see every hash that is dropped
		b.passAll()
	case c.k == 3:
		b.passed = passThree(c.tags, b.hashes, b.passed)
		noteThree(c.tags, b.hashes, b.passed, b.slots)
	default:
		b.passed = passAny(c.tags, b.hashes, b.passed, b.slots, c.k)
	}
}

func tagAt(tags []uint32, x uint64) uint32 {
	return atomic.LoadUint32(&tags[flowhash.Reduce(x, len(tags))])
}

func passAny(tags []uint32, hashes []uint64, passed, slots []int32, k int) []int32 {
	n := 0
	for i, hash := range hashes {
		x, first, searching := hash, 0, 1
		for range k {
			x = flowhash.Next(x)
			hit := searching & oneIf(tagAt(tags, x) <= tagOf(hash))
			first += flowhash.Reduce(x, len(tags)) & -hit
			searching -= hit
		}
		passed[n], slots[n] = int32(i), int32(first)
		n += 1 - searching
	}
	return passed[:n]
}

// passThree and noteThree are passAny, unrolled for the default k.
func passThree(tags []uint32, hashes []uint64, passed []int32) []int32 {
	n := 0
	for i, hash := range hashes {
		x := flowhash.Next(hash)
		y := flowhash.Next(x)
		passed[n] = int32(i)
		n += oneIf(tagOf(hash) >= min(tagAt(tags, x), tagAt(tags, y), tagAt(tags, flowhash.Next(y))))
	}
	return passed[:n]
}

func noteThree(tags []uint32, hashes []uint64, passed, slots []int32) {
	slots = slots[:len(passed)]
	for j, i := range passed {
		tag, x := tagOf(hashes[i]), flowhash.Next(hashes[i])
		y := flowhash.Next(x)
		first := flowhash.Next(y)
		first ^= (first ^ y) & -uint64(oneIf(tagAt(tags, y) <= tag))
		first ^= (first ^ x) & -uint64(oneIf(tagAt(tags, x) <= tag))
		slots[j] = int32(flowhash.Reduce(first, len(tags)))
	}
}

func (c *cuckoo) commit(b *Batch) {
	c.dropped = c.dropped || len(b.passed) < len(b.Packets)
	c.commitFrom(b, 0)
}

// commitFrom offers the packets that passed, from the given one on. Most belong to
// the flow in the slot that was noted. That is only a hint: the key decides.
func (c *cuckoo) commitFrom(b *Batch, start int) {
	var likely [window]uint32
	for ; start < len(b.passed); start += window {
		part := b.passed[start:min(start+window, len(b.passed))]
		var others uint64 = 1<<len(part) - 1
		if last := uint32(c.flows.Len() - 1); c.flows.Len() > 0 {
			for j, slot := range b.slots[start : start+len(part)] {
				likely[j] = min(c.entries[slot], last)
			}
			var sum uint64
			for _, entry := range likely[:len(part)] {
				sum += c.flows.Touch(int(entry))
			}
			c.sink += sum
			for j, i := range part {
				if e, p := c.flows.At(int(likely[j])), &b.Packets[i]; flowmap.Equal(&e.Key, &p.Key) {
					e.Value.AddPacket(p)
					others &^= 1 << uint(j%window)
				}
			}
		}
		for ; others != 0; others &= others - 1 {
			i := part[lowestBit(others)]
			c.offer(b.hashes[i], &b.Packets[i].Key, c.countsOf(&b.Packets[i]))
		}
	}
}
