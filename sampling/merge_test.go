package sampling

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
)

func mustMerge(t failer, tables ...*flow.Table) *flow.Table {
	t.Helper()
	merged, err := Merge(tables...)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return merged
}

// mergeAtRandom samples parts of unequal size and merges them in a random tree.
func mergeAtRandom(t *rapid.T, spec string, size int, seed uint64, packets []flow.Packet) *flow.Table {
	var tables []*flow.Table
	for rest, parts := packets, rapid.IntRange(1, 5).Draw(t, "parts"); parts > 0; parts-- {
		n := len(rest)
		if parts > 1 {
			n = rapid.IntRange(0, n).Draw(t, "packets of a part")
		}
		tables, rest = append(tables, sample(t, spec, size, seed, rest[:n])), rest[n:]
	}
	for {
		tables = rapid.Permutation(tables).Draw(t, "order")
		n := rapid.IntRange(min(2, len(tables)), len(tables)).Draw(t, "group")
		merged := mustMerge(t, tables[:n]...)
		if n == len(tables) {
			return merged
		}
		tables = append(tables[n:], merged)
	}
}

func TestMergeEqualsOnePass(t *testing.T) {
	for _, spec := range []string{"exact", "flow rate=2", "cuckoo", "cuckoo k=1"} {
		t.Run(spec, rapid.MakeCheck(func(t *rapid.T) {
			packets, seed, size := drawPackets(t), rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 80).Draw(t, "size")
			got, want := mergeAtRandom(t, spec, size, seed, packets), sample(t, spec, size, seed, packets)
			sameRows(t, got.Rows, want.Rows)
			g, w := got.Meta.Epochs[0], want.Meta.Epochs[0]
			if got.Meta.Design != want.Meta.Design || *g.Flows != *w.Flows || g.FlowRate != w.FlowRate || g.Overflow != w.Overflow {
				t.Fatalf("the epoch is %+v, want %+v", g, w)
			}
		}))
	}
}

func TestMergedHybridKeepsItsPromises(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets, seed, size := drawPackets(t), rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 80).Draw(t, "size")
		spec := fmt.Sprint("hybrid d=2 z=", rapid.SampledFrom([]float64{0.005, 0.05, 0.3}).Draw(t, "z"))
		checkHybrid(t, mergeAtRandom(t, spec, size, seed, packets), packets)
	})
}

func TestMergedHybridIsUnbiased(t *testing.T) {
	manyRuns(t)
	packets := usual()
	checkUnbiased(t, packets, func(seed uint64) *flow.Table {
		part := func(from, to int) *flow.Table { return sample(t, "hybrid z=0.01", 500, seed, packets[from:to]) }
		// The first and the last part are exact.
		end := len(packets)
		return mustMerge(t, mustMerge(t, part(0, 600), part(600, 9000)), part(9000, end-2600), part(end-2600, end))
	})
}

