// Package chart draws plots as inline SVG that needs no script.
//
// Horizontal positions are percentages and vertical ones pixels, so a plot
// fills any width while its text keeps its size. Colours come from [Style] and
// the page's variables. All text is escaped here. Points that an axis cannot
// show (NaN, or not positive on a log axis) are left out.
package chart

import (
	_ "embed" // for Style
	"fmt"
	"html"
	"html/template"
	"math"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
)

// Style is the CSS that plots need.
//
//go:embed chart.css
var Style string

// colours is the number of series classes in chart.css. Later series repeat
// them, dashed.
const colours = 8

// A canvas collects the markup of one figure.
type canvas struct{ strings.Builder }

// put formats markup. Strings are escaped, and floats keep two decimals.
func (c *canvas) put(format string, args ...any) {
	for i, arg := range args {
		switch v := arg.(type) {
		case string:
			args[i] = html.EscapeString(human.Safe(v))
		case float64:
			args[i] = strconv.FormatFloat(math.Round(v*100)/100+0, 'f', -1, 64)
		}
	}
	fmt.Fprintf(c, format, args...)
}

// stretched draws shapes that cannot take percentages, such as paths, in
// coordinates whose x runs from 0 to 100.
func (c *canvas) stretched(height float64, draw func()) {
	c.put(`<svg height="%v" viewBox="0 0 100 %[1]v" preserveAspectRatio="none">`, height)
	draw()
	c.put(`</svg>`)
}

// gridLine draws a horizontal rule with its value in the left margin.
func (c *canvas) gridLine(y float64, label string) {
	c.put(`<line class="grid" x2="100%%" y1="%v" y2="%[1]v"/><text class="end" x="-6" y="%v">%v</text>`, y, y+4, label)
}

// xLabel draws a tick under the axis at y. Narrow screens hide optional labels.
func (c *canvas) xLabel(x, y float64, label string, optional bool) {
	c.put(`<line class="axis" x1="%v%%" x2="%[1]v%%" y1="%v" y2="%v"/>`, x, y, y+4)
	c.xText(x, y+17, label, optional)
}

// xText centres text on x, unless a long one would leave the right margin.
func (c *canvas) xText(x, y float64, text string, optional bool) {
	class, shift := "mid", 0.0
	if x > 92 && len(text) > 6 {
		class, shift = "end", 24
	}
	if optional {
		class += " optional"
	}
	c.put(`<text class="%v" x="%v%%" dx="%v" y="%v">%v</text>`, class, x, shift, y, text)
}

func (c *canvas) html() template.HTML { return template.HTML(c.String()) }

func seriesClass(i int) string {
	class := "s" + strconv.Itoa(i%colours)
	if round := i / colours % 3; round > 0 {
		class += " dash" + strconv.Itoa(round)
	}
	return class
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
