package chart

import (
	"encoding/xml"
	"html/template"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowsift/flowsift/flow"
)

func checkMarkup(t *testing.T, markup template.HTML) {
	t.Helper()
	if err := xml.Unmarshal([]byte(markup), new(struct{})); err != nil {
		t.Fatalf("%v in %s", err, markup)
	}
	for _, bad := range []string{"NaN", "Inf", "%!", "<b>"} {
		if strings.Contains(string(markup), bad) {
			t.Fatalf("%s in %s", bad, markup)
		}
	}
}

func TestPlotsSurviveAnyValues(t *testing.T) {
	values := []float64{0, -3, 1, 1e-9, 1e18, math.NaN(), math.Inf(1)}
	for _, log := range []bool{false, true} {
		for _, a := range values {
			for _, b := range values {
				p := Plot{Title: "<b>", X: Axis{Log: log}, Y: Axis{Log: log}, Diagonal: log, Series: []Series{
					{Name: "<b>", Points: []Point{{X: a, Y: b, Low: a, High: b}, {X: b, Y: 1}}}, {},
				}}
				checkMarkup(t, p.Lines())
				checkMarkup(t, p.Steps())
				checkMarkup(t, p.Scatter())
				checkMarkup(t, Bars{Bars: []Bar{{Label: "<b>", Value: a, Low: a, High: b}}}.HTML())
			}
		}
	}
}

func TestScales(t *testing.T) {
	linear := new(Axis).fit([]float64{3, 47})
	if want := []float64{0, 10, 20, 30, 40, 50}; !slices.Equal(linear.ticks, want) || linear.at(25) != 0.5 {
		t.Errorf("linear scale %+v", linear)
	}
	log := (&Axis{Log: true}).fit([]float64{0, 2, 9000})
	if want := []float64{1, 10, 100, 1000, 10000}; !slices.Equal(log.ticks, want) || math.Abs(log.at(100)-0.5) > 1e-9 {
		t.Errorf("log scale %+v", log)
	}
}

func every(from flow.Time, step time.Duration, n int) (starts []flow.Time) {
	for i := range n {
		starts = append(starts, from+flow.Time(i)*flow.Time(step.Microseconds()))
	}
	return starts
}

func TestTimeAxis(t *testing.T) {
	const year = 365 * day
	now := flow.TimeOf(time.Date(2023, 11, 14, 22, 0, 0, 0, time.UTC))
	traffic := every(now, time.Second, 900)
	for name, c := range map[string]struct {
		starts []flow.Time
		breaks int
		width  time.Duration
	}{
		"one bin":           {traffic[:1], 0, time.Second},
		"steady":            {traffic, 0, 5 * time.Second},
		"a slow ping":       {every(now, 15*time.Minute, 20), 0, time.Minute},
		"a clock not set":   {slices.Concat(every(0, time.Second, 3), traffic), 1, 5 * time.Second},
		"scattered clocks":  {slices.Concat(every(0, year, 30), traffic), 30, 5 * time.Second},
		"nothing but jumps": {every(-50*365*86400e6, year, 1000), 0, 2048 * day},
	} {
		t.Run(name, func(t *testing.T) {
			a := newTimeAxis(c.starts, time.Second)
			if len(a.segments)-1 != c.breaks || a.width != c.width {
				t.Errorf("%d breaks and bins of %v, want %d and %v", len(a.segments)-1, a.width, c.breaks, c.width)
			}
			last := 0.0
			for _, start := range c.starts {
				x := a.x(start)
				if x < last || x > 100 {
					t.Fatalf("%v is at %v, after %v", start, x, last)
				}
				last = x
			}
			if len(a.ticks()) == 0 {
				t.Error("no labels")
			}
			line := Timeline{
				Width: time.Second, Starts: c.starts,
				Panels: []Panel{{Title: "<b>", Format: Percent, Totals: slices.Repeat([]float64{7}, len(c.starts))}},
				Marks:  []Mark{{Label: "<b>", Start: c.starts[0] - 1e9, End: now + 1e17}},
			}
			checkMarkup(t, line.HTML())
			starts, rates := line.rates(a.width)
			sum := 0.0
			for _, rate := range rates[0] {
				sum += rate * a.width.Seconds()
			}
			if len(starts) > maxSlots || math.Abs(sum-7*float64(len(c.starts))) > 1e-6 {
				t.Errorf("%d bins hold %v", len(starts), sum)
			}
		})
	}
}

func TestMarksShareLanesWithoutTouching(t *testing.T) {
	axis := newTimeAxis(every(0, time.Second, 100), time.Second)
	var marks []Mark
	for _, seconds := range [][2]flow.Time{{0, 10}, {5, 6}, {40, 50}, {99, 99}, {0, 100}, {20, 21}} {
		marks = append(marks, Mark{Start: seconds[0] * 1e6, End: seconds[1] * 1e6})
	}
	placed, _ := placeMarks(&axis, marks)
	for i, want := range []int{0, 1, 0, 0, 2, 3} {
		if p := placed[i]; p.lane != want || p.left < 0 || p.right > 100 {
			t.Errorf("mark %d is in lane %d from %v to %v, want lane %d", i, p.lane, p.left, p.right, want)
		}
	}
}
