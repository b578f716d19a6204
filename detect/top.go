package detect

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// TopConfig says which heavy hitters [Top] lists.
type TopConfig struct {
	N  int // the most to list; 0 lists all
	By flow.Measure
	// Key is what to group by. It must be covered by the table's key, which is
	// the default.
	Key *flow.KeySpec
	// Threshold is the least size to list. The zero value lets all pass.
	Threshold mining.Support
}

// A Hitter is one flow or one group of flows. What the table cannot say is NaN.
type Hitter struct {
	Key                   flow.Key
	Flows, Packets, Bytes float64
	// Size is in the measure ranked by. For a single flow, Low and High are the
	// method's bounds; for a group they are a 95% interval.
	Size flow.Estimate
}

// Hitters are the largest flows or groups of a table, largest first.
type Hitters struct {
	By   flow.Measure
	Key  flow.KeySpec
	Rows []Hitter
	// Notes say what the list may lack, and why.
	Notes []string
}

// Top ranks the flows of t, or groups of them under a coarser key. The epochs
// of one key add up.
//
// A single flow is sized by what was counted for it, since its Est fields stand
// for other flows too. A group is sized by its Est fields.
func Top(t *flow.Table, cfg TopConfig) (*Hitters, error) {
	key := t.Meta.Key
	if cfg.Key != nil {
		key = *cfg.Key
	}
	switch {
	case cfg.N < 0:
		return nil, fmt.Errorf("cannot list %d heavy hitters", cfg.N)
	case cfg.By > flow.Bytes:
		return nil, fmt.Errorf("unknown measure %d", cfg.By)
	case !t.Meta.Key.Covers(key):
		return nil, fmt.Errorf("cannot group by %s: the table's key is only %s; sample the capture again with a key that has those fields", key, t.Meta.Key)
	}
	r := &ranker{table: t, masks: keyMasks(key), by: cfg.By, single: key.Covers(t.Meta.Key)}
	var wg sync.WaitGroup
	wg.Go(func() { r.estimator = flow.NewEstimator(t) })
	groups := r.group()
	wg.Wait()
	if err := r.estimator.Check(cfg.By); err != nil {
		return nil, err
	}
	chosen := r.largest(groups, cfg.N, cfg.Threshold)
	res := &Hitters{By: cfg.By, Key: key, Rows: make([]Hitter, len(chosen))}
	for rank, g := range chosen {
		h := &res.Rows[rank]
		r.mask(&h.Key, groups.tallies[g].last)
		if r.single {
			r.sizeFlow(h, groups, g)
		}
	}
	if !r.single {
		r.sizeGroups(res.Rows, groups, chosen)
	}
	res.Notes = append(r.notes(res.Rows), r.luckNote(res.Rows)...)
	return res, nil
}

type ranker struct {
	table     *flow.Table
	estimator *flow.Estimator
	masks     [2]flow.Key
	by        flow.Measure
	single    bool // the key is the table's own
}

// thinning returns how many packets each counted packet of row stands for,
// because the exporter or the method sampled packets.
func thinning(meta *flow.Meta, row *flow.Record) float64 {
	if meta.Design == flow.PacketSample && row.Packets > 0 && row.EstPackets > float64(row.Packets) {
		return row.EstPackets / float64(row.Packets)
	}
	return float64(max(meta.InputRate, 1))
}

// weight returns what row adds to its flow or group.
func (r *ranker) weight(row *flow.Record, m flow.Measure) float64 {
	switch {
	case !r.single:
		return row.Est(m)
	case m == flow.Flows:
		return 1
	}
	return float64(row.Counted(m)) * thinning(&r.table.Meta, row)
}

func (r *ranker) sizeGroups(hitters []Hitter, groups *rowGroups, chosen []int32) {
	ranks := make([]int32, len(groups.tallies)) // from 1
	for rank, g := range chosen {
		ranks[g] = int32(rank + 1)
	}
	sums := make([]flow.Group, len(chosen))
	for i, g := range groups.of {
		if rank := ranks[g]; rank > 0 {
			r.estimator.Add(&sums[rank-1], &r.table.Rows[i])
		}
	}
	for i := range hitters {
		h := &hitters[i]
		h.Flows = r.estimator.Estimate(&sums[i], flow.Flows).Value
		h.Packets = r.estimator.Estimate(&sums[i], flow.Packets).Value
		h.Bytes = r.estimator.Estimate(&sums[i], flow.Bytes).Value
		h.Size = r.estimator.Estimate(&sums[i], r.by)
	}
}

func (r *ranker) sizeFlow(h *Hitter, groups *rowGroups, g int32) {
	meta := &r.table.Meta
	size := flow.Estimate{Value: groups.tallies[g].weight}
	var epochs []flow.Time
	for i := groups.tallies[g].last; i >= 0; i = groups.before(i) {
		row := &r.table.Rows[i]
		h.Flows++
		h.Packets += r.weight(row, flow.Packets)
		h.Bytes += r.weight(row, flow.Bytes)
		low, high := flowBounds(meta, row, r.by)
		size.Low += low
		size.High += high
		epochs = append(epochs, row.Epoch)
	}
	size.High += missedElsewhere(meta, epochs, r.by)
	size.Low, size.High = min(size.Low, size.Value), max(size.High, size.Value)
	if total := r.estimator.Total(r.by); total > 0 {
		size.Share, size.ShareLow, size.ShareHigh = size.Value/total, size.Low/total, min(size.High/total, 1)
	}
	h.Size = size
	if meta.Unknown.Packets {
		h.Packets = math.NaN()
	}
	if meta.Unknown.Bytes {
		h.Bytes = math.NaN()
	}
}

