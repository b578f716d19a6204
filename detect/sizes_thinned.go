package detect

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

// This file and sizes_em.go undo packet sampling, after Duffield, Lund and
// Thorup, "Estimating Flow Distributions from Sampled Flow Statistics" (2003).

// thinnedSizes estimates flow sizes in packets from a sample of the packets.
func thinnedSizes(t *flow.Table) (*Distribution, error) {
	meta := &t.Meta
	if len(t.Rows) == 0 {
		return &Distribution{By: flow.Packets, Estimator: "em"}, nil
	}
	// Adaptive NetFlow thins its counts with one coin for each entry, which is
	// not binomial. Rates that differ between rows are the sign of such a method.
	rate, binomial := thinning(meta, &t.Rows[0]), meta.Method != "anf"
	syn := synEstimate{uniform: uniformWeights(t)}
	for i := range t.Rows {
		row := &t.Rows[i]
		own := thinning(meta, row)
		binomial = binomial && math.Abs(own-rate) <= 1e-6*rate
		if row.Proto == flow.TCP {
			syn.add(meta, row, own)
		}
	}
	switch {
	case binomial && rate == 1:
		return directSizes(t, flow.Packets)
	case binomial:
		return emSizes(t, 1/rate, &syn), nil
	case syn.flows == 0:
		return nil, fmt.Errorf("cannot estimate flow sizes: %s samples packets at a changing rate, which only the SYN estimator can undo, and the table shows no TCP SYN; sample with hybrid or cuckoo", sizesSource(meta))
	}
	return synSizes(t, &syn), nil
}

// flowWeight returns how many of the flows that packet sampling left the row
// stands for. It is above 1 where those flows were sampled in their turn.
func flowWeight(meta *flow.Meta, row *flow.Record, rate float64) float64 {
	if meta.Design != flow.FlowSample || row.Heavy || row.Packets == 0 || !(row.EstPackets > 0) {
		return 1
	}
	return row.EstPackets / (float64(row.Packets) * rate)
}

// A synEstimate counts TCP flows by their SYNs: if each flow has one, the flows
// whose SYN was sampled are a uniform sample of all.
type synEstimate struct {
	flows, squares float64 // the weights of the rows with a SYN, and their squares
	packets        float64 // of all TCP rows
	uniform        map[flow.Time]float64
}

// uniformWeights returns, for each epoch of a table with strata, how many flows
// one of its uniform sample stands for.
func uniformWeights(t *flow.Table) map[flow.Time]float64 {
	weights := map[flow.Time]float64{}
	if !t.Meta.Strata {
		return weights
	}
	for i := range t.Rows {
		if row := &t.Rows[i]; !row.Heavy {
			weights[row.Epoch] = flowWeight(&t.Meta, row, thinning(&t.Meta, row))
		}
	}
	return weights
}

// weight is flowWeight for counting SYNs. A heavy flow's count can start after its
// SYN, so only the uniform sample, whose flows are whole, can speak for them.
func (s *synEstimate) weight(meta *flow.Meta, row *flow.Record, rate float64) float64 {
	uniform, ok := s.uniform[row.Epoch]
	switch {
	case !row.Heavy || !ok:
		return flowWeight(meta, row, rate)
	case row.Sampled:
		return uniform
	}
	return 0
}

func (s *synEstimate) add(meta *flow.Meta, row *flow.Record, rate float64) {
	if row.Heavy && row.EstPackets > 0 {
		s.packets += row.EstPackets
	} else {
		s.packets += rate * flowWeight(meta, row, rate) * float64(row.Packets)
	}
	if weight := rate * s.weight(meta, row, rate); showsSYN(meta, row) {
		s.flows += weight
		s.squares += weight * weight
	}
}

func showsSYN(meta *flow.Meta, row *flow.Record) bool {
	return row.Proto == flow.TCP && row.TCPFlags&flow.SYN != 0 && !meta.Unknown.TCPFlags
}

func (s *synEstimate) note() string {
	p := s.flows / s.squares
	low, high := countInterval(s.flows*p, p)
	return fmt.Sprintf("By their SYNs there are about %.0f TCP flows (%.0f to %.0f) of %.1f packets on average. Flows that began before the input are not in that count, and repeated SYNs inflate it.",
		s.flows, low, high, s.packets/s.flows)
}

// synSizes scales up the flows whose SYN was sampled.
func synSizes(t *flow.Table, syn *synEstimate) *Distribution {
	var h sizeHistogram
	var coarsest float64
	for i := range t.Rows {
		if row := &t.Rows[i]; showsSYN(&t.Meta, row) {
			rate := thinning(&t.Meta, row)
			coarsest = max(coarsest, rate)
			// The SYN is one packet, and each other one stands for rate more.
			h.add(1+int64(math.Round(float64(row.Packets-1)*rate)), rate*flowWeight(&t.Meta, row, rate))
		}
	}
	d := &Distribution{By: flow.Packets, Estimator: "syn", Notes: []string{
		fmt.Sprintf("About 1 packet in %.0f was sampled, so each row stands for the sizes within that many packets of it. Only TCP flows are described.", coarsest),
		syn.note(),
	}}
	// The first range holds all the sizes that a lone SYN may stand for.
	d.Rows, d.Bins = h.counts(SizeBin{From: 1, To: 1 << bits.Len64(uint64(math.Ceil(coarsest))-1)})
	d.summarize()
	d.Mean = syn.packets / syn.flows
	return d
}
