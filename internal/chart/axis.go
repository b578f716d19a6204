package chart

import (
	"math"

	"github.com/flowsift/flowsift/internal/human"
)

// An Axis describes one dimension of a plot. A linear axis includes zero.
type Axis struct {
	Label  string
	Log    bool
	Format func(float64) string // nil: [human.Short]
	Ticks  []float64            // nil: round values
}

// Percent formats a fraction for an axis: "50%", "0.001%".
func Percent(v float64) string { return human.Number(100*v) + "%" }

func (a *Axis) text(v float64) string {
	if a.Format == nil {
		return human.Short(v)
	}
	return a.Format(v)
}

func (a *Axis) shows(v float64) bool { return finite(v) && (!a.Log || v > 0) }

// A scale maps an axis's values to the range from 0 to 1.
type scale struct {
	log       bool
	low, high float64
	ticks     []float64
}

// fit returns a scale with round ends that holds the values.
func (a *Axis) fit(values []float64) scale {
	const steps = 6 // between ticks, about
	low, high := math.Inf(1), math.Inf(-1)
	for _, list := range [][]float64{values, a.Ticks} {
		for _, v := range list {
			if a.shows(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	if low > high {
		low, high = 1, 1
	}
	s := linearScale(min(low, 0), max(high, 0), steps)
	if a.Log {
		s = logScale(low, high, steps)
	}
	if a.Ticks != nil {
		s.ticks = a.Ticks
		if low < high && a.Log {
			s.low, s.high = low, high
		}
	}
	return s
}

func linearScale(low, high float64, steps int) scale {
	if high-low < 1e-300 {
		high = low + 1
	}
	least := high/float64(steps) - low/float64(steps)
	unit := math.Pow10(int(math.Floor(math.Log10(least))))
	step := 10 * unit
	for _, m := range []float64{5, 2, 1} {
		if m*unit >= least*(1-1e-9) {
			step = m * unit
		}
	}
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	s := scale{low: first * step, high: last * step}
	for i := first; i <= last; i++ {
		s.ticks = append(s.ticks, i*step)
	}
	return s
}

func logScale(low, high float64, steps int) scale {
	first := int(math.Floor(math.Log10(low) + 1e-9))
	last := max(int(math.Ceil(math.Log10(high)-1e-9)), first+1)
	s := scale{log: true, low: math.Pow10(first), high: math.Pow10(last)}
	for e := first; e <= last; e += (last-first-1)/steps + 1 {
		s.ticks = append(s.ticks, math.Pow10(e))
		if last-first == 1 && e < last {
			s.ticks = append(s.ticks, 2*math.Pow10(e), 5*math.Pow10(e))
		}
	}
	return s
}

// at returns where v lies, kept within the scale.
func (s *scale) at(v float64) float64 {
	v = min(max(v, s.low), s.high)
	if s.log {
		return (math.Log(v) - math.Log(s.low)) / (math.Log(s.high) - math.Log(s.low))
	}
	return (v - s.low) / (s.high - s.low)
}
