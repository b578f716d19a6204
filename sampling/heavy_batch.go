package sampling

import "github.com/flowsift/flowsift/flow"

// commit offers packets, whose hashes are given.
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

func (h *heavyFilter) commitWindow(packets []flow.Packet, hashes []uint64) {
	h.flows.Prefetch(hashes)
	for i, hash := range hashes {
		p := &packets[i]
		h.records++
		h.total += int64(p.Bytes)
		if held := h.flows.Index(hash, &p.Key); held >= 0 {
			h.flows.At(held).Value.AddPacket(p)
		} else if v := (volume{1, float64(p.Bytes)}); !h.wins(h.records, v) {
			h.skipped = true
		} else if before, pass := h.count(hash, v); pass {
			c := p.Counts()
			h.admit(hash, &p.Key, &c, before)
		}
	}
	h.packets += int64(len(packets))
}
