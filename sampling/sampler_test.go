package sampling

import (
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

// variants lists every method, and settings that take other paths through them.
func variants() []string {
	var specs []string
	for _, m := range methods {
		specs = append(specs, m.Name)
	}
	if testing.Short() {
		return specs
	}
	for _, m := range methods {
		if i := slices.IndexFunc(m.Params, func(p Param) bool { return p.Name == "by" }); i >= 0 {
			specs = append(specs, m.Name+" by="+map[string]string{"packets": "bytes", "bytes": "packets"}[m.Params[i].Default])
		}
	}
	return append(specs,
		"hybrid z=0.01", "hybrid z=0.01 rule=paper k=2", "hybrid z=1", "cuckoo k=1", "cuckoo k=5", "cuckoo rule=paper",
		"flow rate=2", "netflow rate=1", "netflow rate=3 mode=periodic", "anf alpha=0.5 rate=2",
		"s3 threshold=50000", "s3 threshold=50000 d=1", "s3 threshold=50000 d=threshold update=plain",
		"s3 threshold=1% error=0.2", "s3 z=0.0001 update=plain", "s3 d=threshold",
		"sample-hold threshold=50000", "sample-hold early-removal=0.15",
		"multistage threshold=50000", "multistage filter=serial", "multistage filter=serial threshold=255 by=packets",
		"multistage update=plain shielding=false", "multistage shielding=false",
		"hashflow layout=multi-hash", "cuckoo-sketch moves=1", "sticky support=0.01 epsilon=0.002",
		"lossy support=0.01 epsilon=0.00001", "count-min epsilon=0.01 delta=0.01", "count-sketch delta=0.02",
	)
}

func eachVariant(t *testing.T, test func(t *testing.T, spec string)) {
	for _, spec := range variants() {
		t.Run(spec, func(t *testing.T) { test(t, spec) })
	}
}

// brief is a short piece of the usual traffic, across the start of its last flows.
func brief() []flow.Packet { return usual()[len(usual())-5000 : len(usual())-1000] }

func TestClaimsHoldAtAnySizeAndInEveryEpoch(t *testing.T) {
	epochs, sizes := [][]flow.Packet{usual(), nil, brief(), brief()[:3]}, []int{1, 3, 400, 20_000}
	if testing.Short() {
		epochs, sizes = epochs[1:], sizes[2:3]
	}
	var truths []truth
	for _, packets := range epochs {
		truths = append(truths, count(packets))
	}
	eachVariant(t, func(t *testing.T, spec string) {
		for _, size := range sizes {
			s := mustNew(t, config(spec, size, 5))
			var first flow.Meta
			for i, packets := range epochs {
				s.Add(packets)
				table := s.Flush()
				checkClaims(t, table, truths[i])
				if m := table.Meta; i == 0 {
					first = m
				} else if m.Unknown != first.Unknown || m.Bounds != first.Bounds || m.Strata != first.Strata {
					t.Errorf("size %d: the columns changed in epoch %d", size, i)
				}
			}
		}
	})
}

func TestFlowRecordsKeepTheClaims(t *testing.T) {
	// Each flow comes in up to two records, and one is enormous.
	halves := []truth{count(brief()[:2000]), count(brief()[2000:])}
	flows, giant := count(brief()), keyOf(1<<20)
	flows[giant] = flow.Counts{Packets: 1e9, Bytes: 1e12}
	halves[1][giant] = flows[giant]
	eachVariant(t, func(t *testing.T, spec string) {
		s := mustNew(t, config(spec, 400, 5))
		for _, half := range halves {
			for _, r := range sortedRows(half) {
				s.AddFlow(&r.Key, &r.Counts)
			}
		}
		table := s.Flush()
		checkClaims(t, table, flows)
		if r := byKey(table)[giant]; r != nil && (!r.Sampled || r.Heavy) && table.Meta.Epochs[0].Overflow == 0 {
			if size := max(r.EstPackets/1e9, 0); !table.Meta.Unknown.Packets && math.Abs(size-1) > 0.2 {
				t.Errorf("the giant is %s", describe(r))
			}
			if size := r.EstBytes / 1e12; !table.Meta.Unknown.Bytes && math.Abs(size-1) > 0.2 {
				t.Errorf("the giant is %s", describe(r))
			}
		} else if m := table.Meta; r == nil && m.Design != flow.FlowSample && len(m.Warnings) == 0 {
			t.Error("the giant is missing without a warning")
		}
	})
}

func sortedRows(flows truth) []flow.Record {
	var table flow.Table
	for k, c := range flows {
		table.Rows = append(table.Rows, flow.WholeRecord(k, c, 1))
	}
	table.Sort()
	return table.Rows
}

// A flow log may lack packets, bytes or both.
func TestRecordsWithoutCounters(t *testing.T) {
	eachVariant(t, func(t *testing.T, spec string) {
		s := mustNew(t, config(spec, 20, 1))
		for i := range 600 {
			k := keyOf(i % 200)
			s.AddFlow(&k, &flow.Counts{Packets: int64(oneIf(i%3 == 1)), Bytes: int64(100 * oneIf(i%3 == 2))})
		}
		table := s.Flush()
		for _, r := range table.Rows {
			if !table.Meta.Unknown.Bytes && !(r.EstBytes >= 0 && r.EstBytes < math.MaxFloat64) {
				t.Fatal(describe(&r))
			}
		}
	})
}

// With a Cost, every packet takes the plain path. So this compares the batch
// paths with that one too.
func TestResultDoesNotDependOnBatching(t *testing.T) {
	packets := usual()
	if testing.Short() {
		packets = brief()
	}
	eachVariant(t, func(t *testing.T, spec string) {
		cfg := config(spec, 700, 9)
		fast := mustNew(t, cfg)
		calls := 0
		cfg.Cost = &Cost{OnPacket: func(accesses, slow int) {
			if calls++; slow < 0 || slow > accesses {
				t.Fatalf("%d slow accesses of %d", slow, accesses)
			}
		}}
		plain := mustNew(t, cfg)
		for epoch := range uint64(2) {
			plain.Add(packets)
			feed(fast, packets, epoch)
			got, want := fast.Flush(), plain.Flush()
			sameRows(t, got.Rows, want.Rows)
			if !reflect.DeepEqual(got.Meta, want.Meta) {
				t.Errorf("metadata is %+v, want %+v", got.Meta, want.Meta)
			}
		}
		if calls != 2*len(packets) {
			t.Errorf("OnPacket was called %d times for %d packets", calls, 2*len(packets))
		}
	})
}

// feed cuts packets into batches at random, and prepares them all at once beside
// the commits.
func feed(s Sampler, packets []flow.Packet, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 3))
	splitter, splits := s.(Splitter)
	var workers sync.WaitGroup
	turn := make(chan struct{})
	close(turn)
	for n := 0; len(packets) > 0; n++ {
		b := &Batch{Packets: packets[:min(random.IntN(1<<random.IntN(11)+1), len(packets))]}
		packets = packets[len(b.Packets):]
		if !splits {
			s.Add(b.Packets)
			continue
		}
		mine, next := turn, make(chan struct{})
		workers.Go(func() {
			splitter.Prepare(b)
			<-mine
			splitter.Commit(b)
			close(next)
		})
		if turn = next; n%4 == 0 {
			workers.Wait()
		}
	}
	workers.Wait()
}

