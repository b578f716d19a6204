package chart

import (
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// A Mark is an event on a [Timeline].
type Mark struct {
	ID, Label  string // a narrow screen shows only the ID
	Title      string // shown on hovering
	Anchor     string // the element that it links to
	Tone       string // the page's class for its colour
	Start, End flow.Time
}

// In percent of the axis.
const (
	leastSpan = 0.5 // so that an instant still shows
	labelRoom = 26  // for some twenty letters, at the least width that shows them
)

// A placedMark has its lane, and its extents in percent.
type placedMark struct {
	Mark
	lane        int
	from, to    float64 // the event
	left, right float64 // the event with its label
}

// placeMarks puts each mark into the first lane that has room for it.
func placeMarks(axis *timeAxis, marks []Mark) (placed []placedMark, lanes int) {
	for _, m := range marks {
		p := placedMark{Mark: m, from: min(axis.x(m.Start), 100-leastSpan)}
		p.to = max(axis.x(m.End), p.from+leastSpan)
		if p.left, p.right = p.from, max(p.to, p.from+labelRoom); p.right > 100 {
			p.left, p.right = min(p.from, p.to-labelRoom), p.to
		}
		for slices.ContainsFunc(placed, func(o placedMark) bool { return o.lane == p.lane && o.left < p.right+1 && p.left < o.right+1 }) {
			p.lane++
		}
		placed, lanes = append(placed, p), max(lanes, p.lane+1)
	}
	return placed, lanes
}

// mark draws m, and a band down to bottom that shows on hovering.
func (c *canvas) mark(m placedMark, bottom float64) {
	y := laneHeight * float64(m.lane)
	c.put(`<a class="mark %v" href="#%v"><title>%v</title>`, m.Tone, m.Anchor, m.Title)
	c.put(`<rect class="band" x="%v%%" y="%v" width="%v%%" height="%v"/>`, m.from, y+15, m.to-m.from, bottom-y-15)
	c.put(`<rect class="lane" x="%v%%" y="%v" width="%v%%" height="%v"/>`, m.left, y, m.right-m.left, laneHeight)
	c.put(`<rect class="span" x="%v%%" y="%v" width="%v%%" height="5" rx="2"/>`, m.from, y+14, m.to-m.from)
	class, x := "start", m.from
	if m.left < m.from {
		class, x = "end", m.to
	}
	c.put(`<text class="%v" x="%v%%" y="%v"><tspan class="id">%v</tspan> <tspan class="optional">%v</tspan></text></a>`, class, x, y+11, m.ID, m.Label)
}
