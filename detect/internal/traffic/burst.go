package traffic

import (
	"math"
	"slices"
	"sort"

	"github.com/flowsift/flowsift/flow"
)

// A Window is when a group of rows was active.
type Window struct {
	From, To Tick
	// Bursts counts the separate spells between From and To. It is 0 for rows
	// that come at an even rate from the first to the last.
	Bursts int
	// Flows and Seconds are those of the spells themselves. Seconds is at least 1.
	Flows, Seconds float64
	// Background is the flows per second outside the spells.
	Background float64
}

// Has reports whether t is in the window.
func (w *Window) Has(t Tick) bool { return w.From <= t && t <= w.To }

// Overlaps reports whether two windows share at least the given part of the
// shorter one.
func (w *Window) Overlaps(o *Window, part float64) bool {
	from, to := max(w.From, o.From), min(w.To, o.To)
	return from <= to && float64(to-from) >= part*float64(min(w.To-w.From, o.To-o.From))
}

// Widened returns w with a margin at each end.
func (w Window) Widened(margin Tick) Window {
	w.From -= min(w.From, margin)
	w.To += min(math.MaxUint32-w.To, margin)
	return w
}

// UntimedSeconds is how long an input without times is taken to be: the period
// after which flow collectors usually begin a new file.
const UntimedSeconds = 300

// Hull returns the window from the first of the rows to the last.
func (x *Index) Hull(rows Rows) Window {
	w := Window{From: math.MaxUint32, Seconds: UntimedSeconds}
	var longest flow.Time // a flow can outlast the clock
	for _, i := range rows {
		r := &x.Table.Rows[i]
		longest = max(longest, Life(r))
		w.From, w.To = min(w.From, x.Clock.Tick(r.First)), max(w.To, x.Clock.Tick(r.Last), x.Cells[i].Tick)
		w.Flows += float64(x.Cells[i].Flows)
	}
	w.From = min(w.From, w.To)
	if x.Clock.Known {
		w.Seconds = max(x.Clock.Seconds(w.To-w.From), float64(longest)/float64(second), 1)
	}
	return w
}

// A point is a row on the time axis, gap ticks after the one before it.
type point struct {
	tick, gap Tick
	flows     float32
}

// Locate finds when rows came at least factor times as fast as at other times.
//
// The rows are taken as a Poisson process with one rate inside an interval and
// another outside (Kulldorff's scan statistic, 1997). For given rates the most
// likely interval is a maximum subarray, so the search alternates between the
// interval and the rates. That interval is then cut out and the search repeats,
// which finds further pulses and the slower head and tail of an event.
func (x *Index) Locate(rows Rows, factor float64) Window {
	const (
		shortest = 5  // seconds: clocks that count whole seconds make bursts of less
		maxPeels = 32 // bounds the work on a long train of pulses
	)
	if len(rows) < 8 || x.Clock.Seconds(x.Clock.End) < shortest {
		return x.Hull(rows)
	}
	axis := x.axisOf(rows)
	var w Window
	for range maxPeels {
		s, ok := axis.densest(factor)
		if !ok {
			break
		}
		from, to := axis.points[s.first].tick, axis.points[s.last].tick
		// A spell at the edge of what was found is its head or tail.
		near := w.Widened(Tick(min(8*s.ticks/float64(s.last-s.first+1), math.MaxUint32)))
		between := w.From < from && to < w.To
		switch adjoins := from <= near.To && to >= near.From; {
		case w.Bursts == 0:
			w.From, w.To, w.Bursts = from, to, 1
		case s.flows >= w.Flows/maxPeels && (between || !adjoins):
			w.Bursts++
		case !adjoins:
			return axis.finish(w, &x.Clock)
		}
		w.From, w.To = min(w.From, from), max(w.To, to)
		w.Flows += s.flows
		w.Seconds += x.Clock.Seconds(Tick(s.ticks))
		axis.cut(s)
	}
	if w.Bursts == 0 {
		return x.Hull(rows)
	}
	return axis.finish(w, &x.Clock)
}

