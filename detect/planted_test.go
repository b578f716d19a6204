package detect_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

var surveySeeds = flag.Int("survey", 0, "run TestSurvey on this many traces of a million flows")

func newTrace(t testing.TB, cfg synth.Config) *synth.Trace {
	t.Helper()
	trace, err := synth.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

// tablesOf samples one replay of a trace in several ways, in epochs if interval is set.
func tablesOf(t testing.TB, trace *synth.Trace, interval time.Duration, configs ...sampling.Config) []*flow.Table {
	t.Helper()
	samplers, tables := make([]sampling.Sampler, len(configs)), make([]*flow.Table, len(configs))
	for i, cfg := range configs {
		var err error
		if samplers[i], err = sampling.New(cfg); err != nil {
			t.Fatal(err)
		}
	}
	epoch, input := flow.NoTime, flow.NewSummary()
	flush := func() {
		for i, s := range samplers {
			part := s.Flush()
			for r := range part.Rows {
				part.Rows[r].Epoch = epoch
			}
			if tables[i] == nil {
				tables[i] = part
			} else {
				tables[i].Rows = append(tables[i].Rows, part.Rows...)
			}
		}
	}
	trace.Packets(func(batch []flow.Packet) {
		for len(batch) > 0 {
			n := len(batch)
			if interval > 0 {
				if start := batch[0].Time.Floor(interval); epoch != start {
					if epoch != flow.NoTime {
						flush()
					}
					epoch = start
				}
				n, _ = slices.BinarySearchFunc(batch, epoch+flow.Time(interval.Microseconds()), func(p flow.Packet, end flow.Time) int { return int(p.Time - end) })
			}
			for _, s := range samplers {
				s.Add(batch[:n])
			}
			for i := range batch[:n] {
				input.Packets, input.Bytes = input.Packets+1, input.Bytes+int64(batch[i].Bytes)
			}
			batch = batch[n:]
		}
	})
	flush()
	for _, table := range tables {
		table.Meta.Input = input
		table.Sort()
	}
	return tables
}

func find(t testing.TB, table *flow.Table) *detect.Result {
	t.Helper()
	result, err := detect.Find(table, detect.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// concerns reports whether a finding is about a planted event's addresses.
func concerns(f *detect.Finding, e *synth.Event) bool {
	meets := func(found *netip.Prefix, planted netip.Prefix) bool { return found != nil && found.Overlaps(planted) }
	if e.Src.IsSingleIP() {
		return meets(f.Src, e.Src) && f.Src.IsSingleIP()
	}
	return meets(f.Dst, e.Dst) && string(f.Kind) == e.Kind
}

// A score sums up how findings compare with the planted events.
type score struct {
	events, found, alarms, measured, covered int
	worstSize, worstTime                     float64
	faults                                   []string
}

// add expects one finding for each event of at least minFlows flows or of many
// packets, and measures those of at least measuredFlows.
func (s *score) add(label string, findings []detect.Finding, events []synth.Event, minFlows, measuredFlows int64) {
	fault := func(format string, args ...any) { s.faults = append(s.faults, label+": "+fmt.Sprintf(format, args...)) }
	used := map[int]bool{}
	for _, e := range events {
		var matches []*detect.Finding
		for i := range findings {
			if f := &findings[i]; concerns(f, &e) {
				matches, used[f.ID] = append(matches, f), true
			}
		}
		if e.Flows == 0 || e.Flows < minFlows && e.Packets < 100*e.Flows {
			continue
		}
		s.events++
		if len(matches) != 1 || string(matches[0].Kind) != e.Kind {
			fault("%s (%s; %d flows) has %d findings%s", e.Name, e.Variant, e.Flows, len(matches), titles(matches))
			continue
		}
		s.found++
		f := matches[0]
		if f.Severity <= detect.Low && e.Kind != "heavy_transfer" && e.Flows >= measuredFlows {
			fault("%s (%s) is only %s: %s", e.Name, e.Variant, f.Severity, f.Title)
		}
		if e.Flows < measuredFlows {
			continue
		}
		size := math.Abs(float64(f.Flows)/float64(e.Flows) - 1)
		late := math.Max(math.Abs(float64(f.Start-e.Start)), math.Abs(float64(f.End-e.End))) / 1e6
		s.measured, s.worstSize, s.worstTime = s.measured+1, max(s.worstSize, size), max(s.worstTime, late)
		if f.FlowsLow <= e.Flows && e.Flows <= f.FlowsHigh {
			s.covered++
		}
		port := func(found *int, planted int) bool {
			return found == nil && planted == synth.Any || found != nil && *found == planted
		}
		if size > 0.1 || late > 15 || !port(f.DstPort, e.DstPort) || !port(f.Proto, e.Proto) || e.Kind == "reflection" && !port(f.SrcPort, e.SrcPort) {
			fault("%s (%s) has %d flows, not %d, and its times are %.1f s off: %s", e.Name, e.Variant, f.Flows, e.Flows, late, f.Title)
		}
	}
	for _, f := range findings {
		if !used[f.ID] && f.Severity > detect.Low {
			s.alarms++
			fault("false alarm: %s %q", f.Title, f.Evidence)
		}
	}
}

func titles(findings []*detect.Finding) (text string) {
	for _, f := range findings {
		text += "; " + f.Title
	}
	return text
}

func (s *score) check(t *testing.T) {
	t.Helper()
	for _, fault := range s.faults {
		t.Error(fault)
	}
}

const never = math.MaxInt64

func TestPlantedEvents(t *testing.T) {
	const flows = 120_000
	if testing.Short() {
		t.Skip("samples a trace of 120,000 flows several times")
	}
	for seed, cfg := range []synth.Config{{}, {IPv6: 1}, {OneWay: true}} {
		cfg.Seed, cfg.Flows, cfg.MeanPackets, cfg.Duration = uint64(seed+1), flows, 8, 2*time.Minute
		trace := newTrace(t, cfg)
		tables := tablesOf(t, trace, 0, sampling.Config{Method: "exact"}, sampling.Config{Size: flows / 10, Seed: 7})
		var s score
		label := fmt.Sprintf("seed %d", cfg.Seed)
		s.add(label+", exact", find(t, tables[0]).Findings, trace.Events(), 0, flows/100)
		// A hundred sampled rows cannot give a size to within a tenth.
		s.add(label+", sampled", find(t, tables[1]).Findings, trace.Events(), 200, never)
		if s.check(t); s.measured < 8 {
			t.Errorf("%s: only %d events were measured", label, s.measured)
		}
	}
}

func smallTrace(t testing.TB, events ...string) *synth.Trace {
	return newTrace(t, synth.Config{Seed: 5, Flows: 24_000, MeanPackets: 5, Duration: 3 * time.Minute, Events: events})
}

var smallEvents = []string{"syn_flood:3000", "reflection:1500", "sweep:600", "vertical_scan:900:ipv6", "resolver", "monitoring_ping"}

func TestEpochsDoNotSplitEvents(t *testing.T) {
	trace := smallTrace(t, smallEvents...)
	var s score
	for i, table := range tablesOf(t, trace, 20*time.Second, sampling.Config{Method: "exact"}, sampling.Config{Size: 800}) {
		s.add(table.Meta.Method, find(t, table).Findings, trace.Events(), 0, []int64{500, never}[i])
	}
	s.check(t)
}

func TestAnonymizingChangesOnlyAddresses(t *testing.T) {
	table := smallTrace(t, smallEvents...).Table()
	want := find(t, table).Findings
	key, err := anonymize.ParseKey([]byte("thirty-two bytes of a test's key"))
	if err != nil {
		t.Fatal(err)
	}
	mapper, err := anonymize.New(key, anonymize.Config{})
	if err != nil {
		t.Fatal(err)
	}
	if err := mapper.Table(table); err != nil {
		t.Fatal(err)
	}
	got := find(t, table).Findings
	if len(got) != len(want) || len(want) < 4 {
		t.Fatalf("%d findings became %d", len(want), len(got))
	}
	for i, w := range want {
		if g := got[i]; g.Kind != w.Kind || g.Severity != w.Severity || g.Flows != w.Flows || g.Start != w.Start || *g.Dst != mapper.Prefix(*w.Dst) {
			t.Errorf("%s became %s", w.Title, g.Title)
		}
	}
}

// TestSurvey measures the figures in docs/triage.md.
func TestSurvey(t *testing.T) {
	if *surveySeeds == 0 {
		t.Skip("takes minutes; run with -survey 40")
	}
	const flows = 1_000_000
	scores := map[string]*score{}
	for seed := range uint64(*surveySeeds) {
		for _, profile := range []string{synth.Mixed, synth.Quiet} {
			cfg := synth.Config{Seed: seed + 1, Flows: flows, Profile: profile, OneWay: seed%4 == 3}
			trace := newTrace(t, cfg)
			events := trace.Events()
			tables := tablesOf(t, trace, 0, sampling.Config{Method: "exact"}, sampling.Config{Seed: seed}, sampling.Config{Seed: seed, Size: 10_000},
				sampling.Config{Method: "netflow", Seed: seed})
			for i, way := range []struct {
				name               string
				least, measureFrom int64
			}{{"exact", 0, flows / 100}, {"default", 0, flows / 100}, {"size 10000", 2000, never}, {"1 packet in 100", 10_000, never}} {
				name := profile + ", " + way.name
				if scores[name] == nil {
					scores[name] = &score{}
				}
				s := scores[name]
				s.add(fmt.Sprintf("%s, seed %d", name, cfg.Seed), find(t, tables[i]).Findings, events, way.least, way.measureFrom)
				for _, fault := range s.faults {
					t.Log(fault)
				}
				s.faults = nil
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(scores)) {
		s := scores[name]
		t.Logf("%s: %d of %d events found once, %d false alarms; of %d measured, flows off by at most %.1f%%, times by %.1f s, %d inside their interval",
			name, s.found, s.events, s.alarms, s.measured, 100*s.worstSize, s.worstTime, s.covered)
		if s.alarms > 0 {
			t.Errorf("%s raised false alarms", name)
		}
	}
}
