package sampling

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
	"github.com/flowsift/flowsift/internal/flowmap"
)

func drawPackets(t *rapid.T) []flow.Packet {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "traffic"), 0))
	flows := rapid.IntRange(1, 150).Draw(t, "flows")
	packets := make([]flow.Packet, rapid.IntRange(0, 400).Draw(t, "packets"))
	for i := range packets {
		packets[i] = flow.Packet{
			Key: keyOf(random.IntN(1 + random.IntN(flows))), Time: flow.Time(random.IntN(20)),
			Bytes: 20 + random.Uint32N(1480), TCPFlags: uint8(random.Uint32()), Fragment: random.IntN(9) == 0,
		}
	}
	return packets
}

func TestExactEqualsAPlainMap(t *testing.T) {
	sameRows(t, sample(t, "exact", 1, 1, usual()).Rows, sortedRows(count(usual())))
}

// inHashOrder is the definition of the ordered rule's sample: flows come by
// rising hash, and each takes its first free slot.
func inHashOrder(flows truth, hash func(*flow.Key) uint64, size, k int) (kept []flow.Key) {
	rows := sortedRows(flows)
	slices.SortStableFunc(rows, func(a, b flow.Record) int { return cmp.Compare(hash(&a.Key), hash(&b.Key)) })
	taken := map[int]bool{}
	for _, r := range rows {
		x := hash(&r.Key)
		for range k {
			x = flowhash.Next(x)
			if slot := flowhash.Reduce(x, size); !taken[slot] {
				taken[slot], kept = true, append(kept, r.Key)
				break
			}
		}
	}
	slices.SortFunc(kept, func(a, b flow.Key) int { return a.Compare(&b) })
	return kept
}

func keysOf(rows []flow.Record) (keys []flow.Key) {
	for _, r := range rows {
		keys = append(keys, r.Key)
	}
	return keys
}

func TestCuckooKeepsWholeFlowsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets, seed := drawPackets(t), rapid.Uint64().Draw(t, "seed")
		size, k := rapid.IntRange(1, 60).Draw(t, "size"), rapid.IntRange(1, 6).Draw(t, "k")
		flows, spec, hasher := count(packets), fmt.Sprint("cuckoo k=", k), flowhash.New(seed)
		table := sample(t, spec, size, seed, packets)
		checkClaims(t, table, flows)
		checkClaims(t, sample(t, spec+" rule=paper", size, seed, packets), flows)
		sameRows(t, sample(t, spec, size, seed, shuffled(packets, seed)).Rows, table.Rows)
		if want := inHashOrder(flows, hasher.Sum, size, k); !slices.Equal(keysOf(table.Rows), want) {
			t.Fatalf("kept %v, want %v", keysOf(table.Rows), want)
		}
	})
}

// Under the zero Hasher, every key without ports and protocol hashes to 0.
func TestCuckooComparesFullKeys(t *testing.T) {
	packets := zipf(20, 30)
	for i := range packets {
		packets[i].Key = flow.Key{Src: packets[i].Src}
	}
	flows := count(packets)
	for _, paper := range []bool{false, true} {
		e, pool := &env{}, flowmap.NewPool[flow.Counts](101)
		s := newSplitter(&sampler{env: e}, nil)
		c := newCuckoo(e, &pool, 100, 3, paper)
		s.algorithm, s.batcher = c, c
		s.Add(packets)
		table := flushSorted(s)
		checkClaims(t, table, flows)
		if want := keysOf(sortedRows(flows)[:3]); !slices.Equal(keysOf(table.Rows), want) {
			t.Errorf("paper %t: kept %v, want %v", paper, keysOf(table.Rows), want)
		}
	}
}

