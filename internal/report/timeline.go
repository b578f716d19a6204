package report

import (
	"math"
	"slices"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// A timeline is a table's traffic over time, in the bins that have any.
type timeline struct {
	first, last flow.Time
	width       time.Duration
	starts      []flow.Time
	// counts holds, by [flow.Measure], the flows that began in each bin, and its
	// packets and bytes. A measure that the table cannot give is nil.
	counts [3][]float64
	// exact is set if packets and bytes were counted as they came.
	exact bool
	// lumped is set if all of a flow counts at its start.
	lumped bool
	notes  []string
}

func newTimeline(t *flow.Table) timeline {
	meta := &t.Meta
	var stored flow.Timeline
	stored.Merge(&meta.Timeline) // which orders and bounds whatever a file held
	fromRows := len(stored.Bins) == 0
	if fromRows {
		stored.Seconds = 0
		for i := range t.Rows {
			stored.Add(t.Rows[i].First, 0, 0)
		}
	}
	line := timeline{width: stored.Width()}
	line.first, line.last = period(t)
	if len(stored.Bins) == 0 {
		if len(t.Rows) > 0 {
			line.notes = []string{"No timeline: the input has no timestamps."}
		}
		return line
	}
	for _, b := range stored.Bins {
		line.starts = append(line.starts, b.Start)
	}
	line.counts[flow.Flows] = line.sum(t.Rows, flow.Flows)

	totals, rate := inputTotals(meta), float64(max(meta.InputRate, 1))
	var timed int64
	for _, m := range []flow.Measure{flow.Packets, flow.Bytes} {
		if fromRows {
			line.counts[m] = line.sum(t.Rows, m)
		} else if totals[m].known() {
			for _, b := range stored.Bins {
				n := b.Bytes
				if m == flow.Packets {
					n, timed = b.Packets, timed+b.Packets
				}
				line.counts[m] = append(line.counts[m], rate*float64(n))
			}
		}
	}

	line.lumped = fromRows || fromRecords(meta)
	line.exact = !line.lumped && rate == 1
	if line.lumped {
		line.notes = append(line.notes, "The timeline comes from flow records: all of a flow counts at its start, so a long transfer shows as a spike.")
	}
	if !fromRows && timed < meta.Input.Packets {
		line.notes = append(line.notes, "The timeline leaves out "+exactly(float64(meta.Input.Packets-timed)).words(flow.Packets)+" with no timestamp.")
	}
	return line
}

// sum adds up the rows' estimates by the bin in which each began. It returns nil
// if one of them is unknown.
func (line *timeline) sum(rows []flow.Record, m flow.Measure) []float64 {
	sums := make([]float64, len(line.starts))
	for i := range rows {
		r := &rows[i]
		est := r.Est(m)
		if math.IsNaN(est) {
			return nil
		}
		if r.First != flow.NoTime {
			sums[line.bin(r.First)] += est
		}
	}
	return sums
}

// bin returns the index of the last bin that starts by t, or 0.
func (line *timeline) bin(t flow.Time) int {
	// In steady traffic no bin is missing, and a division finds it.
	width := flow.Time(line.width.Microseconds())
	if i := (t - line.starts[0]) / width; i >= 0 && i < flow.Time(len(line.starts)) && line.starts[i] == line.starts[0]+i*width {
		return int(i)
	}
	after, _ := slices.BinarySearch(line.starts, t+1)
	return max(after-1, 0)
}

// steady reports whether a mean rate over the whole period means anything. It
// does not after a jump of the clock.
func (line *timeline) steady() bool {
	if line.first == flow.NoTime || line.last <= line.first || len(line.starts) == 0 {
		return false
	}
	for i := 1; i < len(line.starts); i++ {
		silence := line.starts[i] - line.starts[i-1]
		if silence > flow.Time((10*time.Minute).Microseconds()) && silence > (line.last-line.first)/2 {
			return false
		}
	}
	return true
}
