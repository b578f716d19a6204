package mining

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
)

func generated(t testing.TB, flows int) *flow.Table {
	t.Helper()
	trace, err := synth.New(synth.Config{Seed: 1, Flows: flows, MeanPackets: 5})
	if err != nil {
		t.Fatal(err)
	}
	return trace.Table()
}

// spoofed returns n one-packet flows with random keys.
func spoofed(n int) *flow.Table {
	random := rand.New(rand.NewPCG(1, 2))
	table := &flow.Table{Meta: flow.Meta{Design: flow.Exact}}
	for range n {
		k := flow.Key{Src: flow.Addr4(random.Uint32()), Dst: flow.Addr4(random.Uint32()), SrcPort: uint16(random.Uint32()), DstPort: uint16(random.Uint32()), Proto: flow.UDP}
		table.Rows = append(table.Rows, flow.WholeRecord(k, flow.Counts{Packets: 1, Bytes: 40}, 1))
	}
	return table
}

func TestSupportIsInclusive(t *testing.T) {
	for _, weight := range []float64{1, 10.0 / 3, 1234.567} {
		table := spoofed(100)
		for i := range table.Rows {
			table.Rows[i].EstFlows = weight
		}
		for percent := 1; percent < 100; percent++ {
			table.Rows[percent-1].Proto = flow.TCP
			for text, want := range map[string]bool{fmt.Sprint(percent, "%"): true, fmt.Sprint(percent, ".000001%"): false} {
				support, _ := ParseSupport(text)
				table.Meta.Key, _ = flow.ParseKeySpec("proto")
				res, err := Clusters(table, Config{Support: support})
				if err != nil {
					t.Fatal(err)
				}
				if got := slices.ContainsFunc(res.Clusters, func(c Cluster) bool { return c.Proto == flow.TCP }); got != want {
					t.Errorf("%d of 100 rows of weight %v at support %s: listed is %v", percent, weight, text, got)
				}
			}
		}
	}
}