// stored gives a table an input, as a command would, and takes it through Parquet.
func stored(t *testing.T, sampled *flow.Table, name string, start flow.Time) *flow.Table {
	t.Helper()
	m, e := &sampled.Meta, &sampled.Meta.Epochs[0]
	e.Start = start
	for i := range sampled.Rows {
		sampled.Rows[i].Epoch = start
	}
	m.Input.Frames, m.Input.Packets, m.Input.Bytes, m.Input.FirstSeen, m.Input.LastSeen = e.Packets, e.Packets, e.Bytes, start, start+9
	m.Input.Files = []flow.File{{Name: name, Digest: name, Packets: e.Packets, Bytes: e.Bytes, FirstSeen: start, LastSeen: start + 9}}
	m.Timeline.Add(start, e.Packets, e.Bytes)
	var file bytes.Buffer
	if err := table.Write(&file, table.Parquet, sampled, table.WriteOptions{}); err != nil {
		t.Fatal(err)
	}
	read, _, err := table.ReadAll(&file, name, table.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return read
}

func TestMergeOfStoredTables(t *testing.T) {
	packets := brief()
	for _, spec := range []string{"exact", "flow rate=2", "cuckoo", "hybrid z=0.01"} {
		a, b := sample(t, spec, 200, 3, packets[:100]), sample(t, spec, 200, 3, packets[100:])
		want := mustMerge(t, a, b)
		got := mustMerge(t, stored(t, a, "a", 2e6), stored(t, b, "b", 1e6))
		for i := range want.Rows {
			want.Rows[i].Epoch = 1e6
		}
		sameRows(t, got.Rows, want.Rows)
		if in := got.Meta.Input; in.Packets != int64(len(packets)) || len(in.Files) != 2 || len(got.Meta.Timeline.Bins) != 2 {
			t.Errorf("%s: %+v", spec, got.Meta)
		}
	}
}

func TestMergeGoesByEpoch(t *testing.T) {
	const second = 1e6
	intervals := func(epochs ...[]flow.Packet) *flow.Table {
		var all flow.Table
		for i, packets := range epochs {
			if one := sample(t, "cuckoo", 200, 3, packets); packets != nil {
				one.Meta.Epochs[0].Start = flow.Time(i * second)
				for j := range one.Rows {
					one.Rows[j].Epoch = flow.Time(i * second)
				}
				one.Meta.Epochs = append(all.Meta.Epochs, one.Meta.Epochs...)
				all.Meta, all.Rows = one.Meta, append(all.Rows, one.Rows...)
			}
		}
		all.Meta.IntervalSeconds = 1
		return &all
	}
	p := brief()
	a, b := intervals(p[:10], p[10:900]), intervals(nil, p[900:2000], p[2000:])
	slices.Reverse(b.Rows)
	got, want := mustMerge(t, b, a), intervals(p[:10], p[10:2000], p[2000:])
	sameRows(t, got.Rows, want.Rows)
	if e := got.Meta.Epochs; len(e) != 3 || !e[0].Exact || e[1].Packets != 1990 || got.Meta.Design != flow.FlowSample {
		t.Errorf("%+v", got.Meta)
	}
}

func TestMergeRefusals(t *testing.T) {
	key := &flow.Anonymization{Scheme: "cryptopan", Fingerprint: "ab"}
	for want, change := range map[string]func(a, b *flow.Table){
		"with --seed 1":          func(_, b *flow.Table) { *b.Meta.Seed = 2 },
		"with --size 50":         func(_, b *flow.Table) { b.Meta.Size = 60 },
		"with --method cuckoo":   func(_, b *flow.Table) { b.Meta.Method = "flow" },
		"with --param k=3":       func(_, b *flow.Table) { b.Meta.Params["k"] = "4" },
		"with --key src_ip,":     func(_, b *flow.Table) { b.Meta.Key.NoProto = true },
		"with --interval 5m0s":   func(a, _ *flow.Table) { a.Meta.IntervalSeconds = 300 },
		"without --filter":       func(_, b *flow.Table) { b.Meta.Filter = "tcp" },
		"with --decap":           func(a, _ *flow.Table) { a.Meta.Decap = true },
		"with --input-rate 100":  func(a, _ *flow.Table) { a.Meta.InputRate = 100 },
		"--param rule=ordered":   func(a, _ *flow.Table) { a.Meta.Params["rule"] = "paper" },
		"no flowsift metadata":   func(_, b *flow.Table) { b.Meta = flow.Meta{} },
		`"anf" do not merge`:     func(a, _ *flow.Table) { a.Meta.Method = "anf" },
		"filtered or regrouped":  func(_, b *flow.Table) { b.Meta.Subset = true },
		"removed or changed":     func(_, b *flow.Table) { b.Rows = b.Rows[1:] },
		"anonymized sample":      func(a, b *flow.Table) { a.Meta.Anonymized, b.Meta.Anonymized = key, key },
		"not anonymized alike":   func(_, b *flow.Table) { b.Meta.Anonymized, b.Meta.Design = key, flow.Exact },
		"does not record its se": func(a, _ *flow.Table) { a.Meta.Seed = nil },
		"metadata is damaged":    func(a, b *flow.Table) { a.Meta.Size, b.Meta.Size = math.MaxInt, math.MaxInt },
		"b: cannot merge with a: both hold the same input": func(a, b *flow.Table) {
			a.Meta.Input.Files = []flow.File{{Digest: "x", Packets: 5, FirstSeen: 1, LastSeen: 5}}
			b.Meta.Input.Files = []flow.File{{Digest: "x", Packets: 9, FirstSeen: 1, LastSeen: 9}} // it grew
		},
	} {
		a, b := sample(t, "cuckoo", 50, 1, brief()[:500]), sample(t, "cuckoo", 50, 1, brief()[500:1000])
		change(a, b)
		_, err := Merge(a, b)
		var refusal *MergeError
		if !errors.As(err, &refusal) || !strings.Contains(refusal.Named(func(i int) string { return "ab"[i : i+1] }), want) {
			t.Errorf("error %v, want one with %q", err, want)
		}
	}
}

func TestMergeOfTimeWindowsOfOneCapture(t *testing.T) {
	window := func(from, to flow.Time) *flow.Table {
		table := sample(t, "exact", 0, uint64(from), brief()[from:to])
		table.Meta.From, table.Meta.To = &from, &to
		table.Meta.Input.Files = []flow.File{{Digest: "x", Packets: int64(to - from), FirstSeen: from, LastSeen: to - 1}}
		return table
	}
	got := mustMerge(t, mustMerge(t, window(0, 10), window(20, 30)), window(10, 20))
	checkClaims(t, got, count(brief()[:30]))
	if *got.Meta.From != 0 || *got.Meta.To != 30 {
		t.Errorf("from %d to %d", *got.Meta.From, *got.Meta.To)
	}
}

func TestMergeOfAnonymizedExactTables(t *testing.T) {
	a, b := sample(t, "hybrid", 150, 1, singles(100)), sample(t, "exact", 0, 2, singles(200))
	for _, m := range []*flow.Meta{&a.Meta, &b.Meta} {
		m.Seed, m.Anonymized = nil, &flow.Anonymization{Fingerprint: "ab"}
	}
	sameRows(t, mustMerge(t, a, b).Rows, sortedRows(count(append(singles(100), singles(200)...))))
}

func TestMergeKeepsTheInputRateAndUnknownCounters(t *testing.T) {
	a, b := sample(t, "exact", 0, 1, singles(1)), sample(t, "exact", 0, 1, singles(1))
	a.Meta.InputRate, b.Meta.InputRate, b.Meta.Unknown.Bytes = 100, 100, true
	if r := mustMerge(t, a, b).Rows[0]; r.Packets != 2 || r.EstPackets != 200 || !math.IsNaN(r.EstFlows) || !math.IsNaN(r.EstBytes) {
		t.Error(describe(&r))
	}
}
