package sampling

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

// sized returns a sampler that has seen the packets, and its packet estimates.
func sized(t *testing.T, spec string, size int, seed uint64, packets []flow.Packet) (Sampler, func(flow.Key) float64) {
	s := mustNew(t, config(spec, size, seed))
	s.Add(packets)
	return s, func(k flow.Key) float64 {
		packets, bytes := s.(SizeQuerier).FlowSize(&k)
		if !math.IsNaN(bytes) {
			t.Fatalf("%s gives %v bytes", spec, bytes)
		}
		return packets
	}
}

func checkListsLargest(t *testing.T, table *flow.Table) {
	t.Helper()
	rows := byKey(table)
	for _, i := range []int{0, 1, 2, 3, 5000, 5001} {
		if rows[keyOf(i)] == nil {
			t.Errorf("%s does not list flow %d", table.Meta.Method, i)
		}
	}
}

func TestCountMinAndConservativeUpdate(t *testing.T) {
	const epsilon, delta = 0.002, 0.05
	params := fmt.Sprintf(" epsilon=%v delta=%v top=20", epsilon, delta)
	plain, countMin := sized(t, "count-min"+params, 0, 1, usual())
	careful, conservative := sized(t, "conservative"+params, 0, 1, usual())
	flows, far, gained := count(usual()), 0, 0.0
	for k, c := range flows {
		if size := float64(c.Packets); conservative(k) < size || countMin(k) < conservative(k) {
			t.Fatalf("%v: %v packets, conservative %v, count-min %v", k, size, conservative(k), countMin(k))
		}
		far += oneIf(countMin(k)-float64(c.Packets) > epsilon*float64(len(usual())))
		gained += countMin(k) - conservative(k)
	}
	if float64(far) > delta*float64(len(flows)) || gained == 0 {
		t.Errorf("%d estimates are off by more than epsilon; conservative update gains %v", far, gained)
	}
	checkListsLargest(t, plain.Flush())
	checkListsLargest(t, careful.Flush())
}

// A row is unbiased, with variance (the other flows' squared sizes)/width.
func TestCountSketchRow(t *testing.T) {
	s, _ := sized(t, "count-sketch top=20", 1000, 1, usual())
	checkListsLargest(t, s.Flush())
	manyRuns(t)
	const flows, size, width = 400, 5, 20
	packets := equalFlows(flows+1, size, 40)
	var got moments
	for seed := range uint64(500) {
		_, estimate := sized(t, fmt.Sprint("count-sketch rows=1 top=1 width=", width), 0, seed, packets)
		got.add(estimate(keyOf(0)))
	}
	got.checkMean(t, "the estimate", size)
	want := math.Sqrt(flows * size * size / width)
	near(t, "its deviation", got.deviation(), want, want/7)
}

func TestCountersSaturate(t *testing.T) {
	for _, spec := range []string{"count-min", "conservative", "count-sketch"} {
		s, k := mustNew(t, config(spec, 10, 1)), keyOf(0)
		s.AddFlow(&k, &flow.Counts{Packets: 1<<32 + 5})
		if table := s.Flush(); len(table.Meta.Warnings) != 1 || table.Rows[0].PacketsHigh != flow.Unbounded {
			t.Errorf("%s: %s, %q", spec, describe(&table.Rows[0]), table.Meta.Warnings)
		}
	}
}

// The paper's equations 1, 4 and 5 give the share of the main table in use.
func TestHashFlowUtilisation(t *testing.T) {
	manyRuns(t)
	const size, depth, alpha = 20_000, 3, 0.7
	for _, load := range []float64{1, 2} {
		packets := singles(int(load * size))
		empty := math.Exp(-load)
		for range depth - 1 {
			empty *= math.Exp(1 - load - empty)
		}
		// The model takes the hashes in turn for all flows, which is only close.
		got := sample(t, "hashflow layout=multi-hash", size, 1, packets)
		near(t, fmt.Sprint("multi-hash at load ", load), float64(len(got.Rows))/size, 1-empty, 0.03)

		share := (1 - alpha) / (1 - math.Pow(alpha, depth))
		used, empty := 1.0, math.Exp(-load/share)
		for range depth {
			used -= share * empty
			share, empty = share*alpha, math.Pow(empty, 1/alpha)*math.Exp((1-empty)/alpha)
		}
		got = sample(t, "hashflow", size, 1, packets)
		near(t, fmt.Sprint("pipelined at load ", load), float64(len(got.Rows))/size, used, 0.007)
		near(t, "the flow count", *got.Meta.Epochs[0].Flows, load*size, 0.02*load*size)
	}
}