// flowBounds returns the bounds on the true size of row's own flow, or NaN.
func flowBounds(meta *flow.Meta, row *flow.Record, m flow.Measure) (low, high float64) {
	if m == flow.Flows {
		return 1, 1
	}
	counted := float64(row.Counted(m))
	low, high = counted, counted
	switch {
	case meta.Bounds && meta.Design != flow.PacketSample:
		low, high = boundOrNaN(row.PacketsLow), boundOrNaN(row.PacketsHigh)
		if m == flow.Bytes {
			low, high = boundOrNaN(row.BytesLow), boundOrNaN(row.BytesHigh)
		}
	case meta.Design == flow.LargeFlows:
		low, high = math.NaN(), math.NaN()
	case meta.Strata && !row.Sampled:
		high = math.NaN()
	}
	if rate := thinning(meta, row); rate > 1 {
		packets := float64(max(row.Packets, 1))
		least, most := countInterval(packets, 1/rate)
		low, high = low*least/packets, high*most/packets
	}
	return low, high
}

func boundOrNaN(bound int64) float64 {
	if bound == flow.Unbounded {
		return math.NaN()
	}
	return float64(bound)
}

// countInterval returns the 95% score interval for how many there are of
// something, when seen of them were drawn with probability p each.
func countInterval(seen, p float64) (low, high float64) {
	a := 1.96 * 1.96 * (1 - p)
	margin := math.Sqrt(a*seen + a*a/4)
	return max((seen+a/2-margin)/p, seen), (seen + a/2 + margin) / p
}

// missedElsewhere bounds a flow's traffic in the epochs where it has no row.
// present are the others, latest first.
func missedElsewhere(meta *flow.Meta, present []flow.Time, m flow.Measure) float64 {
	if len(meta.Epochs) < 2 {
		return 0
	}
	var missed float64
	for i := len(meta.Epochs) - 1; i >= 0; i-- {
		e := &meta.Epochs[i]
		for len(present) > 0 && present[0] > e.Start {
			present = present[1:]
		}
		if len(present) == 0 || present[0] != e.Start {
			missed += missedIn(e, m) * float64(max(meta.InputRate, 1))
		}
	}
	return missed
}

// missedIn bounds the size of a flow that has no row in e, or is NaN.
func missedIn(e *flow.Epoch, m flow.Measure) float64 {
	switch {
	case e.Exact || e.Packets == 0:
		return 0
	case m == flow.Flows:
		return 1
	case m == flow.Packets && e.MissedPackets > 0:
		return e.MissedPackets
	case m == flow.Bytes && e.MissedBytes > 0:
		return e.MissedBytes
	}
	return math.NaN()
}

func (r *ranker) notes(listed []Hitter) []string {
	meta := &r.table.Meta
	if len(listed) == 0 {
		return nil
	}
	var notes []string
	if r.single && r.by == flow.Flows {
		return []string{"Each row is one flow. To rank by flows, group them under a shorter key, such as dst_port or src_ip/24."}
	}
	if meta.Design == flow.PacketSample || meta.InputRate > 1 {
		notes = append(notes, "Packets were sampled, so sizes are scaled up by the sampling rate and have 95% intervals.")
	}
	switch {
	case meta.Design == flow.FlowSample && !meta.Strata && r.single:
		notes = append(notes, "These are the largest flows of a uniform sample, which misses large flows as often as small ones. The hybrid method keeps them.")
	case meta.Design == flow.FlowSample && !meta.Strata && r.by != flow.Flows:
		notes = append(notes, fmt.Sprintf("A uniform sample misses most large flows, so its %s can be off by more than the intervals say. The hybrid method keeps them.", r.by))
	case meta.Design == flow.LargeFlows && !r.single:
		notes = append(notes, "Only large flows were kept, so each group's figures and bounds leave out its small flows.")
	case r.single && len(meta.Epochs) > 0 && (meta.Design == flow.LargeFlows || meta.Design == flow.FlowSample):
		var missed float64
		for i := range meta.Epochs {
			missed += missedIn(&meta.Epochs[i], r.by) * float64(max(meta.InputRate, 1))
		}
		if math.IsNaN(missed) {
			notes = append(notes, fmt.Sprintf("The method gives no bound on the %s of a flow that it did not keep.", r.by))
		} else if missed > listed[len(listed)-1].Size.Value {
			notes = append(notes, fmt.Sprintf("Flows of up to %.0f %s may be missing from the list.", math.Ceil(missed), r.by))
		}
	}
	return notes
}

// luckNote names the rank from which estimates rest on a few sampled flows or
// packets. Each interval holds alone, but of thousands of small groups it is the
// lucky ones that get listed.
func (r *ranker) luckNote(listed []Hitter) []string {
	meta := &r.table.Meta
	if scaled := meta.Design == flow.PacketSample || meta.InputRate > 1 || meta.Design == flow.FlowSample && !r.single; !scaled {
		return nil
	}
	i := slices.IndexFunc(listed, func(h Hitter) bool { return h.Size.Low < h.Size.Value/2 })
	if i < 0 {
		return nil
	}
	return []string{fmt.Sprintf("From rank %d on, rows that rest on little of the sample may be listed by luck, and be smaller than their intervals say.", i+1)}
}
