package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/sampling"
)

// samplingFlags say how to sample.
type samplingFlags struct {
	method, size, memory, seed, priority string
	params                               []string
}

func (f *samplingFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.method, "method", sampling.DefaultMethod, "`name` of the sampling method; see 'flowsift methods'")
	flags.StringVar(&f.size, "size", "", fmt.Sprintf("budget of `N` flows (default %d)", sampling.DefaultSize))
	flags.StringVar(&f.memory, "memory", "", "budget in `bytes` of sampler state, as in 64MiB")
	f.registerShared(cmd)
	var names []string
	for _, m := range sampling.Methods() {
		names = append(names, m.Name)
	}
	completeWith(cmd, "method", names...)
}

// registerShared adds the flags that choose neither method nor budget.
func (f *samplingFlags) registerShared(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.params, "param", nil, "a parameter of the method, as `name=value`; repeat for more")
	flags.StringVar(&f.priority, "priority", "", "watch list `FILE` for cuckoo-sketch: a priority and a filter on each line")
	flags.StringVar(&f.seed, "seed", "", "hash and coin seed: `N` or random (default $FLOWSIFT_SEED, or a fixed one)")
}

// budgeted reports whether the user chose how to sample.
func (f *samplingFlags) budgeted(cmd *cobra.Command) bool {
	return slices.ContainsFunc([]string{"method", "size", "memory", "param", "priority"}, cmd.Flags().Changed)
}

// config reads the flags. defaultSeed applies if neither --seed nor
// FLOWSIFT_SEED is set.
func (f *samplingFlags) config(defaultSeed uint64) (cfg sampling.Config, err error) {
	cfg = sampling.Config{Method: strings.ToLower(f.method), Seed: defaultSeed}
	if f.size != "" && f.memory != "" {
		return cfg, usagef("--size and --memory both set the budget; give one of them")
	}
	if f.size != "" {
		if cfg.Size, err = flagtext.Count(f.size); err != nil {
			return cfg, usagef("--size: %w", err)
		}
	}
	if f.memory != "" {
		if cfg.Memory, err = flagtext.Bytes(f.memory); err != nil {
			return cfg, usagef("--memory: %w", err)
		}
	}
	if seed := cmp.Or(f.seed, os.Getenv("FLOWSIFT_SEED")); seed != "" {
		if cfg.Seed, err = flagtext.Seed(seed); err != nil && f.seed == "" {
			return cfg, usagef("FLOWSIFT_SEED: %w", err)
		} else if err != nil {
			return cfg, usagef("--seed: %w", err)
		}
	}
	if cfg.Params, err = flagtext.Pairs(f.params); err != nil {
		return cfg, usagef("--param: %w", err)
	}
	if f.priority != "" {
		file, err := os.Open(f.priority)
		if err != nil {
			return cfg, fmt.Errorf("--priority: %w", err)
		}
		defer file.Close()
		if cfg.Priorities, err = sampling.ParsePriorities(file, f.priority); err != nil {
			return cfg, usage(err)
		}
	}
	return cfg, nil
}
