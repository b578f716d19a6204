package main

import (
	"math"
	"math/bits"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

const s3Runs = 40

// An s3Score sums up the runs of one configuration.
type s3Score struct {
	large, small     float64 // flows of the trace
	missed, admitted float64 // of each, in the mean run
	error            float64 // root mean square, of the large flows found
}

// scoreS3 gives S3 two stages with the memory of a multistage filter of the given
// width, whose counters need more bits.
func scoreS3(in traffic, z float64, d, width int, update string) (score s3Score, err error) {
	exact, err := sampled(in, sampling.Config{Method: "exact"})
	if err != nil {
		return score, err
	}
	threshold := int(z * float64(exact[0].Meta.Epochs[0].Bytes))
	configs := make([]sampling.Config, s3Runs)
	for i := range configs {
		configs[i] = sampling.Config{Method: "s3", Size: len(exact[0].Rows), Seed: uint64(i), Params: map[string]string{
			"threshold": strconv.Itoa(threshold), "d": strconv.Itoa(d), "stages": "2", "update": update,
			"counters": strconv.Itoa(width * bits.Len(uint(threshold-1)) / bits.Len(uint(d-1))),
		}}
	}
	tables, err := sampled(in, configs...)
	if err != nil {
		return score, err
	}
	truth := bytesByKey(exact[0])
	for _, bytes := range truth {
		if bytes >= float64(threshold) {
			score.large++
		}
	}
	var found, squares float64
	for _, t := range tables {
		for i := range t.Rows {
			if bytes := truth[t.Rows[i].Key]; bytes < float64(threshold) {
				score.admitted++
			} else {
				e := t.Rows[i].EstBytes/bytes - 1
				found, squares = found+1, squares+e*e
			}
		}
	}
	score.small, score.admitted = float64(len(truth))-score.large, score.admitted/s3Runs
	score.missed, score.error = score.large-found/s3Runs, math.Sqrt(squares/found)
	return score, nil
}

// sharedState is sections 7.1.1 and 7.1.4 of the S3 paper.
func sharedState(s *sheet) error {
	// 22,737 flows and 58 MB. Two flows have 2% and 3%, and the rest under 0.8%.
	sizes := paretoSizes(22_737, 4.9, 900)
	sizes[0], sizes[1] = 3480, 2320
	in := shuffled(1, sizes)
	s.table("d", "Large flows missed per run, paper", "Ours", "Error of the large flows", "Error × √d")
	for _, d := range []int{2, 4, 9, 16, 64, 256} {
		score, err := scoreS3(in, 0.01, d, 400, "plain")
		if err != nil {
			return err
		}
		paper := "0"
		if d < 9 {
			paper = "some"
		}
		s.row(strconv.Itoa(d), paper, fixed(score.missed, 3), percent(score.error, 1), fixed(score.error*math.Sqrt(float64(d)), 2))
	}

	background, err := generated(synth.Config{Flows: 22_000, MeanPackets: 7, Profile: synth.Background}, nil)
	if err != nil {
		return err
	}
	s.table("Traffic", "Flows", "Bytes", "Small flows admitted, d = 16", "d = 64", "d = 256")
	for i, in := range []traffic{background, shuffled(1, paretoSizes(22_737, 6.2, 4000))} {
		exact, err := sampled(in, sampling.Config{Method: "exact"})
		if err != nil {
			return err
		}
		cells := []string{[]string{"`synth`", "Pareto"}[i], human.Count(int64(len(exact[0].Rows))), human.Bytes(flow.NewEstimator(exact[0]).Total(flow.Bytes))}
		for _, d := range []int{16, 64, 256} {
			score, err := scoreS3(in, 0.001, d, 2000, "conservative")
			if err != nil {
				return err
			}
			cells = append(cells, percent(score.admitted/score.small, 3))
		}
		s.row(cells...)
	}
	return nil
}
