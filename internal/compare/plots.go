package compare

import (
	"cmp"
	"html/template"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/internal/chart"
)

// maxSeries is how many series can be told apart in one plot.
const maxSeries = 8

// draw makes as many plots as the series need. Each starts with the common ones.
func draw(p chart.Plot, kind func(chart.Plot) template.HTML, series []chart.Series, common ...chart.Series) (plots []template.HTML) {
	series = slices.DeleteFunc(series, func(s chart.Series) bool { return len(s.Points) == 0 })
	room := maxSeries - len(common)
	parts := (len(series) + room - 1) / room
	title := p.Title
	for i := range parts {
		p.Title = title
		p.Series = slices.Concat(common, series[i*len(series)/parts:(i+1)*len(series)/parts])
		if len(p.Series) == 1 { // which gets no legend
			p.Title += ": " + p.Series[0].Name
		}
		plots = append(plots, kind(p))
	}
	return plots
}

// byBudget draws a plot for each budget, with a series for each method.
func (r *Result) byBudget(p chart.Plot, kind func(chart.Plot) template.HTML, points func(*Row) []chart.Point, common ...chart.Series) (plots []template.HTML) {
	var budgets []string
	series := map[string][]chart.Series{}
	for _, row := range r.Rows {
		budget := row.budgetText()
		if series[budget] == nil {
			budgets = append(budgets, budget)
		}
		series[budget] = append(series[budget], chart.Series{Name: row.Name, Points: points(row)})
	}
	title := p.Title
	for _, budget := range budgets {
		if p.Title = title; budget != "" {
			p.Title += " at " + budget
		}
		plots = append(plots, draw(p, kind, series[budget], common...)...)
	}
	return plots
}

// errorPlots draws errors against memory, with a line for each method.
func (r *Result) errorPlots(errors ...Metric) (plots []template.HTML) {
	for _, m := range errors {
		var series []chart.Series
		for _, row := range r.Rows {
			name := row.Name
			if row.Stored {
				name = row.Method
			}
			at := slices.IndexFunc(series, func(s chart.Series) bool { return s.Name == name })
			if at < 0 {
				at, series = len(series), append(series, chart.Series{Name: name})
			}
			if mean, low, high := row.Spread(m); !math.IsNaN(mean) && row.Memory > 0 {
				series[at].Points = append(series[at].Points, chart.Point{X: float64(row.Memory), Y: mean, Low: low, High: high, Label: row.Label()})
			}
		}
		y := chart.Axis{Label: metrics[m].heading}
		lowest, highest := math.Inf(1), 0.0
		for _, s := range series {
			slices.SortFunc(s.Points, func(a, b chart.Point) int { return cmp.Compare(a.X, b.X) })
			for _, p := range s.Points {
				lowest, highest = min(lowest, p.Y), max(highest, p.Y)
			}
		}
		// A log axis would lose the methods that make no error.
		if y.Log = lowest > 0 && highest > 10*lowest; m != WMRD {
			y.Format = chart.Percent
		}
		plot := chart.Plot{Title: errorTitles[m], X: chart.Axis{Label: "bytes of state", Log: true}, Y: y}
		plots = append(plots, draw(plot, chart.Plot.Lines, series)...)
	}
	return plots
}

var errorTitles = map[Metric]string{
	WMRD: "Error of the size distribution", CardinalityError: "Error of the number of flows",
	HitterARE: "Error of the heavy hitters", FlowARE: "Error over all flows",
}

// sharePlots draws a ranking's estimated shares against the true ones.
func (r *Result) sharePlots(k int) []template.HTML {
	ranking := &r.Rankings[k]
	return r.byBudget(chart.Plot{
		Title: "Estimated against true shares", Diagonal: true,
		X: chart.Axis{Label: "true", Log: true, Format: chart.Percent}, Y: chart.Axis{Label: "estimated", Log: true, Format: chart.Percent},
	}, chart.Plot.Scatter, func(row *Row) (points []chart.Point) {
		for i, place := range row.Places[k] {
			if item := &ranking.Items[i]; place.Rank > 0 {
				points = append(points, chart.Point{X: item.Size.Share, Y: place.Share, Label: item.text(ranking.Kind)})
			}
		}
		return points
	})
}

func (r *Result) sizePlots() []template.HTML {
	return r.byBudget(chart.Plot{
		Title: "Flow sizes", X: chart.Axis{Label: "packets", Log: true}, Y: chart.Axis{Label: "flows of this size or more", Log: true, Format: chart.Percent},
	}, chart.Plot.Steps, func(row *Row) []chart.Point { return ccdf(row.Sizes) }, chart.Series{Name: "full trace", Points: ccdf(r.Sizes)})
}

// ccdf keeps the sizes that a log axis can tell apart.
func ccdf(d *detect.Distribution) (points []chart.Point) {
	if d == nil {
		return nil
	}
	var next float64
	for i, row := range d.Rows {
		if size := float64(row.Size); size >= next || i == len(d.Rows)-1 {
			points, next = append(points, chart.Point{X: size, Y: row.CCDF}), size*1.1
		}
	}
	return points
}

func (r *Result) costPlots() []template.HTML {
	if r.Rows[0].Cost == nil {
		return nil
	}
	overTime := r.byBudget(chart.Plot{
		Title: "Cost over time", X: chart.Axis{Label: "packets so far"}, Y: chart.Axis{Label: "accesses per packet, worst 1,000", Log: true},
	}, chart.Plot.Lines, func(row *Row) (points []chart.Point) {
		for i, peak := range row.Cost.Peaks {
			points = append(points, chart.Point{X: float64(min(int64(i+1)*row.Cost.Step, row.Cost.Packets)), Y: peak})
		}
		return points
	})
	buffers := r.byBudget(chart.Plot{
		Title: "Buffer that a monitor needs", X: chart.Axis{Label: "service rate, in accesses per packet", Log: true, Ticks: []float64{2, 4, 8, 16, 32, 64, 128}},
		Y: chart.Axis{Label: "packets, with the one arriving", Log: true},
	}, chart.Plot.Lines, func(row *Row) (points []chart.Point) {
		for _, q := range row.Cost.Queues {
			if buffer := row.Cost.Buffer(q.Rate); !math.IsNaN(buffer) {
				points = append(points, chart.Point{X: q.Rate, Y: buffer + 1})
			}
		}
		return points
	})
	return append(overTime, buffers...)
}
