package sampling

import (
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/flow"
)

func uniformSample(table *flow.Table) (rows []flow.Record) {
	for _, r := range table.Rows {
		if r.Sampled {
			rows = append(rows, flow.WholeRecord(r.Key, r.Counts, 1))
		}
	}
	return rows
}

// checkHybrid holds a table to what hybrid promises for these packets.
func checkHybrid(t failer, table *flow.Table, packets []flow.Packet) {
	t.Helper()
	flows, m := count(packets), table.Meta
	checkClaims(t, table, flows)
	if exact := len(flows) <= m.Size; exact != m.Epochs[0].Exact || !m.Strata || !m.Bounds {
		t.Fatalf("%d flows give %+v", len(flows), m)
	} else if !exact {
		sameRows(t, uniformSample(table), uniformSample(sample(t, "cuckoo", m.Size, *m.Seed, packets)))
	}
	for _, measure := range []flow.Measure{flow.Packets, flow.Bytes} {
		if got, want := estimated(table, measure), flows.total(measure); math.Abs(got-want) > 1e-9*want {
			t.Fatalf("%v add up to %v, want %v", measure, got, want)
		}
	}
}

func TestHybridIsExactAndThenCuckoo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets, size := drawPackets(t), rapid.IntRange(1, 100).Draw(t, "size")
		spec := fmt.Sprint("hybrid d=2 z=", rapid.SampledFrom([]float64{0.005, 0.05, 0.3}).Draw(t, "z"))
		checkHybrid(t, sample(t, spec, size, rapid.Uint64().Draw(t, "seed"), packets), packets)
	})
	for _, flows := range []int{999, 1000, 1001} {
		checkHybrid(t, sample(t, "hybrid", 1000, 1, singles(flows)), singles(flows))
	}
}

func TestHybridFindsATorrentOfTinyPackets(t *testing.T) {
	// 1% of the packets and 0.03% of the bytes, far under z.
	var packets []flow.Packet
	for i := range 20_000 {
		packets = appendFlow(packets, i, 1, 1500)
	}
	packets = appendFlow(packets, 20_000, 200, 40)
	r := byKey(sample(t, "hybrid z=0.002", 100, 1, packets))[keyOf(20_000)]
	if r == nil || !r.Heavy || r.HeavyPackets < 160 {
		t.Errorf("its row is %+v", r)
	}
}

func TestHybridGroupsAreUnbiased(t *testing.T) {
	manyRuns(t)
	checkUnbiased(t, usual(), func(seed uint64) *flow.Table { return sample(t, "hybrid z=0.01", 500, seed, usual()) })
}

// checkUnbiased compares the mean estimates for one port with the truth.
func checkUnbiased(t *testing.T, packets []flow.Packet, run func(seed uint64) *flow.Table) {
	t.Helper()
	var got [3]moments
	var want [3]float64
	for k, c := range count(packets) {
		for m := range want {
			want[m] += float64(c.Counted(flow.Measure(m)) * int64(oneIf(k.DstPort == 2)))
		}
	}
	for seed := range uint64(150) {
		var port flow.Table
		for _, r := range run(seed).Rows {
			if r.DstPort == 2 {
				port.Rows = append(port.Rows, r)
			}
		}
		for m := range got {
			got[m].add(estimated(&port, flow.Measure(m)))
		}
	}
	for m := range got {
		got[m].checkMean(t, flow.Measure(m).String(), want[m])
	}
}

// More flows of one size than there are entries: none is larger than another.
func TestHeavyFlowsThatDoNotFit(t *testing.T) {
	var packets []flow.Packet
	for i := range 180 {
		packets = appendFlow(packets, i, 60, 1000)
	}
	table := sample(t, "hybrid z=0.01", 10, 1, shuffled(packets, 1))
	checkHybrid(t, table, shuffled(packets, 1))
	if heavy := len(table.Rows) - len(uniformSample(table)); heavy > 100 {
		t.Errorf("%d heavy flows", heavy)
	}
	table = sample(t, "s3 z=0.001", 20, 1, packets)
	if table.Meta.Epochs[0].Overflow == 0 || len(table.Meta.Warnings) == 0 {
		t.Errorf("%+v", table.Meta)
	}
}
