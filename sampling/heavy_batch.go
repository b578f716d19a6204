package sampling

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

// commit does what offer would do for each packet, whose hashes are given.
func (h *heavyFilter) commit(packets []flow.Packet, hashes []uint64) {
	for len(packets) > 0 {
		if h.records%retuneEvery == 0 {
			h.retune()
		}
		n := min(len(packets), window-int(h.records%window))
		h.commitWindow(packets[:n], hashes[:n])
		packets, hashes = packets[n:], hashes[n:]
	}
}

// commitWindow sorts packets into three kinds without a branch: those of held
// flows, which are counted first, those that lose their coin, which need
// nothing, and the rest, which are considered in order.
func (h *heavyFilter) commitWindow(packets []flow.Packet, hashes []uint64) {
	first := h.records + 1
	var winners uint64
	var bytes int64
	perPacket, perByte := h.perPacket, h.perByte
	for i := len(packets) - 1; i >= 0; i-- {
		size := uint64(packets[i].Bytes)
		bytes += int64(size)
		winners = winners<<1 | uint64(oneIf(h.coin(first+uint64(i)) < max(perPacket, size*perByte)))
	}
	h.records += uint64(len(packets))
	h.packets += int64(len(packets))
	h.total += bytes

	// Order matters to an eviction, and to the first coin that is lost.
	var pending uint64 = 1<<len(packets) - 1
	if h.flows.Len()+len(packets) <= h.entries && (h.skipped || winners == pending) {
		pending = h.addHeld(packets, hashes, winners)
		h.touchCounters(hashes, pending)
	}
	for ; pending != 0; pending &= pending - 1 {
		i := lowestBit(pending)
		if h.consider(first+uint64(i), hashes[i], &packets[i].Key, h.countsOf(&packets[i])) {
			for j := i + 1; j < len(hashes); j++ {
				pending |= uint64(oneIf(hashes[j] == hashes[i])) << j
			}
		}
	}
}

// addHeld counts the packets of held flows, and returns those that remain to be
// considered.
func (h *heavyFilter) addHeld(packets []flow.Packet, hashes []uint64, winners uint64) (pending uint64) {
	var entries [window]uint32
	likely, unsure := h.flows.Guess(hashes, &entries)
	pending = winners&^likely | unsure
	for ; likely != 0; likely &= likely - 1 {
		i := lowestBit(likely)
		if e := h.flows.At(int(entries[i])); flowmap.Equal(&e.Key, &packets[i].Key) {
			e.Value.AddPacket(&packets[i])
		} else {
			pending |= 1 << i
		}
	}
	return pending
}

// touchCounters brings the counters of a set of packets into the cache.
func (h *heavyFilter) touchCounters(hashes []uint64, set uint64) {
	counters, width := h.counters.all, h.width
	var sum float64
	for ; set != 0; set &= set - 1 {
		x := firstStage(hashes[lowestBit(set)])
		for start := 0; start < len(counters); start += width {
			x = flowhash.Next(x)
			sum += counters[start+flowhash.Reduce(x, width)].bytes
		}
	}
	h.sink += sum
}
