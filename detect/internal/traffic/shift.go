package traffic

import (
	"math"
	"slices"
)

// A Shift is an interval whose flows differ from those of the one before.
type Shift struct {
	Rows Rows    // the interval's rows with a feature value that caused it
	Bits float64 // the largest rise in Kullback-Leibler distance
}

const (
	intervals = 24
	clones    = 3
	binBits   = 10
	bins      = 1 << binBits
)

// shiftFeatures are those of Brauckhoff et al.
var shiftFeatures = [...]Field{Src, Dst, SrcPort, DstPort, func(c *Cell) uint32 { return uint32(c.Count) }}

// histograms holds one feature's clones for each interval.
type histograms [intervals][clones][bins]float32

func binOf(hash uint64, clone int) uint64 { return hash >> (clone * binBits) % bins }

// Shifts finds changes over time in the unclaimed rows, by the method of
// Brauckhoff, Dimitropoulos, Wagner and Salamatian, "Anomaly extraction in
// backbone networks using association rules" (IMC 2009).
//
// Each feature is counted into three hashed histograms for each interval. An
// alarm is a jump in their distance from the interval before, and a value is
// suspect if all three blame its bin.
func (x *Index) Shifts() []Shift {
	// With fewer rows the distances are all noise.
	if len(x.Cells) < 100*intervals || x.Clock.Seconds(x.Clock.End) < intervals {
		return nil
	}
	width := x.Clock.End/intervals + 1
	var shifts [intervals]Shift
	var blamed [intervals][len(shiftFeatures)]*[clones][bins]bool
	h, alarmed := new(histograms), false
	for f, feature := range shiftFeatures {
		*h = histograms{}
		for i := range x.Cells {
			if c := &x.Cells[i]; !c.Claimed {
				at, hash := &h[c.Tick/width], Mix(uint64(feature(c))+1)
				for clone := range clones {
					at[clone][binOf(hash, clone)] += c.Flows * float32(x.Sight.Rate)
				}
			}
		}
		for t, a := range h.alarms() {
			if a.bins != nil {
				blamed[t][f], shifts[t].Bits, alarmed = a.bins, max(shifts[t].Bits, a.bits), true
			}
		}
	}
	if !alarmed {
		return nil
	}
	for i := range x.Cells {
		c := &x.Cells[i]
		for f, b := range &blamed[c.Tick/width] {
			if b == nil || c.Claimed {
				continue
			}
			if hash := Mix(uint64(shiftFeatures[f](c)) + 1); b[0][binOf(hash, 0)] && b[1][binOf(hash, 1)] && b[2][binOf(hash, 2)] {
				shifts[c.Tick/width].Rows = append(shifts[c.Tick/width].Rows, int32(i))
				break
			}
		}
	}
	return slices.DeleteFunc(shifts[:], func(s Shift) bool { return len(s.Rows) == 0 })
}

type alarm struct {
	bins *[clones][bins]bool
	bits float64
}

// alarms returns, for each interval in which every clone's distance jumped, the
// bins that grew enough to cause it.
func (h *histograms) alarms() (alarms [intervals]alarm) {
	var distances [clones][intervals]float64
	var limits [clones]float64
	for clone := range clones {
		var rises []float64
		for t := 1; t < intervals; t++ {
			distances[clone][t] = distance(&h[t][clone], &h[t-1][clone])
			if t > 1 {
				rises = append(rises, distances[clone][t]-distances[clone][t-1])
			}
		}
		const leastSigma = 0.005 // bits; keeps steady traffic from alarming at nothing
		limits[clone] = 3 * max(robustSigma(rises), leastSigma)
	}
	for t := 2; t < intervals; t++ {
		rise := math.Inf(1)
		for clone := range clones {
			if r := distances[clone][t] - distances[clone][t-1]; r > limits[clone] {
				rise = min(rise, r)
			} else {
				rise = 0
			}
		}
		if rise == 0 {
			continue
		}
		alarms[t] = alarm{new([clones][bins]bool), rise}
		for clone := range clones {
			blame(h[t][clone], &h[t-1][clone], distances[clone][t-1]+limits[clone], &alarms[t].bins[clone])
		}
	}
	return alarms
}

// blame resets the bins that grew most, until the distance is back under limit.
func blame(now [bins]float32, before *[bins]float32, limit float64, blamed *[bins]bool) {
	const most = 16 // an event's end also alarms, and then no bin is to blame
	for n := 0; n < most && distance(&now, before) > limit; n++ {
		worst := 0
		for b := range now {
			if now[b]-before[b] > now[worst]-before[worst] {
				worst = b
			}
		}
		if now[worst] < 2*before[worst]+8 {
			return
		}
		now[worst], blamed[worst] = before[worst], true
	}
}

// distance returns the Kullback-Leibler distance of p from q in bits, with half
// a count added to each bin so that it is finite.
func distance(p, q *[bins]float32) float64 {
	var sum, totalP, totalQ float64
	for b := range p {
		a, c := p[b]+0.5, q[b]+0.5
		totalP, totalQ = totalP+float64(a), totalQ+float64(c)
		if a != c {
			sum += float64(float64(a) * log2(a/c))
		}
	}
	return sum/totalP + log2(float32(totalQ/totalP))
}

// log2 is within 0.0001 of the logarithm, several times as fast as math.Log2,
// and the same on every platform.
func log2(v float32) float64 {
	b := math.Float32bits(v)
	m := float64(math.Float32frombits(b&(1<<23-1) | 127<<23))
	z := (m - 1) / (m + 1)
	zz := z * z
	series := 1 + float64(zz*(1.0/3+float64(zz*(1.0/5+float64(zz*(1.0/7))))))
	return float64(int(b>>23)-127) + float64(2/math.Ln2*z*series)
}

// robustSigma estimates a standard deviation from the median absolute deviation.
// It overwrites values.
func robustSigma(values []float64) float64 {
	slices.Sort(values)
	median := values[len(values)/2]
	for i, v := range values {
		values[i] = math.Abs(v - median)
	}
	slices.Sort(values)
	return 1.4826 * values[len(values)/2]
}
