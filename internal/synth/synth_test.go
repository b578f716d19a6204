package synth

import (
	"bytes"
	"encoding/json"
	"math"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/flow"
)

func drawConfig(t *rapid.T) Config {
	return Config{
		Seed:        rapid.Uint64().Draw(t, "seed"),
		Flows:       rapid.IntRange(1, 2000).Draw(t, "flows"),
		MeanPackets: rapid.IntRange(1, 30).Draw(t, "mean"),
		Profile:     rapid.SampledFrom(Profiles).Draw(t, "profile"),
		Duration:    rapid.SampledFrom([]time.Duration{time.Second, time.Minute, time.Hour, 720 * time.Hour}).Draw(t, "duration"),
		IPv6:        rapid.SampledFrom([]float64{NoIPv6, 0.3, 1}).Draw(t, "ipv6"),
		OneWay:      rapid.Bool().Draw(t, "one way"),
	}
}

func TestPacketsAreInOrderAndWithinTheTrace(t *testing.T) {
	for seed := range 60 {
		cfg := rapid.Custom(drawConfig).Example(seed)
		trace := mustNew(t, cfg)
		last, packets := trace.start, 0
		trace.Packets(func(batch []flow.Packet) {
			for _, p := range batch {
				wrongFamily := p.IPv6 && cfg.IPv6 == NoIPv6 || !p.IPv6 && cfg.IPv6 == 1
				if p.Time < last || p.Time >= trace.end || p.Bytes > mtu || wrongFamily || cfg.OneWay && !inSite(p.DstAddr()) {
					t.Fatalf("%+v: %v of %d bytes at %v, after %v", cfg, p.Key, p.Bytes, p.Time, last)
				}
				last = p.Time
			}
			packets += len(batch)
		})
		if packets == 0 {
			t.Errorf("%+v: no packets", cfg)
		}
	}
}

var siteNets = []netip.Prefix{
	netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("192.0.2.0/24"),
	netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("2001:db8::/32"),
}

func inSite(a netip.Addr) bool {
	return slices.ContainsFunc(siteNets, func(p netip.Prefix) bool { return p.Contains(a) })
}

func TestSeedDecidesTheBytes(t *testing.T) {
	of := func(seed uint64) []byte { return captureOf(t, mustNew(t, Config{Seed: seed, Flows: 1000}), false) }
	if first, again := of(1), of(1); !bytes.Equal(first, again) || bytes.Equal(first, of(2)) {
		t.Error("a seed must give one capture, and another seed another")
	}
}

// An event is counted by playing it alone. The whole trace must hold just that.
func TestEventsAreInTheTable(t *testing.T) {
	for seed := range uint64(4) {
		trace := mustNew(t, Config{Seed: seed, Flows: 5000, IPv6: 0.5})
		rows := trace.Table().Rows
		if got := len(trace.Events()); got != len(events) {
			t.Fatalf("got %d events, want %d", got, len(events))
		}
		for _, e := range trace.Events() {
			if e.Name == "syn_flood" { // shares its key with the server's clients
				continue
			}
			var forth, back Responses
			first, last := flow.NoTime, flow.NoTime
			for _, r := range rows {
				sum := &back
				if between(e, r.SrcAddr(), r.DstAddr()) {
					sum, first, last = &forth, flow.Earliest(first, r.First), max(last, r.Last)
				} else if !between(e, r.DstAddr(), r.SrcAddr()) {
					continue
				}
				sum.Flows, sum.Packets, sum.Bytes = sum.Flows+1, sum.Packets+r.Packets, sum.Bytes+r.Bytes
			}
			if forth != (Responses{e.Flows, e.Packets, e.Bytes}) || back != e.Responses || first != e.Start || last != e.End {
				t.Errorf("seed %d: the table has %+v and %+v from %v to %v for %+v", seed, forth, back, first, last, e)
			}
		}
	}
}

func between(e Event, src, dst netip.Addr) bool {
	return (!e.Src.IsValid() || e.Src.Contains(src)) && e.Dst.Contains(dst)
}

