package flow

import (
	"fmt"
	"math"
)

// z95 is the normal quantile of a two-sided 95% interval.
const z95 = 1.959963984540054

// An Estimate is a group's size in the whole input and its share of it, each
// with a 95% interval. On an exact table low and high equal the value. What the
// method cannot say is NaN.
type Estimate struct {
	Value, Low, High           float64
	Share, ShareLow, ShareHigh float64
}

// A Group accumulates rows for an [Estimator]. The zero value is empty.
type Group struct {
	Rows int
	sums [3]sums
}

// sums holds one measure of a group.
type sums struct {
	est      float64
	counted  float64 // seen for certain: a floor for the interval
	scaled   float64 // the part of est that was scaled up from a sample
	variance float64
	high     float64 // sum of the rows' upper bounds, under LargeFlows
	unseen   float64 // the most that heavy rows outside the sample may have missed
}

// Merge adds the rows of o, which must be other rows than g's.
func (g *Group) Merge(o *Group) {
	g.Rows += o.Rows
	for m := range g.sums {
		s, t := &g.sums[m], &o.sums[m]
		s.est += t.est
		s.counted += t.counted
		s.scaled += t.scaled
		s.variance += t.variance
		s.high += t.high
		s.unseen += t.unseen
	}
}

// An Estimator sizes groups of one table's rows. It is safe for concurrent use.
//
// Values are Horvitz-Thompson sums of the Est fields, and variances come from
// the same columns, so a table without its metadata gets the same intervals.
type Estimator struct {
	meta  *Meta
	all   Group
	total [3]float64
}

// NewEstimator reads t once, for its totals.
func NewEstimator(t *Table) *Estimator {
	e := &Estimator{meta: &t.Meta}
	for i := range t.Rows {
		e.Add(&e.all, &t.Rows[i])
	}
	for m := range e.total {
		e.total[m] = e.all.sums[m].est
	}
	if in := &t.Meta.Input; t.Meta.Design == LargeFlows && in.Packets > 0 {
		rate := float64(max(t.Meta.InputRate, 1))
		e.total[Packets], e.total[Bytes] = rate*float64(in.Packets), rate*float64(in.Bytes)
	}
	return e
}

// Total returns what shares divide by: the rows' own sum, or the input's total
// where only large flows were kept.
func (e *Estimator) Total(m Measure) float64 { return e.total[m] }

// All returns the estimate for all of the table's rows.
func (e *Estimator) All(m Measure) Estimate { return e.Estimate(&e.all, m) }

// Check returns nil if the table can be weighed by m, and otherwise says why
// it cannot.
func (e *Estimator) Check(m Measure) error {
	if !math.IsNaN(e.all.sums[m].est) {
		return nil
	}
	what := "this table"
	if e.meta.Method != "" {
		what = "method " + e.meta.Method
	}
	switch {
	case m == Flows && e.meta.InputRate > 1:
		return fmt.Errorf("cannot estimate flows: the exporter saw 1 packet in %d, and so missed an unknown number of small flows", e.meta.InputRate)
	case m == Flows && e.meta.Design == PacketSample:
		return fmt.Errorf("cannot estimate flows: %s samples packets, and so misses an unknown number of small flows", what)
	case m == Flows && e.meta.Design == LargeFlows:
		return fmt.Errorf("cannot estimate flows: %s keeps only the large flows", what)
	}
	return fmt.Errorf("cannot estimate %s: %s has no values in est_%[1]s", m, what)
}

// Add puts r, a row of the estimator's table, into g.
func (e *Estimator) Add(g *Group, r *Record) {
	g.Rows++
	if e.meta.Design == LargeFlows {
		g.sums[Flows].addBounded(r.EstFlows, 1, Unbounded)
		if e.meta.Bounds {
			rate := max(e.meta.InputRate, 1)
			g.sums[Packets].addBounded(r.EstPackets, r.PacketsLow*rate, r.PacketsHigh*rate)
			g.sums[Bytes].addBounded(r.EstBytes, r.BytesLow*rate, r.BytesHigh*rate)
		} else {
			g.sums[Packets].addBounded(r.EstPackets, 0, Unbounded)
			g.sums[Bytes].addBounded(r.EstBytes, 0, Unbounded)
		}
		return
	}
	// Sampling of packets, by the method or by the exporter, scales the counts
	// by 1/p before any sampling of flows.
	thinning, packets := float64(max(e.meta.InputRate, 1)), float64(max(r.Packets, 1))
	if e.meta.Design == PacketSample && r.EstPackets > packets {
		thinning = r.EstPackets / packets
	}
	var heavyFlows int64
	if r.Heavy {
		heavyFlows = 1
		if !r.Sampled && e.meta.Bounds {
			g.sums[Packets].unseen += thinning * float64(max(r.PacketsHigh-r.Packets, 0))
			g.sums[Bytes].unseen += thinning * float64(max(r.BytesHigh-r.Bytes, 0))
		}
	}
	g.sums[Flows].addSampled(r.EstFlows, 1, float64(heavyFlows), 1, 1)
	g.sums[Packets].addSampled(r.EstPackets, float64(r.Packets), float64(r.HeavyPackets), thinning, packets)
	g.sums[Bytes].addSampled(r.EstBytes, float64(r.Bytes), float64(r.HeavyBytes), thinning, packets)
}

