package flow

import (
	"cmp"
	"slices"
	"time"
)

// maxBins bounds a timeline's memory and its size in a table's metadata.
const maxBins = 1024

// A Timeline holds exact packet and byte counts over time in at most 1,024
// bins. Only bins with traffic are kept, so a jump of years costs nothing. Bins
// are aligned to the Unix epoch and each width divides the next, which makes
// the result independent of the order of the packets and lets timelines merge.
// The zero value is empty and ready to use.
type Timeline struct {
	Seconds float64 `json:"seconds"` // the width of a bin
	Bins    []Bin   `json:"bins"`    // in order of time
}

// A Bin is the traffic of one step of a [Timeline].
type Bin struct {
	Start   Time  `json:"start"`
	Packets int64 `json:"packets"`
	Bytes   int64 `json:"bytes"`
}

var binWidths = []time.Duration{
	time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 500 * time.Millisecond, time.Second, 5 * time.Second, 10 * time.Second,
	30 * time.Second, time.Minute, 5 * time.Minute, 10 * time.Minute, 30 * time.Minute,
	time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, 24 * time.Hour,
}

// maxBinWidth, about 180 years, is the widest that a Duration holds.
const maxBinWidth = 65536 * 24 * time.Hour

// Width returns the width of a bin.
func (t *Timeline) Width() time.Duration {
	width := time.Duration(min(t.Seconds, maxBinWidth.Seconds()) * float64(time.Second))
	return max(width.Round(time.Millisecond), binWidths[0])
}

// Add counts traffic at one instant. Traffic at NoTime is left out.
func (t *Timeline) Add(at Time, packets, bytes int64) {
	if at == NoTime {
		return
	}
	width := t.Width()
	t.Seconds = width.Seconds()
	start := at.Floor(width)
	i, found := len(t.Bins)-1, true
	if i < 0 || t.Bins[i].Start != start {
		i, found = slices.BinarySearchFunc(t.Bins, start, func(b Bin, s Time) int { return cmp.Compare(b.Start, s) })
	}
	if !found {
		t.Bins = slices.Insert(t.Bins, i, Bin{Start: start})
	}
	t.Bins[i].Packets += packets
	t.Bins[i].Bytes += bytes
	for len(t.Bins) > maxBins && t.Widen() {
	}
}

// Merge adds o's traffic to t.
func (t *Timeline) Merge(o *Timeline) {
	for t.Width() < o.Width() && t.Widen() {
	}
	for _, b := range o.Bins {
		t.Add(b.Start, b.Packets, b.Bytes)
	}
}

// Widen moves to the next wider bins, in place, and reports whether there were
// any wider.
func (t *Timeline) Widen() bool {
	old := t.Width()
	if old > maxBinWidth/2 {
		return false
	}
	width := 2 * old
	if i := slices.IndexFunc(binWidths, func(w time.Duration) bool { return w > old }); i >= 0 {
		width = binWidths[i]
	}
	bins := t.Bins[:0]
	for _, b := range t.Bins {
		b.Start = b.Start.Floor(width)
		if n := len(bins) - 1; n >= 0 && bins[n].Start == b.Start {
			bins[n].Packets += b.Packets
			bins[n].Bytes += b.Bytes
		} else {
			bins = append(bins, b)
		}
	}
	t.Seconds, t.Bins = width.Seconds(), bins
	return true
}
