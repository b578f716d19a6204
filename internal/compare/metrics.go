package compare

import (
	"math"
	"strconv"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/internal/human"
)

// A Metric is one figure of a comparison.
type Metric int

// The metrics, which the table below describes.
const (
	ClustersFound Metric = iota
	RankTau
	HitterF1
	HitterARE
	WMRD
	CardinalityError
	Coverage
	AccessesMean
	AccessesPeak
	Mpps
	HitterRecall
	FlowARE
	WatchARE
	BytesError
	Relocations
	Buffer
	SlowLoad
	SlowBuffer
	metricCount
)

var metrics = [metricCount]struct {
	column, heading, help string
	format                func(float64) string
	varies                bool // measured in every run
}{
	ClustersFound:    {"clusters_found", "clusters", "how many of the ten largest clusters the sample reports", human.Number, true},
	RankTau:          {"rank_tau", "tau", "agreement on their order, from -1 to 1", decimals(2), true},
	HitterF1:         {"hh_f1", "HH F1", "how well the heavy hitters are found, from 0 to 1", decimals(2), true},
	HitterARE:        {"hh_are", "HH err", "their mean error, a missed one counting 100%", percent, true},
	WMRD:             {"wmrd", "WMRD", "error of the flow-size distribution, from 0 to 2", decimals(3), true},
	CardinalityError: {"cardinality_error", "count err", "error of the number of flows", percent, true},
	Coverage:         {"coverage", "coverage", "share of the flows that have a row", percent, true},
	AccessesMean:     {"accesses_mean", "accesses", "memory accesses per packet", decimals(2), false},
	AccessesPeak:     {"accesses_peak", "peak", "the same over the worst 1,000 packets", decimals(1), false},
	Mpps:             {"mpps", "Mpps", "million packets a second on one core, without reading", decimals(1), false},
	HitterRecall:     {"hh_recall", "HH found", "share of the heavy hitters that are reported as such", percent, true},
	FlowARE:          {"flow_are", "flow err", "mean error over all flows, a missed one counting 100%", percent, true},
	WatchARE:         {"watch_are", "watch err", "the same over the watch list's flows", percent, true},
	BytesError:       {"bytes_error", "bytes err", "error of the total of est_bytes", percent, true},
	Relocations:      {"relocations", "moves", "records pushed out of their place", human.Compact, false},
	Buffer:           {"buffer_packets", "buffer", "packets that wait at the service rate", human.Compact, false},
	SlowLoad:         {"slow_load", "slow load", "how busy slow memory is with the stage counters", percent, false},
	SlowBuffer:       {"slow_buffer", "slow buf", "samples that wait for it", human.Compact, false},
}

func decimals(n int) func(float64) string {
	return func(v float64) string { return strconv.FormatFloat(v, 'f', n, 64) }
}

// percent writes a fraction that may exceed 1.
func percent(v float64) string {
	if v > 1 {
		return human.Whole(100*v) + "%"
	}
	return human.Share(v)
}

// relativeError returns |estimate/truth − 1|. Rounding in a sum is no error.
func relativeError(estimate, truth float64) float64 {
	if truth <= 0 {
		return math.NaN()
	}
	e := math.Abs(estimate/truth - 1)
	if e < 1e-9 {
		return 0
	}
	return e
}

// ratio returns a/b, or NaN if b is 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return math.NaN()
	}
	return a / b
}

// wmrd is the weighted mean relative difference of Kumar, Sung, Xu and Wang
// (2004): Σ|a−b| over Σ(a+b)/2, size by size.
func wmrd(a, b *detect.Distribution) float64 {
	var difference float64
	for x, y := a.Rows, b.Rows; len(x)+len(y) > 0; {
		switch {
		case len(y) == 0 || len(x) > 0 && x[0].Size < y[0].Size:
			difference, x = difference+x[0].Flows, x[1:]
		case len(x) == 0 || y[0].Size < x[0].Size:
			difference, y = difference+y[0].Flows, y[1:]
		default:
			difference, x, y = difference+math.Abs(x[0].Flows-y[0].Flows), x[1:], y[1:]
		}
	}
	return ratio(difference, (a.Flows+b.Flows)/2)
}

// agreement takes the sample's places of the true first items, in their true
// order. It returns how many are reported, and Kendall's tau with missing items
// ranking last, where two of them count neither for nor against.
func agreement(places []Place) (found, tau float64) {
	var score, pairs float64
	for i, a := range places {
		if a.Rank > 0 {
			found++
		}
		for _, b := range places[i+1:] {
			pairs++
			switch {
			case a.Rank == b.Rank:
			case b.Rank == 0 || a.Rank != 0 && a.Rank < b.Rank:
				score++
			default:
				score--
			}
		}
	}
	return found, ratio(score, pairs)
}
