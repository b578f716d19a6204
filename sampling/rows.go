package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var nan = math.NaN()

// warn tells the table's reader what the method did. A warning holds no figures,
// so that many epochs share one; the figures are in each Epoch.
func warn(t *flow.Table, what string) {
	t.Meta.Warnings = append(t.Meta.Warnings, "method "+t.Meta.Method+" "+what)
}

// wholeFlows makes t a uniform sample in which each flow stands for weight
// flows. With a weight of 1 it is exact.
func wholeFlows(t *flow.Table, e *flow.Epoch, flows *flowmap.Pool[flow.Counts], weight float64) {
	t.Rows = make([]flow.Record, flows.Len())
	for i := range t.Rows {
		entry := flows.At(i)
		t.Rows[i] = flow.WholeRecord(entry.Key, entry.Value, weight)
	}
	describeSample(t, e, weight*float64(len(t.Rows)), weight)
}

func describeSample(t *flow.Table, e *flow.Epoch, flows, weight float64) {
	t.Meta.Design = flow.FlowSample
	e.Flows, e.FlowRate = &flows, 1/weight
	if weight == 1 {
		t.Meta.Design, e.Exact = flow.Exact, true
	}
}
