package sampling

import (
	"math/bits"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var anfMethod = Method{
	Name:    "anf",
	Summary: "Adaptive NetFlow: packet sampling whose rate falls until the flows fit",
	Params: []Param{
		{"alpha", "0.95", "share of the entries that a renormalisation keeps"},
		{"rate", "1", "begin each epoch by counting 1 packet in this many"},
	},
	plan: func(p *params) plan {
		alpha, oneIn := p.number("alpha", 0.01, 0.999), p.rate("rate")
		return plan{
			bytes: func(size int) int64 { return flowmap.Bytes[flow.Counts](size+1) + flowmap.SliceBytes[anf](1) },
			build: func(e *env, size int) algorithm {
				return &anf{
					env: e, flows: flowmap.New[flow.Counts](e.hasher, size+1),
					alpha: alpha, initial: 1 / oneIn, coin: newCoin(e.random, 1/oneIn),
				}
			},
		}
	},
}

// An anf is Adaptive NetFlow (Estan, Keys, Moore and Varghese, "Building a
// Better NetFlow", 2004). When the table overflows, the rate falls by a ratio,
// and each entry is scaled as though that rate had held from the start.
type anf struct {
	*env
	flows     *flowmap.Map[flow.Counts]
	alpha     float64
	initial   float64
	coin      coin
	histogram sizeHistogram
}

func (a *anf) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	if sampled := a.coin.count(c.Packets); sampled > 0 {
		a.countSampled(a.flows, hash, k, *c, sampled)
	}
	for a.flows.Full() {
		a.renormalise()
	}
}

// renormalise rounds each scaled count with a single coin. That is unbiased, and
// varies less than a coin for each packet would.
//
// The histogram is not charged as accesses: the Cuckoo Sampling paper, whose
// comparison those serve, grants it for free.
func (a *anf) renormalise() {
	a.histogram = sizeHistogram{}
	for i := range a.flows.Len() {
		a.histogram.add(a.flows.At(i).Value.Packets)
	}
	// In a tiny table, a smaller aim would only mean more passes.
	ratio := a.histogram.ratioFreeing(max((1-a.alpha)*float64(a.flows.Len()), 0.5))
	a.coin = newCoin(a.random, a.coin.p*ratio)
	a.accesses += a.flows.Len()
	a.flows.Keep(func(e *flowmap.Entry[flow.Counts]) bool {
		kept := scaled(a.random, e.Value.Packets, ratio)
		if kept > 0 {
			thin(a.random, &e.Value, kept)
		}
		return kept > 0
	})
}

func (a *anf) flush(t *flow.Table, e *flow.Epoch) {
	if a.coin.p == 1 {
		wholeFlows(t, e, &a.flows.Pool, 1)
		e.PacketRate = 1
	} else {
		countedPackets(t, e, &a.flows.Pool, a.coin.p)
	}
	a.flows.Reset()
	a.coin = newCoin(a.random, a.initial)
}

// A sizeHistogram has a bin for each packet count under 16, and eight bins for
// each doubling from there.
type sizeHistogram [61 * 8]struct{ entries, packets float64 }

func (h *sizeHistogram) add(packets int64) {
	shift := max(bits.Len64(uint64(packets))-4, 0)
	bin := &h[8*shift+int(packets>>shift)]
	bin.entries++
	bin.packets += float64(packets)
}

// ratioFreeing returns the ratio that is expected to empty the given number of
// entries. One of c packets is emptied with probability max(0, 1 − ratio×c).
func (h *sizeHistogram) ratioFreeing(entries float64) float64 {
	low, high := 0.0, 1.0
	for high-low > high/1e6 {
		ratio, freed := (low+high)/2, 0.0
		for _, bin := range h {
			freed += max(bin.entries-float64(ratio*bin.packets), 0)
		}
		if freed > entries {
			low = ratio
		} else {
			high = ratio
		}
	}
	return low
}