func TestAnonymizingChangesNoCount(t *testing.T) {
	key, err := anonymize.ParseKey([]byte("32 characters make an nfanon key"))
	if err != nil {
		t.Fatal(err)
	}
	mapper, err := anonymize.New(key, anonymize.Config{})
	if err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		table := drawTable(t)
		cfg := Config{Support: Support{Count: float64(rapid.IntRange(1, 8).Draw(t, "support"))}, Mode: Residual}
		counts := func(rename bool) map[Pattern][2]float64 {
			res, err := Clusters(table, cfg)
			if err != nil {
				t.Fatal(err)
			}
			out := map[Pattern][2]float64{}
			for _, c := range res.Clusters {
				if rename && c.Src.IsValid() {
					c.Src = mapper.Prefix(c.Src)
				}
				if rename && c.Dst.IsValid() {
					c.Dst = mapper.Prefix(c.Dst)
				}
				out[c.Pattern] = [2]float64{c.Flows.Value, c.Residual.Value}
			}
			return out
		}
		want := counts(true)
		if err := mapper.Table(table); err != nil {
			t.Fatal(err)
		}
		if got := counts(false); !maps.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestRefusalSuggestsASupportThatWorks(t *testing.T) {
	const limit = 1500
	for name, table := range map[string]*flow.Table{"spoofed": spoofed(4000), "mixed": generated(t, 4000)} {
		for mode := Maximal; mode <= Residual; mode++ {
			cfg := Config{Support: Support{Count: 1}, Mode: mode}
			_, err := clusters(table, cfg, limit)
			refusal, ok := errors.AsType[*SupportError](err)
			if !ok || !errors.Is(err, ErrTooMany) {
				t.Fatalf("%s, %s: error %v", name, mode, err)
			}
			// As a user would: from the message's text.
			if cfg.Support, err = ParseSupport(refusal.Suggested.String()); err != nil {
				t.Fatal(err)
			}
			if res, err := clusters(table, cfg, limit); err != nil || len(res.Clusters) == 0 {
				t.Errorf("%s, %s: the suggested %s finds nothing, or fails: %v", name, mode, cfg.Support, err)
			}
		}
	}
}

func TestLimitRefusesNothingThatFits(t *testing.T) {
	table, cfg := generated(t, 4000), Config{Support: Support{Count: 8}, Mode: Closed}
	res, err := Clusters(table, cfg)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := clusters(table, cfg, len(res.Clusters)); err != nil {
		t.Errorf("%d clusters: %v", len(res.Clusters), err)
	}
	if _, err := clusters(table, cfg, len(res.Clusters)-1); err == nil {
		t.Error("one cluster over the limit was accepted")
	}
}

func TestLongTablesGiveOneResultOnAnyCores(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a table long enough to be split")
	}
	table := generated(t, 140_000)
	table.Meta.Design = flow.FlowSample
	for i := range table.Rows {
		r := &table.Rows[i]
		*r = flow.WholeRecord(r.Key, r.Counts, 7.3)
	}
	many, err := Overview(table, flow.Flows)
	if err != nil {
		t.Fatal(err)
	}
	if n := len(many.Clusters); n < 10 || n > overviewLines {
		t.Errorf("the overview has %d lines", n)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if one, _ := Overview(table, flow.Flows); !reflect.DeepEqual(one, many) {
		t.Error("one core gives another result")
	}
	estimator := flow.NewEstimator(table)
	for _, c := range many.Clusters {
		var group flow.Group
		for i := range table.Rows {
			if c.Match(&table.Rows[i].Key) {
				estimator.Add(&group, &table.Rows[i])
			}
		}
		want := estimator.Estimate(&group, flow.Flows)
		if got := c.Flows; math.Abs(got.Low-want.Low) > 1e-3 || math.Abs(got.ShareHigh-want.ShareHigh) > 1e-9 || got.Low >= got.Value {
			t.Errorf("%v: got %+v, want %+v", c.Pattern, got, want)
		}
	}
}

func TestOverviewLooksPastAFlood(t *testing.T) {
	table := spoofed(2000)
	for i := range table.Rows {
		if r := &table.Rows[i]; i < 160 {
			r.DstPort = uint16(i / 16)
		} else {
			r.Dst = flow.Addr4(1)
		}
	}
	res, err := Overview(table, flow.Flows)
	if err != nil {
		t.Fatal(err)
	}
	ports := map[int]bool{}
	for _, c := range res.Clusters {
		ports[c.DstPort] = true
	}
	if len(res.Clusters) > overviewLines || !ports[0] || !ports[9] {
		t.Errorf("ten ports with 0.8%% each should be listed beside the flood; got %d clusters at %s", len(res.Clusters), res.Support)
	}
}

func TestLargeFlowsTakeSharesOfTheInput(t *testing.T) {
	table := spoofed(2)
	table.Meta = flow.Meta{Method: "s3", Design: flow.LargeFlows, Bounds: true, Input: flow.Summary{Packets: 100, Bytes: 1000}}
	table.Rows[0] = flow.WholeRecord(table.Rows[0].Key, flow.Counts{Packets: 1, Bytes: 300}, 1)
	table.Rows[0].EstFlows = math.NaN()
	res, err := Clusters(table, Config{By: flow.Bytes, Mode: Residual, Support: Support{Share: 0.1}})
	if err != nil {
		t.Fatal(err)
	}
	if len(res.Clusters) != 1 || res.Clusters[0].Bytes.Share != 0.3 || res.Remainder.Value != 700 || !math.IsNaN(res.Clusters[0].Flows.Value) {
		t.Errorf("got %+v", res)
	}
	if _, err := Clusters(table, Config{}); err == nil || !strings.Contains(err.Error(), "large flows") {
		t.Errorf("mining by flows gave error %v", err)
	}
}

func TestBadInput(t *testing.T) {
	for _, cfg := range []Config{
		{Support: Support{Share: 2}}, {Support: Support{Share: math.NaN()}}, {Support: Support{0.1, 5}}, {Support: Support{Count: -1}},
		{Prefixes4: []int{33}}, {Prefixes6: []int{0}}, {Prefixes6: slices.Repeat([]int{1}, 33)}, {Mode: 4}, {By: 3},
	} {
		if _, err := Clusters(spoofed(1), cfg); err == nil {
			t.Errorf("%+v: no error", cfg)
		}
	}
	for _, weight := range []float64{-1, math.Inf(1), math.NaN()} {
		table := spoofed(3)
		table.Rows[1].EstFlows = weight
		if _, err := Clusters(table, Config{Support: Support{Count: 1}}); err == nil {
			t.Errorf("weight %v: no error", weight)
		}
	}
	if res, err := Overview(spoofed(0), flow.Bytes); err != nil || len(res.Clusters) != 0 {
		t.Errorf("an empty table gave %+v, %v", res, err)
	}
}

func BenchmarkClusters(b *testing.B) {
	table := generated(b, 1_000_000)
	for _, support := range []string{"1%", "0.1%", "0.01%", "2"} {
		b.Run(support, func(b *testing.B) {
			s, _ := ParseSupport(support)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Clusters(table, Config{Support: s}); err != nil && !errors.Is(err, ErrTooMany) {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkOverview(b *testing.B) {
	table := generated(b, 140_000)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Overview(table, flow.Flows); err != nil {
			b.Fatal(err)
		}
	}
}
