package pipeline

import (
	"context"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/summaries"
)

// An Inventory says what a set of inputs holds.
type Inventory struct {
	// Summary accounts for the traffic in all of them, or behind them.
	Summary flow.Summary
	// Traffic describes the captures and flow logs; it is nil if there are none.
	Traffic *flow.Meta
	Tables  []StoredTable
}

// A StoredTable describes one input that is a table.
type StoredTable struct {
	Name, Kind string
	Rows       int
	Meta       *flow.Meta // nil if a table other than flows has lost it
}

// Inspect reads all the inputs and samples nothing.
func (j *Job) Inspect(ctx context.Context) (*Inventory, error) {
	defer j.gatherWarnings()()
	found, traffic := &Inventory{}, &input.Set{}
	var parts []*flow.Summary
	for _, source := range j.Inputs.Sources {
		if source.Kind == input.Capture || source.Kind == input.Log {
			traffic.Sources = append(traffic.Sources, source)
			continue
		}
		stored, err := j.inspectTable(ctx, source)
		if err != nil {
			return nil, err
		}
		if found.Tables = append(found.Tables, stored); stored.Meta != nil {
			parts = append(parts, &stored.Meta.Input)
		}
	}
	found.Summary = summaries.Sum(parts)
	if len(traffic.Sources) == 0 {
		return found, nil
	}
	var err error
	j.Inputs = traffic
	if found.Traffic, err = j.Stream(ctx, discard{}); err != nil {
		return nil, err
	}
	found.Summary.Add(&found.Traffic.Input)
	return found, nil
}

func (j *Job) inspectTable(ctx context.Context, source *input.Source) (StoredTable, error) {
	if source.Kind == input.Table {
		one := *j
		one.Inputs = &input.Set{Sources: []*input.Source{source}}
		one.Warn = func(message string) {
			j.warnf("%s: %s", source.Name, strings.TrimPrefix(message, source.Name+": "))
		}
		t, err := one.Table(ctx)
		if err != nil {
			return StoredTable{}, err
		}
		if j.Narrows() && t.Meta.Design != flow.Exact {
			j.warnf("%s: it is a sample, so frames, packets and bytes are of all its input; --filter, --from and --to select only its rows", source.Name)
		}
		return StoredTable{source.Name, "flows", len(t.Rows), &t.Meta}, nil
	}
	defer source.Close()
	data, err := source.Open()
	if err != nil {
		return StoredTable{}, err
	}
	frame, err := table.ReadFrame(data, source.Name, source.ReadOptions())
	if err != nil {
		return StoredTable{}, err
	}
	if frame.Kind == "" {
		return StoredTable{}, source.NotFlows
	}
	return StoredTable{source.Name, frame.Kind, len(frame.Rows), frame.Meta}, nil
}

type discard struct{}

func (discard) Add([]flow.Packet)               {}
func (discard) AddFlow(*flow.Key, *flow.Counts) {}
