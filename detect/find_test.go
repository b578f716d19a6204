package detect_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

// findWith takes thresholds as names and values in turn.
func findWith(t testing.TB, table, baseline *flow.Table, settings ...string) *detect.Result {
	t.Helper()
	thresholds := detect.DefaultThresholds()
	for pair := range slices.Chunk(settings, 2) {
		if err := thresholds.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	result, err := detect.Find(table, detect.Config{Thresholds: &thresholds, Baseline: baseline})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func noted(r *detect.Result, text string) bool {
	return slices.ContainsFunc(r.Notes, func(note string) bool { return strings.Contains(note, text) })
}

func TestCountsLeaveOutOrdinaryTraffic(t *testing.T) {
	sameSYNs := crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(flow.SYN, 1, 60) })
	for name, c := range map[string]struct {
		build func(*scene)
		flows float64
	}{
		"SYNs of their own size":  {all(forgedSYNs, liveServer), 3000},
		"SYNs like real ones":     {all(sameSYNs, liveServer, liveServer, liveServer), 3000},
		"answers to a resolver":   {all(dnsAnswers, liveResolver), 2500},
		"sweep by a busy gateway": {all(sweep(flow.TCP, 443, syn, refusal, 30), ordinary["NAT gateway"]), 254},
	} {
		for _, v := range views[:3] {
			f := find(t, v.of(c.build)).Findings[0]
			// Three standard deviations of the sample, and 1% for inferred ordinary flows.
			allowed := 3*math.Sqrt(c.flows*float64(v.every-1)) + c.flows/100
			start := float64(f.Start-sceneStart) / 1e6
			if math.Abs(float64(f.Flows)-c.flows) > allowed || math.Abs(start-100) > 3 || f.End > sceneStart+165e6 {
				t.Errorf("%s (%s): %d flows from %.1f s to %s", name, v.name, f.Flows, start, f.End)
			}
		}
	}
}

func TestFloodsAtDifferentTimesStayApart(t *testing.T) {
	later := crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.dstPort, t.at, t.out = 443, t.at+120, syn })
	findings := find(t, views[0].of(all(forgedSYNs, later))).Findings
	if len(findings) != 2 || *findings[0].DstPort+*findings[1].DstPort != 80+443 || findings[0].Flows != 3000 || findings[1].Flows != 3000 {
		t.Errorf("got %+v", findings)
	}
}

func TestBreakInTheRecordingMakesNoBurst(t *testing.T) {
	table := views[3].of(ordinary["time server"])
	for i := range table.Rows {
		if r := &table.Rows[i]; r.First > sceneStart+290e6 {
			const years = 5 * 365 * 86400e6
			r.First, r.Last = r.First+years, r.Last+years
		}
	}
	if _, titles := alarming(find(t, table).Findings); len(titles) > 0 {
		t.Errorf("got %q", titles)
	}
}

