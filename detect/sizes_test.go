package detect

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/sampling"
)

func sizesOrFail(t testing.TB, table *flow.Table, by flow.Measure) *Distribution {
	t.Helper()
	d, err := Sizes(table, by)
	if err != nil {
		t.Fatal(err)
	}
	for i, row := range d.Rows {
		if !(row.Low <= row.Flows && row.Flows <= row.High) || i > 0 && (row.Size <= d.Rows[i-1].Size || row.CCDF > d.Rows[i-1].CCDF) {
			t.Fatalf("row %d is out of order or of its interval: %+v", i, row)
		}
	}
	return d
}

func TestSizesOfAnExactTable(t *testing.T) {
	table := &flow.Table{Meta: flow.Meta{Design: flow.Exact}}
	for _, packets := range []int64{4, 1, 5000, 3, 1, 1, 5000, 2} {
		table.Rows = append(table.Rows, portRecord(1, packets, 40*packets, 1))
	}
	want := &Distribution{
		By: flow.Packets, Estimator: "exact", Flows: 8, Mean: 10012.0 / 8,
		Rows: []SizeCount{{1, 3, 3, 3, 1}, {2, 1, 1, 1, 0.625}, {3, 1, 1, 1, 0.5}, {4, 1, 1, 1, 0.375}, {5000, 2, 2, 2, 0.25}},
		Bins: []SizeBin{{1, 1, 3, 3, 3}, {2, 2, 1, 1, 1}, {3, 4, 2, 2, 2}, {4097, 8192, 2, 2, 2}},
	}
	if got := sizesOrFail(t, table, flow.Packets); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := sizesOrFail(t, table, flow.Bytes); got.Mean != 40*want.Mean || got.Rows[0].Size != 40 {
		t.Errorf("by bytes: %+v", got)
	}
	if got := sizesOrFail(t, &flow.Table{}, flow.Bytes); len(got.Rows) != 0 || got.Mean != 0 {
		t.Errorf("an empty table: %+v", got)
	}
}

func TestSizesOfFlowSamples(t *testing.T) {
	if testing.Short() {
		t.Skip("samples a trace twenty times")
	}
	var configs []sampling.Config
	for seed := range uint64(20) {
		configs = append(configs, sampling.Config{Size: 4000, Seed: seed, Params: map[string]string{"z": "0.0005"}})
	}
	truth, samples := truthAndSamples(t, 40_000, configs...)
	want := sizesOrFail(t, truth, flow.Packets)
	var held, checked, mean float64
	for _, sample := range samples {
		got := sizesOrFail(t, sample, flow.Packets)
		if total := flow.NewEstimator(sample).Total(flow.Flows); math.Abs(got.Flows/total-1) > 1e-9 {
			t.Errorf("the sizes count %v flows, and est_flows %v", got.Flows, total)
		}
		mean += got.Mean / float64(len(samples))
		for _, bin := range want.Bins {
			checked++
			if slices.ContainsFunc(got.Bins, func(b SizeBin) bool { return b.From == bin.From && b.Low <= bin.Flows && bin.Flows <= b.High }) {
				held++
			}
		}
	}
	// Three deviations of a share of 95% among 300 are 4%.
	if held/checked < 0.91 {
		t.Errorf("%v of %v intervals hold the truth", held, checked)
	}
	if math.Abs(mean/want.Mean-1) > 0.02 {
		t.Errorf("the mean size is %v, want %v", mean, want.Mean)
	}
}

// thinnedTable samples 1 packet in rate of TCP flows with one SYN each, of which
// sizes says how many have each size.
func thinnedTable(meta flow.Meta, rate float64, sizes map[int64]int) *flow.Table {
	random, table := rand.New(rand.NewPCG(1, 2)), &flow.Table{Meta: meta}
	for size := range int64(2001) {
		for range sizes[size] {
			row := portRecord(1, 0, 0, 1)
			for packet := range size {
				if random.Float64()*rate < 1 {
					if row.Packets++; packet == 0 {
						row.TCPFlags = flow.SYN
					}
				}
			}
			if row.EstFlows, row.EstPackets = math.NaN(), rate*float64(row.Packets); row.Packets > 0 {
				table.Rows = append(table.Rows, row)
			}
		}
	}
	return table
}