func TestBatchPreparedInAnEarlierEpoch(t *testing.T) {
	s := mustNew(t, config("cuckoo", 100, 1)).(Splitter)
	s.Add(brief())
	b := &Batch{Packets: singles(20)}
	s.Prepare(b)
	s.Flush()
	s.Commit(b)
	sameRows(t, flushSorted(s).Rows, sample(t, "cuckoo", 100, 1, b.Packets).Rows)
}

func allocated(run func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

func TestMemoryBoundsAllThatIsAllocated(t *testing.T) {
	manyRuns(t) // the race detector allocates too
	packets := append(singles(30_000), usual()...)
	eachVariant(t, func(t *testing.T, spec string) {
		for _, budget := range []int64{100 << 10, 2_000_000} {
			cfg := config(spec, 0, 1)
			if cfg.Memory = budget; strings.Contains(spec, " ") && cfg.Validate() != nil {
				continue // its parameters alone take more
			}
			var s Sampler
			used := allocated(func() {
				s = mustNew(t, cfg)
				s.Add(packets)
			})
			meta := s.Flush().Meta
			if used > meta.Memory || meta.Memory > budget {
				t.Errorf("allocated %d, reported %d, allowed %d", used, meta.Memory, budget)
			}
			// The index of a hash table doubles, so the next size may need much more.
			if !strings.Contains(spec, " ") && meta.Memory < budget*3/4 {
				t.Errorf("took only %d of %d", meta.Memory, budget)
			}
		}
	})
}

func TestPacketsAllocateNothing(t *testing.T) {
	manyRuns(t)
	eachVariant(t, func(t *testing.T, spec string) {
		s := mustNew(t, config(spec, 300, 1))
		b := &Batch{Packets: brief()}
		s.Add(singles(5000)) // entries come in chunks, as the table first fills
		s.Flush()
		record := b.Packets[0].Counts()
		if n := testing.AllocsPerRun(1, func() {
			s.Add(b.Packets)
			s.AddFlow(&b.Packets[0].Key, &record)
			if splitter, ok := s.(Splitter); ok {
				splitter.Prepare(b)
				splitter.Commit(b)
			}
		}); n > 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

func TestRecordedParametersRepeatTheRun(t *testing.T) {
	eachVariant(t, func(t *testing.T, spec string) {
		first := sample(t, spec, 300, 4, brief())
		m := first.Meta
		if method, _ := findMethod(m.Method); len(m.Params) != len(method.Params) {
			t.Errorf("recorded %v, of %v", m.Params, method.Params)
		}
		again := mustNew(t, Config{Method: m.Method, Size: m.Size, Seed: *m.Seed, Params: m.Params})
		again.Add(brief())
		sameRows(t, flushSorted(again).Rows, first.Rows)
	})
}

func TestWrongUsage(t *testing.T) {
	for want, cfg := range map[string]Config{
		"use hybrid, exact":      {Method: "coocoo"},
		"limit is 100000000":     {Size: math.MaxInt},
		"--size -1":              {Size: -1},
		"limit is 16 GiB":        {Memory: 1 << 50},
		"needs at least":         {Memory: 100},
		"would take":             config("count-sketch epsilon=1e-9", 0, 0),
		"use k, rule":            config("cuckoo j=3", 0, 0),
		"no parameters":          config("exact k=3", 0, 0),
		"from 1 to 64":           config("cuckoo k=0", 0, 0),
		`k="auto"`:               config("cuckoo k=auto", 0, 0),
		"whole number":           config("cuckoo k=2.5", 0, 0),
		"ordered or paper":       config("cuckoo rule=best", 0, 0),
		`z="nan"`:                config("hybrid z=NaN", 0, 0),
		"N for 1 in N":           config("flow rate=0", 0, 0),
		"true or false":          config("multistage shielding=maybe", 0, 0),
		"packets or bytes":       config("lossy by=flows", 0, 0),
		"from 1 to 1000":         config("s3 threshold=1000 d=2000", 0, 0),
		"more than 1/error²":     config("s3 error=0.1 d=50", 0, 0),
		"odd number":             config("count-sketch rows=4", 0, 0),
		"--method cuckoo-sketch": {Priorities: []Priority{{Level: 1}}},
	} {
		_, err := New(cfg)
		if err == nil || !strings.Contains(err.Error(), want) || cfg.Validate() == nil {
			t.Errorf("%+v: error %v, want one with %q", cfg, err, want)
		}
	}
}

func TestSpellingsOfAParameter(t *testing.T) {
	for spec, want := range map[string]string{
		"flow rate=50": "50", "flow RATE=0.02": "50", "flow rate=2%": "50", "flow rate=1/50": "50", "flow rate=1/3": "3",
		"s3 threshold=1.5MB": "1500000", "s3 threshold=64KiB": "65536", "s3 threshold=1e6": "1000000",
		"Sample_Hold early_removal=15%": "0.15",
	} {
		name, _, _ := strings.Cut(strings.ToLower(strings.Fields(spec)[1]), "=")
		if got := sample(t, spec, 10, 1, nil).Meta.Params[strings.ReplaceAll(name, "_", "-")]; got != want {
			t.Errorf("%s is recorded as %q, want %q", spec, got, want)
		}
	}
}

func FuzzParams(f *testing.F) {
	for _, spec := range variants() {
		f.Add(spec)
	}
	flows := count(brief()[:300])
	f.Fuzz(func(t *testing.T, spec string) {
		if len(strings.Fields(spec)) == 0 {
			return
		}
		cfg := config(spec, 0, 1)
		cfg.Memory = 64 << 10
		if s, err := New(cfg); err == nil {
			s.Add(brief()[:300])
			checkClaims(t, s.Flush(), flows)
		}
	})
}
