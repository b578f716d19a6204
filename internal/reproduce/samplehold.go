package main

import (
	"strconv"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

const (
	holdIntervals = 18
	// holdThreshold is 0.025% of the bytes that an OC-48 link carries in 5 s.
	holdThreshold = 388_800
)

// A holdRun follows one variant of sample and hold through the intervals.
type holdRun struct {
	sampling.Sampler
	preserve     bool
	earlyRemoval float64

	preserved     map[flow.Key]bool
	entries       int // the most in use
	missed, large float64
}

// endInterval scores an interval as Estan and Varghese do: by the bytes that were
// not counted of the flows above the threshold.
func (h *holdRun) endInterval(truth *flow.Table) {
	counted := bytesByKey(h.Flush())
	for i := range truth.Rows {
		if row := &truth.Rows[i]; row.Bytes >= holdThreshold {
			h.missed, h.large = h.missed+float64(row.Bytes)-counted[row.Key], h.large+1
		}
	}
	// A preserved entry takes memory even if its flow is silent and gets no row.
	entries, next := len(h.preserved), map[flow.Key]bool{}
	for key, bytes := range counted {
		fresh := !h.preserved[key]
		if fresh {
			entries++
		}
		if h.preserve && (bytes >= holdThreshold || fresh && bytes >= h.earlyRemoval*holdThreshold) {
			next[key] = true
		}
	}
	h.entries, h.preserved = max(h.entries, entries), next
}

// holdVariants returns a cell for each variant, and the traffic per interval.
// replay calls end after each interval.
func holdVariants(replay func(add func([]flow.Packet), end func())) (cells []string, err error) {
	runs := []*holdRun{{}, {preserve: true}, {preserve: true, earlyRemoval: 0.15}}
	for _, h := range runs {
		h.Sampler, err = sampling.New(sampling.Config{Method: "sample-hold", Size: 16_385, Seed: sampling.DefaultSeed, Params: map[string]string{
			"threshold": strconv.Itoa(holdThreshold), "preserve": strconv.FormatBool(h.preserve), "early-removal": fixed(h.earlyRemoval, 2),
		}})
		if err != nil {
			return nil, err
		}
	}
	exact, err := sampling.New(sampling.Config{Method: "exact"})
	if err != nil {
		return nil, err
	}
	var flows, bytes []float64
	replay(func(batch []flow.Packet) {
		exact.Add(batch)
		for _, h := range runs {
			h.Add(batch)
		}
	}, func() {
		truth := exact.Flush()
		flows, bytes = append(flows, float64(len(truth.Rows))), append(bytes, float64(truth.Meta.Epochs[0].Bytes))
		for _, h := range runs {
			h.endInterval(truth)
		}
	})
	cells = []string{human.Round(mean(flows), 2), human.Bytes(mean(bytes))}
	for _, h := range runs {
		cells = append(cells, human.Count(int64(h.entries))+" / "+percent(h.missed/h.large/holdThreshold, 1))
	}
	return cells, nil
}

// sampleAndHold is table 4 of Estan and Varghese, for the trace MAG.
func sampleAndHold(s *sheet) error {
	const interval = 5 * time.Second
	in, err := generated(synth.Config{Flows: 1_000_000, MeanPackets: 8, Profile: synth.Background, Duration: holdIntervals * interval}, nil)
	if err != nil {
		return err
	}
	brief, err := holdVariants(func(add func([]flow.Packet), end func()) {
		next := flow.TimeOf(synth.DefaultStart.Add(interval))
		in(func(batch []flow.Packet) {
			for i := range batch {
				if batch[i].Time >= next {
					end()
					next += flow.Time(interval.Microseconds())
				}
				add(batch[i : i+1])
			}
		})
		end()
	})
	if err != nil {
		return err
	}
	sizes := paretoSizes(100_000, 5.3, 20_000)
	lasting, err := holdVariants(func(add func([]flow.Packet), end func()) {
		for seed := range uint64(holdIntervals) {
			shuffled(seed, sizes)(func(batch []flow.Packet) {
				for i := range batch {
					// The thousand largest flows last, and the others are new each time.
					if batch[i].Src.Compare(flow.Addr4(1000)) < 0 {
						batch[i].SrcPort = 0
					}
				}
				add(batch)
			})
			end()
		}
	})
	if err != nil {
		return err
	}
	s.table("Traffic", "Flows in 5 s", "Bytes in 5 s", "Basic", "Preserving entries", "And early removal")
	s.row("Paper", "100,000", "265 MB", "2,303 / 24.3%", "3,832 / 4.7%", "2,659 / 3.9%")
	s.row(append([]string{"`synth`"}, brief...)...)
	s.row(append([]string{"Pareto, large flows lasting"}, lasting...)...)
	return nil
}
