package pipeline

import (
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/sampling"
)

// WarnOfSeed warns, once, of a sample that is about to be anonymized though
// everyone knows its seed.
func (j *Job) WarnOfSeed(meta *flow.Meta) {
	const message = "the sample was taken under the public default seed, so anyone can test guessed addresses against it; " +
		"sample the capture again with --key-file, or with a --seed of your own"
	if meta.Seed != nil && *meta.Seed == sampling.DefaultSeed && meta.Design != flow.Exact && !slices.Contains(j.warned, message) {
		j.warned = append(j.warned, message)
		j.warnf("%s", message)
	}
}