// An axis holds the points that no spell has taken, and the time that is left.
type axis struct {
	points       []point
	flows, ticks float64
	second       float64 // in ticks
}

// A spell is a run of an axis's points.
type spell struct {
	first, last  int
	flows, ticks float64
}

func (x *Index) axisOf(rows Rows) axis {
	order := append(x.scratch.order[:0], rows...)
	x.SortBy(order, func(i int32) uint32 { return uint32(x.Cells[i].Tick) })
	a := axis{points: slices.Grow(x.scratch.points[:0], len(rows)), ticks: float64(x.Clock.End), second: float64(x.Clock.Ticks(1))}
	var before Tick
	for _, i := range order {
		c := &x.Cells[i]
		a.points = append(a.points, point{c.Tick, c.Tick - before, c.Flows})
		a.flows += float64(c.Flows)
		before = c.Tick
	}
	x.scratch.order, x.scratch.points = order, a.points
	return a
}

// densest returns the most likely spell, if chance does not explain it.
func (a *axis) densest(factor float64) (s spell, ok bool) {
	// An even stream reaches this log-likelihood ratio somewhere about once in
	// some thousands of tries.
	const significant = 14
	if len(a.points) < 8 || a.ticks <= a.second {
		return s, false
	}
	unit, mean := a.flows/float64(len(a.points)), a.flows/a.ticks
	cost, inside, outside := mean, 0.0, 0.0
	for range 4 {
		s = a.best(cost)
		inside = s.flows / max(s.ticks, a.second, 1)
		outside = (a.flows - s.flows + unit/2) / max(a.ticks-s.ticks, 1)
		if inside <= outside {
			return s, false
		}
		cost = (inside - outside) / math.Log(inside/outside)
	}
	likelihood := (float64(s.flows*math.Log(inside/mean)) + float64((a.flows-s.flows)*math.Log(outside/mean))) / unit
	return s, inside >= factor*outside && likelihood >= significant && s.last-s.first >= 4
}

// best is Kadane's algorithm, with a cost for each tick.
func (a *axis) best(cost float64) spell {
	var best, run spell
	bestScore, score := -1.0, 0.0
	for i, p := range a.points {
		if score -= float64(cost * float64(p.gap)); score <= 0 {
			run, score = spell{first: i}, 0
		} else {
			run.ticks += float64(p.gap)
		}
		run.last = i
		run.flows += float64(p.flows)
		if score += float64(p.flows); score > bestScore {
			best, bestScore = run, score
		}
	}
	return best
}

func (a *axis) cut(s spell) {
	if s.last+1 < len(a.points) {
		a.points[s.last+1].gap += a.points[s.first].gap
	}
	a.points = slices.Delete(a.points, s.first, s.last+1)
	a.flows, a.ticks = max(a.flows-s.flows, 0), a.ticks-s.ticks
}

func (a *axis) finish(w Window, c *Clock) Window {
	w.Seconds = max(w.Seconds, 1)
	if len(a.points) > 0 {
		w.Background = a.flows / max(c.Seconds(Tick(a.ticks)), 1)
	}
	return w
}

// Sudden reports whether the recording went on for a fair while outside w, so
// that the calm there means something.
func (x *Index) Sudden(w *Window) bool {
	length := x.Clock.Seconds(x.Clock.End)
	if length < 5 || w.Seconds > 0.9*length {
		return false
	}
	before, _ := slices.BinarySearch(x.moments, w.From)
	until := sort.Search(len(x.moments), func(i int) bool { return x.moments[i] > w.To })
	return before+len(x.moments)-until >= max(10, len(x.moments)/100)
}

func (x *Index) sampleMoments() {
	for i, step := 0, len(x.Cells)/2000+1; i < len(x.Cells); i += step {
		x.moments = append(x.moments, x.Cells[x.bySrc[i]].Tick)
	}
	slices.Sort(x.moments)
}