func TestTablesThatShowLess(t *testing.T) {
	build := all(forgedSYNs, sweep(flow.TCP, 445, syn, refusal, 30), liveServer)
	both := kinds{detect.HorizontalScan, detect.SYNFlood}
	rekey := func(key string) func(*flow.Meta, *flow.Record) {
		spec, _ := flow.ParseKeySpec(key)
		return func(m *flow.Meta, r *flow.Record) {
			m.Key = spec
			spec.Apply(&r.Key)
		}
	}
	for _, c := range []struct {
		note   string
		want   kinds
		judged bool
		strip  func(*flow.Meta, *flow.Record)
	}{
		{"no TCP flags", both, true, func(m *flow.Meta, r *flow.Record) { m.Unknown.TCPFlags, r.TCPFlags, r.FirstFlags = true, 0, 0 }},
		{"no TCP flags", both, true, func(_ *flow.Meta, r *flow.Record) { r.TCPFlags, r.FirstFlags = 0, 0 }},
		{"Every flow", both, true, func(m *flow.Meta, r *flow.Record) { m.Unknown.FirstFlags, r.FirstFlags = true, 0 }},
		{"no times", both, true, func(_ *flow.Meta, r *flow.Record) { r.First, r.Last = flow.NoTime, flow.NoTime }},
		{"at least", both, true, func(m *flow.Meta, r *flow.Record) {
			m.InputRate, r.EstFlows, r.EstPackets, r.EstBytes = 100, math.NaN(), 100*r.EstPackets, 100*r.EstBytes
		}},
		{"not the 5-tuple", both, false, rekey("src_ip,dst_ip,dst_port,proto")},
		{"not the 5-tuple", nil, false, rekey("src_ip/24,dst_ip/24")},
		{"not the 5-tuple", nil, false, rekey("dst_port")},
	} {
		table := views[0].of(build)
		for i := range table.Rows {
			c.strip(&table.Meta, &table.Rows[i])
		}
		result := find(t, table)
		if got, titles := alarming(result.Findings); !slices.Equal(got, c.want) || result.Judged != c.judged || !noted(result, c.note) {
			t.Errorf("%s: got %q, judged %v, notes %q", c.note, titles, result.Judged, result.Notes)
		} else if c.note == "at least" && (!result.Findings[0].FlowsAtLeast || !strings.Contains(titles[0], "at least")) {
			t.Errorf("a count of sampled packets passes for flows: %q", titles)
		}
	}
}

func TestSampleOfASampledLog(t *testing.T) {
	s := newScene(false)
	all(crowd(1000, flow.TCP, func(_ *scene, t *talk) { t.out = syn }), (*scene).background)(s)
	table := s.table(40, s.forth, s.back)
	table.Meta.InputRate = 10
	for i := range table.Rows {
		r := &table.Rows[i]
		r.EstFlows, r.EstPackets, r.EstBytes = math.NaN(), 10*r.EstPackets, 10*r.EstBytes
	}
	if got, titles := alarming(find(t, table).Findings); !slices.Equal(got, kinds{detect.SYNFlood}) {
		t.Errorf("got %q", titles)
	}
}

func TestNoteSaysWhatCouldEscape(t *testing.T) {
	s := newScene(false)
	liveServer(s)
	// Fewer than 8 rows, at a mean of 14, come up in 1 sample of 30.
	if result := find(t, s.table(100, s.forth, s.back)); !noted(result, "1 flow in 100, so an event of fewer than about 1,400 flows") {
		t.Errorf("notes: %q", result.Notes)
	}
}

func TestBaseline(t *testing.T) {
	audit := sweep(flow.TCP, 22, syn, refusal, 30)
	newService := times(1500, func(s *scene, _ int) { s.connect(s.stranger(), lan+7, 8443, s.always()) })
	for _, v := range views[:3] {
		quiet := v.of(all(audit, liveNameServer, liveResolver))
		same := v.of(all(liveResolver, liveResolver, liveNameServer, liveNameServer, (*scene).background))
		if _, titles := alarming(findWith(t, same, quiet).Findings); len(titles) > 0 {
			t.Errorf("%s: twice as much of the same is news: %q", v.name, titles)
		}

		findings := findWith(t, v.of(all(liveResolver, forgedSYNs, audit, newService)), quiet).Findings
		var got []string
		for _, f := range findings {
			lead, _, _ := strings.Cut(f.Title, " ")
			got = append(got, fmt.Sprint(f.Severity, " ", f.Kind, " ", lead))
		}
		want := []string{"medium syn_flood SYN", "low change New", "low change Vanished", "info horizontal_scan Scan"}
		if _, titles := alarming(findings); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", v.name, titles)
		} else if v.every == 1 && findings[1].Flows != 1500 {
			t.Errorf("%s: %s has %d flows", v.name, findings[1].Title, findings[1].Flows)
		}
	}
}

