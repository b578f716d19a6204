package sampling

import (
	"math/rand/v2"

	"github.com/flowsift/flowsift/internal/flowhash"
)

// Counting every flow is flow sampling at a rate of 1 with no bound on the
// table. Under Config.Memory it gets a bound, and past that it turns into a
// flow sample and says so.
var exactMethod = Method{
	Name:      "exact",
	Summary:   "every flow, whole; memory grows with the number of flows",
	Merges:    true,
	unbounded: true,
	plan: func(*params) plan {
		return plan{bytes: flowSampleBytes, build: func(e *env, size int) algorithm {
			if size == 0 {
				// The result does not depend on the hash, so a secret one costs
				// nothing and defeats flows that were chosen to collide.
				e.hasher = flowhash.New(rand.Uint64())
			}
			return newFlowSample(e, size, 1)
		}}
	},
}
