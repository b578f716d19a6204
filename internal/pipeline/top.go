package pipeline

import (
	"context"
	"math"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/sampling"
)

// Top returns the heavy hitters under the job's key, and the metadata of the
// table that sized them.
//
// Flows are always 5-tuples, so they come from a sample of 5-tuples, grouped by
// the key. Packets and bytes are better counted under the key itself: a host that
// sends a million small flows is one large flow there, and all 65,536 ports fit
// the default budget exactly. So a second sampler runs beside the first.
func (j *Job) Top(ctx context.Context, cfg detect.TopConfig) (*detect.Hitters, *flow.Meta, error) {
	cfg.Key, j.Key = j.Key, nil
	if cfg.Key == nil || *cfg.Key == (flow.KeySpec{}) || cfg.By == flow.Flows || j.OnlyTables() || j.Sampling.Method == "exact" {
		t, err := j.Table(ctx)
		if err != nil {
			return nil, nil, err
		}
		if err := (&Selection{Key: cfg.Key}).fits(j.Inputs.Sources[0].Name, t.Meta.Key); err != nil {
			return nil, nil, err
		}
		hitters, err := detect.Top(t, cfg)
		return hitters, &t.Meta, err
	}

	flows, keyed, err := j.sampleTwice(ctx, *cfg.Key)
	if err != nil {
		return nil, nil, err
	}
	if flows.Meta.Design == flow.Exact {
		hitters, err := detect.Top(flows, cfg)
		return hitters, &flows.Meta, err
	}
	hitters, err := detect.Top(keyed, cfg)
	if err != nil {
		return nil, nil, err
	}
	counts := map[flow.Key]float64{}
	for i := range flows.Rows {
		k := flows.Rows[i].Key
		cfg.Key.Apply(&k)
		counts[k] += flows.Rows[i].EstFlows
	}
	for i := range hitters.Rows {
		row := &hitters.Rows[i]
		if row.Flows = counts[row.Key]; row.Flows == 0 {
			row.Flows = math.NaN()
		}
	}
	if flow.NewEstimator(flows).Check(flow.Flows) == nil {
		hitters.Notes = append(hitters.Notes, "Flows are estimated from a sample of 5-tuples; rank --by flows for their bounds.")
	}
	return hitters, &keyed.Meta, nil
}

// sampleTwice samples the inputs as they are and under key, in one pass.
func (j *Job) sampleTwice(ctx context.Context, key flow.KeySpec) (flows, keyed *flow.Table, err error) {
	sink := &twoKeys{key: Selection{Key: &key}}
	if sink.whole, err = sampling.New(j.Sampling); err == nil {
		sink.keyed, err = sampling.New(j.Sampling)
	}
	if err != nil {
		return nil, nil, UsageError{err}
	}
	meta, err := j.Stream(ctx, sink)
	if err != nil {
		return nil, nil, err
	}
	if err := sink.key.fits(j.Inputs.Sources[0].Name, meta.Key); err != nil {
		return nil, nil, err
	}
	flows, keyed = sink.whole.Flush(), sink.keyed.Flush()
	Complete(flows, meta)
	Complete(keyed, meta)
	flows.Meta.Warnings, keyed.Meta.Key = nil, key
	if err := j.release(keyed); err != nil {
		return nil, nil, err
	}
	return flows, keyed, j.release(flows)
}

// twoKeys is a Sink that feeds one sampler as it is fed, and one under a key.
type twoKeys struct {
	whole, keyed sampling.Sampler
	key          Selection
	copies       []flow.Packet
}

func (t *twoKeys) Add(packets []flow.Packet) {
	t.whole.Add(packets)
	t.copies = append(t.copies[:0], packets...)
	t.keyed.Add(t.key.apply(t.copies))
}

func (t *twoKeys) AddFlow(k *flow.Key, c *flow.Counts) {
	t.whole.AddFlow(k, c)
	coarse := *k
	t.key.Key.Apply(&coarse)
	t.keyed.AddFlow(&coarse, c)
}
