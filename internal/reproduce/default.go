package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/compare"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/mining"
	"github.com/flowsift/flowsift/sampling"
)

const defaultTraces, defaultRuns = 4, 10

// lateKey is a flow that comes after all other packets, with just over 0.1% of
// the bytes.
var lateKey = flow.Key{Src: flow.Addr4(1), Dst: flow.Addr4(2), Proto: flow.UDP}

func withLateFlow(in traffic) traffic {
	return func(yield func([]flow.Packet)) {
		var bytes int64
		in(func(batch []flow.Packet) {
			for i := range batch {
				bytes += int64(batch[i].Bytes)
			}
			yield(batch)
		})
		yield(slices.Repeat([]flow.Packet{{Key: lateKey, Bytes: 1500}}, int(bytes/990/1500)))
	}
}

// A survey gathers a figure from each run, or from each interval: 1 if it holds
// the truth and 0 if not.
type survey struct {
	totals, ports, groups      [3][]float64
	unlisted, hitters, late    []float64
	bounds, wmrd, rangesOfSize []float64
}

func holds(low, truth, high float64) float64 {
	if low <= truth*(1+1e-9) && truth*(1-1e-9) <= high {
		return 1
	}
	return 0
}

// defaultMethod measures hybrid at its default budget against its own targets.
func defaultMethod(s *sheet) error {
	var v survey
	for seed := range uint64(defaultTraces) {
		in, err := generated(synth.Config{Seed: seed, Flows: 1_000_000}, nil)
		if err != nil {
			return err
		}
		configs := []sampling.Config{{Method: "exact"}}
		for run := range uint64(defaultRuns) {
			configs = append(configs, sampling.Config{Seed: seed*defaultRuns + run + 1})
		}
		tables, err := sampled(withLateFlow(in), configs...)
		if err != nil {
			return err
		}
		for _, measure := range []func(*flow.Table, []*flow.Table) error{v.addGroups, v.addHitters, v.addSizes} {
			if err := measure(tables[0], tables[1:]); err != nil {
				return err
			}
		}
	}

	s.table("Figure", "Target", "Mean", "Worst")
	line := func(name string, values []float64, target float64, format func(float64, int) string, decimals int) {
		s.row(name, format(target, decimals), format(mean(values), decimals), format(slices.Max(values), decimals))
		s.require(slices.Max(values) <= target, name)
	}
	for m := flow.Flows; m <= flow.Bytes; m++ {
		line(fmt.Sprintf("Error of `sum(est_%s)`", m), v.totals[m], 0.02, percent, 2)
	}
	for m := flow.Flows; m <= flow.Bytes; m++ {
		line(fmt.Sprintf("The same for a port with a tenth of the %s", m), v.ports[m], 0.05, percent, 2)
	}
	line("Flows with 0.1% of the bytes that are missed", v.unlisted, 0, fixed, 0)
	line("Mean error of those flows", v.hitters, 0.02, percent, 2)
	// A run has only one such flow, so the mean that the target is for is over runs.
	s.row("Error of such a flow that starts last", "2.00% on average", percent(mean(v.late), 2), percent(slices.Max(v.late), 2))
	s.require(mean(v.late) <= 0.02, "the mean error of a large flow that starts last")
	line("WMRD of the size distribution", v.wmrd, 0.03, fixed, 3)

	s.table("Intervals", "Checked", "Hold the truth")
	covered := func(name string, values []float64) {
		s.row(name, human.Count(int64(len(values))), percent(mean(values), 1))
		s.require(mean(values) >= 0.93, name)
	}
	for m := flow.Flows; m <= flow.Bytes; m++ {
		covered(fmt.Sprintf("The 50 top ports and 50 top networks, by %s", m), v.groups[m])
	}
	covered("Ranges of flow sizes", v.rangesOfSize)
	covered("Bounds of the flows with 0.1% of the bytes", v.bounds)
	return nil
}

