// Package report turns a flow table into what people read: the triage report on
// a terminal, as a page, as JSON and as Parquet tables, and the printed forms of
// the other commands' results.
//
// Output depends on the table alone, so the same input gives the same bytes. An
// estimate is marked "~" or "about", and what is unknown is "n/a" or null.
package report

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

// storedHitters is the length of the list of heavy hitters in files. The page
// and the terminal show its head.
const storedHitters = 100

// Options adjust a report. The zero value means the defaults.
type Options struct {
	Thresholds *detect.Thresholds
	Baseline   *flow.Table
	With       []string // optional columns of flows.parquet
}

// A Report is the triage of one table.
type Report struct {
	Table    *flow.Table
	Findings []detect.Finding // most severe first; never nil
	// Judged is false if the table cannot show attacks at all.
	Judged bool

	omitted  int      // findings left off the list
	limits   []string // what the findings could have missed
	baseline bool
	with     []string

	totals   totals
	timeline timeline
	clusters part[mining.Result]
	hitters  part[detect.Hitters]
	sizes    part[detect.Distribution]
}

// A part is a result that not every table can give.
type part[T any] struct {
	result *T     // nil if the table cannot give it
	why    string // why it is missing, or not in the usual measure
}

// firstOf works a part out in the first of the measures that the table allows.
func firstOf[T any](what string, work func(flow.Measure) (*T, error), measures ...flow.Measure) part[T] {
	var first error
	for _, m := range measures {
		result, err := work(m)
		switch {
		case err == nil && first == nil:
			return part[T]{result: result}
		case err == nil:
			return part[T]{result, fmt.Sprintf("The %s are by %s: %v.", what, m, first)}
		case first == nil:
			first = err
		}
	}
	why := strings.TrimPrefix(first.Error(), "cannot estimate "+what+": ")
	return part[T]{why: fmt.Sprintf("No %s: %s.", what, why)}
}

// Build analyses t, which must not change while the report is in use. A part
// that t cannot give becomes a note.
func Build(t *flow.Table, o Options) (*Report, error) {
	t = withoutNames(t)
	r := &Report{Table: t, baseline: o.Baseline != nil, with: o.With}
	var wg sync.WaitGroup
	wg.Go(func() {
		r.clusters = firstOf("clusters", func(m flow.Measure) (*mining.Result, error) {
			return mining.Overview(t, m)
		}, flow.Flows, flow.Packets, flow.Bytes)
	})
	wg.Go(func() {
		r.hitters = firstOf("heavy hitters", func(m flow.Measure) (*detect.Hitters, error) {
			return detect.Top(t, detect.TopConfig{N: storedHitters, By: m})
		}, flow.Bytes, flow.Packets)
	})
	wg.Go(func() {
		r.sizes = firstOf("flow sizes", func(m flow.Measure) (*detect.Distribution, error) {
			return detect.Sizes(t, m)
		}, flow.Packets, flow.Bytes)
	})
	wg.Go(func() { r.totals, r.timeline = newTotals(t), newTimeline(t) })
	found, err := detect.Find(t, detect.Config{Thresholds: o.Thresholds, Baseline: o.Baseline})
	wg.Wait()
	if err != nil {
		return nil, err
	}
	r.Findings, r.Judged, r.omitted, r.limits = found.Findings, found.Judged, found.Omitted, found.Notes
	return r, nil
}

// withoutNames returns t, or for an anonymized table a view of it that has no
// file names, which often tell the site.
func withoutNames(t *flow.Table) *flow.Table {
	if t.Meta.Anonymized == nil {
		return t
	}
	view := *t
	files := slices.Clone(t.Meta.Input.Files)
	for i := range files {
		files[i].Name = ""
		if files[i].Problem != "" {
			files[i].Problem = "not read to its end"
		}
	}
	view.Meta.Input.Files = files
	return &view
}

func (r *Report) clusterNotes() []string { return nonEmpty(r.clusters.why) }

func (r *Report) hitterNotes() []string {
	if r.hitters.result == nil {
		return nonEmpty(r.hitters.why)
	}
	return append(nonEmpty(r.hitters.why), sentences(r.hitters.result.Notes)...)
}

func (r *Report) sizeNotes() []string {
	if r.sizes.result == nil {
		return nonEmpty(r.sizes.why)
	}
	return append(nonEmpty(r.sizes.why), sentences(r.sizes.result.Notes)...)
}