func TestHashFlowPromotes(t *testing.T) {
	s, estimate := sized(t, "hashflow", 1000, 1, usual())
	near(t, "a large flow that came last", estimate(keyOf(5001)), 1200, 3)
	checkListsLargest(t, s.Flush())
	if m := sample(t, "hashflow", 20, 1, usual()).Meta; m.Epochs[0].Flows != nil || !strings.Contains(m.Warnings[1], "count the flows") {
		t.Errorf("a full ancillary table gives %+v", m)
	}
}

func TestHashPipeNeverOverestimates(t *testing.T) {
	s, estimate := sized(t, "hashpipe", 400, 1, usual())
	for k, c := range count(usual()) {
		if estimate(k) > float64(c.Packets) {
			t.Fatalf("%v: %v packets of %d", k, estimate(k), c.Packets)
		}
	}
	table := s.Flush()
	checkListsLargest(t, table)
	near(t, "packets kept and dropped", estimated(table, flow.Packets)+float64(table.Meta.Epochs[0].Overflow), float64(len(usual())), 0)
}

func TestElasticNeverUnderestimates(t *testing.T) {
	s, estimate := sized(t, "elastic", 600, 1, usual())
	flows := count(usual())
	for k, c := range flows {
		if estimate(k) < min(float64(c.Packets), 255) {
			t.Fatalf("%v: %v packets of %d", k, estimate(k), c.Packets)
		}
	}
	table := s.Flush()
	checkListsLargest(t, table)
	near(t, "the flow count", *table.Meta.Epochs[0].Flows, float64(len(flows)), 0.04*float64(len(flows)))
}

func TestFlowRadarDecodesOrSaysThatItCannot(t *testing.T) {
	flows := count(usual())
	// About 3% of runs have a false positive in the filter, and must say so.
	exact := 0
	for seed := range uint64(8) {
		table := sample(t, "flowradar", len(flows), seed, usual())
		checkClaims(t, table, flows)
		if exact += oneIf(table.Meta.Design == flow.Exact); table.Meta.Design != flow.Exact {
			t.Logf("%d rows, %q", len(table.Rows), table.Meta.Warnings)
			if len(table.Meta.Warnings) == 0 {
				t.Error("no warning")
			}
		}
	}
	if exact < 6 {
		t.Errorf("with 1.3 cells a flow, %d of 8 runs are exact", exact)
	}
	table := sample(t, "flowradar cells=1.1", len(flows), 1, usual())
	if len(table.Rows) > len(flows)/2 || table.Meta.Epochs[0].Overflow == 0 {
		t.Errorf("with 1.1 cells a flow: %d rows, %+v", len(table.Rows), table.Meta)
	}
	near(t, "the flow count", *table.Meta.Epochs[0].Flows, float64(len(flows)), 3)
}

func TestCuckooSketchCountsItsWatchListExactly(t *testing.T) {
	// Of the flows, 200 or so have priority 7, and 1,000 priority 2.
	rules, err := ParsePriorities(strings.NewReader("2 dst port 3\n7 src net 10.0.1.0/24\n"), "list")
	if err != nil {
		t.Fatal(err)
	}
	flows := count(usual())
	for size, watched := range map[int]*flow.Filter{1500: rules[0].Filter, 300: rules[1].Filter} {
		s := mustNew(t, Config{Method: "cuckoo-sketch", Size: size, Priorities: rules})
		s.Add(usual())
		for k, c := range flows {
			if got, _ := s.(SizeQuerier).FlowSize(&k); got < float64(c.Packets) {
				t.Fatalf("%v: %v packets of %d", k, got, c.Packets)
			}
		}
		table := s.Flush()
		rows := byKey(table)
		for k, c := range flows {
			if r := rows[k]; r == nil && watched.Match(&k) || r != nil && r.Counts != c {
				t.Fatalf("size %d: %v with %+v has the row %+v", size, k, c, r)
			}
		}
		if lost := table.Meta.Epochs[0].Overflow > 0; lost != (size == 300) {
			t.Errorf("size %d: %+v", size, table.Meta)
		}
	}
}
