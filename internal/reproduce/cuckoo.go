package main

import (
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/compare"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
)

// cuckooCost is section VI of the Cuckoo Sampling paper.
func cuckooCost(s *sheet) error {
	in, err := generated(synth.Config{Profile: synth.OnePacket, Flows: 50_000}, nil)
	if err != nil {
		return err
	}
	cfg := compare.DefaultConfig()
	cfg.ServiceRate = 11
	methods := []string{"cuckoo:rule=paper", "cuckoo", "cuckoo:rule=paper:k=5", "anf:alpha=0.95", "anf:alpha=0.99"}
	r, err := compared(in, cfg, 1, methods, 10_000)
	if err != nil {
		return err
	}
	s.table("Method", "Peak, paper", "Peak, ours", "Buffer at 11 accesses per packet, paper", "Buffer, ours")
	for i, row := range r.Rows {
		buffer := "overload"
		if v := row.Mean(compare.Buffer); v >= 0 {
			buffer = human.Whole(v)
		}
		s.row("`"+row.Name+"`", []string{"about 5", "", "", "28", "107"}[i], fixed(row.Mean(compare.AccessesPeak), 1), []string{"", "", "8", "", ""}[i], buffer)
	}
	return nil
}

// cuckooClusters is section VII and table I of the same paper.
func cuckooClusters(s *sheet) error {
	const traces, runs = 3, 3
	methods, sizes := []string{"cuckoo", "anf"}, []int{100_000, 10_000}
	var found [4][]float64
	for seed := range uint64(traces) {
		in, err := generated(synth.Config{Seed: seed, Flows: 1_000_000}, func(k *flow.Key) bool { return k.Proto == flow.TCP })
		if err != nil {
			return err
		}
		r, err := compared(in, compare.DefaultConfig(), runs, methods, sizes...)
		if err != nil {
			return err
		}
		for i, row := range r.Rows {
			for _, run := range row.Runs {
				found[i] = append(found[i], run[compare.ClustersFound])
			}
		}
	}
	s.table("Method", "Slots", "Top ten found, paper", "Ours, mean", "Least", "By trace")
	for i, paper := range []string{"10", "9", "8", "2"} {
		var byTrace []string
		for trace := range slices.Chunk(found[i], runs) {
			byTrace = append(byTrace, fixed(mean(trace), 1))
		}
		s.row("`"+methods[i/2]+"`", human.Count(int64(sizes[i%2])), paper, fixed(mean(found[i]), 1), fixed(slices.Min(found[i]), 0), strings.Join(byTrace, ", "))
	}
	s.require(mean(found[0]) >= 9 && mean(found[1]) >= 8, "Cuckoo Sampling finds 9 and 8 of the top ten clusters")
	s.require(mean(found[3]) <= mean(found[1])-2, "Adaptive NetFlow finds clearly fewer at 10,000 slots")
	return cuckooAccesses(s)
}

// cuckooAccesses runs the paper's slots, and then its shares of the flows: it had
// 7.9 times as many flows.
func cuckooAccesses(s *sheet) error {
	in, err := generated(synth.Config{Flows: 1_000_000}, nil)
	if err != nil {
		return err
	}
	r, err := compared(in, compare.DefaultConfig(), 1, []string{"cuckoo:rule=paper"}, 100_000, 10_000, 12_658, 1266)
	if err != nil {
		return err
	}
	s.table("Slots", "Accesses per packet, paper", "Ours", "Ours, with the paper's slots per flow")
	for i, paper := range []string{"2.94", "2.99"} {
		s.row(human.Count(int64(r.Rows[i].Size)), paper, fixed(r.Rows[i].Mean(compare.AccessesMean), 2), fixed(r.Rows[i+2].Mean(compare.AccessesMean), 2))
	}
	return nil
}