func TestSizesOfPacketSamples(t *testing.T) {
	sizes := map[int64]int{1: 30_000, 10: 10_000, 100: 2000, 2000: 50}
	const flows, packets = 42_050, 430_000
	for _, c := range []struct {
		meta      flow.Meta
		estimator string
	}{
		{flow.Meta{Method: "netflow", Design: flow.PacketSample}, "em"},
		{flow.Meta{Method: "exact", Design: flow.Exact, InputRate: 5}, "em"},
		{flow.Meta{Method: "anf", Design: flow.PacketSample}, "syn"},
	} {
		d := sizesOrFail(t, thinnedTable(c.meta, 5, sizes), flow.Packets)
		// 8,400 SYNs are expected, with a deviation of 1%.
		if d.Estimator != c.estimator || math.Abs(d.Flows/flows-1) > 0.03 || math.Abs(d.Mean*flows/packets-1) > 0.03 {
			t.Errorf("%s: estimator %s finds %v flows of %v packets", c.meta.Method, d.Estimator, d.Flows, d.Mean)
		}
		if d.Estimator != "em" {
			continue
		}
		// Scaling alone would find no flow under five packets, and a third as many in all.
		for from, want := range map[int64]float64{4: 12_050, 40: 2050, 1000: 50} {
			at := slices.IndexFunc(d.Rows, func(r SizeCount) bool { return r.Size >= from })
			if got := d.Rows[at].CCDF * d.Flows; math.Abs(got/want-1) > 0.1 {
				t.Errorf("%s: %v flows have %d packets or more, want %v", c.meta.Method, got, from, want)
			}
		}
		for _, row := range d.Rows {
			if want := float64(sizes[row.Size]); row.Size <= emDense && (want < row.Low || want > row.High) {
				t.Errorf("%s: %+v does not hold %v", c.meta.Method, row, want)
			}
		}
	}
}

func TestSizesSayWhyNot(t *testing.T) {
	for _, c := range []struct {
		meta flow.Meta
		by   flow.Measure
		want string
	}{
		{flow.Meta{Design: flow.Exact}, flow.Flows, "in packets or bytes"},
		{flow.Meta{Method: "s3", Design: flow.LargeFlows}, flow.Packets, "s3 keeps only the large flows"},
		{flow.Meta{Design: flow.Exact, Unknown: flow.Unknown{Bytes: true}}, flow.Bytes, "has no bytes"},
		{flow.Meta{Design: flow.PacketSample}, flow.Bytes, "packets were sampled"},
		{flow.Meta{Method: "anf", Design: flow.PacketSample}, flow.Packets, "no TCP SYN"},
	} {
		_, err := Sizes(&flow.Table{Meta: c.meta, Rows: []flow.Record{portRecord(1, 1, 40, 10)}}, c.by)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error %v, want one with %q", err, c.want)
		}
	}
}

// Under strata, a heavy row that was counted from after its SYN must not hide it.
func TestSYNsOfHeavyFlows(t *testing.T) {
	table := &flow.Table{Meta: flow.Meta{Design: flow.FlowSample, Strata: true, InputRate: 10}}
	for i := range 1100 { // 1,000 heavy flows, and 1,000 light ones; 1 in 10 is sampled
		row := flow.Record{Heavy: i < 1000, Sampled: i%10 == 0 || i >= 1000, EstFlows: math.NaN(), EstPackets: 500}
		if row.Proto, row.Packets = flow.TCP, 50; !row.Heavy {
			row.Packets = 5
		}
		if row.Sampled {
			row.TCPFlags = flow.SYN
		}
		table.Rows = append(table.Rows, row)
	}
	if notes := strings.Join(sizesOrFail(t, table, flow.Packets).Notes, " "); !strings.Contains(notes, "about 20000 TCP flows") {
		t.Error(notes)
	}
}

// A merged table's bounds are wide for all flows, though few missed anything.
func TestSizesUnderLooseBounds(t *testing.T) {
	table := &flow.Table{Meta: flow.Meta{Design: flow.FlowSample, Strata: true, Bounds: true}}
	for i := range 1100 { // all have 10 packets, and 1 in 5 missed its first
		row := flow.Record{Heavy: true, Sampled: i%11 == 0, EstFlows: 1, HeavyPackets: 10}
		if i%5 == 0 {
			row.HeavyPackets--
		}
		row.Packets, row.PacketsHigh = row.HeavyPackets, row.HeavyPackets+5
		if row.Sampled {
			row.Packets, row.PacketsHigh = 10, 10
		}
		table.Rows = append(table.Rows, row)
	}
	if rows := sizesOrFail(t, table, flow.Packets).Rows; len(rows) != 1 || rows[0].Size != 10 || math.Round(rows[0].Flows) != 1100 {
		t.Errorf("%+v", rows)
	}
}
