package sampling

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
)

var seedsAtFullSize = flag.Uint64("seeds", 0, "measure accuracy at the default budget, with this many seeds on each of two traces of 1M flows (needs 3 GB)")

func generate(t testing.TB, cfg synth.Config) []flow.Packet {
	trace, err := synth.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	packets := make([]flow.Packet, 0, 16*cfg.Flows)
	trace.Packets(func(batch []flow.Packet) { packets = append(packets, batch...) })
	return packets
}

// groupsOf names the groups that a flow belongs to. They range from most of the
// traffic to a thousandth of the flows.
func groupsOf(k *flow.Key) [4]int {
	return [4]int{int(min(k.DstPort, 1024)), 2000 + int(min(k.SrcPort, 1024)), 4000 + int(k.Proto), 5000 + int((k.Src.Lo+k.Dst.Lo)%251)}
}

// A scorecard gathers the errors of one method over runs.
type scorecard struct {
	worstTotal, worstPort [3]float64
	heavy, last           moments // relative error of the bytes counted
	sizes, shares         [3]moments
	wmrd                  float64
}

func TestAccuracyOfTheDefaultMethod(t *testing.T) {
	manyRuns(t)
	// The quick version has a twentieth of the flows and a fifth of the sample,
	// and so allows √5 times the error. Its z is about that much larger too.
	flows, size, spec, traces, seeds, allowance := 50_000, 20_000, "hybrid z=0.00007", uint64(1), uint64(12), math.Sqrt(5)
	if *seedsAtFullSize > 0 {
		flows, size, spec, traces, seeds, allowance = 1_000_000, DefaultSize, "hybrid", 2, *seedsAtFullSize, 1
	}
	var card scorecard
	for trace := range traces {
		packets := generate(t, synth.Config{Seed: trace + 1, Flows: flows})
		var bytes int
		for i := range packets {
			bytes += int(packets[i].Bytes)
		}
		packets = appendFlow(packets, 0, bytes/999/1500+1, 1500) // just over 0.1%, and last
		exact := sample(t, "exact", 0, 0, packets)
		for seed := range seeds {
			s := mustNew(t, config(spec, size, trace*seeds+seed))
			s.Add(packets)
			card.add(t, s.Flush(), exact)
		}
	}

	check := func(what string, got, low, high float64) {
		if t.Logf("%-50s %.4f", what, got); !(low <= got && got <= high) {
			t.Errorf("%s is outside %.3f to %.3f", what, low, high)
		}
	}
	for m := flow.Flows; m <= flow.Bytes; m++ {
		check(fmt.Sprint("worst error of all ", m), card.worstTotal[m], 0, 0.02*allowance)
		check(fmt.Sprint("worst error of a port with a tenth of the ", m), card.worstPort[m], 0, 0.05*allowance)
		check(fmt.Sprintf("coverage of %v, of %.0f intervals", m, card.sizes[m].n), card.sizes[m].mean(), 0.93, 0.98)
		check(fmt.Sprint("coverage of shares of ", m), card.shares[m].mean(), 0.93, 0.98)
	}
	check("mean error of flows over 0.1% of the bytes", card.heavy.mean(), 0, 0.02)
	check("mean error of one of 0.1% that starts last", card.last.mean(), 0, 0.02*allowance)
	check("worst WMRD of flow sizes", card.wmrd, 0, 0.03*allowance)
}

func TestIntervalsOfTheOtherSamples(t *testing.T) {
	manyRuns(t)
	const runs = 300
	packets := zipf(3000, 300)
	truth, trueGroups := groupSums(sample(t, "exact", 0, 0, packets))
	for spec, m := range map[string]flow.Measure{"cuckoo": flow.Flows, "flow rate=12": flow.Flows, "netflow rate=20": flow.Packets} {
		var held moments
		for seed := range uint64(runs) {
			estimator, groups := groupSums(sample(t, spec, 400, seed, packets))
			for port := range 5 {
				want, got := truth.Estimate(trueGroups[port], m).Value, estimator.Estimate(groups[port], m)
				held.add(float64(oneIf(got.Low <= want && want <= got.High)))
			}
		}
		near(t, "coverage under "+spec, held.mean(), 0.95, 4*math.Sqrt(0.95*0.05/held.n))
	}
}

func groupSums(table *flow.Table) (*flow.Estimator, map[int]*flow.Group) {
	estimator, groups := flow.NewEstimator(table), map[int]*flow.Group{}
	for i := range table.Rows {
		for _, name := range groupsOf(&table.Rows[i].Key) {
			if groups[name] == nil {
				groups[name] = &flow.Group{}
			}
			estimator.Add(groups[name], &table.Rows[i])
		}
	}
	return estimator, groups
}

func (c *scorecard) add(t *testing.T, table, exact *flow.Table) {
	estimator, groups := groupSums(table)
	truth, trueGroups := groupSums(exact)
	for m := flow.Flows; m <= flow.Bytes; m++ {
		c.worstTotal[m] = max(c.worstTotal[m], math.Abs(estimator.Total(m)/truth.Total(m)-1))
		for _, name := range slices.Sorted(maps.Keys(trueGroups)) {
			if trueGroups[name].Rows < len(exact.Rows)/1000 {
				continue
			}
			want, got := truth.Estimate(trueGroups[name], m), estimator.Estimate(groups[name], m)
			if name < 4000 && want.Share >= 0.1 {
				c.worstPort[m] = max(c.worstPort[m], math.Abs(got.Value/want.Value-1))
			}
			c.sizes[m].add(float64(oneIf(got.Low <= want.Value && want.Value <= got.High)))
			c.shares[m].add(float64(oneIf(got.ShareLow <= want.Share && want.Share <= got.ShareHigh)))
		}
	}

	rows, difference := byKey(table), map[int64]float64{}
	for i := range exact.Rows {
		want := &exact.Rows[i]
		difference[want.Packets]--
		if float64(want.Bytes) < truth.Total(flow.Bytes)/1000 {
			continue
		}
		got := rows[want.Key]
		if got == nil || got.BytesLow > want.Bytes || got.BytesHigh < want.Bytes {
			t.Fatalf("%s has the row %+v", describe(want), got)
		}
		if c.heavy.add(1 - float64(got.Bytes)/float64(want.Bytes)); want.Key == keyOf(0) {
			c.last.add(1 - float64(got.Bytes)/float64(want.Bytes))
		}
	}
	var sum float64
	for _, r := range table.Rows {
		difference[r.Packets] += r.EstFlows
	}
	for _, d := range difference {
		sum += math.Abs(d)
	}
	c.wmrd = max(c.wmrd, 2*sum/(estimator.Total(flow.Flows)+truth.Total(flow.Flows)))
}

// BenchmarkMethods gives the time per packet on one core, without Flush.
func BenchmarkMethods(b *testing.B) {
	packets := generate(b, synth.Config{Seed: 1, Flows: 1_000_000})
	for _, m := range methods {
		b.Run(m.Name, func(b *testing.B) {
			for b.Loop() {
				mustNew(b, config(m.Name, 0, 1)).Add(packets)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(packets)), "ns/packet")
		})
	}
}

// BenchmarkQuietEpoch is the cost of a short interval with little traffic.
func BenchmarkQuietEpoch(b *testing.B) {
	packets := singles(10)
	for _, m := range methods {
		b.Run(m.Name, func(b *testing.B) {
			s := mustNew(b, config(m.Name, 0, 1))
			for b.Loop() {
				s.Add(packets)
				s.Flush()
			}
		})
	}
}
