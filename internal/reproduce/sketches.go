package main

import (
	"fmt"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/compare"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/mining"
	"github.com/flowsift/flowsift/sampling"
)

// The papers store shorter keys than flowsift, whose cells also hold IPv6. So a
// method gets as many cells here as its paper fits into the stated memory.
const paperMemory = 1 << 20

// zipfPriorities gives priority k−1 to a share of the source ports, and so of
// the shuffled flows, that is proportional to 1/k², for k from 1 to 8.
func zipfPriorities() (rules []sampling.Priority, err error) {
	var sum float64
	for k := 1.0; k <= 8; k++ {
		sum += 1 / (k * k)
	}
	port := 0
	for k := 8; k > 1; k-- {
		ports := int(65536 / sum / float64(k*k))
		filter, err := flow.ParseFilter(fmt.Sprintf("src portrange %d-%d", port, port+ports-1))
		if err != nil {
			return nil, err
		}
		rules, port = append(rules, sampling.Priority{Level: k - 1, Filter: filter}), port+ports
	}
	return rules, nil
}

// cuckooSketch is figure 2(a) of the Cuckoo sketch paper, at 1 MB.
func cuckooSketch(s *sheet) error {
	const cells, width = paperMemory / 5 / 8, paperMemory / 3 / 4
	rules, err := zipfPriorities()
	if err != nil {
		return err
	}
	// With even layers, half of the memory is what the first one really takes.
	probe, err := sampling.New(sampling.Config{Method: "cuckoo-sketch", Size: cells, Params: map[string]string{"layer1": "0.5"}})
	if err != nil {
		return err
	}
	first := float64(probe.Flush().Meta.Memory) / 2
	entries := []compare.Entry{
		{Config: sampling.Config{Method: "cuckoo-sketch", Size: cells, Priorities: rules, Params: map[string]string{
			"layer1": fixed(first/(first+0.8*paperMemory), 4), "moves": "10",
		}}},
		{Config: sampling.Config{Method: "conservative", Size: width}},
		{Config: sampling.Config{Method: "count-sketch", Size: width}},
		{Config: sampling.Config{Method: "count-min", Size: width}},
	}
	cfg := compare.DefaultConfig()
	cfg.By, cfg.Watched = flow.Packets, compare.Watching(rules)
	s.table("Traffic", "Cuckoo sketch, important flows", "Cuckoo sketch, all", "Conservative update", "Count sketch", "Count-Min")
	s.row("Paper", "0.06", "0.24", "0.26", "0.65", "")
	for _, flows := range []int{80_000, 100_000, 120_000} {
		r, err := benched(shuffled(1, paretoSizes(flows, 3.2, 110_900)), cfg, 3, entries)
		if err != nil {
			return err
		}
		cells := []string{"Pareto, " + human.Plural(int64(flows), "flow"), fixed(r.Rows[0].Mean(compare.WatchARE), 2)}
		for _, row := range r.Rows {
			cells = append(cells, fixed(row.Mean(compare.FlowARE), 2))
		}
		s.row(cells...)
	}
	return nil
}

// hashFlowCells is for records of 17 bytes, and ancillary cells of 2.
const hashFlowCells = paperMemory / 19

// hashFlow is the figures that the HashFlow paper gives in its introduction.
func hashFlow(s *sheet) error {
	cfg := compare.DefaultConfig()
	cfg.By = flow.Packets
	background, err := generated(synth.Config{Flows: 250_000}, nil)
	if err != nil {
		return err
	}
	s.table("Traffic", "Records", "Heavy: over", "Found", "Their error")
	s.row("Paper", "about 55,000", "", "96.1%", "5.6%")
	for _, trace := range []struct {
		name       string
		in         traffic
		thresholds []float64
	}{
		{"`synth`", background, []float64{10, 50}},
		{"Pareto, mean 3.2", shuffled(1, paretoSizes(250_000, 3.2, 110_900)), []float64{5, 10, 50}},
	} {
		for _, threshold := range trace.thresholds {
			cfg.Threshold = mining.Support{Count: threshold + 1}
			r, err := compared(trace.in, cfg, 3, []string{"hashflow"}, hashFlowCells)
			if err != nil {
				return err
			}
			row := r.Rows[0]
			s.row(trace.name, human.Whole(row.Mean(compare.Coverage)*float64(r.Flows)), human.Plural(int64(threshold), "packet"),
				percent(row.Mean(compare.HitterRecall), 1), percent(row.Mean(compare.HitterARE), 1))
		}
	}
	return hashFlowDepths(s, cfg)
}

// hashFlowDepths is figure 4, with and without the ancillary table's answers.
func hashFlowDepths(s *sheet, cfg compare.Config) error {
	in := shuffled(1, paretoSizes(50_000, 3.2, 110_900))
	s.table("Depth", "Error over 50,000 flows, paper", "Ours, from the records alone", "Ours, with the ancillary table")
	for _, figure := range []struct{ depth, paper string }{{"1", "34%"}, {"3", "11.6%"}, {"4", "7.5%"}} {
		method := sampling.Config{Method: "hashflow", Size: hashFlowCells, Params: map[string]string{"depth": figure.depth}}
		live, err := benched(in, cfg, 1, []compare.Entry{{Config: method}})
		if err != nil {
			return err
		}
		tables, err := sampled(in, sampling.Config{Method: "exact"}, method)
		if err != nil {
			return err
		}
		stored, err := compare.NewJudge(tables[0], cfg)
		if err != nil {
			return err
		}
		if err := stored.AddStored("hashflow", tables[1]); err != nil {
			return err
		}
		s.row(figure.depth, figure.paper, percent(stored.Rows[0].Mean(compare.FlowARE), 1), percent(live.Rows[0].Mean(compare.FlowARE), 1))
	}
	return nil
}
