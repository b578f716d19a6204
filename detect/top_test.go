package detect

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/mining"
	"github.com/flowsift/flowsift/sampling"
)

// truthAndSamples returns a generated trace's exact table and a sample of it
// for each configuration.
func truthAndSamples(t testing.TB, flows int, configs ...sampling.Config) (*flow.Table, []*flow.Table) {
	t.Helper()
	trace, err := synth.New(synth.Config{Seed: 3, Flows: flows})
	if err != nil {
		t.Fatal(err)
	}
	samplers := make([]sampling.Sampler, len(configs))
	for i, cfg := range configs {
		if samplers[i], err = sampling.New(cfg); err != nil {
			t.Fatal(err)
		}
	}
	trace.Packets(func(batch []flow.Packet) {
		for _, s := range samplers {
			s.Add(batch)
		}
	})
	truth := trace.Table()
	samples := make([]*flow.Table, len(configs))
	for i, s := range samplers {
		samples[i] = s.Flush()
		samples[i].Meta.Input = truth.Meta.Input
		samples[i].Sort()
	}
	return truth, samples
}

func portRecord(port uint16, packets, bytes int64, weight float64) flow.Record {
	return flow.WholeRecord(flow.Key{Src: flow.Addr4(1), Dst: flow.Addr4(2), DstPort: port, Proto: flow.TCP}, flow.Counts{Packets: packets, Bytes: bytes}, weight)
}