// The ordered rule's figures solve dx/dn = 1 − x^k. The paper's rule fills more,
// because a relocation can find an empty slot; its figures are from simulation.
func TestCuckooOccupancy(t *testing.T) {
	manyRuns(t)
	const size = 10_000
	packets := singles(2 * size)
	for _, c := range []struct {
		spec  string
		flows int
		want  float64
	}{
		{"k=1", size, 0.632}, {"k=3", size, 0.823}, {"k=5", size, 0.883}, {"k=3", 2 * size, 0.989},
		{"k=1 rule=paper", size, 0.632}, {"k=3 rule=paper", size, 0.861}, {"k=5 rule=paper", size, 0.920},
		{"k=3 rule=paper", 2 * size, 0.9955},
	} {
		var used moments
		for seed := range uint64(5) {
			used.add(float64(len(sample(t, "cuckoo "+c.spec, size, seed, packets[:c.flows]).Rows)) / size)
		}
		near(t, fmt.Sprintf("occupancy with %s and %d flows", c.spec, c.flows), used.mean(), c.want, 0.005)
	}
}

func TestCuckooCountsFlowsWithoutBias(t *testing.T) {
	manyRuns(t)
	packets := singles(100_000)
	for _, c := range []struct {
		spec        string
		size, flows int
		runs        uint64
		worst       float64
	}{
		{"cuckoo", 10_000, 100_000, 20, 0.03}, {"cuckoo", 10_000, 10_000, 20, 0.03}, {"cuckoo k=1", 1000, 3000, 100, 0.15},
		{"cuckoo", 10, 300, 2000, math.Inf(1)}, {"cuckoo rule=paper", 1000, 10_000, 100, 0.4},
	} {
		var flows moments
		for seed := range c.runs {
			got := estimated(sample(t, c.spec, c.size, seed, packets[:c.flows]), flow.Flows)
			near(t, fmt.Sprintf("%+v: a run's count", c), got, float64(c.flows), c.worst*float64(c.flows))
			flows.add(got)
		}
		flows.checkMean(t, fmt.Sprintf("%+v", c), float64(c.flows))
	}
}

// The paper's section V-B: fewer than e relocations for a new flow, and so fewer
// than e·k accesses, whatever the size. Its figure 5 peaks at about 5.
func TestCuckooCost(t *testing.T) {
	manyRuns(t)
	packets := singles(50_000)
	peak := func(spec string) (float64, *Cost) {
		var n, sum, most int
		cfg := config(spec, 10_000, 1)
		cfg.Cost = &Cost{OnPacket: func(accesses, _ int) {
			if n, sum = n+1, sum+accesses; n%1000 == 0 {
				most, sum = max(most, sum), 0
			}
		}}
		mustNew(t, cfg).Add(packets)
		return float64(most) / 1000, cfg.Cost
	}
	accesses, cost := peak("cuckoo rule=paper")
	near(t, "the peak of accesses", accesses, 5, 1)
	if perFlow := float64(cost.Relocations) / float64(len(packets)); perFlow == 0 || perFlow > math.E {
		t.Errorf("%v relocations for a flow", perFlow)
	}
	// Adaptive NetFlow passes over 10,000 entries for each 100 that it frees.
	accesses, _ = peak("anf alpha=0.99")
	near(t, "Adaptive NetFlow's peak", accesses, 107, 15)
}

func TestFlowSamplingRate(t *testing.T) {
	manyRuns(t)
	packets := singles(10_000)
	var kept, crowded moments
	for seed := range uint64(100) {
		table := sample(t, "flow", 1000, seed, packets)
		kept.add(float64(len(table.Rows)))
		near(t, "the weight", table.Rows[0].EstFlows, 100, 0)

		table = sample(t, "flow rate=2", 100, seed, packets)
		crowded.add(estimated(table, flow.Flows))
		if table.Meta.Epochs[0].Overflow == 0 || len(table.Meta.Warnings) == 0 || len(table.Rows) > 100 {
			t.Fatalf("%d rows, %+v", len(table.Rows), table.Meta)
		}
	}
	kept.checkMean(t, "flows kept", 100)
	crowded.checkMean(t, "flows estimated from a full table", 10_000)
}

func TestExactPastItsMemoryBecomesASample(t *testing.T) {
	s := mustNew(t, Config{Method: "exact", Memory: 100 << 10})
	s.Add(usual())
	table := s.Flush()
	checkClaims(t, table, count(usual()))
	if table.Meta.Design != flow.FlowSample || len(table.Meta.Warnings) == 0 {
		t.Errorf("%+v", table.Meta)
	}
}
