package report

import (
	"math"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

// hostile is a file name that would act on a terminal, a page or a reader.
const hostile = "\"><img src=x onerror=alert(1)>\x1b[2J\u202epcap.exe"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	demo = sync.OnceValue(func() *synth.Trace { return must(synth.New(synth.Demo())) })
	// exactDemo is shared. Tests change copies of it, from edited.
	exactDemo = sync.OnceValue(func() *flow.Table {
		t := demo().Table()
		t.Meta.Input.Files = []flow.File{{Name: "captures/demo.pcap", Format: "pcap", Complete: true}}
		return t
	})
)

func edited(edit func(*flow.Table)) *flow.Table {
	t := &flow.Table{Meta: exactDemo().Meta, Rows: slices.Clone(exactDemo().Rows)}
	t.Meta.Input.Files, t.Meta.Timeline.Bins = slices.Clone(t.Meta.Input.Files), slices.Clone(t.Meta.Timeline.Bins)
	edit(t)
	return t
}

func eachRow(t *flow.Table, edit func(*flow.Record)) {
	for i := range t.Rows {
		edit(&t.Rows[i])
	}
}

func sampled(method string) *flow.Table {
	s := must(sampling.New(sampling.Config{Method: method, Size: 500, Seed: sampling.DefaultSeed}))
	demo().Packets(s.Add)
	t := s.Flush()
	t.Meta.Input, t.Meta.Timeline = exactDemo().Meta.Input, exactDemo().Meta.Timeline
	t.Sort()
	return t
}

// oddTables makes the kinds of table that no sampling method does.
var oddTables = map[string]func() *flow.Table{
	"empty": func() *flow.Table {
		return &flow.Table{Meta: flow.Meta{Method: "exact", Design: flow.Exact, Input: flow.NewSummary()}}
	},
	"one row": func() *flow.Table {
		return edited(func(t *flow.Table) { t.Rows, t.Meta.Subset, t.Meta.Timeline = t.Rows[:1], true, flow.Timeline{} })
	},
	"long addresses": func() *flow.Table {
		return edited(func(t *flow.Table) {
			eachRow(t, func(r *flow.Record) {
				for _, a := range []*flow.Addr{&r.Src, &r.Dst} {
					*a = flow.Addr{Hi: 0x2001_1db8_aaaa_bbbb, Lo: 0xcccc_dddd_1000_1000 | a.Lo&0xffffffff}
				}
				r.IPv6 = true
			})
			t.Sort()
		})
	},
	"no times": func() *flow.Table {
		return edited(func(t *flow.Table) {
			eachRow(t, func(r *flow.Record) { r.First, r.Last, r.Epoch = flow.NoTime, flow.NoTime, flow.NoTime })
			t.Meta.Input.FirstSeen, t.Meta.Input.LastSeen, t.Meta.Timeline = flow.NoTime, flow.NoTime, flow.Timeline{}
		})
	},
	"clock jump": func() *flow.Table {
		return edited(func(t *flow.Table) {
			t.Rows[0].First, t.Meta.Input.FirstSeen = 0, 0
			t.Meta.Timeline.Add(0, 1, 40)
		})
	},
	"garbled timeline": func() *flow.Table {
		return edited(func(t *flow.Table) {
			slices.Reverse(t.Meta.Timeline.Bins)
			t.Meta.Timeline.Seconds = -7
		})
	},
	"no bytes": func() *flow.Table {
		return edited(func(t *flow.Table) {
			eachRow(t, func(r *flow.Record) { r.Bytes, r.EstBytes = 0, math.NaN() })
			t.Meta.Unknown.Bytes, t.Meta.Input.Bytes = true, 0
		})
	},
	"no metadata": func() *flow.Table {
		return edited(func(t *flow.Table) {
			t.Meta = flow.Meta{Design: flow.Exact, Input: flow.NewSummary()}
		})
	},
	"exporter's sample": func() *flow.Table {
		return edited(func(t *flow.Table) {
			eachRow(t, func(r *flow.Record) {
				r.EstFlows, r.EstPackets, r.EstBytes = math.NaN(), 100*r.EstPackets, 100*r.EstBytes
			})
			t.Meta.InputRate = 100
		})
	},
	"ports only": func() *flow.Table {
		return edited(func(t *flow.Table) {
			t.Meta.Key = must(flow.ParseKeySpec("dst_port"))
			eachRow(t, func(r *flow.Record) { t.Meta.Key.Apply(&r.Key) })
			t.Sort()
			t.Rows = slices.CompactFunc(t.Rows, func(a, b flow.Record) bool { return a.Key == b.Key })
		})
	},
	"hostile": func() *flow.Table {
		return edited(func(t *flow.Table) {
			m := &t.Meta
			m.Method, m.Filter, m.Warnings, m.Params = hostile, hostile, []string{hostile}, map[string]string{hostile: hostile}
			m.Input.Complete, m.Input.Skipped, m.IntervalSeconds = false, map[string]int64{hostile: 2}, time.Hour.Seconds()
			m.Input.Files = []flow.File{{Name: hostile, Format: hostile, Problem: hostile}, {Name: "second.pcap", Complete: true}}
		})
	},
}

// eachKind runs a test on every odd table, and on a sample by every method.
func eachKind(t *testing.T, test func(*testing.T, *Report)) {
	run := func(name string, table func() *flow.Table) {
		t.Run(name, func(t *testing.T) { test(t, must(Build(table(), Options{}))) })
	}
	for name, table := range oddTables {
		if !testing.Short() || name == "empty" || name == "hostile" {
			run(name, table)
		}
	}
	for _, m := range sampling.Methods() {
		if !testing.Short() || m.Name == sampling.DefaultMethod {
			run(m.Name, func() *flow.Table { return sampled(m.Name) })
		}
	}
}

// withFindings returns the demo's report with n findings that are fixed here, so
// that a test of their layout does not depend on the detector.
func withFindings(table *flow.Table, n int) *Report {
	r := must(Build(table, Options{}))
	r.Findings, r.Judged, r.limits = nil, true, []string{"An event of under 40 flows could have escaped."}
	start := table.Meta.Input.FirstSeen
	for i := range n {
		r.Findings = append(r.Findings, detect.Finding{
			ID: i + 1, Kind: detect.SYNFlood, Severity: detect.High - detect.Severity(4*i/n),
			Title: "SYN flood on 192.0.2.10:443 by about 60,000 flows",
			Dst:   new(netip.MustParsePrefix("192.0.2.10/32")), DstPort: new(443), Proto: new(flow.TCP),
			Flows: 60210, FlowsLow: 58700, FlowsHigh: 61700, Packets: 60210, Bytes: 2408400, Sources: 5120, Targets: 1,
			Start: start + flow.Time(i)*20e6, End: start + flow.Time(i)*20e6 + 30e6, PacketsPerSecond: 2007, BitsPerSecond: 642240,
			Evidence:  []string{"100% of flows are a single SYN", "no source completes a handshake", "the sources look spoofed"},
			Responses: &detect.Responses{Flows: 100, Packets: 300, Bytes: 13200},
			Filters: detect.Filters{
				BPF: "tcp and dst host 192.0.2.10 and dst port 443", Wireshark: "ip.dst == 192.0.2.10 && tcp.dstport == 443",
				SQL: "dst_ip = '192.0.2.10' AND dst_port = 443", Nftables: "ip daddr 192.0.2.10 tcp dport 443 drop", FlowSpec: "route { match { destination 192.0.2.10/32; } }",
			},
			Caution: "The rules also stop the service's own clients.",
		})
	}
	return r
}
