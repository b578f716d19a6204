package sampling

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/flowsift/flowsift/flow"
)

// equalFlows returns flows of one size, one after the other.
func equalFlows(flows, packets int, bytes uint32) (all []flow.Packet) {
	for i := range flows {
		all = appendFlow(all, i, packets, bytes)
	}
	return all
}

// With counters to spare, a flow of v bytes is found with probability
// P(Binomial(v, d/T) ≥ d): the paper's section 4.1.
func TestS3DetectionCurve(t *testing.T) {
	manyRuns(t)
	const flows, threshold = 1000, 10_000
	for _, d := range []int{1, 9, 64, threshold} {
		for _, v := range []int{7000, 10_000, 13_000} {
			table := sample(t, fmt.Sprintf("s3 threshold=%d d=%d counters=100000", threshold, d), flows, 1, equalFlows(flows, v/500, 500))
			want := float64(oneIf(v >= threshold))
			if d < threshold {
				want = distuv.Binomial{N: float64(v), P: float64(d) / threshold}.Survival(float64(d) - 1)
			}
			near(t, fmt.Sprintf("the share found with d=%d of %d bytes", d, v), float64(len(table.Rows))/flows, want, 4*math.Sqrt(want*(1-want)/flows)+1e-3)
		}
	}
}

// The estimate's error is T·√(1/d − 1/T): the paper's section 4.8.
func TestS3ErrorFallsWithTheRootOfD(t *testing.T) {
	manyRuns(t)
	const flows, threshold = 300, 20_000
	packets := equalFlows(flows, 600, 100)
	for _, d := range []float64{16, 64, 256} {
		var squares float64
		for _, r := range sample(t, fmt.Sprintf("s3 threshold=%d d=%v counters=100000", threshold, d), flows, 1, packets).Rows {
			squares += (r.EstBytes - 60_000) * (r.EstBytes - 60_000)
		}
		want := math.Sqrt(1/d - 1.0/threshold)
		near(t, fmt.Sprint("the error at d=", d), math.Sqrt(squares/flows)/threshold, want, want/5)
	}
}

func TestS3Dimensioning(t *testing.T) {
	// ρ = 0.1 gives d = 200, r = 0.005001, δ = 0.0005001 and ε = 0.06711.
	p := sample(t, "s3 threshold=1MB volume=100MB error=0.1", 100, 1, nil).Meta.Params
	if p["z"] != "0.01" || p["d"] != "200" || p["stages"] != "8" || p["counters"] != "4051" {
		t.Errorf("%v", p)
	}
	manyRuns(t)
	flows := count(usual())
	threshold := flows.total(flow.Bytes) / 100
	var squares moments
	for seed := range uint64(20) {
		for _, r := range sample(t, fmt.Sprintf("s3 threshold=%.0f z=0.01 error=0.1", threshold), 100, seed, usual()).Rows {
			squares.add(math.Pow((r.EstBytes-float64(flows[r.Key].Bytes))/threshold, 2))
		}
	}
	if got := math.Sqrt(squares.mean()); !(got <= 0.1) {
		t.Errorf("the error is %v of the threshold", got)
	}
}

func TestS3WithEveryByteSampledIsTheFilter(t *testing.T) {
	s3 := sample(t, "s3 threshold=30000 d=threshold counters=200", 5000, 1, usual())
	filter := sample(t, "multistage threshold=30000 counters=200", 5000, 1, usual())
	if len(s3.Rows) == 0 {
		t.Fatal("no rows")
	}
	sameRows(t, countsOnly(s3.Rows), countsOnly(filter.Rows))
}

func countsOnly(rows []flow.Record) (out []flow.Record) {
	for _, r := range rows {
		out = append(out, flow.WholeRecord(r.Key, r.Counts, 1))
	}
	return out
}

