// Package compare scores samples against the exact count of the same traffic.
//
// A [Bench] runs many samplers on one reading of the input, and a [Judge] scores
// tables, whether a Bench made them or they were stored. Unlike the rest of
// flowsift, both hold every flow of the input: about 500 bytes each at the peak.
package compare

import (
	"math"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// Config says how samples are judged. Start from [DefaultConfig].
type Config struct {
	// By sizes heavy hitters and single flows. A method that does not count it
	// is judged in the other of packets and bytes.
	By flow.Measure
	// Threshold is the least size of a heavy hitter, and Support the least
	// number of flows in a cluster.
	Threshold, Support mining.Support
	// Watched, if set, picks the flows whose error is also given apart.
	Watched func(*flow.Key) bool
	// ServiceRate is how many memory accesses a monitor makes between two packets.
	ServiceRate float64
	// Slowdown is how many packets arrive while slow memory serves one sample.
	Slowdown float64
	// Anonymize, if set, maps each table before anything is named from it.
	Anonymize func(*flow.Table) error
}

// DefaultConfig returns the settings of the compare command.
func DefaultConfig() Config {
	return Config{
		By: flow.Bytes, Threshold: mining.Support{Share: 0.001}, Support: mining.Support{Share: 0.01},
		ServiceRate: 8, Slowdown: 10,
	}
}

// A Result is a whole comparison.
type Result struct {
	Config   Config
	Truth    flow.Meta
	Flows    int // of the full trace
	Hitters  int // how many of them are heavy
	Watched  int // and how many are on the watch list
	Sizes    *detect.Distribution
	Rankings []Ranking
	Rows     []*Row
	Notes    []string
}

// A Row is one method at one budget, or one stored table.
type Row struct {
	Name   string // the method with what sets it apart, or the file
	Stored bool
	Method string
	Params map[string]string
	Size   int   // the budget in flows; 0 if there is none
	Budget int64 // the budget in bytes, if it was given so
	Memory int64 // the sampler's state in bytes; 0 if unknown
	By     flow.Measure

	// Runs holds every run's figures. The fields below are of the first.
	Runs   []Scores
	Places [][]Place // for each item of each ranking
	Sizes  *detect.Distribution
	Cost   *Cost // nil for a stored table
}

// Scores are one run's figures. What could not be measured is NaN.
type Scores [metricCount]float64

func unscored() (s Scores) {
	for m := range s {
		s[m] = math.NaN()
	}
	return s
}

// Spread returns a metric's mean and extremes over the runs that measured it.
func (r *Row) Spread(m Metric) (mean, low, high float64) {
	var sum, n float64
	low, high = math.Inf(1), math.Inf(-1)
	for _, run := range r.Runs {
		if v := run[m]; !math.IsNaN(v) {
			sum, n, low, high = sum+v, n+1, min(low, v), max(high, v)
		}
	}
	if n == 0 {
		return math.NaN(), math.NaN(), math.NaN()
	}
	return min(max(sum/n, low), high), low, high
}

// Mean returns a metric's mean over the runs, or NaN.
func (r *Row) Mean(m Metric) float64 {
	mean, _, _ := r.Spread(m)
	return mean
}
