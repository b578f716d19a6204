package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/summaries"
	"github.com/flowsift/flowsift/sampling"
)

// combine makes one table of the inputs. Samples of different traffic are
// merged. Part files, and tables that cannot say what they are, are joined.
func (j *Job) combine(ctx context.Context) (*flow.Table, error) {
	tables, err := j.readTables(ctx)
	switch {
	case err != nil:
		return nil, err
	case len(tables) == 1:
		return tables[0], nil
	case !slices.ContainsFunc(tables, func(t *flow.Table) bool { return t.Meta.Method == "" || t.Meta.Subset }):
		equateExact(tables)
		return j.merge(tables)
	}
	return j.concatenate(tables)
}

// equateExact lets tables that all hold every flow add up, whichever methods and
// budgets they were made with.
func equateExact(tables []*flow.Table) {
	first, differ := &tables[0].Meta, false
	for _, t := range tables {
		m := &t.Meta
		if m.Design != flow.Exact {
			return
		}
		differ = differ || m.Method != first.Method || m.Size != first.Size || !maps.Equal(m.Params, first.Params) || !reflect.DeepEqual(m.Seed, first.Seed)
	}
	for _, t := range tables {
		if m := &t.Meta; differ {
			m.Method, m.Params, m.Size, m.Strata, m.Bounds = "exact", nil, 0, false, false
		}
	}
}

// Merge returns the one sample of the traffic that the inputs are samples of.
func (j *Job) Merge(ctx context.Context) (*flow.Table, error) {
	for _, source := range j.Inputs.Sources {
		if source.Kind != input.Table {
			return nil, fmt.Errorf("%s: it is not a flow table; sample it first, or give all the inputs to flowsift sample", source.Name)
		}
	}
	tables, err := j.readTables(ctx)
	if err != nil {
		return nil, err
	}
	return j.merge(tables)
}

func (j *Job) readTables(ctx context.Context) ([]*flow.Table, error) {
	defer j.gatherWarnings()()
	tables := make([]*flow.Table, len(j.Inputs.Sources))
	for i, source := range j.Inputs.Sources {
		var err error
		if tables[i], err = j.ReadTable(ctx, source); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

func (j *Job) merge(tables []*flow.Table) (*flow.Table, error) {
	t, err := sampling.Merge(tables...)
	var refusal *sampling.MergeError
	if errors.As(err, &refusal) {
		return nil, errors.New(refusal.Named(func(i int) string { return j.Inputs.Sources[i].Name }))
	}
	return t, err
}

func (j *Job) concatenate(tables []*flow.Table) (*flow.Table, error) {
	sources := j.Inputs.Sources
	first := max(slices.IndexFunc(tables, func(t *flow.Table) bool { return len(t.Rows) > 0 }), 0)
	all := &flow.Table{Meta: tables[first].Meta}
	inputs := make([]*flow.Summary, len(tables))
	oneOrigin, oneFolder, subset, rows := true, true, false, 0
	for i, t := range tables {
		m := &t.Meta
		inputs[i] = &m.Input
		if len(t.Rows) == 0 { // Spark writes empty parts, whose columns say nothing
			continue
		}
		if m.Key != all.Meta.Key || !sameMapping(m.Anonymized, all.Meta.Anonymized) {
			return nil, fmt.Errorf("%s: its key or anonymization is not that of %s; read them apart", sources[i].Name, sources[first].Name)
		}
		if m.Design != flow.Exact && all.Meta.Design != flow.Exact && m.Design != all.Meta.Design {
			return nil, fmt.Errorf("%s: it was not sampled as %s was; read them apart", sources[i].Name, sources[first].Name)
		}
		if max(m.InputRate, 1) != max(all.Meta.InputRate, 1) {
			return nil, fmt.Errorf("%s: it has another --input-rate than %s; read them apart", sources[i].Name, sources[first].Name)
		}
		if m.Design != flow.Exact {
			all.Meta.Design = m.Design
		}
		all.Meta.Unknown = all.Meta.Unknown.Or(m.Unknown)
		all.Meta.Bounds, all.Meta.Strata = all.Meta.Bounds && m.Bounds, all.Meta.Strata && m.Strata
		oneOrigin = oneOrigin && m.Method != "" && reflect.DeepEqual(m.Input, tables[first].Meta.Input)
		oneFolder = oneFolder && sources[i].Partition != nil
		subset = subset || m.Subset
		widen(&all.Meta, m)
		rows += len(t.Rows)
	}
	if !oneOrigin {
		m := &all.Meta
		*m = flow.Meta{
			Version: flow.Version, Design: m.Design, Key: m.Key, Unknown: m.Unknown, Bounds: m.Bounds, Strata: m.Strata,
			InputRate: m.InputRate, Anonymized: m.Anonymized, Input: summaries.Sum(inputs),
		}
	}
	all.Rows = make([]flow.Record, 0, rows)
	for _, t := range tables {
		all.Rows, t.Rows = append(all.Rows, t.Rows...), nil
	}
	all.Meta.Subset = subset && (oneOrigin || !addsUpWhole(all))
	if !oneOrigin && !oneFolder {
		j.warnf("the tables cannot be merged, so their rows were put together: a flow that is in several counts once for each")
	}
	all.Sort()
	return all, nil
}

// widen makes meta's selection cover that of another part of the same table.
func widen(meta, part *flow.Meta) {
	if part.Filter == "" {
		meta.Filter = ""
	} else if meta.Filter != "" && meta.Filter != part.Filter {
		meta.Filter = "(" + meta.Filter + ") or (" + part.Filter + ")"
	}
	if meta.From != nil && (part.From == nil || *part.From < *meta.From) {
		meta.From = part.From
	}
	if meta.To != nil && (part.To == nil || *part.To > *meta.To) {
		meta.To = part.To
	}
}

// addsUpWhole reports whether t can be all of its samples. Strata are scaled to
// the input's packets, a whole number, which a part of them misses.
func addsUpWhole(t *flow.Table) bool {
	var fraction float64
	for i := range t.Rows {
		fraction = math.Mod(fraction+math.Mod(t.Rows[i].EstPackets, 1), 1)
	}
	return !t.Meta.Strata || min(fraction, 1-fraction) < 1e-3
}