func (v *survey) addGroups(truth *flow.Table, samples []*flow.Table) error {
	for m := flow.Flows; m <= flow.Bytes; m++ {
		total := flow.NewEstimator(truth).Total(m)
		for _, t := range samples {
			v.totals[m] = append(v.totals[m], math.Abs(flow.NewEstimator(t).Total(m)/total-1))
		}
		for _, text := range []string{"src_port", "dst_port", "dst_ip/24"} {
			key, err := flow.ParseKeySpec(text)
			if err != nil {
				return err
			}
			n := 25
			if !key.Dst.Omit {
				n = 50
			}
			want, err := detect.Top(truth, detect.TopConfig{N: n, By: m, Key: &key})
			if err != nil {
				return err
			}
			for _, t := range samples {
				estimator, groups := groupsOf(t, key, want.Rows)
				for _, h := range want.Rows {
					size := estimator.Estimate(groups[h.Key], m)
					v.groups[m] = append(v.groups[m], holds(size.Low, h.Size.Value, size.High))
					if key.Dst.Omit && h.Size.Share >= 0.1 {
						v.ports[m] = append(v.ports[m], math.Abs(size.Value/h.Size.Value-1))
					}
				}
			}
		}
	}
	return nil
}

// groupsOf gathers t's rows for each of the wanted keys, also if there are none.
func groupsOf(t *flow.Table, spec flow.KeySpec, wanted []detect.Hitter) (*flow.Estimator, map[flow.Key]*flow.Group) {
	estimator, groups := flow.NewEstimator(t), map[flow.Key]*flow.Group{}
	for _, h := range wanted {
		groups[h.Key] = new(flow.Group)
	}
	for i := range t.Rows {
		key := t.Rows[i].Key
		if spec.Apply(&key); groups[key] != nil {
			estimator.Add(groups[key], &t.Rows[i])
		}
	}
	return estimator, groups
}

func (v *survey) addHitters(truth *flow.Table, samples []*flow.Table) error {
	want, err := detect.Top(truth, detect.TopConfig{By: flow.Bytes, Threshold: mining.Support{Share: 0.001}})
	if err != nil {
		return err
	}
	for _, t := range samples {
		top, err := detect.Top(t, detect.TopConfig{By: flow.Bytes, Threshold: mining.Support{Share: 0.0005}})
		if err != nil {
			return err
		}
		got := map[flow.Key]flow.Estimate{}
		for _, h := range top.Rows {
			got[h.Key] = h.Size
		}
		var errors []float64
		var unlisted float64
		for _, h := range want.Rows {
			size, listed := got[h.Key]
			if !listed {
				unlisted++
			}
			errors, v.bounds = append(errors, math.Abs(size.Value/h.Bytes-1)), append(v.bounds, holds(size.Low, h.Bytes, size.High))
			if h.Key == lateKey {
				v.late = append(v.late, errors[len(errors)-1])
			}
		}
		v.unlisted, v.hitters = append(v.unlisted, unlisted), append(v.hitters, mean(errors))
	}
	return nil
}

func (v *survey) addSizes(truth *flow.Table, samples []*flow.Table) error {
	judge, err := compare.NewJudge(truth, compare.DefaultConfig())
	if err != nil {
		return err
	}
	for i, t := range samples {
		if err := judge.AddStored("hybrid", t); err != nil {
			return err
		}
		row := judge.Rows[i]
		v.wmrd = append(v.wmrd, row.Mean(compare.WMRD))
		for _, want := range judge.Sizes.Bins {
			var got detect.SizeBin
			if at := slices.IndexFunc(row.Sizes.Bins, func(b detect.SizeBin) bool { return b.From == want.From }); at >= 0 {
				got = row.Sizes.Bins[at]
			}
			v.rangesOfSize = append(v.rangesOfSize, holds(got.Low, want.Flows, got.High))
		}
	}
	return nil
}
