package chart

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/flowsift/flowsift/flow"
)

const (
	maxSlots = 320 // bins that a timeline draws, empty ones included

	// Any long silence may be cut out up to fewBreaks times. More breaks than
	// that are for wrong clocks, not for traffic that comes in bursts.
	fewBreaks, shortestBreak = 4, 10 * time.Minute
	maxBreaks, clockJump     = 40, 12 * time.Hour
)

// A timeAxis lays time out from 0 to 100, with long silences cut out.
type timeAxis struct {
	width    time.Duration // of a bin
	segments []segment
	slots    float64 // the axis's length in bins, breaks included
}

// A segment is an unbroken stretch of the axis.
type segment struct {
	from, to flow.Time // to is the end of its last bin
	slot     float64   // where it starts
}

// newTimeAxis lays out bins of the given width. Their starts must be in order,
// and at least one.
func newTimeAxis(starts []flow.Time, width time.Duration) timeAxis {
	breaks := findBreaks(starts, width)
	ladder := flow.Timeline{Seconds: width.Seconds()}
	for {
		a := layOut(starts, breaks, ladder.Width())
		if a.slots <= maxSlots || !ladder.Widen() {
			a.widenBreaks()
			return a
		}
	}
}

// findBreaks returns the indexes of the bins before which the axis is cut: as
// many as can be, such that each silence is over twice as long as all that
// stays.
func findBreaks(starts []flow.Time, width time.Duration) []int {
	silence := func(i int) float64 { return float64(starts[i]) - float64(starts[i-1]) - micros(width) }
	var order []int
	for i := 1; i < len(starts); i++ {
		if silence(i) >= micros(shortestBreak) {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(silence(j), silence(i)) })
	stays, n := float64(starts[len(starts)-1])-float64(starts[0])+micros(width), 0
	for k, i := range order[:min(len(order), maxBreaks)] {
		stays -= silence(i)
		if silence(i) > 2*stays && (k < fewBreaks || silence(i) >= micros(clockJump)) {
			n = k + 1
		}
	}
	slices.Sort(order[:n])
	return order[:n]
}

func micros(d time.Duration) float64 { return float64(d.Microseconds()) }

func layOut(starts []flow.Time, breaks []int, width time.Duration) timeAxis {
	a, first := timeAxis{width: width}, 0
	for _, end := range append(slices.Clip(breaks), len(starts)) {
		s := segment{starts[first].Floor(width), starts[end-1].Floor(width) + flow.Time(width.Microseconds()), a.slots}
		a.segments = append(a.segments, s)
		a.slots += a.length(s)
		first = end
	}
	return a
}

// widenBreaks gives each break room to be seen: 3% of the axis, or less where
// there are many.
func (a *timeAxis) widenBreaks() {
	n := float64(len(a.segments) - 1)
	gap := a.slots * min(0.03, 0.4/max(n, 1))
	for i := range a.segments {
		a.segments[i].slot += float64(i) * gap
	}
	a.slots += n * gap
}

// length returns the number of bins in s.
func (a *timeAxis) length(s segment) float64 {
	return (float64(s.to) - float64(s.from)) / micros(a.width)
}

// x places t. A time within a break goes to the start of the next segment.
func (a *timeAxis) x(t flow.Time) float64 {
	i := sort.Search(len(a.segments)-1, func(i int) bool { return t <= a.segments[i].to })
	s := a.segments[i]
	s.to = min(max(t, s.from), s.to)
	return 100 * (s.slot + a.length(s)) / a.slots
}

// binWidth returns the width of one bin on the axis.
func (a *timeAxis) binWidth() float64 { return 100 / a.slots }

// A tick is a round time. Its date is set where that differs from the last.
type tick struct {
	x           float64
	clock, date string
}

const day = 24 * time.Hour

// ticks returns labels that keep clear of each other.
func (a *timeAxis) ticks() []tick {
	const room = 13 // percent of the axis for one label
	step := tickStep(micros(a.width) * max(a.slots*room/100, 1))
	// The longest segments choose first, so that a stray packet's label does not
	// push out those of the traffic.
	segments := slices.Clone(a.segments)
	slices.SortStableFunc(segments, func(s, t segment) int { return cmp.Compare(a.length(t), a.length(s)) })
	var times []flow.Time
	offer := func(t flow.Time) {
		if !slices.ContainsFunc(times, func(u flow.Time) bool { return max(a.x(t)-a.x(u), a.x(u)-a.x(t)) < room-0.01 }) {
			times = append(times, t)
		}
	}
	for _, s := range segments {
		before := len(times)
		for i := range 100/room + 2 {
			if t := s.from.Floor(step) + flow.Time(int64(i)*step.Microseconds()); s.from <= t && t <= s.to {
				offer(t)
			}
		}
		if len(times) == before {
			offer(s.from)
		}
	}
	slices.Sort(times)
	ticks, lastDate := make([]tick, len(times)), ""
	for i, t := range times {
		ticks[i] = tick{x: a.x(t), clock: t.UTC().Format(clockLayout(step))}
		if date := t.UTC().Format(time.DateOnly); date != lastDate && step < day {
			ticks[i].date, lastDate = date, date
		}
	}
	return ticks
}

// tickStep returns the shortest round step of at least the given microseconds.
func tickStep(least float64) time.Duration {
	for _, round := range []struct {
		unit      time.Duration
		multiples []time.Duration
	}{
		{time.Millisecond, []time.Duration{1, 2, 5, 10, 20, 50, 100, 200, 500}},
		{time.Second, []time.Duration{1, 2, 5, 10, 15, 30}},
		{time.Minute, []time.Duration{1, 2, 5, 10, 15, 30}},
		{time.Hour, []time.Duration{1, 2, 3, 6, 12}},
	} {
		for _, m := range round.multiples {
			if micros(m*round.unit) >= least {
				return m * round.unit
			}
		}
	}
	step := day
	for micros(step) < least && step < 65536*day {
		step *= 2
	}
	return step
}

func clockLayout(step time.Duration) string {
	switch {
	case step < time.Second:
		return "15:04:05.000"
	case step < time.Minute:
		return time.TimeOnly
	case step < day:
		return "15:04"
	}
	return time.DateOnly
}
