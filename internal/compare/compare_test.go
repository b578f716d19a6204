package compare

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page/pagetest"
	"github.com/flowsift/flowsift/internal/report"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

func demo(t *testing.T) *synth.Trace {
	t.Helper()
	trace, err := synth.New(synth.Demo())
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func compareDemo(t *testing.T, cfg Config, runs int, shared sampling.Config, methods ...string) *Result {
	t.Helper()
	entries, err := Entries(methods, []Budget{{Size: 1000}}, shared, "")
	if err != nil {
		t.Fatal(err)
	}
	bench, err := NewBench(entries, runs, cfg)
	if err != nil {
		t.Fatal(err)
	}
	trace := demo(t)
	trace.Packets(bench.Add)
	r, err := bench.Finish(trace.Table().Meta)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func expect(t *testing.T, row *Row, want map[Metric]float64) {
	t.Helper()
	for m, v := range want {
		if got := row.Mean(m); math.IsNaN(got) != math.IsNaN(v) || math.Abs(got-v) > 1e-9 {
			t.Errorf("%s: %s is %v, want %v", row.Name, metrics[m].column, got, v)
		}
	}
}

func TestScoresWorkedByHand(t *testing.T) {
	rows := func(weight float64, packets ...int64) (rows []flow.Record) {
		for port, n := range packets {
			if n > 0 {
				rows = append(rows, flow.WholeRecord(flow.Key{DstPort: uint16(port)}, flow.Counts{Packets: n, Bytes: 10 * n}, weight))
			}
		}
		return rows
	}
	cfg := DefaultConfig()
	cfg.Threshold.Share, cfg.Watched = 0.2, func(k *flow.Key) bool { return k.DstPort == 0 }
	j, err := NewJudge(&flow.Table{Meta: flow.Meta{Design: flow.Exact}, Rows: rows(1, 50, 20, 10, 10, 10)}, cfg)
	if err != nil {
		t.Fatal(err)
	}
	// Of the two heavy flows, one is 20% short and one missed. A third is false.
	if err := j.AddStored("sample", &flow.Table{Meta: flow.Meta{Design: flow.FlowSample}, Rows: rows(2, 40, 0, 30, 10)}); err != nil {
		t.Fatal(err)
	}
	expect(t, j.Rows[0], map[Metric]float64{
		HitterF1: 0.5, HitterRecall: 0.5, HitterARE: 0.6, FlowARE: (0.2 + 1 + 2 + 0 + 1) / 5, WatchARE: 0.2, Coverage: 0.6,
		CardinalityError: 0.2, BytesError: 0.6, WMRD: (1 + 1 + 2 + 2 + 1) / 5.5, ClustersFound: 3, Mpps: math.NaN(),
	})
	key, _ := flow.ParseKeySpec("dst_port")
	if err := j.AddStored("other", &flow.Table{Meta: flow.Meta{Key: key}, Rows: rows(1, 1)}); err == nil {
		t.Error("a table with another key was scored")
	}
}

func TestAgreement(t *testing.T) {
	for _, c := range []struct {
		ranks      []int
		found, tau float64
	}{
		{[]int{1, 2, 9}, 3, 1}, {[]int{3, 2, 1}, 3, -1}, {[]int{1, 0, 0}, 1, 2.0 / 3}, {[]int{0, 5, 7}, 2, -1.0 / 3}, {[]int{0, 0}, 0, 0},
	} {
		var places []Place
		for _, rank := range c.ranks {
			places = append(places, Place{Rank: rank})
		}
		if found, tau := agreement(places); found != c.found || tau != c.tau {
			t.Errorf("%v: %v found and tau %v, want %v and %v", c.ranks, found, tau, c.found, c.tau)
		}
	}
	a, b := &detect.Distribution{Flows: 1, Rows: []detect.SizeCount{{Size: 1, Flows: 1}}}, &detect.Distribution{Flows: 3, Rows: []detect.SizeCount{{Size: 2, Flows: 3}}}
	if got := wmrd(a, b); got != 2 {
		t.Errorf("distributions with no size in common have a WMRD of %v", got)
	}
}

func TestCostEqualsAPlainQueue(t *testing.T) {
	cfg, random := DefaultConfig(), rand.New(rand.NewPCG(1, 2))
	cfg.ServiceRate = 4.5
	cost, work := newCost(&cfg), make([]int, (maxPeaks+3)*window)
	var peak float64
	for i := range work {
		if work[i] = random.IntN(6); random.IntN(500) == 0 {
			work[i] = random.IntN(900)
		}
		cost.add(work[i], 0)
	}
	for packets := range slices.Chunk(work, window) {
		sum := 0
		for _, w := range packets {
			sum += w
		}
		peak = max(peak, float64(sum)/window)
	}
	s := unscored()
	if cost.score(&s, &cfg); s[AccessesPeak] != peak || len(cost.Peaks) > maxPeaks || !math.IsNaN(cost.Buffer(3)) {
		t.Errorf("peak %v of %d, want %v; buffer under overload %v", s[AccessesPeak], len(cost.Peaks), peak, cost.Buffer(3))
	}
	for _, rate := range []float64{4, 4.5, 32} {
		var queue []float64
		longest := 0
		for _, w := range work {
			queue = append(queue, float64(w))
			for left := rate; len(queue) > 0; queue = queue[1:] {
				if left -= queue[0]; left < 0 {
					queue[0] = -left
					break
				}
			}
			longest = max(longest, len(queue))
		}
		if got := cost.Buffer(rate); got != float64(longest) {
			t.Errorf("rate %v: buffer %v, want %d", rate, got, longest)
		}
	}
}

func TestSlowMemoryQueue(t *testing.T) {
	cfg := DefaultConfig()
	cost, s := newCost(&cfg), unscored()
	// While 21 samples arrive in a row, slow memory serves two.
	for i := range 1000 {
		cost.add(5, 4*max(1-i/21, 0))
	}
	if cost.score(&s, &cfg); s[SlowBuffer] != 19 || s[SlowLoad] != 0.21 {
		t.Errorf("buffer %v at a load of %v", s[SlowBuffer], s[SlowLoad])
	}
}

func TestBench(t *testing.T) {
	rules, err := sampling.ParsePriorities(strings.NewReader("5 udp port 123"), "list")
	if err != nil {
		t.Fatal(err)
	}
	cfg := DefaultConfig()
	cfg.Watched = Watching(rules)
	r := compareDemo(t, cfg, 3, sampling.Config{Priorities: rules, Params: map[string]string{"k": "1"}}, "exact", "cuckoo", "cuckoo-sketch", "count-min")
	exact, cuckoo, watching, sketch := r.Rows[0], r.Rows[1], r.Rows[2], r.Rows[3]
	expect(t, exact, map[Metric]float64{ClustersFound: 10, RankTau: 1, HitterF1: 1, HitterARE: 0, WMRD: 0, CardinalityError: 0, Coverage: 1, FlowARE: 0})
	expect(t, watching, map[Metric]float64{WatchARE: 0, WMRD: math.NaN()})
	if _, low, high := cuckoo.Spread(WMRD); low == high || cuckoo.Params["k"] != "1" || cuckoo.Mean(Relocations) == 0 || cuckoo.Cost.Packets != r.Truth.Input.Packets {
		t.Errorf("cuckoo: %+v", cuckoo)
	}
	// Its rows alone would leave an error under 1, but it overestimates the rest.
	if sketch.By != flow.Packets || sketch.Mean(FlowARE) <= 1 || sketch.Mean(WatchARE) == 0 {
		t.Errorf("count-min: %+v", sketch.Runs)
	}
}

func TestEntries(t *testing.T) {
	budgets := []Budget{{Size: 10}, {Size: 10}, {Memory: 1 << 20}}
	entries, err := Entries([]string{"Cuckoo:k=5", "count_min", "cuckoo"}, budgets, sampling.Config{Params: map[string]string{"k": "2"}}, "bytes")
	if err != nil || len(entries) != 6 || entries[0].Params["k"] != "5" || entries[2].Params["by"] != "bytes" || entries[4].Params["k"] != "2" {
		t.Errorf("got %+v, %v", entries, err)
	}
	for _, method := range []string{"", "nope", "cuckoo:k", "anf"} {
		if _, err := Entries([]string{method}, budgets, sampling.Config{Params: map[string]string{"k": "2"}}, ""); err == nil {
			t.Errorf("%q: no error", method)
		}
	}
}

func FuzzEntries(f *testing.F) {
	f.Add("cuckoo:k=5:rule=paper,all,:=")
	f.Fuzz(func(t *testing.T, methods string) {
		if entries, err := Entries(strings.Split(methods, ","), []Budget{{Size: 1}}, sampling.Config{}, ""); err == nil && len(entries) == 0 {
			t.Errorf("%q gave neither entries nor an error", methods)
		}
	})
}

func TestEveryMethodFitsTheScreenAndThePage(t *testing.T) {
	if testing.Short() {
		t.Skip("runs every method")
	}
	r := compareDemo(t, DefaultConfig(), 2, sampling.Config{}, "all")
	r.Rows[0].Name = "<img src=x>\x1b[2J"
	var text, document bytes.Buffer
	if err := r.Print(report.Terminal{W: &text, Width: 80}, true); err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(text.String()) {
		if human.Width(strings.TrimSuffix(line, "\n")) > 80 || strings.ContainsAny(line, "\x1b") || strings.Contains(line, "NaN") {
			t.Errorf("bad line %q", line)
		}
	}
	if err := r.WriteHTML(&document); err != nil {
		t.Fatal(err)
	}
	tab := pagetest.Open(t, document.Bytes())
	tab.Check()
	if got := tab.Eval(`["mix", "flows", "cost", "ranks", "sizes"].every(id => document.querySelector("#" + id + " svg")) && !document.querySelector("img")`); got != "true" {
		t.Error("a section has no plot, or a name became markup")
	}
}

func TestAnonymizedOutputHasNoOriginalAddress(t *testing.T) {
	key, err := anonymize.ParseKey([]byte("32 characters make an nfanon key"))
	if err != nil {
		t.Fatal(err)
	}
	mapper, err := anonymize.New(key, anonymize.Config{})
	if err != nil {
		t.Fatal(err)
	}
	cfg := DefaultConfig()
	plain := compareDemo(t, cfg, 1, sampling.Config{}, "cuckoo")
	cfg.Anonymize = mapper.Table
	mapped := compareDemo(t, cfg, 1, sampling.Config{}, "cuckoo")
	for _, m := range []Metric{ClustersFound, HitterF1, Coverage, WMRD} {
		expect(t, mapped.Rows[0], map[Metric]float64{m: plain.Rows[0].Mean(m)})
	}
	var out bytes.Buffer
	for _, err := range []error{
		mapped.Print(report.Terminal{W: &out, Width: 80}, true), mapped.WriteHTML(&out),
		table.WriteFrame(&out, table.Arrow, mapped.Frame()), table.WriteFrame(&out, table.Arrow, mapped.RanksFrame()),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, ranking := range plain.Rankings {
		for _, item := range ranking.Items {
			for _, p := range []string{item.Src.String(), item.Dst.String()} {
				// Short prefixes are few, so one may well map onto another.
				if addr, bits, _ := strings.Cut(p, "/"); len(bits) > 1 && bits != "16" && strings.Contains(out.String(), addr) {
					t.Errorf("%s is in the output", p)
				}
			}
		}
	}
}
