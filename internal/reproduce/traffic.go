package main

import (
	"math"
	"math/rand/v2"
	"sort"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/compare"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

// A traffic replays packets in batches.
type traffic func(yield func([]flow.Packet))

// generated returns what the synth command writes, or the part that keep selects.
func generated(cfg synth.Config, keep func(*flow.Key) bool) (traffic, error) {
	trace, err := synth.New(cfg)
	if err != nil || keep == nil {
		return trace.Packets, err
	}
	return func(yield func([]flow.Packet)) {
		trace.Packets(func(batch []flow.Packet) {
			kept := batch[:0]
			for i := range batch {
				if keep(&batch[i].Key) {
					kept = append(kept, batch[i])
				}
			}
			yield(kept)
		})
	}, nil
}

// paretoSizes returns n flow sizes, largest first: the quantiles of the Pareto
// distribution that has the given mean once it is cut off at largest. A paper
// seldom says more of its trace than that.
func paretoSizes(n int, mean float64, largest int) []int {
	sizes := make([]int, n)
	reaches := func(step int) bool {
		exponent, sum := float64(step)/4096, 0
		for i := range sizes {
			sizes[i] = int(min(math.Pow(float64(n)/(float64(i)+0.5), exponent), float64(largest)))
			sum += sizes[i]
		}
		return float64(sum) >= mean*float64(n)
	}
	reaches(sort.Search(4*4096, reaches))
	return sizes
}

// shuffled returns flows of the given numbers of packets, each of 500 bytes, in
// random order. Flow i has the source address i and a random source port.
func shuffled(seed uint64, sizes []int) traffic {
	random := rand.New(rand.NewPCG(seed, 0))
	var order []uint32
	ports := make([]uint16, len(sizes))
	for i, size := range sizes {
		ports[i] = uint16(random.Uint32())
		for range size {
			order = append(order, uint32(i))
		}
	}
	random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	return func(yield func([]flow.Packet)) {
		batch := make([]flow.Packet, 0, 4096)
		for at, i := range order {
			key := flow.Key{Src: flow.Addr4(i), Dst: flow.Addr4(1), SrcPort: ports[i], Proto: flow.UDP}
			if batch = append(batch, flow.Packet{Key: key, Bytes: 500}); len(batch) == cap(batch) || at == len(order)-1 {
				yield(batch)
				batch = batch[:0]
			}
		}
	}
}

func inputMeta() flow.Meta { return flow.Meta{Version: flow.Version, Input: flow.NewSummary()} }

// compared does what the compare command does. Methods are as in its --methods.
func compared(in traffic, cfg compare.Config, runs int, methods []string, sizes ...int) (*compare.Result, error) {
	var budgets []compare.Budget
	for _, size := range sizes {
		budgets = append(budgets, compare.Budget{Size: size})
	}
	entries, err := compare.Entries(methods, budgets, sampling.Config{Seed: sampling.DefaultSeed}, "")
	if err != nil {
		return nil, err
	}
	return benched(in, cfg, runs, entries)
}

func benched(in traffic, cfg compare.Config, runs int, entries []compare.Entry) (*compare.Result, error) {
	bench, err := compare.NewBench(entries, runs, cfg)
	if err != nil {
		return nil, err
	}
	in(bench.Add)
	return bench.Finish(inputMeta())
}

// sampled returns a table for each configuration, from one replay.
func sampled(in traffic, configs ...sampling.Config) (tables []*flow.Table, err error) {
	samplers := make([]sampling.Sampler, len(configs))
	for i, cfg := range configs {
		if samplers[i], err = sampling.New(cfg); err != nil {
			return nil, err
		}
	}
	in(func(batch []flow.Packet) {
		for _, s := range samplers {
			s.Add(batch)
		}
	})
	for _, s := range samplers {
		t, meta := s.Flush(), inputMeta()
		pipeline.Complete(t, &meta)
		tables = append(tables, t)
	}
	return tables, nil
}

func bytesByKey(t *flow.Table) map[flow.Key]float64 {
	sizes := make(map[flow.Key]float64, len(t.Rows))
	for i := range t.Rows {
		sizes[t.Rows[i].Key] = float64(t.Rows[i].Bytes)
	}
	return sizes
}
