package pipeline

import (
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// narrow removes a sampled table's rows that are not selected. The others keep
// their weights, which is what makes the rest a sample of the selection.
func (j *Job) narrow(t *flow.Table) {
	if !j.Narrows() {
		return
	}
	var straddling int64
	before := len(t.Rows)
	t.Rows = slices.DeleteFunc(t.Rows, func(r flow.Record) bool {
		selected := j.Selects(&r.Key, r.First, r.Last)
		if selected && j.straddles(&r.Counts) {
			straddling++
		}
		return !selected
	})
	if len(t.Rows) == 0 && before > 0 {
		j.warnf("none of the sample's %s matched --filter, --from and --to; the input may still hold small flows that do", human.Plural(int64(before), "row"))
	}
	j.warnStraddling(straddling)
	j.describe(&t.Meta)
	t.Meta.Subset, t.Meta.Timeline = true, flow.Timeline{}
}

// regroup puts a sampled table's rows under a coarser key. Packets and bytes add
// up. How many flows there are under the new key does not follow from a sample
// under the old one, and neither does a limit on any one's size.
func regroup(t *flow.Table, key flow.KeySpec) {
	for i := range t.Rows {
		key.Apply(&t.Rows[i].Key)
	}
	t.Sort()
	rows := t.Rows[:0]
	for _, r := range t.Rows {
		r.EstFlows, r.PacketsHigh, r.BytesHigh = math.NaN(), flow.Unbounded, flow.Unbounded
		if n := len(rows); n == 0 || rows[n-1].Epoch != r.Epoch || rows[n-1].Key != r.Key {
			rows = append(rows, r)
			continue
		}
		sum := &rows[len(rows)-1]
		sum.Add(&r.Counts)
		sum.EstPackets += r.EstPackets
		sum.EstBytes += r.EstBytes
		sum.PacketsLow = max(sum.PacketsLow, 0) + max(r.PacketsLow, 0)
		sum.BytesLow = max(sum.BytesLow, 0) + max(r.BytesLow, 0)
		sum.HeavyPackets += r.HeavyPackets
		sum.HeavyBytes += r.HeavyBytes
		sum.Sampled, sum.Heavy = sum.Sampled || r.Sampled, sum.Heavy || r.Heavy
	}
	t.Rows, t.Meta.Key, t.Meta.Subset = rows, key, true
	// A row now holds only some of its flow, as under any method that keeps parts.
	t.Meta.Warnings = append(t.Meta.Warnings,
		"the rows were regrouped after sampling: packets and bytes hold only the sampled part of each, so use est_packets and est_bytes")
}
