package detect

import (
	"errors"
	"fmt"

	"github.com/flowsift/flowsift/flow"
)

// A SizeCount is how many flows have one size.
type SizeCount struct {
	Size int64
	// Low and High are a 95% interval, and equal Flows on an exact table.
	Flows, Low, High float64
	// CCDF is the share of flows that have this size or a larger one.
	CCDF float64
}

// A SizeBin is how many flows have a size from From to To, both included.
type SizeBin struct {
	From, To         int64
	Flows, Low, High float64
}

// A Distribution is the number of flows of each size.
type Distribution struct {
	By flow.Measure
	// Estimator is "exact", "direct" (from whole flows of a sample), or for
	// samples of packets "em" or "syn".
	Estimator string
	// Flows is the sum of the rows, and Mean the size of the average flow.
	Flows, Mean float64
	Rows        []SizeCount // by rising size
	// Bins are the ranges 1, 2, 3-4, 5-8 and so on that have flows. Their
	// intervals are narrower than the sums of their rows' intervals.
	Bins  []SizeBin
	Notes []string
}

// Sizes estimates how many flows of t's input have each size in packets or in
// bytes. A key that recurs in several epochs is several flows.
func Sizes(t *flow.Table, by flow.Measure) (*Distribution, error) {
	meta := &t.Meta
	switch {
	case by != flow.Packets && by != flow.Bytes:
		return nil, errors.New("a flow's size is in packets or bytes")
	case by == flow.Packets && meta.Unknown.Packets, by == flow.Bytes && meta.Unknown.Bytes:
		return nil, fmt.Errorf("cannot estimate flow sizes in %s: %s has no %[1]s for its flows", by, sizesSource(meta))
	case meta.Design == flow.LargeFlows:
		return nil, fmt.Errorf("cannot estimate flow sizes: %s keeps only the large flows, and most flows are small; sample with hybrid or cuckoo", sizesSource(meta))
	case meta.Design != flow.PacketSample && meta.InputRate <= 1:
		return directSizes(t, by)
	case by == flow.Bytes:
		return nil, errors.New("cannot estimate flow sizes in bytes: packets were sampled, and the lengths of the others are unknown; ask for sizes in packets")
	}
	return thinnedSizes(t)
}

func sizesSource(meta *flow.Meta) string {
	if meta.Method == "" {
		return "this table"
	}
	return "method " + meta.Method
}

// directSizes counts each row as the flows that it stands for. A flow in both
// strata stands for itself alone, so nothing is counted twice.
func directSizes(t *flow.Table, by flow.Measure) (*Distribution, error) {
	var h sizeHistogram
	heavy := newHeavySizes(t, by)
	for i := range t.Rows {
		row := &t.Rows[i]
		if !(row.EstFlows >= 0) {
			return nil, fmt.Errorf("cannot estimate flow sizes: row %d of %s has no value in est_flows", i+1, sizesSource(&t.Meta))
		}
		if row.Heavy && heavy != nil {
			heavy.add(&h, row)
		} else {
			h.add(row.Counted(by), row.EstFlows)
		}
	}
	d := &Distribution{By: by, Estimator: "direct"}
	d.Rows, d.Bins = h.counts()
	if heavy != nil {
		d.Notes = append(d.Notes, "Some of the largest flows were not counted from their start, so their sizes are estimates within their bounds.")
	}
	if t.Meta.Design == flow.Exact {
		d.Estimator = "exact"
	}
	if t.Meta.Design == flow.FlowSample && !t.Meta.Strata {
		d.Notes = append(d.Notes, "A uniform sample misses most of the few largest flows, so the tail and the mean are uncertain. The hybrid method keeps them.")
	}
	d.summarize()
	return d, nil
}

// summarize works out the totals and the CCDF from the rows.
func (d *Distribution) summarize() {
	var volume float64
	for i := len(d.Rows) - 1; i >= 0; i-- {
		row := &d.Rows[i]
		d.Flows += row.Flows
		volume += row.Flows * float64(row.Size)
		row.CCDF = d.Flows
	}
	if d.Flows == 0 {
		return
	}
	d.Mean = volume / d.Flows
	for i := range d.Rows {
		d.Rows[i].CCDF /= d.Flows
	}
}
