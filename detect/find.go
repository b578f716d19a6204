package detect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// Config holds the options of [Find]. The zero value means the defaults.
type Config struct {
	Thresholds *Thresholds
	// Baseline is a quiet period. What it holds too is not news.
	Baseline *flow.Table
}

// A Result is what [Find] made of a table.
type Result struct {
	Findings []Finding // most severe first; never nil
	// Notes are whole sentences: how small an event could have escaped, and
	// what could not be judged.
	Notes []string
	// Judged is false if the table cannot show most attacks, so that an empty
	// list does not mean that nothing happened. Notes then says why.
	Judged bool
	// Omitted counts the lesser findings that were left off the list.
	Omitted int
}

// Find names the events in t. Its only errors are a table of more than 2³⁰
// rows, and a baseline that cannot be compared with t.
func Find(t *flow.Table, cfg Config) (*Result, error) {
	if len(t.Rows) > math.MaxInt32/2 {
		return nil, errors.New("the table has too many rows to search for findings; sample it first")
	}
	if err := checkBaseline(t, cfg.Baseline); err != nil {
		return nil, err
	}
	f := newFinder(t, cfg.Thresholds.orDefaults())
	f.findAttacks()
	if cfg.Baseline != nil {
		f.compare(cfg.Baseline)
	} else {
		f.findSurges()
	}

	slices.SortStableFunc(f.events, func(a, b *event) int {
		return cmp.Or(cmp.Compare(b.severity, a.severity), cmp.Compare(a.standing(), b.standing()), cmp.Compare(b.sum.Packets, a.sum.Packets))
	})
	listed := int(min(float64(len(f.events)), f.maxFindings))
	r := &Result{Findings: make([]Finding, listed), Judged: f.reach == everything, Omitted: len(f.events) - listed}
	for i, e := range f.events[:listed] {
		r.Findings[i] = f.describe(e)
		r.Findings[i].ID = i + 1
	}
	r.Notes = append(f.limits(), f.notes...)
	if r.Omitted > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("The list leaves out %s of severity %s or less; the threshold max_findings sets its length.",
			human.Plural(int64(r.Omitted), "finding"), f.events[listed].severity))
	}
	return r, nil
}

// A finder runs the rules over one table.
type finder struct {
	*traffic.Index
	Thresholds
	estimator *flow.Estimator
	reach     reach
	events    []*event
	notes     []string
	pool      traffic.Rows // behind target.candidates
}

func newFinder(t *flow.Table, th Thresholds) *finder {
	return &finder{Index: traffic.New(t), Thresholds: th, estimator: flow.NewEstimator(t), reach: reachOf(&t.Meta)}
}

// findAttacks runs the rules from the most particular to the least. Each claims
// the rows that it explains, responses included, and hides them from the rest.
func (f *finder) findAttacks() {
	if f.reach != transfersOnly {
		crowded := f.findScans()
		f.findFloods()
		f.acceptLeftovers(crowded)
	}
	if f.reach == everything {
		f.findConnectionFloods()
		f.findBackscatter()
	}
	f.findHeavyTransfers()
}

// enough reports whether so many rows can show an event of many flows.
func (f *finder) enough(rows int) bool {
	return float64(rows) >= f.minRows || f.Sight.Whole && rows > 0
}

// hears reports whether the input would hold b's side of a conversation.
func (f *finder) hears(b traffic.Block) bool {
	switch {
	case f.reach != everything:
		return false
	case f.Sight.Directions == traffic.Untold:
		return len(f.From(b)) > 0 && len(f.To(b)) > 0
	}
	return f.Sight.Directions == traffic.TwoWay
}
