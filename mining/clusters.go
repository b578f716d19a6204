package mining

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/flowsift/flowsift/flow"
)

// A Cluster is a frequent pattern with the traffic that matches it. A measure
// that the table cannot give is NaN.
type Cluster struct {
	Pattern
	Flows, Packets, Bytes flow.Estimate
	// Residual is set in the Residual mode. It is the part of the cluster, in
	// the measure mined by, that no more specific cluster explains.
	Residual flow.Estimate
}

// Weight returns the cluster's size in the given measure.
func (c *Cluster) Weight(m flow.Measure) flow.Estimate {
	switch m {
	case flow.Flows:
		return c.Flows
	case flow.Packets:
		return c.Packets
	}
	return c.Bytes
}

// A Result holds the clusters of a table.
type Result struct {
	By      flow.Measure
	Mode    Mode
	Support Support
	// Total is what shares divide by, and Threshold the least weight of a
	// cluster, both in the units of By.
	Total, Threshold float64
	// Clusters are in rank order: by weight, then the more specific first.
	Clusters []Cluster
	// Remainder is set in the Residual mode. It is the traffic in no cluster,
	// and with the clusters' residuals it adds up to Total.
	Remainder flow.Estimate
}

// Clusters mines t. Each row is a transaction whose items are its protocol, its
// ports and its addresses' prefixes, as far as the table's key has them, and
// whose weight is its estimate in cfg.By. The cluster of all traffic is never
// listed.
//
// A support that gives too many clusters is refused with a [*SupportError].
func Clusters(t *flow.Table, cfg Config) (*Result, error) {
	return clusters(t, cfg, maxSets)
}

func clusters(t *flow.Table, cfg Config, limit int) (*Result, error) {
	m, err := newMiner(t, cfg)
	if err != nil {
		return nil, err
	}
	if m.explodesEarly(limit) {
		return nil, m.refuse(limit)
	}
	support := m.cfg.Support
	tr := m.transactions(t.Rows, support)
	found, ok := tr.candidates(support, cfg.Mode, limit)
	switch {
	case !ok:
		return nil, m.refuse(limit)
	case cfg.Mode == Residual:
		return tr.residualResult(tr.explainer(found).explain(support)), nil
	}
	return tr.result(found, nil, support), nil
}

// A miner holds what is known of a table whatever the support.
type miner struct {
	table     *flow.Table
	cfg       Config
	estimator *flow.Estimator
	sieve     *sieve
	total     float64
	// scale turns weights into integers, whose sums are exact and the same in
	// any order. It is a power of two, so whole weights lose nothing.
	scale float64
}

func newMiner(t *flow.Table, cfg Config) (*miner, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	m := &miner{table: t, cfg: cfg.withDefaults()}
	var wg sync.WaitGroup
	wg.Go(func() { m.estimator = flow.NewEstimator(t) })
	m.sieve = newSieve(t.Rows, t.Meta.Key, &m.cfg)
	wg.Wait()
	if err := m.estimator.Check(cfg.By); err != nil {
		return nil, err
	}
	m.total = m.estimator.Total(cfg.By)
	largest := max(m.total, m.estimator.All(cfg.By).Value, 1)
	if m.sieve.negative || math.IsInf(largest, 0) {
		return nil, fmt.Errorf("cannot mine by %s: est_%[1]s has negative or infinite values; remove those rows", cfg.By)
	}
	_, exponent := math.Frexp(largest)
	m.scale = math.Ldexp(1, 61-exponent)
	return m, nil
}

// threshold returns a support in fixed point. sum is the weight of the rows.
func (m *miner) threshold(s Support, sum int64) int64 {
	least := s.Count * m.scale
	if s.Count == 0 && m.table.Meta.Design == flow.LargeFlows {
		least = s.Share * m.total * m.scale
	} else if s.Count == 0 {
		least = s.Share * float64(sum)
	}
	return int64(min(max(math.Ceil(least*inclusive), 1), 1<<62))
}

// result sizes and ranks clusters. residuals is nil or has a group for each.
func (t *traffic) result(found []candidate, residuals []flow.Group, support Support) *Result {
	groups := make([]flow.Group, len(found))
	lookup := t.index(found)
	var matches []int32
	for b := range t.bundles {
		matches = lookup.matches(matches[:0], &t.tuples[b])
		for _, c := range matches {
			groups[c].Merge(&t.bundles[b].group)
		}
	}
	order := make([]int, len(found))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int {
		a, b := found[i], found[j]
		if c := cmp.Or(cmp.Compare(b.weight, a.weight), t.specificity(b.tuple)-t.specificity(a.tuple)); c != 0 {
			return c
		}
		return t.breakTie(a, b)
	})
	res := &Result{
		By: t.cfg.By, Mode: t.cfg.Mode, Support: support,
		Total: t.total, Threshold: support.of(t.total), Clusters: make([]Cluster, len(found)),
	}
	for rank, i := range order {
		c := &res.Clusters[rank]
		c.Pattern = t.pattern(found[i].tuple)
		c.Flows = t.estimator.Estimate(&groups[i], flow.Flows)
		c.Packets = t.estimator.Estimate(&groups[i], flow.Packets)
		c.Bytes = t.estimator.Estimate(&groups[i], flow.Bytes)
		if residuals != nil {
			c.Residual = t.estimator.Estimate(&residuals[i], t.cfg.By)
		}
	}
	return res
}
