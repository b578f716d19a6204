package chart

import (
	"html/template"
	"math"
	"slices"
)

// A Plot is series of points on two axes.
type Plot struct {
	Title  string
	X, Y   Axis
	Series []Series // several get a legend
	// Diagonal gives both axes one range and draws y = x.
	Diagonal bool
}

// A Series is points of one colour, in the order in which a line joins them.
type Series struct {
	Name   string
	Points []Point
}

// A Point is one value. Where Low < High, it gets an error bar.
type Point struct {
	X, Y      float64
	Low, High float64
	Label     string // shown on hovering, before the values
}

const (
	plotTop    = 10.0
	plotBottom = 230.0
	plotHeight = plotBottom + 40
	// maxDots is the most points that a line still marks one by one.
	maxDots = 40
)

type stroke uint8

const (
	noLine stroke = iota
	straight
	stepped
)

// Lines joins each series' points.
func (p Plot) Lines() template.HTML { return p.draw(straight) }

// Steps draws each series as a staircase: a value holds up to its X, as a
// share of "this size or more" does.
func (p Plot) Steps() template.HTML { return p.draw(stepped) }

// Scatter draws the points alone.
func (p Plot) Scatter() template.HTML { return p.draw(noLine) }

func (p *Plot) shows(pt Point) bool { return p.X.shows(pt.X) && p.Y.shows(pt.Y) }

func (p *Plot) draw(line stroke) template.HTML {
	var xs, ys []float64
	for _, s := range p.Series {
		for _, pt := range s.Points {
			if p.shows(pt) {
				xs, ys = append(xs, pt.X), append(ys, pt.Y)
				if pt.Low < pt.High {
					ys = append(ys, pt.Low, pt.High)
				}
			}
		}
	}
	var c canvas
	c.put(`<figure class="chart"><figcaption>%v`, p.Title)
	if p.Y.Label != "" {
		c.put(`<small>%v</small>`, p.Y.Label)
	}
	c.put(`</figcaption>`)
	if len(xs) == 0 {
		c.put(`<p class="empty">Nothing to plot.</p></figure>`)
		return c.html()
	}
	if p.Diagonal {
		xs = slices.Concat(xs, ys)
		ys = xs
	}
	g := grid{p.X.fit(xs), p.Y.fit(ys)}
	c.put(`<div class="plot"><svg height="%v" role="img" aria-label="%v">`, plotHeight, p.Title)
	p.axes(&c, &g)
	for i, s := range p.Series {
		c.put(`<g class="%v">`, seriesClass(i))
		p.series(&c, &g, s, line)
		c.put(`</g>`)
	}
	c.put(`</svg></div>`)
	if len(p.Series) > 1 {
		c.put(`<ul class="legend">`)
		for i, s := range p.Series {
			c.put(`<li class="%v"><svg width="22" height="10" aria-hidden="true"><path class="line" d="M0 5H22"/></svg>%v</li>`, seriesClass(i), s.Name)
		}
		c.put(`</ul>`)
	}
	c.put("</figure>")
	return c.html()
}

// A grid places values: x in percent, y in pixels.
type grid struct{ xs, ys scale }

func (g *grid) x(v float64) float64 { return 100 * g.xs.at(v) }
func (g *grid) y(v float64) float64 { return plotBottom - (plotBottom-plotTop)*g.ys.at(v) }

func (p *Plot) axes(c *canvas, g *grid) {
	for _, v := range g.ys.ticks {
		c.gridLine(g.y(v), p.Y.text(v))
	}
	c.put(`<line class="axis" x2="100%%" y1="%v" y2="%[1]v"/>`, plotBottom)
	for i, v := range g.xs.ticks {
		c.xLabel(g.x(v), plotBottom, p.X.text(v), i%2 == 1 && len(g.xs.ticks) > 4)
	}
	c.put(`<text class="mid" x="50%%" y="%v">%v</text>`, plotHeight-4, p.X.Label)
	if p.Diagonal {
		low, high := max(g.xs.low, g.ys.low), min(g.xs.high, g.ys.high)
		c.put(`<line class="diagonal" x1="%v%%" y1="%v" x2="%v%%" y2="%v"/>`, g.x(low), g.y(low), g.x(high), g.y(high))
	}
}

func (p *Plot) series(c *canvas, g *grid, s Series, line stroke) {
	points := slices.DeleteFunc(slices.Clone(s.Points), func(pt Point) bool { return !p.shows(pt) })
	if line != noLine && len(points) > 1 {
		c.stretched(plotHeight, func() { g.path(c, points, line) })
		if len(points) > maxDots {
			return
		}
	}
	for _, pt := range points {
		x := g.x(pt.X)
		if pt.Low < pt.High {
			c.put(`<line class="whisker" x1="%v%%" x2="%[1]v%%" y1="%v" y2="%v"/>`, x, g.y(pt.Low), g.y(pt.High))
		}
		c.put(`<circle cx="%v%%" cy="%v" r="3.5"><title>`, x, g.y(pt.Y))
		for _, name := range []string{s.Name, pt.Label} {
			if name != "" {
				c.put("%v: ", name)
			}
		}
		c.put(`%v, %v</title></circle>`, p.X.text(pt.X), p.Y.text(pt.Y))
	}
}

// path skips the points that would not show apart from the one before, which
// keeps the markup of a long, smooth series small.
func (g *grid) path(c *canvas, points []Point, line stroke) {
	x, y := g.x(points[0].X), g.y(points[0].Y)
	c.put(`<path class="line" d="M%v %v`, x, y)
	for i, pt := range points[1:] {
		nextX, nextY := g.x(pt.X), g.y(pt.Y)
		if math.Abs(nextX-x) < 0.1 && math.Abs(nextY-y) < 0.5 && i < len(points)-2 {
			continue
		}
		x, y = nextX, nextY
		if line == stepped {
			c.put("V%vH%v", y, x)
		} else {
			c.put("L%v %v", x, y)
		}
	}
	c.put(`"/>`)
}
