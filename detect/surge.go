package detect

import (
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// findSurges reports what changed within the input and fits no rule. The input's
// own calmer times stand in for a baseline.
func (f *finder) findSurges() {
	if f.reach != everything {
		return
	}
	found := 0
	for _, shift := range f.Shifts() {
		if rows := f.Keep(shift.Rows, anyCell); found < maxChanges && f.enough(len(rows)) {
			if p, ok := f.mainCluster(rows); ok && f.surge(p, shift.Bits) {
				found++
			}
		}
	}
}

// mainCluster returns the narrowest description of much of the rows.
func (f *finder) mainCluster(rows traffic.Rows) (mining.Pattern, bool) {
	const enough = 500 // rows, to tell what a third of them share
	part := flow.Table{Meta: flow.Meta{Design: flow.Exact}}
	for i, step := 0, len(rows)/enough+1; i < len(rows); i += step {
		r := &f.Table.Rows[rows[i]]
		part.Rows = append(part.Rows, flow.WholeRecord(r.Key, r.Counts, 1))
	}
	// A conversation's two directions each have half.
	result, err := mining.Clusters(&part, mining.Config{Support: mining.Support{Share: 0.35}})
	if err != nil || len(result.Clusters) == 0 {
		return mining.Pattern{}, false
	}
	p := result.Clusters[0].Pattern
	if p.SrcPort != mining.Any && p.DstPort == mining.Any {
		for _, c := range result.Clusters { // prefer the clients' side
			if c.DstPort == p.SrcPort {
				return c.Pattern, true
			}
		}
	}
	return p, true
}

func (f *finder) surge(p mining.Pattern, bits float64) bool {
	e, _ := f.burst(f.loadOf(p, flow.Flows, false).rows)
	if !e.sudden || e.flows() < max(f.floodFlows, f.changeShare/2*float64(len(f.Cells))/f.Sight.Rate) {
		return false
	}
	f.acceptChange(e, p, "Surge of traffic: ")
	e.severity = Info
	e.say("new flows rose from %s to %s a second", human.Number(e.window.Background), human.Number(e.window.Flows/e.window.Seconds))
	e.say("the mix of addresses, ports and flow sizes moved by %s bits (Kullback-Leibler distance)", human.Number(bits))
	e.say("it fits no kind of attack")
	f.take(e, &e.replies, f.Keep(f.loadOf(reversed(p), flow.Flows, false).rows, f.during(e)))
	return true
}
