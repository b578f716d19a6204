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
	var bytes int64
	for i := range packets {
		bytes += int64(packets[i].Bytes)
	}
	h.records += uint64(len(packets))
	h.packets += int64(len(packets))
	h.total += bytes

	var entries [window]uint32
	likely, unsure := h.flows.Guess(hashes, &entries)
	var pending uint64 = 1<<len(packets) - 1
	losers := h.losers(packets, first, pending&^likely&^unsure)
	// Order matters to an eviction, and to the first coin that is lost.
	if h.flows.Len()+len(packets) <= h.entries && (h.skipped || losers == 0) {
		pending &^= losers | likely
		h.touchCounters(hashes, pending)
		for ; likely != 0; likely &= likely - 1 {
			i := lowestBit(likely)
			if e := h.flows.At(int(entries[i])); flowmap.Equal(&e.Key, &packets[i].Key) {
				e.Value.AddPacket(&packets[i])
			} else {
				pending |= 1 << i
			}
		}
	}
	for ; pending != 0; pending &= pending - 1 {
		i := lowestBit(pending)
		if h.consider(first+uint64(i), hashes[i], &packets[i].Key, h.countsOf(&packets[i])) {
			// The flow is held now, so its later packets count whatever their coins.
			for later := losers >> i << i; later != 0; later &= later - 1 {
				j := lowestBit(later)
				pending |= uint64(oneIf(hashes[j] == hashes[i])) << j
			}
		}
	}
}

// losers returns those of a set of packets that lose their coins. The first
// packet is record number first.
func (h *heavyFilter) losers(packets []flow.Packet, first, set uint64) (lost uint64) {
	perPacket, perByte := h.perPacket, h.perByte
	for ; set != 0; set &= set - 1 {
		i := lowestBit(set)
		lost |= uint64(oneIf(h.coin(first+uint64(i)) >= max(perPacket, uint64(packets[i].Bytes)*perByte))) << uint(i)
	}
	return lost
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
