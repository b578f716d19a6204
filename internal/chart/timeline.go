package chart

import (
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// A Timeline draws rates over one time axis, under the events that explain
// them. It joins bins until they can be told apart, and cuts long silences out
// of the axis.
type Timeline struct {
	Width  time.Duration // of a bin, as in a [flow.Timeline]
	Starts []flow.Time   // of the bins with traffic, in order
	Panels []Panel
	Marks  []Mark
}

// A Panel is one quantity of a [Timeline].
type Panel struct {
	Title  string
	Totals []float64 // for each of Starts
	// PerBin draws each bin's total, and not its mean per second.
	PerBin bool
	Format func(float64) string // what is drawn, with its unit
}

// Heights in pixels.
const (
	laneHeight    = 23.0
	headingHeight = 36.0
	panelHeight   = 64.0
	ticksHeight   = 34.0
)

// HTML draws the timeline, or nothing if it has no bins.
func (t Timeline) HTML() template.HTML {
	if len(t.Starts) == 0 {
		return ""
	}
	axis := newTimeAxis(t.Starts, t.Width)
	starts, rates := t.rates(axis.width)
	marks, lanes := placeMarks(&axis, t.Marks)
	top := laneHeight * float64(lanes)
	bottom := top + (headingHeight+panelHeight)*float64(len(t.Panels))

	var c canvas
	c.put(`<figure class="chart"><div class="plot"><svg height="%v" role="group" aria-label="Traffic over time">`, bottom+ticksHeight)
	for i, p := range t.Panels {
		base := top + (headingHeight+panelHeight)*float64(i+1)
		c.panel(&axis, p, starts, rates[i], base, i)
		c.breaks(&axis, base)
	}
	ticks := axis.ticks()
	for i, tick := range ticks {
		optional := len(ticks) > 3 && i%3 != 0
		c.xLabel(tick.x, bottom, tick.clock, optional)
		if tick.date != "" {
			c.xText(tick.x, bottom+31, tick.date, optional)
		}
	}
	for b, start := range starts {
		values := []string{start.UTC().Format(time.DateOnly+" "+clockLayout(min(axis.width, time.Second))) + " UTC"}
		for i, p := range t.Panels {
			values = append(values, p.Format(rates[i][b]))
		}
		c.put(`<rect class="bin" x="%v%%" y="%v" width="%v%%" height="%v" aria-hidden="true"><title>%v</title></rect>`,
			axis.x(start), top, axis.binWidth(), bottom-top, strings.Join(values, " · "))
	}
	for _, m := range marks {
		c.mark(m, bottom)
	}
	c.put(`</svg></div><p class="footnote">%v</p></figure>`, axis.footnote())
	return c.html()
}

// rates joins the bins to the given width, and returns what each panel draws for
// them.
func (t *Timeline) rates(width time.Duration) (starts []flow.Time, rates [][]float64) {
	rates = make([][]float64, len(t.Panels))
	for b, start := range t.Starts {
		if start = start.Floor(width); len(starts) == 0 || starts[len(starts)-1] != start {
			starts = append(starts, start)
			for i := range rates {
				rates[i] = append(rates[i], 0)
			}
		}
		for i, p := range t.Panels {
			if v := p.Totals[b]; finite(v) {
				if !p.PerBin {
					v /= width.Seconds()
				}
				rates[i][len(starts)-1] += v
			}
		}
	}
	return starts, rates
}

func (c *canvas) panel(axis *timeAxis, p Panel, starts []flow.Time, rates []float64, base float64, colour int) {
	peak := slices.Max(rates)
	s := linearScale(0, peak, 3)
	c.put(`<text class="heading" y="%v">%v <tspan>peak %v</tspan></text>`, base-panelHeight-9, p.Title, p.Format(peak))
	for _, v := range s.ticks {
		c.gridLine(base-panelHeight*s.at(v), human.Short(v))
	}
	c.stretched(base, func() {
		c.put(`<path class="area %v" d="`, seriesClass(colour))
		for b, start := range starts {
			x := axis.x(start)
			if b == 0 || start-starts[b-1] != flow.Time(axis.width.Microseconds()) {
				c.put("M%v %v", x, base)
			}
			height := panelHeight * s.at(rates[b])
			if rates[b] > 0 {
				height = max(height, 1) // little is not nothing
			}
			c.put("V%vH%v", base-height, x+axis.binWidth())
			if b == len(starts)-1 || starts[b+1]-start != flow.Time(axis.width.Microseconds()) {
				c.put("V%vZ", base)
			}
		}
		c.put(`"/>`)
	})
	c.put(`<line class="axis" x2="100%%" y1="%v" y2="%[1]v"/>`, base)
}

// breaks shades the cuts in the axis of the panel that stands on base.
func (c *canvas) breaks(axis *timeAxis, base float64) {
	for i, next := range axis.segments[1:] {
		from, to := axis.x(axis.segments[i].to), axis.x(next.from)
		c.put(`<rect class="gap" x="%v%%" y="%v" width="%v%%" height="%v"/>`, from, base-panelHeight, to-from, panelHeight)
		c.put(`<svg x="%v%%" y="%v"><path class="cut" d="M-4 5L0-5M0 5L4-5"/></svg>`, (from+to)/2, base)
	}
}

func (a *timeAxis) footnote() string {
	text := fmt.Sprintf("Bins of %s. Times are UTC.", human.Duration(a.width))
	var silences []string
	for i, next := range a.segments[1:] {
		end := a.segments[i].to
		silences = append(silences, human.Seconds(human.Elapsed(end, next.from))+" after "+end.UTC().Format(time.DateTime))
	}
	switch {
	case len(silences) > fewBreaks:
		text += fmt.Sprintf(" The axis is cut at %d long silences.", len(silences))
	case len(silences) > 0:
		text += " The axis is cut where nothing was seen for " + human.List(silences) + "."
	}
	return text
}