func TestOnePassS3FindsLargeFlowsThatComeLast(t *testing.T) {
	manyRuns(t)
	const z = 0.005
	flows := count(usual())
	packets, bytes := z*flows.total(flow.Packets), z*flows.total(flow.Bytes)
	for seed := range uint64(30) {
		table := sample(t, fmt.Sprint("s3 z=", z), 4/z, seed, usual())
		checkClaims(t, table, flows)
		rows := byKey(table)
		for k, c := range flows {
			if (float64(c.Bytes) >= bytes || float64(c.Packets) >= packets) && rows[k] == nil {
				t.Fatalf("seed %d misses %v with %+v", seed, k, c)
			}
		}
	}
}

func TestSampleAndHoldMissesEToTheMinusOversampling(t *testing.T) {
	const flows = 2000
	packets := equalFlows(flows, 10, 1000)
	for _, oversampling := range []float64{1, 4} {
		table := sample(t, fmt.Sprint("sample-hold threshold=10000 oversampling=", oversampling), flows, 1, packets)
		want := math.Exp(-oversampling)
		near(t, "the share missed", 1-float64(len(table.Rows))/flows, want, 4*math.Sqrt(want*(1-want)/flows))
	}
}

func TestSampleAndHoldIsUnbiased(t *testing.T) {
	manyRuns(t)
	packets := zipf(1500, 500)
	for _, spec := range []string{"sample-hold threshold=100000", "sample-hold"} {
		var bytes moments
		for seed := range uint64(300) {
			bytes.add(estimated(sample(t, spec, 300, seed, packets), flow.Bytes))
		}
		bytes.checkMean(t, spec, count(packets).total(flow.Bytes))
	}
}

func TestFilterMissesNoLargeFlow(t *testing.T) {
	manyRuns(t)
	const threshold = 40_000
	flows, passed := count(usual()), map[string]int{}
	for _, variant := range []string{"update=plain shielding=false", "update=plain", "update=conservative", "filter=serial"} {
		s := mustNew(t, config(fmt.Sprintf("multistage threshold=%d stages=3 counters=200 %s", threshold, variant), 5002, 1))
		// Shielding pays from the second interval, when large flows have entries.
		for range 3 {
			s.Add(usual())
			rows := byKey(s.Flush())
			for k, c := range flows {
				if r := rows[k]; r == nil && c.Bytes >= threshold || r != nil && (r.Bytes > c.Bytes || r.Bytes+threshold <= c.Bytes) {
					t.Fatalf("%s: %v of %d bytes has the row %+v", variant, k, c.Bytes, r)
				}
			}
			passed[variant] = len(rows)
		}
	}
	if passed["update=conservative"] >= passed["update=plain"] || passed["update=plain"] >= passed["update=plain shielding=false"] {
		t.Errorf("each optimisation should let fewer flows pass: %v", passed)
	}
}

func TestPreservedEntriesAreExactInTheNextInterval(t *testing.T) {
	flows := count(brief())
	large := keyOf(5000)
	for _, spec := range []string{"sample-hold threshold=100000", "multistage threshold=100000"} {
		for _, preserve := range []bool{true, false} {
			s := mustNew(t, config(fmt.Sprint(spec, " preserve=", preserve), 1000, 1))
			s.Add(brief())
			s.Flush()
			s.Add(brief())
			r := byKey(s.Flush())[large]
			if exact := r.Counts == flows[large] && r.BytesHigh == r.Bytes && r.EstBytes == float64(r.Bytes); exact != preserve {
				t.Errorf("%s, preserve %t: %s", spec, preserve, describe(r))
			}
		}
	}
}

func TestEarlyRemovalDropsSmallNewEntries(t *testing.T) {
	s := mustNew(t, config("sample-hold threshold=10000 oversampling=1000 early-removal=0.15", 10, 1))
	packets := appendFlow(appendFlow(nil, 0, 1, 1400), 1, 1, 1500)
	// Flow 1 is preserved once, for being new, but stays under the threshold.
	for interval, want := range [][2]bool{{false, false}, {false, true}, {false, false}} {
		s.Add(packets)
		for i, r := range flushSorted(s).Rows {
			if (r.BytesHigh == r.Bytes) != want[i] {
				t.Errorf("interval %d: %s", interval, describe(&r))
			}
		}
	}
}

