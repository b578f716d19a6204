package mining

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// An explainer picks residual clusters, in the manner of AutoFocus (Estan,
// Savage and Varghese, 2003) but exactly: each flow is claimed by one cluster,
// so overlapping clusters are never subtracted twice.
type explainer struct {
	*traffic
	closed  []candidate // most specific first
	lookup  *index
	holders [][]int32 // for each item, the bundles that have it
}

func (t *traffic) explainer(closed []candidate) *explainer {
	slices.SortFunc(closed, func(a, b candidate) int {
		if c := cmp.Or(t.specificity(b.tuple)-t.specificity(a.tuple), cmp.Compare(b.weight, a.weight)); c != 0 {
			return c
		}
		return t.breakTie(a, b)
	})
	e := &explainer{t, closed, t.index(closed), make([][]int32, len(t.items))}
	for i, tu := range t.tuples {
		for _, it := range tu {
			for ; it != none; it = t.items[it].parent {
				e.holders[it] = append(e.holders[it], int32(i))
			}
		}
	}
	return e
}

// An explanation divides the traffic among some clusters and a remainder.
type explanation struct {
	support  Support
	clusters []candidate
	owners   []int32 // for each bundle, an index into clusters, or none
}

func (e *explainer) explain(support Support) explanation {
	threshold := e.threshold(support, e.db.total)
	x := explanation{support: support, owners: slices.Repeat([]int32{none}, len(e.bundles))}
	claimed := make([]int64, len(e.closed))
	var matches []int32
	for i, c := range e.closed {
		if c.weight-claimed[i] < threshold {
			continue
		}
		rarest := int32(math.MaxInt32)
		for _, it := range c.tuple {
			if it != none {
				rarest = min(rarest, it)
			}
		}
		for _, b := range e.holders[rarest] {
			if x.owners[b] != none || !e.contains(&c.tuple, &e.tuples[b]) {
				continue
			}
			x.owners[b] = int32(len(x.clusters))
			matches = e.lookup.matches(matches[:0], &e.tuples[b])
			for _, other := range matches {
				claimed[other] += e.bundles[b].weight
			}
		}
		x.clusters = append(x.clusters, c)
	}
	return x
}

func (t *traffic) residualResult(x explanation) *Result {
	residuals := make([]flow.Group, len(x.clusters))
	var explained, remainder flow.Group
	for b, owner := range x.owners {
		if group := &t.bundles[b].group; owner == none {
			remainder.Merge(group)
		} else {
			residuals[owner].Merge(group)
			explained.Merge(group)
		}
	}
	res := t.result(x.clusters, residuals, x.support)
	res.Remainder = t.estimator.Estimate(&remainder, t.cfg.By)
	if t.table.Meta.Design == flow.LargeFlows && t.total > 0 {
		// The flows without a row are unexplained too.
		in := t.estimator.Estimate(&explained, t.cfg.By)
		rest := func(v float64) float64 { return max(t.total-v, 0) }
		value, low, high := rest(in.Value), rest(in.High), rest(in.Low)
		res.Remainder = flow.Estimate{Value: value, Low: low, High: high, Share: value / t.total, ShareLow: low / t.total, ShareHigh: high / t.total}
	}
	return res
}

// overviewLines is the most clusters that Overview returns.
const overviewLines = 22

// overviewShares are the supports that Overview tries, falling. The first
// cannot give too many lines. Each group shares one reading of the table, and
// the second is needed only where a few clusters hold most of the traffic.
var overviewShares = [][]float64{{0.05, 0.04, 0.03, 0.025, 0.02}, {0.015, 0.01, 0.007, 0.005}}

// Overview explains t in about twenty residual clusters. It lowers the support
// in steps from 5% to 0.5%, for as long as that gives at most 22.
func Overview(t *flow.Table, by flow.Measure) (*Result, error) {
	m, err := newMiner(t, Config{Support: Support{Share: 0.005}, By: by, Mode: Residual})
	if err != nil {
		return nil, err
	}
	var best explanation
	var source *traffic
	for _, shares := range overviewShares {
		floor := Support{Share: shares[len(shares)-1]}
		tr := m.transactions(t.Rows, floor)
		// A flow is in at most 199 clusters, so at most 199/0.005 are frequent.
		closed, _ := tr.candidates(floor, Closed, math.MaxInt)
		e := tr.explainer(closed)
		for _, share := range shares {
			x := e.explain(Support{Share: share})
			if len(x.clusters) > overviewLines {
				return source.residualResult(best), nil
			}
			best, source = x, tr
		}
		if len(best.clusters) >= overviewLines*3/4 {
			break
		}
	}
	return source.residualResult(best), nil
}
