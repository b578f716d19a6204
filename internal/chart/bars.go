package chart

import "html/template"

// Bars compares a few named values, as horizontal bars from zero.
type Bars struct {
	Title  string
	Format func(float64) string // nil: three digits and an SI prefix
	Bars   []Bar
}

// A Bar is one value. Where Low < High, it gets an error bar. A NaN has no bar.
type Bar struct {
	Label            string
	Value, Low, High float64
	Series           int // picks the colour
}

// HTML draws the bars.
func (b Bars) HTML() template.HTML {
	axis, longest := Axis{Format: b.Format}, 0.0
	for _, bar := range b.Bars {
		for _, v := range []float64{bar.Value, bar.High} {
			if finite(v) {
				longest = max(longest, v)
			}
		}
	}
	var c canvas
	c.put(`<figure class="chart"><figcaption>%v</figcaption><div class="bars">`, b.Title)
	for _, bar := range b.Bars {
		c.put(`<span>%v</span>`, bar.Label)
		c.meter(seriesClass(bar.Series), bar.Value/longest, bar.Low/longest, bar.High/longest)
		c.put(`<span>%v</span>`, axis.text(bar.Value))
	}
	c.put(`</div></figure>`)
	return c.html()
}

// Meter draws a fraction and its interval as a small bar, to go beside the
// same figure in words.
func Meter(value, low, high float64) template.HTML {
	var c canvas
	c.meter("s0", value, low, high)
	return c.html()
}

func (c *canvas) meter(class string, value, low, high float64) {
	percent := func(v float64) float64 { return 100 * min(max(v, 0), 1) }
	c.put(`<svg class="meter %v" height="10" aria-hidden="true">`, class)
	if finite(value) {
		c.put(`<rect width="%v%%" height="10"/>`, percent(value))
		if low < high {
			c.put(`<line x1="%v%%" x2="%v%%" y1="5" y2="5"/>`, percent(low), percent(high))
		}
	}
	c.put(`</svg>`)
}
