// Package pipeline reads a set of inputs once and makes a flow table of them.
//
// Captures are read, decoded and sampled on all cores, but the sampler sees the
// packets in input order, so the result is the same for any number of cores.
// Flow logs are sampled like packets. Flow tables are held in memory, and all
// their rows are used.
package pipeline

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/sampling"
)

// A Job is one pass over the inputs.
type Job struct {
	Inputs *input.Set
	Selection
	Interval time.Duration // the length of an epoch; 0 for one epoch
	Sampling sampling.Config
	// Resample applies Sampling to exact tables too. Budgeted says that the user
	// asked for it, which a table that is already a sample cannot honour.
	Resample, Budgeted bool
	Workers            int // 0 for all cores
	// Mapper, if set, anonymizes the table as soon as it is sampled.
	Mapper *anonymize.Mapper
	// KeepMapped lets a table that is anonymized already pass Mapper unchanged.
	KeepMapped bool
	// Warn is told what the user should know about the input.
	Warn func(message string)

	// Damage is set by a pass that met damage in the middle of a file. The
	// result holds what came before it, and all of the other files.
	Damage error
	warned []string
}

// A Sink takes the selected traffic, in input order and under the job's key.
// The slice and the pointers are valid only during the call.
type Sink interface {
	Add(packets []flow.Packet)
	AddFlow(k *flow.Key, c *flow.Counts)
}

// A UsageError says that the job's options do not fit its inputs.
type UsageError struct{ error }

func usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

func (j *Job) warnf(format string, args ...any) {
	if j.Warn != nil {
		j.Warn(fmt.Sprintf(format, args...))
	}
}

// OnlyTables reports whether all inputs are flow tables.
func (j *Job) OnlyTables() bool {
	for _, s := range j.Inputs.Sources {
		if s.Kind != input.Table {
			return false
		}
	}
	return true
}

// WeighBy says what the result will be ranked by. A method that counts only one
// of packets and bytes then counts that one, unless the user chose.
func (j *Job) WeighBy(m flow.Measure) {
	const param = "by"
	if _, chosen := j.Sampling.Params[param]; chosen || m == flow.Flows {
		return
	}
	for _, method := range sampling.Methods() {
		if method.Name == j.Sampling.Method && slices.ContainsFunc(method.Params, func(p sampling.Param) bool { return p.Name == param }) {
			params := map[string]string{param: m.String()}
			maps.Copy(params, j.Sampling.Params)
			j.Sampling.Params = params
		}
	}
}