func TestEventOptions(t *testing.T) {
	trace := mustNew(t, Config{Flows: 10_000, Duration: time.Hour, Events: []string{"burst:700:ipv6", "sweep:ipv4", "resolver"}})
	list := trace.Events()
	if len(list) != 2 || len(trace.LookAlikes()) != 1 {
		t.Fatalf("got %+v", list)
	}
	if e := list[0]; e.Flows != 700 || !e.Dst.Addr().Is6() || e.Src.IsValid() || (e.End-e.Start+second/2)/second != 60 {
		t.Errorf("burst: %+v", e)
	}
	if e := list[1]; e.Flows != 200 || e.Dst.Bits() != 24 || e.Src.Bits() != 32 || e.Responses.Flows == 0 {
		t.Errorf("sweep: %+v", e)
	}
	text, err := json.Marshal(list[0])
	if want := `"src":null,"dst":"2001:db8:300::`; err != nil || !strings.Contains(string(text), want) {
		t.Errorf("got %s, %v; want it to hold %s", text, err, want)
	}
}

func TestBackgroundHasTheAskedShape(t *testing.T) {
	if testing.Short() {
		t.Skip("counts 100,000 flows twice")
	}
	for _, oneWay := range []bool{false, true} {
		table := mustNew(t, Config{Profile: Quiet, OneWay: oneWay}).Table()
		in, flows := table.Meta.Input, float64(len(table.Rows))
		var elephants, mice, v6 float64
		for _, r := range table.Rows {
			if r.Bytes*1000 > in.Bytes {
				elephants++
			}
			if r.Packets < 10 {
				mice++
			}
			if r.IPv6 {
				v6++
			}
		}
		mean := float64(in.Packets) / flows
		if math.Abs(flows/DefaultFlows-1) > 0.01 || math.Abs(mean-15) > 2.5 || elephants < 20 || mice/flows < 0.7 || math.Abs(v6/flows-0.1) > 0.05 {
			t.Errorf("one way %v: %v flows of %.1f packets; %v elephants, %v mice, %v over IPv6", oneWay, flows, mean, elephants, mice, v6)
		}
	}
}

func TestOnePacketFlowsAreDistinct(t *testing.T) {
	table := mustNew(t, Config{Profile: OnePacket, Flows: 30_000}).Table()
	if len(table.Rows) != 30_000 || table.Meta.Input.Packets != 30_000 {
		t.Errorf("got %d flows of %d packets", len(table.Rows), table.Meta.Input.Packets)
	}
}

func TestMemoryDoesNotGrowWithThePackets(t *testing.T) {
	if testing.Short() {
		t.Skip("makes eight million packets")
	}
	allocated := func(scale int) uint64 {
		trace := mustNew(t, Config{Flows: 50_000 * scale, Duration: time.Duration(scale) * 5 * time.Minute})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		trace.Packets(func([]flow.Packet) {})
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if small, large := allocated(1), allocated(10); large > 3*small {
		t.Errorf("allocated %d bytes, and %d for ten times the packets", small, large)
	}
}

func TestZipf(t *testing.T) {
	const n, head, draws = 20, 3, 200_000
	var counts [n]float64
	r, total := newRNG(1), 0.0
	for range draws {
		counts[r.zipf(n, head)]++
	}
	for rank := range n {
		total += 1 / float64(rank+head)
	}
	for rank, got := range counts {
		if want := draws / total / float64(rank+head); math.Abs(got-want) > 4*math.Sqrt(want) {
			t.Errorf("rank %d: drawn %v times, want about %.0f", rank, got, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, cfg := range map[string]Config{
		"unknown profile": {Profile: "loud"},
		"-1 flows":        {Flows: -1},
		"on average":      {MeanPackets: -1},
		"1s to a year":    {Duration: time.Millisecond},
		"1970 to 2105":    {Start: time.Unix(1<<32, 0)},
		"no share":        {IPv6: math.NaN()},
		"cut headers":     {Snap: 20},
		"unknown event":   {Events: []string{"meteor"}},
		"is not a size":   {Events: []string{"sweep:0"}},
		"at most 100":     {Events: slices.Repeat([]string{"sweep"}, 101)},
	} {
		if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func FuzzEventSpec(f *testing.F) {
	for _, s := range Scenarios() {
		f.Add(s.Name + ":1")
		f.Add(s.Name + ":100000000000:ipv6")
	}
	f.Fuzz(func(t *testing.T, spec string) {
		trace, err := New(Config{Flows: 100, Events: []string{spec}})
		if err == nil && !strings.HasPrefix(spec, trace.sources[0].event.Name) {
			t.Errorf("%q planted %s", spec, trace.sources[0].event.Name)
		}
	})
}

func BenchmarkPackets(b *testing.B) {
	trace := mustNew(b, Config{})
	for b.Loop() {
		trace.Packets(func([]flow.Packet) {})
	}
}