func TestThresholdAdaptsToFillMemory(t *testing.T) {
	manyRuns(t)
	const size = 300
	for _, spec := range []string{"sample-hold", "multistage"} {
		for _, start := range []int{2000, 3_000_000} {
			s := mustNew(t, config(fmt.Sprintf("%s threshold=%d adapt=true preserve=false", spec, start), size, 1))
			var used moments
			for interval := range 60 {
				s.Add(usual())
				table := s.Flush()
				if threshold, _ := strconv.Atoi(table.Meta.Epochs[0].State["threshold"]); (threshold == start) != (interval == 0) && (interval == 0 || interval > 3) {
					t.Fatalf("%s: the threshold is %d in interval %d", spec, threshold, interval)
				}
				if interval >= 30 {
					used.add(float64(len(table.Rows)) / size)
				}
			}
			near(t, fmt.Sprintf("%s from %d: the memory used", spec, start), used.mean(), 0.85, 0.1)
		}
	}
}

func TestStickyGuarantee(t *testing.T) {
	manyRuns(t)
	const support, epsilon, delta = 0.02, 0.01, 0.01
	flows, total := count(usual()), float64(len(usual()))
	entries, failures := 2*math.Log(1/(support*delta))/epsilon, 0
	for seed := range uint64(50) {
		all := sample(t, fmt.Sprintf("sticky epsilon=%v delta=%v", epsilon, delta*support/epsilon), 5000, seed, usual())
		if float64(len(all.Rows)) > entries+4*math.Sqrt(entries) {
			t.Fatalf("%d entries, want at most about %.0f", len(all.Rows), entries)
		}
		rows := byKey(sample(t, fmt.Sprintf("sticky support=%v epsilon=%v delta=%v", support, epsilon, delta), 5000, seed, usual()))
		for k, c := range flows {
			r := rows[k]
			if r != nil && float64(c.Packets) < (support-epsilon)*total {
				t.Fatalf("%v is listed with %d packets", k, c.Packets)
			}
			failures += oneIf(float64(c.Packets) >= support*total && (r == nil || float64(c.Packets-r.Packets) > epsilon*total))
		}
	}
	if failures > 3 {
		t.Errorf("%d failures in 50 runs", failures)
	}
}

func TestLossyGuarantee(t *testing.T) {
	const support, epsilon = 0.01, 0.002
	flows := count(usual())
	for _, by := range []flow.Measure{flow.Packets, flow.Bytes} {
		total := flows.total(by)
		// The paper's bound on the entries, which must then be enough.
		size := int(math.Log2(epsilon*float64(len(usual()))) / epsilon)
		table := sample(t, fmt.Sprintf("lossy support=%v epsilon=%v by=%v", support, epsilon, by), size, 1, usual())
		rows := byKey(table)
		for k, c := range flows {
			size, r := float64(c.Counted(by)), rows[k]
			if r == nil && size >= support*total || r != nil && (size < (support-epsilon)*total || size-r.Est(by) > epsilon*total) {
				t.Fatalf("%v with %v %v has the row %+v", k, size, by, r)
			}
		}
		if table.Meta.Epochs[0].Overflow > 0 {
			t.Errorf("by %v: out of room", by)
		}
	}
}

func TestSpaceSavingGuarantee(t *testing.T) {
	const size = 200
	flows := count(usual())
	for _, by := range []flow.Measure{flow.Packets, flow.Bytes} {
		table := sample(t, fmt.Sprint("space-saving by=", by), size, 1, usual())
		rows, limit := byKey(table), flows.total(by)/size
		near(t, "the sum of the counts", estimated(table, by), flows.total(by), 0)
		for k, c := range flows {
			size, r := float64(c.Counted(by)), rows[k]
			if r == nil && size > limit || r != nil && (r.Est(by) < size || r.Est(by) > size+limit) {
				t.Fatalf("%v with %v %v has the row %+v", k, size, by, r)
			}
		}
	}
}
