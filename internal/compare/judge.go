package compare

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
	"github.com/flowsift/flowsift/sampling"
)

// A trueFlow is a key's exact size in each measure, over all epochs.
type trueFlow struct {
	size    [3]float64
	watched bool
}

// A Judge scores samples against one exact table.
type Judge struct {
	Result
	meta   flow.Meta // before anonymization
	hasher flowhash.Hasher
	flows  *flowmap.Map[trueFlow]
	totals [3]float64
}

// NewJudge takes over truth, which must be exact.
func NewJudge(truth *flow.Table, cfg Config) (*Judge, error) {
	switch meta := &truth.Meta; {
	case meta.Design != flow.Exact || meta.InputRate > 1:
		return nil, errors.New("it is a sample, and the truth must be exact; make one with 'flowsift sample --method exact'")
	case len(truth.Rows) == 0:
		return nil, errors.New("there are no flows to compare")
	case meta.Unknown.Packets && meta.Unknown.Bytes:
		return nil, errors.New("its flows have neither packets nor bytes")
	}
	cfg.By = counted(cfg.By, truth.Meta.Unknown)
	j := &Judge{Result: Result{Config: cfg, Flows: len(truth.Rows)}, meta: truth.Meta, hasher: flowhash.New(sampling.DefaultSeed)}
	j.index(truth)
	// An input without packet counts has no distribution, and then no WMRD.
	j.Sizes, _ = detect.Sizes(truth, flow.Packets)
	var err error
	if j.Rankings, err = j.rank(truth); err != nil {
		return nil, err
	}
	for i := range j.Rankings {
		j.Rankings[i].Items = first(j.Rankings[i].Items, topKept)
	}
	j.Truth = truth.Meta
	if j.Hitters == 0 {
		j.note("No flow has %s of the %s, so there are no heavy hitters to find; lower --threshold.", cfg.Threshold, cfg.By)
	}
	if cfg.Watched != nil && j.Watched == 0 {
		j.note("No flow is on the watch list.")
	}
	return j, nil
}

// counted returns by, or the other measure if by is unknown.
func counted(by flow.Measure, unknown flow.Unknown) flow.Measure {
	switch {
	case unknown.Bytes:
		return flow.Packets
	case unknown.Packets:
		return flow.Bytes
	}
	return by
}

func (j *Judge) index(truth *flow.Table) {
	j.flows = flowmap.New[trueFlow](j.hasher, len(truth.Rows))
	for i := range truth.Rows {
		row := &truth.Rows[i]
		hash := j.hasher.Sum(&row.Key)
		f := j.flows.Find(hash, &row.Key)
		if f == nil {
			f = j.flows.Insert(hash, &row.Key)
			*f = trueFlow{watched: j.Config.Watched != nil && j.Config.Watched(&row.Key)}
		}
		for m := range f.size {
			f.size[m] += float64(row.Counted(flow.Measure(m)))
			j.totals[m] += float64(row.Counted(flow.Measure(m)))
		}
	}
	for i := range j.flows.Len() {
		f := &j.flows.At(i).Value
		if f.watched {
			j.Watched++
		}
		if j.heavy(f.size[j.Config.By], j.Config.By) {
			j.Hitters++
		}
	}
}

func (j *Judge) heavy(size float64, by flow.Measure) bool {
	return size > 0 && j.Config.Threshold.Reached(size, j.totals[by])
}

func (j *Judge) rank(t *flow.Table) ([]Ranking, error) {
	if j.Config.Anonymize != nil {
		if err := j.Config.Anonymize(t); err != nil {
			return nil, err
		}
	}
	return rankings(t, j.Config.Support)
}

func (j *Judge) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(j.Notes, note) {
		j.Notes = append(j.Notes, note)
	}
}

// AddStored takes over a stored table, and adds its row.
func (j *Judge) AddStored(name string, t *flow.Table) error {
	meta := &t.Meta
	described := meta.Method != "" && j.meta.Method != ""
	switch {
	case len(t.Rows) == 0 && meta.Method == "":
		meta.Key = j.meta.Key // no row was there to show it
	case meta.Key != j.meta.Key:
		return fmt.Errorf("its key is %s, but the truth's is %s; choose one that both hold with --key", meta.Key, j.meta.Key)
	case described && fingerprint(meta) != fingerprint(&j.meta):
		return errors.New("it is not anonymized as the truth is; map both with the same key")
	case described && meta.IntervalSeconds != j.meta.IntervalSeconds:
		return errors.New("its epochs are not the truth's; sample both with the same --interval")
	case described && !meta.Subset && !j.meta.Subset && meta.InputRate <= 1 && meta.Input.Packets != j.meta.Input.Packets:
		j.note("%s was made from %d packets and the truth from %d, so they do not describe the same traffic.", name, meta.Input.Packets, j.meta.Input.Packets)
	}
	row := &Row{Name: name, Stored: true}
	j.Rows = append(j.Rows, row)
	return j.score(row, t, nil)
}

func fingerprint(meta *flow.Meta) (s string) {
	for a := meta.Anonymized; a != nil; a = a.Previous {
		s += a.Scheme + a.Fingerprint
	}
	return s
}

// query asks a sketch for the size of every true flow.
func (j *Judge) query(sketch sampling.SizeQuerier) *[3][]float64 {
	var sizes [3][]float64
	sizes[flow.Packets], sizes[flow.Bytes] = make([]float64, j.flows.Len()), make([]float64, j.flows.Len())
	for i := range j.flows.Len() {
		sizes[flow.Packets][i], sizes[flow.Bytes][i] = sketch.FlowSize(&j.flows.At(i).Key)
	}
	return &sizes
}

