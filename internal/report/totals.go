package report

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// A figure is a size that knows how well it is known. What is not known is NaN.
type figure struct {
	value, low, high float64
	exact            bool
}

func exactly(v float64) figure { return figure{v, v, v, true} }

func roughly(v float64) figure { return figure{v, math.NaN(), math.NaN(), false} }

func (f figure) known() bool { return !math.IsNaN(f.value) }

// spread reports whether the interval says more than the value.
func (f figure) spread() bool { return f.low < f.high }

// words writes f for a sentence: "1,204 flows", "about 60,200 flows".
func (f figure) words(m flow.Measure) string {
	noun := m.String()
	switch {
	case !f.known():
		return noun + " unknown"
	case f.exact && m == flow.Bytes:
		return human.Bytes(f.value)
	case f.exact:
		return human.Plural(int64(f.value), noun[:len(noun)-1])
	case m == flow.Bytes:
		return "about " + human.Bytes(f.value)
	}
	return "about " + human.Round(f.value, 3) + " " + noun
}

// interval writes the 95% interval, or "" if there is none.
func (f figure) interval(m flow.Measure) string {
	if !f.spread() {
		return ""
	}
	return bounds(f.low, f.high, m)
}

// totals are the sizes of all that a table stands for, by [flow.Measure].
type totals [3]figure

// exactTable reports whether the sums of a table's rows are the traffic's own.
func exactTable(m *flow.Meta) bool { return m.Design == flow.Exact && m.InputRate <= 1 }

// inputTotals returns the totals that the metadata alone gives.
func inputTotals(m *flow.Meta) totals {
	nan := math.NaN()
	all := totals{roughly(nan), roughly(nan), roughly(nan)}
	count := func(n int64, unknown bool) figure {
		switch {
		case unknown && n == 0:
			return roughly(nan)
		case m.Method == "" && m.Design != "" && m.Design != flow.Exact: // summed from a sample's rows
			return roughly(float64(n))
		}
		return exactly(float64(n))
	}
	all[flow.Packets], all[flow.Bytes] = count(m.Input.Packets, m.Unknown.Packets), count(m.Input.Bytes, m.Unknown.Bytes)
	if len(m.Epochs) > 0 && m.InputRate <= 1 {
		flows := exactly(0)
		for _, e := range m.Epochs {
			if e.Flows == nil {
				return all
			}
			flows.value, flows.exact = flows.value+*e.Flows, flows.exact && e.Exact
		}
		if all[flow.Flows] = roughly(flows.value); flows.exact {
			all[flow.Flows] = exactly(flows.value)
		}
	}
	return all
}

func newTotals(t *flow.Table) totals {
	meta, estimator := &t.Meta, flow.NewEstimator(t)
	all := inputTotals(meta)
	for m := range flow.Bytes + 1 {
		e := estimator.All(m)
		fromRows := figure{e.Value, e.Low, e.High, exactTable(meta)}
		switch {
		case meta.Subset:
			all[m] = fromRows
		case m == flow.Flows || meta.Method == "":
			if fromRows.known() && (len(t.Rows) > 0 || fromRows.exact) {
				all[m] = fromRows
			}
		case meta.InputRate > 1:
			all[m] = roughly(all[m].value * float64(meta.InputRate))
		}
	}
	return all
}

// period returns the first and last time of the traffic in t's rows.
func period(t *flow.Table) (first, last flow.Time) {
	if !t.Meta.Subset {
		return t.Meta.Input.FirstSeen, t.Meta.Input.LastSeen
	}
	first, last = flow.NoTime, flow.NoTime
	for i := range t.Rows {
		first, last = flow.Earliest(first, t.Rows[i].First), max(last, t.Rows[i].Last)
	}
	return first, last
}