func TestBaselineMustBeComparable(t *testing.T) {
	plain := flow.Meta{Method: "exact"}
	for name, meta := range map[string]flow.Meta{
		"key":        {Method: "exact", Key: flow.KeySpec{NoSrcPort: true}},
		"anonymized": {Method: "exact", Anonymized: &flow.Anonymization{}},
	} {
		if _, err := detect.Find(&flow.Table{Meta: plain}, detect.Config{Baseline: &flow.Table{Meta: meta}}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSurgeIsFoundByHistogramDistance(t *testing.T) {
	rush := times(2500, func(s *scene, _ int) { s.connect(s.stranger(), lan+7, 8443, s.burst()) })
	for _, v := range views[:3] {
		steady := all(liveServer, liveResolver)
		if findings := find(t, v.of(steady)).Findings; len(findings) > 0 {
			t.Errorf("%s: steady traffic gives %s", v.name, findings[0].Title)
		}
		findings := find(t, v.of(all(steady, rush))).Findings
		if len(findings) != 1 || findings[0].Kind != detect.Change || findings[0].DstPort == nil || *findings[0].DstPort != 8443 {
			_, titles := alarming(findings)
			t.Errorf("%s: got %q", v.name, titles)
		}
	}
}

func manyScanners(n int) *flow.Table {
	return views[6].of(times(30*n, func(s *scene, i int) {
		s.add(talk{flow.TCP, member(i / 30), lan&^0xffff + uint32(s.IntN(65536)), s.port(), 23, s.always(), 0, syn, silence})
	}))
}

func TestLongListIsCut(t *testing.T) {
	result := find(t, manyScanners(150))
	if len(result.Findings) != 100 || result.Omitted != 50 || !noted(result, "leaves out 50 findings") {
		t.Errorf("%d findings, %d left out, notes %q", len(result.Findings), result.Omitted, result.Notes)
	}
}

func TestOrderOfRowsDoesNotMatter(t *testing.T) {
	table := smallTrace(t, smallEvents...).Table()
	want := find(t, table)
	slices.Reverse(table.Rows)
	if got := find(t, table); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestThresholds(t *testing.T) {
	table := views[0].of(sweep(flow.TCP, 445, syn, refusal, 30))
	if got := findWith(t, table, nil, "scan_targets", "300").Findings; len(got) > 0 && got[0].Kind != detect.Change {
		t.Errorf("254 hosts are under the threshold, but got %s", got[0].Title)
	}
	if got := findWith(t, table, nil, "Scan-Medium", "300").Findings; len(got) != 1 || got[0].Severity != detect.Low {
		t.Errorf("got %+v", got)
	}
	var th detect.Thresholds
	for _, bad := range [][2]string{{"scan", "1"}, {"flood_flows", "many"}, {"flood_flows", "0"}, {"flood_flows", "NaN"}, {"flood_pps", "Inf"}, {"flood_flows", "500%"}, {"heavy_share", "10"}} {
		if th.Set(bad[0], bad[1]) == nil {
			t.Errorf("%s=%s was accepted", bad[0], bad[1])
		}
	}
	if err := th.Set("heavy_share", "25%"); err != nil || !slices.ContainsFunc(th.List(), func(s detect.Setting) bool { return s.Name == "heavy_share" && s.Value == "0.25" }) {
		t.Errorf("%v, %v", err, th.List())
	}
}

func TestManualListsTheThresholds(t *testing.T) {
	manual, err := os.ReadFile("../docs/triage.md")
	if err != nil {
		t.Fatal(err)
	}
	thresholds, want := detect.DefaultThresholds(), "| Threshold | Default | Meaning |\n|---|---|---|\n"
	for _, s := range thresholds.List() {
		want += fmt.Sprintf("| `%s` | %s | %s |\n", s.Name, s.Value, s.Help)
	}
	if !strings.Contains(strings.ReplaceAll(string(manual), "\r", ""), want+"\n") {
		t.Errorf("docs/triage.md should have:\n%s", want)
	}
}

// Tables come from other tools too, so any row is possible. With thresholds this
// low, a few hundred of them reach every rule.
func TestAnyTableGivesSoundFindings(t *testing.T) {
	var lowest []string
	for _, name := range strings.Fields("flood_flows flood_packets carpet_hosts reflectors scan_targets scan_medium connections logins held_connections backscatter_flows min_rows") {
		lowest = append(lowest, name, "2")
	}
	lowest = append(lowest, "flood_rate", "0", "flood_pps", "0", "fast_rate", "0", "heavy_bytes", "0")
	for seed := range uint64(300) {
		table, baseline := arbitraryTable(seed), (*flow.Table)(nil)
		if seed%5 == 0 {
			baseline = arbitraryTable(seed + 1e6)
		}
		result := findWith(t, table, baseline, lowest...)
		if _, err := json.Marshal(result); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for _, f := range result.Findings {
			if f.FlowsLow > f.Flows || f.Flows > f.FlowsHigh || f.FlowsLow < 0 || f.Start > f.End || len(f.Evidence) == 0 || f.Filters.BPF == "" || f.Filters.Nftables == "" {
				t.Fatalf("seed %d: %+v", seed, f)
			}
		}
	}
}

func arbitraryTable(seed uint64) *flow.Table {
	s := &scene{Rand: rand.New(rand.NewPCG(seed, 0)), ipv6: seed%2 == 0}
	few := func(n int) func() int {
		spread := 1 + s.IntN(1<<s.IntN(n))
		return func() int { return s.IntN(spread) }
	}
	pick := func(values ...int) func() int {
		s.Shuffle(len(values), func(i, j int) { values[i], values[j] = values[j], values[i] })
		values = values[:1+s.IntN(len(values))]
		return func() int { return values[s.IntN(len(values))] }
	}
	for range s.IntN(5) {
		src, dst, port, proto := few(10), few(10), few(16), pick(0, 1, 6, 17, 47, 58)
		srcPort, flags, count, size := pick(0, 53, 80, 123, 40000), pick(0, 2, 4, 6, 16, 18, 20, 27, 41), pick(1, 2, 30, 1e6), pick(0, 40, 1500, 1e5)
		for range s.IntN(150) {
			out := flagged(uint8(flags()), count(), size())
			s.add(talk{uint8(proto()), lan + uint32(src()), lan + uint32(dst()), srcPort(), port(), s.burst() * float64(s.IntN(2)), s.always(), out, s.maybe(20, out)})
		}
	}
	t := s.table(pick(1, 2)(), s.forth, s.back)
	damage := s.IntN(12)
	for i := range t.Rows {
		switch r := &t.Rows[i]; {
		case damage == 0:
			r.EstFlows = math.NaN()
		case !s.percent(30):
		case damage == 1:
			r.First, r.Last = flow.NoTime, flow.NoTime
		case damage == 2:
			r.Packets, r.EstPackets, r.EstFlows = 0, 0, 0
		case damage == 3:
			r.First, r.Last = r.Last+1e15, r.First
		case damage == 4:
			r.EstFlows, r.EstPackets, r.EstBytes = math.NaN(), math.NaN(), math.NaN()
		case damage == 5:
			r.IPv6 = true
		}
	}
	return t
}

func BenchmarkFind(b *testing.B) {
	tables := tablesOf(b, newTrace(b, synth.Config{Seed: 1, Flows: 1_000_000}), 0, sampling.Config{}, sampling.Config{Method: "exact"})
	everyPort := views[6].of(times(600_000, func(s *scene, i int) {
		s.add(talk{flow.TCP, attacker, s.stranger(), 41000, 1 + i%20_000, s.always(), 0, syn, silence})
	}))
	for i, table := range append(tables, manyScanners(20_000), everyPort) {
		b.Run([]string{"sample", "exact", "scanners", "every port"}[i], func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				find(b, table)
			}
			b.ReportMetric(float64(len(table.Rows)), "rows")
		})
	}
}