// score adds a run to row. queried is nil for a method that knows only its rows.
func (j *Judge) score(row *Row, t *flow.Table, queried *[3][]float64) error {
	s := unscored()
	unknown := t.Meta.Unknown
	if queried != nil {
		unknown = flow.Unknown{Packets: math.IsNaN(queried[flow.Packets][0]), Bytes: math.IsNaN(queried[flow.Bytes][0])}
	}
	if unknown = unknown.Or(j.meta.Unknown); unknown.Packets && unknown.Bytes {
		return fmt.Errorf("it has no %s, which is all that the truth has", j.Config.By)
	}
	by := counted(j.Config.By, unknown)
	if by != j.Config.By {
		j.note("Methods that did not count %s are judged by their heavy hitters and flows in %s.", j.Config.By, by)
	}
	if err := j.scoreFlows(&s, t, by, queried); err != nil {
		return err
	}
	estimator := flow.NewEstimator(t)
	if t.Meta.Design != flow.LargeFlows {
		s[BytesError] = relativeError(estimator.Total(flow.Bytes), j.totals[flow.Bytes])
	}
	// Where the method gives no distribution, its WMRD stays unknown.
	sizes, _ := detect.Sizes(t, flow.Packets)
	if sizes != nil && j.Sizes != nil {
		s[WMRD] = wmrd(j.Sizes, sizes)
		if sizes.Estimator == "syn" {
			j.note("The sizes of %s come from SYNs, so its WMRD also counts every flow without one as missed.", row.Name)
		}
	}
	s[CardinalityError] = relativeError(flowCount(t, estimator, sizes), j.totals[flow.Flows])

	if estimator.Check(flow.Flows) != nil {
		// As Sanjuàs-Cuxart et al. mine the records of Adaptive NetFlow.
		j.note("Methods that cannot estimate flows are ranked by their rows, each counting as one flow.")
		for i := range t.Rows {
			t.Rows[i].EstFlows = 1
		}
		t.Meta.Design, t.Meta.InputRate = flow.Exact, 0
	}
	ranked, err := j.rank(t)
	if err != nil {
		return err
	}
	places := make([][]Place, len(j.Rankings))
	for i := range j.Rankings {
		places[i] = j.Rankings[i].placesIn(&ranked[i])
	}
	s[ClustersFound], s[RankTau] = agreement(first(places[0], topTen))

	if row.Runs = append(row.Runs, s); len(row.Runs) == 1 {
		row.Method, row.Params, row.Size, row.Memory = t.Meta.Method, t.Meta.Params, cmp.Or(row.Size, t.Meta.Size), t.Meta.Memory
		row.By, row.Places, row.Sizes = by, places, sizes
	}
	for _, warning := range t.Meta.Warnings {
		j.note("%s: %s.", row.Label(), warning)
	}
	return nil
}

// flowCount returns the best that a table says of the number of flows, or NaN.
func flowCount(t *flow.Table, estimator *flow.Estimator, sizes *detect.Distribution) float64 {
	if t.Meta.Design != flow.LargeFlows && estimator.Check(flow.Flows) == nil {
		return estimator.Total(flow.Flows)
	}
	if sizes != nil && sizes.Estimator == "em" {
		return sizes.Flows
	}
	if len(t.Meta.Epochs) == 0 || t.Meta.Subset {
		return math.NaN()
	}
	var flows float64
	for _, e := range t.Meta.Epochs {
		if e.Flows == nil {
			return math.NaN()
		}
		flows += *e.Flows
	}
	return flows
}

// scoreFlows compares single flows, sized as the top command sizes them.
func (j *Judge) scoreFlows(s *Scores, t *flow.Table, by flow.Measure, queried *[3][]float64) error {
	listed, err := detect.Top(t, detect.TopConfig{By: by})
	if err != nil {
		return err
	}
	estimates := make([]float64, j.flows.Len())
	var covered, reported, correct, heavy float64
	for i := range listed.Rows {
		h := &listed.Rows[i]
		if j.heavy(h.Size.Value, by) {
			reported++
		}
		if at := j.flows.Index(j.hasher.Sum(&h.Key), &h.Key); at >= 0 {
			estimates[at] = h.Size.Value
			covered++
		}
	}
	var all, watched, hitters mean
	for i, estimate := range estimates {
		f := &j.flows.At(i).Value
		if j.heavy(f.size[by], by) {
			heavy++
			hitters.add(relativeError(estimate, f.size[by]))
			if j.heavy(estimate, by) {
				correct++
			}
		}
		if queried != nil {
			estimate = queried[by][i]
		}
		e := relativeError(estimate, f.size[by])
		if all.add(e); f.watched {
			watched.add(e)
		}
	}
	s[Coverage] = covered / float64(j.flows.Len())
	s[HitterF1], s[HitterRecall] = ratio(2*correct, reported+heavy), ratio(correct, heavy)
	s[HitterARE], s[FlowARE], s[WatchARE] = hitters.value(), all.value(), watched.value()
	return nil
}

// A mean averages the values that are known.
type mean struct{ sum, n float64 }

func (m *mean) add(v float64) {
	if !math.IsNaN(v) {
		m.sum, m.n = m.sum+v, m.n+1
	}
}

func (m *mean) value() float64 { return ratio(m.sum, m.n) }
