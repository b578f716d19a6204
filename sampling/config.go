package sampling

import (
	"cmp"
	"fmt"
	"sort"

	"github.com/flowsift/flowsift/flow"
)

// The defaults of a [Config].
const (
	DefaultMethod = "hybrid"
	DefaultSize   = 100_000
	// DefaultSeed is fixed, so that runs repeat and samples merge. A sender who
	// knows the seed can pick flows that stay out of the sample.
	DefaultSeed uint64 = 1
)

const (
	maxSize   = 100_000_000
	maxMemory = 16 << 30
	// fixedBytes covers a sampler's structs, parameters and batch scratch.
	fixedBytes = 10 << 10
)

// A Config chooses a method and its budget.
type Config struct {
	Method string // see [Methods]; empty means DefaultMethod
	// Size is the budget in flows, and 0 means DefaultSize. The heavy flows of
	// hybrid come on top, and exact ignores it.
	Size int
	// Memory, if not 0, replaces Size by the largest whose state fits this many
	// bytes.
	Memory int64
	// Seed drives every hash and coin. It is used as it is, also if it is 0.
	Seed   uint64
	Params map[string]string
	// Priorities is the watch list of a method whose WatchList is set.
	Priorities []Priority
	Cost       *Cost
}

// A plan is a method with its parameters read, waiting for a size.
type plan struct {
	// bytes bounds what build and all later packets allocate. It grows with size.
	bytes func(size int) int64
	build func(e *env, size int) algorithm
}

// A recipe is a Config that has been checked.
type recipe struct {
	plan
	*params
	size int
}

// Validate returns the error that [New] would, without allocating the tables.
func (cfg Config) Validate() error {
	_, err := cfg.recipe()
	return err
}

// New returns a sampler. It may also be a [Splitter] or a [SizeQuerier]. Every
// error is a mistake in cfg, worded for the user of the command line.
func New(cfg Config) (Sampler, error) {
	r, err := cfg.recipe()
	if err != nil {
		return nil, err
	}
	s := &sampler{env: newEnv(cfg.Seed), cost: cfg.Cost}
	s.algorithm = r.build(s.env, r.size)
	s.meta = flow.Meta{
		Version: flow.Version, Method: r.method.Name, Params: r.settled,
		Size: r.size, Memory: fixedBytes + r.bytes(r.size),
	}
	switch a := s.algorithm.(type) {
	case batcher:
		return newSplitter(s, a), nil
	case sizer:
		return &querier{s, a}, nil
	}
	return s, nil
}

func (cfg Config) recipe() (*recipe, error) {
	m, err := findMethod(cmp.Or(cfg.Method, DefaultMethod))
	if err != nil {
		return nil, err
	}
	if len(cfg.Priorities) > 0 && !m.WatchList {
		return nil, fmt.Errorf("method %s has no watch list; use --priority with --method cuckoo-sketch", m.Name)
	}
	r := &recipe{params: newParams(m, &cfg)}
	if r.plan = m.plan(r.params); r.err != nil {
		return nil, r.err
	}
	r.size, err = r.fit(m, &cfg)
	return r, err
}

// fit turns the budget into a size.
func (pl plan) fit(m *Method, cfg *Config) (int, error) {
	switch {
	case cfg.Memory < 0 || cfg.Memory > maxMemory:
		return 0, fmt.Errorf("--memory %d is out of range; the limit is %d GiB", cfg.Memory, maxMemory>>30)
	case cfg.Size < 0 || cfg.Size > maxSize:
		return 0, fmt.Errorf("--size %d is out of range; the limit is %d flows", cfg.Size, maxSize)
	case cfg.Memory > 0:
		size := sort.Search(maxSize, func(n int) bool { return fixedBytes+pl.bytes(n+1) > cfg.Memory })
		if size == 0 {
			return 0, fmt.Errorf("--memory %d is too small: with these parameters, method %s needs at least %d KiB",
				cfg.Memory, m.Name, (fixedBytes+pl.bytes(1))>>10+1)
		}
		return size, nil
	case m.unbounded:
		return 0, nil
	}
	size := cmp.Or(cfg.Size, DefaultSize)
	if need := pl.bytes(size); need > maxMemory {
		return 0, fmt.Errorf("method %s would take %d GiB with this size and these parameters; the limit is %d GiB",
			m.Name, need>>30+1, maxMemory>>30)
	}
	return size, nil
}
