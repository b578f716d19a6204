package detect

import (
	"fmt"
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

const (
	// emLargest is the most sampled packets that EM explains. A flow with more
	// is within about a quarter of its count divided by the rate.
	emLargest = 50
	// emRounds stops EM before it fits the noise: the likelihood is nearly flat
	// among sizes below the sampling period, and its maximum is a row of spikes.
	emRounds = 150
	// Sizes up to emDense are all candidates; above it they are 5% apart.
	emDense = 100
	// emResolved is the sampled packets from which ranges of sizes can be told apart.
	emResolved = 4
)

// emExponents are those of the power laws that EM starts from.
var emExponents = []float64{1.2, 1.6, 2, 2.5, 3}

// emCounts are flows by their sampled packets j: at 2j those that show no SYN,
// and at 2j+1 those that do.
type emCounts [2 * (emLargest + 1)]float64

// emSizes finds the sizes that best explain the counts under binomial sampling
// at rate p. The sample leaves much open: the interval of a single size, or of a
// range of small ones, is all that the counts do not rule out. That of a larger
// range spans what other starting points lead to.
func emSizes(t *flow.Table, p float64, syn *synEstimate) *Distribution {
	var tcp, other emCounts
	var tail sizeHistogram
	for i := range t.Rows {
		row := &t.Rows[i]
		weight := flowWeight(&t.Meta, row, 1/p)
		if row.Packets <= emLargest {
			weight = syn.weight(&t.Meta, row, 1/p)
		}
		switch {
		case row.Packets <= 0:
		case row.Packets > emLargest:
			tail.add(int64(math.Round(float64(row.Packets)/p)), weight)
		case showsSYN(&t.Meta, row):
			tcp[2*row.Packets+1] += weight
		case row.Proto == flow.TCP && syn.flows > 0:
			tcp[2*row.Packets] += weight
		default:
			other[2*row.Packets] += weight
		}
	}
	d := &Distribution{By: flow.Packets, Estimator: "em", Notes: []string{fmt.Sprintf(
		"1 packet in %.4g was sampled. Sizes well below that many packets can hardly be told apart, so their counts and the number of flows rest on a fitted model.", 1/p)}}
	sizes := emCandidates(p)
	rows := make([]SizeCount, len(sizes))
	plain := newEMModel(sizes, p, false)
	plain.estimate(rows, &other)
	if syn.flows > 0 {
		newEMModel(sizes, p, true).estimate(rows, &tcp)
		d.Notes = append(d.Notes, syn.note())
	}
	var seen emCounts // whatever their flags
	for j := 0; j < len(seen); j += 2 {
		seen[j] = other[j] + tcp[j] + tcp[j+1]
	}
	for i, size := range sizes {
		rows[i].Size = size
	}
	scaled, _ := tail.counts()
	for i, row := range append(rows, scaled...) {
		if row.Flows < 0.01 {
			continue
		}
		bin := lastSizeBin(&d.Bins, row.Size)
		bin.Flows, bin.Low, bin.High = bin.Flows+row.Flows, bin.Low+row.Low, bin.High+row.High
		if i < len(sizes) {
			row.Low, row.High = 0, max(plain.most(row.Size, row.Size, &seen), row.Flows)
		} else {
			row.Low, row.High = widenByNoise(row.Low, row.High, row.Size, p)
		}
		d.Rows = append(d.Rows, row)
	}
	for i := range d.Bins {
		if bin := &d.Bins[i]; float64(bin.From)*p < emResolved {
			bin.Low, bin.High = 0, max(plain.most(bin.From, bin.To, &seen), bin.Flows)
		} else {
			bin.Low, bin.High = widenByNoise(bin.Low, bin.High, bin.From, p)
		}
	}
	d.summarize()
	return d
}

// widenByNoise adds to the span of the fits the noise of counting the flows of
// the given size. Even those that are surely seen fall to either side of a size.
func widenByNoise(low, high float64, size int64, p float64) (float64, float64) {
	seen := min(1-math.Pow(1-p, float64(size)), (1+p)/2)
	low, _ = countInterval(low*seen, seen)
	_, high = countInterval(high*seen, seen)
	return low, high
}

// emCandidates returns sizes up to emLargest/p, where the scaled tail begins.
func emCandidates(p float64) []int64 {
	var sizes []int64
	for size := int64(1); float64(size) <= min(emLargest/p, 1e15); size++ {
		sizes = append(sizes, size)
		if size >= emDense {
			size += size / 20
		}
	}
	return sizes
}

// An emModel holds, for each candidate size, the chance of each observation.
type emModel struct {
	sizes   []int64
	chances []emCounts
	seen    []float64 // the chance of any of them
}

// newEMModel works out binomial chances. withSYN gives each flow one SYN, which
// is among j sampled packets of i with probability j/i.
func newEMModel(sizes []int64, p float64, withSYN bool) *emModel {
	m := &emModel{sizes, make([]emCounts, len(sizes)), make([]float64, len(sizes))}
	for s, size := range sizes {
		i := float64(size)
		logChance := i * math.Log1p(-p)
		for j := 1; j <= emLargest && int64(j) <= size; j++ {
			logChance += math.Log((i - float64(j-1)) / float64(j) * p / (1 - p))
			chance, synShare := math.Exp(logChance), 0.0
			if withSYN {
				synShare = float64(j) / i
			}
			m.chances[s][2*j], m.chances[s][2*j+1] = chance*(1-synShare), chance*synShare
			m.seen[s] += chance
		}
	}
	return m
}

// most bounds the flows with a size in a range: more would alone have left too
// many flows with some number of sampled packets.
func (m *emModel) most(from, to int64, counts *emCounts) float64 {
	most := math.Inf(1)
	for j := 2; j < len(counts); j += 2 {
		least := 1.0
		for s, _ := slices.BinarySearch(m.sizes, from); s < len(m.sizes) && m.sizes[s] <= to; s++ {
			least = min(least, m.chances[s][j])
		}
		if _, high := countInterval(counts[j], least); least > 0 {
			most = min(most, high)
		}
	}
	return most
}

// estimate adds to rows the fit from the likeliest start, and as Low and High
// the span of the fits from the two extreme ones.
func (m *emModel) estimate(rows []SizeCount, counts *emCounts) {
	if *counts == (emCounts{}) {
		return
	}
	best, bestLikelihood := emExponents[0], math.Inf(-1)
	for _, exponent := range emExponents {
		if l := m.round(m.start(exponent), counts); l > bestLikelihood {
			best, bestLikelihood = exponent, l
		}
	}
	fit, flat, steep := m.fit(best, counts), m.fit(slices.Min(emExponents), counts), m.fit(slices.Max(emExponents), counts)
	for s := range rows {
		rows[s].Flows += fit[s]
		rows[s].Low += min(fit[s], flat[s], steep[s])
		rows[s].High += max(fit[s], flat[s], steep[s])
	}
}

func (m *emModel) start(exponent float64) []float64 {
	flows := make([]float64, len(m.sizes))
	var previous int64
	for s, size := range m.sizes {
		flows[s] = float64(size-previous) * math.Pow(float64(size), -exponent)
		previous = size
	}
	return flows
}

func (m *emModel) fit(exponent float64, counts *emCounts) []float64 {
	flows := m.start(exponent)
	for range emRounds {
		m.round(flows, counts)
	}
	return flows
}

// round improves flows in place, and returns the log-likelihood that it had.
func (m *emModel) round(flows []float64, counts *emCounts) (likelihood float64) {
	var expected, ratios emCounts
	var seen float64
	for s, f := range flows {
		seen += f * m.seen[s]
		for j := range expected {
			expected[j] += f * m.chances[s][j]
		}
	}
	for j, count := range counts {
		if count > 0 && expected[j] > 0 {
			ratios[j] = count / expected[j]
			likelihood += count * math.Log(expected[j]/seen)
		}
	}
	for s := range flows {
		var sum float64
		for j := range ratios {
			sum += ratios[j] * m.chances[s][j]
		}
		flows[s] *= sum / m.seen[s]
	}
	return likelihood
}
