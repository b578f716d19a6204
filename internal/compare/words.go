package compare

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// This file has the wording that the terminal and the page share.

// A section is a table of some metrics.
type section struct {
	id, title, intro string
	metrics          []Metric
}

// sections leaves out the metrics that no row has, and sections left empty.
func (r *Result) sections() []section {
	cfg := &r.Config
	all := []section{
		{"mix", "Traffic mix", fmt.Sprintf("%s of at least %s flows", human.Plural(int64(len(first(r.Rankings[0].Items, topTen))), "cluster"), least(cfg.Support)),
			[]Metric{ClustersFound, RankTau, WMRD, CardinalityError, BytesError}},
		{"flows", "Single flows", fmt.Sprintf("%s of at least %s %s", human.Plural(int64(r.Hitters), "heavy hitter"), least(cfg.Threshold), cfg.By),
			[]Metric{HitterF1, HitterARE, FlowARE, WatchARE, Coverage}},
		{"cost", "Cost", fmt.Sprintf("a monitor that makes %s accesses per packet", human.Number(cfg.ServiceRate)),
			[]Metric{Mpps, AccessesMean, AccessesPeak, Relocations, Buffer}},
		{"slow", "Slow memory", fmt.Sprintf("stage counters that take %s packet times to update", human.Number(cfg.Slowdown)),
			[]Metric{SlowLoad, SlowBuffer}},
	}
	for i := range all {
		all[i].metrics = slices.DeleteFunc(all[i].metrics, func(m Metric) bool {
			return !slices.ContainsFunc(r.Rows, func(row *Row) bool { return row.has(m) })
		})
	}
	return slices.DeleteFunc(all, func(s section) bool { return len(s.metrics) == 0 })
}

// mixesMeasures reports whether s needs to say what each row is measured in.
func (r *Result) mixesMeasures(s section) bool {
	return slices.Contains(s.metrics, FlowARE) && slices.ContainsFunc(r.Rows, func(row *Row) bool { return row.By != r.Config.By })
}

func least(s mining.Support) string {
	if s.Count > 0 {
		return human.Whole(s.Count)
	}
	return s.String() + " of the"
}

func (r *Row) has(m Metric) bool { return !math.IsNaN(r.Mean(m)) || r.overloaded(m) }

// overloaded reports whether m is a buffer that would grow without end.
func (r *Row) overloaded(m Metric) bool {
	return math.IsNaN(r.Mean(m)) && (m == Buffer && r.Cost != nil || m == SlowBuffer && r.has(SlowLoad))
}

// text returns a metric's mean, and its extremes where the runs differ.
func (r *Row) text(m Metric) (mean, low, high string) {
	v, lowest, highest := r.Spread(m)
	format := metrics[m].format
	switch {
	case r.overloaded(m):
		return "overload", "", ""
	case math.IsNaN(v):
		return human.Unknown, "", ""
	case format(lowest) == format(highest):
		return format(v), "", ""
	}
	return format(v), format(lowest), format(highest)
}

func (r *Row) sizeText() string {
	if r.Size == 0 {
		return "-"
	}
	return human.Short(float64(r.Size))
}

func (r *Row) memoryText() string {
	if r.Memory == 0 {
		return human.Unknown
	}
	return human.Memory(r.Memory)
}

// budgetText returns the budget as it was given, or "".
func (r *Row) budgetText() string {
	switch {
	case r.Budget > 0:
		return human.Memory(r.Budget)
	case r.Stored || r.Size == 0:
		return ""
	}
	return r.sizeText()
}

// Label names the row among the others: "cuckoo 10k".
func (r *Row) Label() string { return strings.TrimSpace(r.Name + " " + r.budgetText()) }

func (r *Result) runs() int {
	runs := 1
	for _, row := range r.Rows {
		runs = max(runs, len(row.Runs))
	}
	return runs
}

func (item *Item) text(kind string) string {
	switch kind {
	case "cluster":
		return item.String()
	case "dst_port":
		return "to port " + human.Port(mining.Any, item.DstPort)
	}
	if item.Dst.IsValid() {
		return "to " + item.Dst.String()
	}
	return "from " + item.Src.String()
}

func (p Place) text() string {
	if p.Rank == 0 {
		return "-"
	}
	return strconv.Itoa(p.Rank)
}
