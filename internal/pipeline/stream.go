package pipeline

import (
	"context"
	"errors"
	"io"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/input"
)

// A pass is the state of one reading of a job's inputs.
type pass struct {
	*Job
	ctx  context.Context
	sink Sink
	crew *crew
	// meta holds what the inputs decide: the key, and the counters they lack.
	meta       flow.Meta
	joined     bool // whether any input has had its say in meta
	total      account
	straddling int64 // records that reach outside the time window
}

func (j *Job) newPass(ctx context.Context, sink Sink) *pass {
	p := &pass{Job: j, ctx: ctx, sink: sink, total: newAccount()}
	p.meta = flow.Meta{Version: flow.Version, Decap: j.Decap, IntervalSeconds: j.Interval.Seconds()}
	return p
}

// Stream feeds the selected traffic to sink, and returns the input's part of a
// table's metadata, for [Complete]. Tables must be exact. If ctx ends, Stream
// returns what was read, marked incomplete.
func (j *Job) Stream(ctx context.Context, sink Sink) (*flow.Meta, error) {
	p := j.newPass(ctx, sink)
	if err := p.run(); err != nil {
		return nil, err
	}
	return &p.meta, nil
}

func (p *pass) run() error {
	defer p.gatherWarnings()()
	for _, source := range p.Inputs.Sources {
		if p.ctx.Err() != nil && p.joined {
			p.total.Complete = false
			break
		}
		var err error
		switch source.Kind {
		case input.Capture:
			if err = p.join(source.Name, &flow.Meta{}); err == nil {
				err = p.readCapture(source)
			}
		case input.Log:
			err = p.readLog(source)
		default:
			var t *flow.Table
			if t, err = p.ReadTable(p.ctx, source); err == nil {
				err = p.feedTable(source.Name, t)
			}
		}
		source.Close()
		if err != nil {
			return err
		}
	}
	p.finish()
	return nil
}

// join takes in what an input says of itself, before its traffic.
func (p *pass) join(name string, meta *flow.Meta) error {
	if err := p.fits(name, meta.Key); err != nil {
		return err
	}
	rate := max(meta.InputRate, p.InputRate)
	switch {
	case !p.joined:
		p.meta.Key, p.meta.Anonymized, p.meta.InputRate = meta.Key, meta.Anonymized, rate
		p.meta.Filter, p.meta.From, p.meta.To = meta.Filter, meta.From, meta.To
		p.meta.Decap = p.meta.Decap || meta.Decap
		p.describe(&p.meta)
	case p.Key == nil && meta.Key != p.meta.Key:
		return usagef("%s: its key is %s, but the input before it has %s; choose one that both hold with --key", name, meta.Key, p.meta.Key)
	case !sameMapping(meta.Anonymized, p.meta.Anonymized):
		return usagef("%s: it is not anonymized as the input before it is; read them apart", name)
	case max(rate, 1) != max(p.meta.InputRate, 1):
		return usagef("%s: it has another --input-rate than the input before it; read them apart", name)
	}
	p.joined = true
	p.meta.Unknown = p.meta.Unknown.Or(meta.Unknown)
	return nil
}

func sameMapping(a, b *flow.Anonymization) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Scheme == b.Scheme && a.Fingerprint == b.Fingerprint && sameMapping(a.Previous, b.Previous)
}

func (p *pass) finish() {
	p.meta.Input, p.meta.Timeline = p.total.Summary, p.total.timeline
	p.warnStraddling(p.straddling)
	p.warnOfCopies(p.meta.Input.Files)
	p.warnOfTraffic(&p.meta.Input)
}

// Ended judges the error that ended the reading of a file, and returns why the
// file is not complete, or "". A cut is a warning; damage is kept in j.Damage.
func (j *Job) Ended(ctx context.Context, err error) (problem string) {
	switch {
	case ctx.Err() != nil:
		return "reading was interrupted"
	case err == io.EOF: //nolint:errorlint // only a bare EOF is a clean end
		return ""
	case isCut(err):
		j.warnf("%v", err)
	default:
		j.Damage = errors.Join(j.Damage, err)
	}
	return err.Error()
}

func isCut(err error) bool {
	var inCapture *capture.Error
	var inTable *table.Error
	return errors.As(err, &inCapture) && inCapture.Cut || errors.As(err, &inTable) && inTable.Cut
}
