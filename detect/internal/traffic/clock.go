package traffic

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// A Tick is a moment on a [Clock].
type Tick uint32

const second = flow.Time(1e6)

// A Clock measures the time during which traffic was being recorded. It leaves
// out most of any long break, and the lead-in that a flow log's few long flows
// give it: against either, all ordinary traffic would look like a burst.
type Clock struct {
	Known bool // the rows have times
	End   Tick // the first tick is 0

	first, last flow.Time
	breaks      []pause // in order of time
	shift       int     // a tick is 2^shift µs
}

// A pause is a gap in the recording, which counts for only kept.
type pause struct{ from, to, kept flow.Time }

func newClock(rows []flow.Record) Clock {
	const short, enough = 10 * second, 50
	firstStart, firstEnd, lastStart, lastEnd := flow.NoTime, flow.NoTime, flow.NoTime, flow.NoTime
	step, n := len(rows)/4096+1, 0
	var moments []flow.Time // of some thousands of short flows
	for i := range rows {
		r := &rows[i]
		if r.First == flow.NoTime {
			continue
		}
		end := max(r.Last, r.First)
		firstStart, firstEnd = flow.Earliest(firstStart, r.First), flow.Earliest(firstEnd, end)
		lastStart, lastEnd = max(lastStart, r.First), max(lastEnd, end)
		if end-r.First <= short {
			if n%step == 0 {
				moments = append(moments, r.First)
			}
			n++
		}
	}
	c := Clock{Known: firstStart != flow.NoTime, first: firstStart, last: lastEnd}
	if !c.Known {
		return c
	}
	// A flow log's long flows begin before the log does, and may end after it.
	if n >= enough {
		c.first, c.last = min(firstEnd, slices.Min(moments)), lastStart
		c.breaks = findBreaks(append(moments, c.first, c.last))
	}
	c.shift = bits.Len64(uint64(c.elapsed(c.last)) >> 32)
	c.End = c.Tick(c.last)
	return c
}

func findBreaks(times []flow.Time) []pause {
	const most = 16
	if len(times) < 3*most {
		return nil
	}
	slices.Sort(times)
	gaps := make([]pause, len(times)-1)
	for i := range gaps {
		gaps[i] = pause{from: times[i], to: times[i+1]}
	}
	slices.SortFunc(gaps, func(a, b pause) int {
		return cmp.Or(cmp.Compare(b.to-b.from, a.to-a.from), cmp.Compare(a.from, b.from))
	})
	var recorded flow.Time
	for _, g := range gaps[most:] {
		recorded += g.to - g.from
	}
	kept := max(recorded/4, 60*second)
	var breaks []pause
	for _, g := range gaps[:most] {
		if g.to-g.from > kept {
			breaks = append(breaks, pause{g.from, g.to, max(recorded/16, second)})
		}
	}
	slices.SortFunc(breaks, func(a, b pause) int { return cmp.Compare(a.from, b.from) })
	return breaks
}

// elapsed returns the µs of recording before t.
func (c *Clock) elapsed(t flow.Time) int64 {
	t = min(max(t, c.first), c.last)
	e := t - c.first
	for _, b := range c.breaks {
		if t > b.from {
			e -= max(min(t, b.to)-b.from-b.kept, 0)
		}
	}
	return int64(e)
}

// Tick returns the tick of t. Times outside the recording get its ends.
func (c *Clock) Tick(t flow.Time) Tick { return Tick(c.elapsed(t) >> c.shift) }

// Seconds returns the length of n ticks.
func (c *Clock) Seconds(n Tick) float64 { return float64(int64(n)<<c.shift) / float64(second) }

// Ticks returns how many ticks make the given seconds, up to the whole clock.
func (c *Clock) Ticks(seconds float64) Tick {
	return Tick(min(seconds*float64(second)/float64(int64(1)<<c.shift), float64(c.End)))
}

// place picks an arbitrary but repeatable moment of a flow's life. Long flows all
// begin with the capture, and by their starts would look like a burst.
func (c *Clock) place(r *flow.Record) Tick {
	if r.First == flow.NoTime {
		return 0
	}
	from := c.Tick(r.First)
	if r.Last <= r.First {
		return from
	}
	h := Mix(uint64(r.First) ^ Mix(uint64(r.Last)+uint64(r.SrcPort)<<48+uint64(r.DstPort)<<32+uint64(r.Bytes)))
	return from + Tick(h>>32*uint64(c.Tick(r.Last)-from)>>32)
}

// Life returns how long a flow lasted, or 0 if that is not known.
func Life(r *flow.Record) flow.Time {
	if r.First == flow.NoTime || r.Last < r.First {
		return 0
	}
	return r.Last - r.First
}

// Mix scrambles the bits of v, as SplitMix64 does (Steele et al. 2014).
func Mix(v uint64) uint64 {
	v = (v ^ v>>30) * 0xbf58476d1ce4e5b9
	v = (v ^ v>>27) * 0x94d049bb133111eb
	return v ^ v>>31
}