func topOrFail(t testing.TB, table *flow.Table, cfg TopConfig) *Hitters {
	t.Helper()
	h, err := Top(table, cfg)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func TestTopEqualsAMap(t *testing.T) {
	table, _ := truthAndSamples(t, 2000)
	table.Rows = append(table.Rows, table.Rows[:500]...) // a second epoch
	for _, text := range []string{flow.KeySpec{}.String(), "dst_port", "src_ip/24,proto", "dst_ip/20/70,src_port", "src_ip,dst_ip", "dst_ip/0"} {
		key, err := flow.ParseKeySpec(text)
		if err != nil {
			t.Fatal(err)
		}
		sums := map[flow.Key][3]float64{}
		for _, r := range table.Rows {
			key.Apply(&r.Key)
			s := sums[r.Key]
			sums[r.Key] = [3]float64{s[0] + 1, s[1] + float64(r.Packets), s[2] + float64(r.Bytes)}
		}
		for by := flow.Flows; by <= flow.Bytes; by++ {
			want := slices.SortedFunc(maps.Keys(sums), func(a, b flow.Key) int {
				return cmp.Or(cmp.Compare(sums[b][by], sums[a][by]), a.Compare(&b))
			})
			for _, n := range []int{0, 1, 20} {
				rows := topOrFail(t, table, TopConfig{N: n, By: by, Key: &key}).Rows
				if len(rows) != min(cmp.Or(n, len(want)), len(want)) {
					t.Fatalf("%s by %s: %d rows for N = %d", text, by, len(rows), n)
				}
				for i, h := range rows {
					s := sums[want[i]]
					if h.Key != want[i] || [3]float64{h.Flows, h.Packets, h.Bytes} != s || h.Size.Low != s[by] || h.Size.High != s[by] {
						t.Fatalf("%s by %s: rank %d is %+v, want %v with %v", text, by, i+1, h, want[i], s)
					}
				}
			}
		}
	}
}

func TestTopSizesAFlowByItsCount(t *testing.T) {
	heavy := portRecord(2, 9, 9000, 1)
	heavy.Sampled, heavy.Heavy, heavy.HeavyBytes, heavy.BytesHigh = false, true, 9000, 9500
	table := &flow.Table{
		Meta: flow.Meta{Design: flow.FlowSample, Strata: true, Bounds: true},
		Rows: []flow.Record{portRecord(1, 1, 1000, 91), heavy},
	}
	rows := topOrFail(t, table, TopConfig{By: flow.Bytes}).Rows
	if want := (flow.Estimate{Value: 9000, Low: 9000, High: 9500, Share: 0.09, ShareLow: 0.09, ShareHigh: 0.095}); rows[0].Size != want || rows[1].Bytes != 1000 {
		t.Errorf("flows: %+v", rows)
	}
	key, _ := flow.ParseKeySpec("dst_port")
	if first := topOrFail(t, table, TopConfig{By: flow.Bytes, Key: &key}).Rows[0]; first.Bytes != 91000 || first.Flows != 91 || first.Size.Low >= first.Bytes {
		t.Errorf("groups: %+v", first)
	}
}

func TestTopGroupAllowsForAHeavyFlowsMissedStart(t *testing.T) {
	heavy := portRecord(2, 90, 90_000, 1)
	heavy.Sampled, heavy.Heavy, heavy.HeavyPackets, heavy.HeavyBytes, heavy.BytesHigh = false, true, 90, 90_000, 99_000
	// The group's one sampled flow is tiny, and so is the variance that it shows.
	table := &flow.Table{
		Meta: flow.Meta{Design: flow.FlowSample, Strata: true, Bounds: true},
		Rows: append(slices.Repeat([]flow.Record{portRecord(1, 5, 5000, 10)}, 10_000), heavy, portRecord(2, 1, 40, 10)),
	}
	key, _ := flow.ParseKeySpec("dst_port")
	if size := topOrFail(t, table, TopConfig{By: flow.Bytes, Key: &key}).Rows[1].Size; size.High < 99_000 || size.High > 105_000 {
		t.Errorf("got %+v", size)
	}
}

func TestTopBoundsAllowForEpochsWithoutARow(t *testing.T) {
	table := &flow.Table{
		Meta: flow.Meta{Design: flow.LargeFlows, Bounds: true, Epochs: []flow.Epoch{
			{Start: 0, Packets: 9, MissedBytes: 1}, {Start: 10, Packets: 9, MissedBytes: 20}, {Start: 20, Packets: 9, MissedBytes: 3}, {Start: 30, Packets: 9, Exact: true},
		}},
		Rows: []flow.Record{portRecord(1, 1, 100, 1), portRecord(1, 1, 200, 1)},
	}
	table.Rows[0].Epoch, table.Rows[1].Epoch = 0, 20
	if size := topOrFail(t, table, TopConfig{By: flow.Bytes}).Rows[0].Size; size.Low != 300 || size.High != 320 {
		t.Errorf("bytes: %+v", size)
	}
	if size := topOrFail(t, table, TopConfig{By: flow.Packets}).Rows[0].Size; size.Low != 2 || !math.IsNaN(size.High) {
		t.Errorf("packets, which have no such bound: %+v", size)
	}
}

func TestTopScalesSampledPackets(t *testing.T) {
	table := &flow.Table{Meta: flow.Meta{Design: flow.PacketSample}, Rows: []flow.Record{portRecord(1, 400, 4000, 100)}}
	table.Rows[0].EstFlows = math.NaN()
	// 400 packets have a deviation of 20, or 5%.
	size := topOrFail(t, table, TopConfig{By: flow.Packets}).Rows[0].Size
	if size.Value != 40000 || size.Share != 1 || math.Abs(size.Low-36100) > 300 || math.Abs(size.High-43900) > 300 {
		t.Errorf("got %+v", size)
	}
	key, _ := flow.ParseKeySpec("proto")
	if _, err := Top(table, TopConfig{By: flow.Flows, Key: &key}); err == nil || !strings.Contains(err.Error(), "samples packets") {
		t.Errorf("by flows: error %v", err)
	}
	table.Meta.Key = key
	if _, err := Top(table, TopConfig{By: flow.Bytes, Key: &flow.KeySpec{}}); err == nil || !strings.Contains(err.Error(), "key is only proto") {
		t.Errorf("a finer key: error %v", err)
	}
}

func TestTopThresholdIsInclusive(t *testing.T) {
	table := &flow.Table{Meta: flow.Meta{Design: flow.Exact}, Rows: []flow.Record{portRecord(1, 7, 0, 1), portRecord(2, 6, 0, 1), portRecord(3, 87, 0, 1)}}
	for _, threshold := range []mining.Support{{Share: 0.07}, {Count: 7}} {
		if rows := topOrFail(t, table, TopConfig{By: flow.Packets, Threshold: threshold}).Rows; len(rows) != 2 {
			t.Errorf("%s: %+v", threshold, rows)
		}
	}
}

func TestTopOfHybridHoldsTheLargestFlows(t *testing.T) {
	truth, samples := truthAndSamples(t, 20_000, sampling.Config{Size: 2000, Seed: 1})
	cfg := TopConfig{By: flow.Bytes, Threshold: mining.Support{Share: 0.001}}
	want := topOrFail(t, truth, cfg).Rows
	cfg.Threshold.Share /= 2
	got := topOrFail(t, samples[0], cfg).Rows
	if len(want) < 20 {
		t.Fatalf("the trace has only %d large flows", len(want))
	}
	for _, w := range want {
		i := slices.IndexFunc(got, func(h Hitter) bool { return h.Key == w.Key })
		if i < 0 || got[i].Size.Low > w.Bytes || got[i].Size.High < w.Bytes {
			t.Errorf("%v of %v bytes is missing or out of its bounds", w.Key, w.Bytes)
		}
	}
}

func BenchmarkTopAndSizes(b *testing.B) {
	_, samples := truthAndSamples(b, 300_000, sampling.Config{Size: 135_000})
	for _, text := range []string{flow.KeySpec{}.String(), "dst_port", "src_ip"} {
		key, _ := flow.ParseKeySpec(text)
		b.Run(text, func(b *testing.B) {
			for b.Loop() {
				topOrFail(b, samples[0], TopConfig{N: 20, By: flow.Bytes, Key: &key})
			}
		})
	}
	b.Run("sizes", func(b *testing.B) {
		for b.Loop() {
			if _, err := Sizes(samples[0], flow.Packets); err != nil {
				b.Fatal(err)
			}
		}
	})
}