func (s *sums) addBounded(est float64, low, high int64) {
	s.est += est
	s.counted += float64(max(low, 0))
	if high < 0 {
		s.high = math.NaN()
	}
	s.high += float64(high)
}

// addSampled adds a row with est = heavy + w·(counted − heavy), whose variance
// w(w−1)(counted − heavy)² needs no knowledge of w. Thinning at rate p adds
// est·(1/p − 1) for each unit of the mean packet.
func (s *sums) addSampled(est, counted, heavy, thinning, packets float64) {
	s.est += est
	s.counted += counted
	if v := (est - heavy*thinning) * (est - counted*thinning); v > 0 && est > counted*thinning {
		s.variance += v
		if thinning == 1 {
			s.scaled += est - heavy
		}
	}
	if thinning > 1 {
		s.variance += est * (thinning - 1) * counted / packets
		s.scaled += est
	}
}

// unit returns how much one more sampled row would add beyond its own count.
func (s *sums) unit() float64 {
	if s.scaled <= 0 {
		return 0
	}
	return s.variance / s.scaled
}

// Estimate returns g's size in the given measure.
func (e *Estimator) Estimate(g *Group, m Measure) Estimate {
	s, all, total := &g.sums[m], &e.all.sums[m], e.total[m]
	est := Estimate{Value: s.est, Low: s.est, High: s.est}
	if math.IsNaN(all.est) {
		nan := math.NaN()
		return Estimate{nan, nan, nan, nan, nan, nan}
	}
	if total <= 0 {
		return est
	}
	est.Share = s.est / total
	est.ShareLow, est.ShareHigh = est.Share, est.Share
	if e.meta.Design == LargeFlows {
		est.Low, est.High = min(s.counted, s.est), max(s.high, s.est)
		est.ShareLow, est.ShareHigh = est.Low/total, min(est.High/total, 1)
		return est
	}
	if all.variance == 0 {
		return est
	}

	// Score intervals, which stay honest for a group of few sampled rows or none.
	unit := s.unit()
	if unit == 0 {
		unit = all.unit()
	}
	below, above := scoreMargins(s.variance, unit)
	est.Low, est.High = min(max(s.est-below, s.counted), s.est), s.est+above

	// A share's error comes from the rows inside the group and those outside it.
	p := est.Share
	variance := (1-p)*(1-p)*s.variance + p*p*max(all.variance-s.variance, 0)
	shift := z95 * z95 * unit / total
	centre := (p + shift/2) / (1 + shift)
	margin := math.Sqrt(z95*z95*variance/(total*total)+shift*shift/4) / (1 + shift)
	est.ShareLow, est.ShareHigh = min(max(centre-margin, 0), p), max(min(centre+margin, 1), p)

	// In a group of few heavy flows the sample may hold none, and then its variance
	// says nothing of their missed starts. Those are within the flows' bounds, and
	// within what a sample of this table can overlook altogether.
	if unseen := min(s.unseen, z95*z95*all.unit()); unseen > 0 {
		est.High = s.est + math.Hypot(above, unseen)
		est.ShareHigh = max(min(p+math.Hypot(est.ShareHigh-p, unseen/total), 1), p)
	}

	// Strata tables are scaled to the input's exact totals, so there a size is
	// known just as well as a share.
	if m != Flows && e.meta.Strata && !e.meta.Subset && e.meta.InputRate <= 1 {
		est.Low, est.High = min(max(est.ShareLow*total, s.counted), s.est), max(est.ShareHigh*total, s.est)
		if g.Rows == e.all.Rows {
			est.High = s.est
		}
	}
	return est
}

// scoreMargins returns the distances from a count to the ends of its interval.
func scoreMargins(variance, unit float64) (below, above float64) {
	shift := z95 * z95 * unit / 2
	margin := math.Sqrt(z95*z95*variance + shift*shift)
	return margin - shift, margin + shift
}
