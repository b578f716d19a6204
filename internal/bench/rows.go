package main

import (
	"fmt"
	"slices"

	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/synth"
)

// A row compares two jobs in one figure.
type row struct {
	name         string
	ours, beside *job
	figure       figure
	floor, aim   float64 // 0 where there is none
	long         bool    // runs only on request
}

// A figure is what a row reports.
type figure struct {
	format string
	atMost bool // smaller is better
	of     func(ours, beside *job) float64
}

var (
	speed = figure{"%.3g× as fast", false, func(o, b *job) float64 { return b.seconds() / o.seconds() }}
	peak  = figure{"%.0f MiB", true, func(o, _ *job) float64 { return o.peakMiB() }}
	swell = figure{"%.2f× the memory", true, func(o, b *job) float64 { return o.peakMiB() / b.peakMiB() }}
	// growth is the time for each packet, or each flow of a table, over that of
	// the smaller input.
	growth = figure{"%.2f× the time per item", true, func(o, b *job) float64 {
		return o.seconds() / o.in.items() / (b.seconds() / b.in.items())
	}}
)

func (b *bench) rows() []row {
	flows := func(n int) string { return human.Count(int64(n)) + " flows" }
	var (
		mixed  = synth.Config{Flows: b.flows}
		tenth  = synth.Config{Flows: b.flows / 10}
		tenX   = synth.Config{Flows: b.flows * 10}
		pcap   = b.capture(mixed, "pcap")
		pcapng = b.capture(mixed, "pcapng")
		ipv6   = b.capture(synth.Config{Flows: b.flows, IPv6: 1}, "pcap")
		full   = b.capture(synth.Config{Flows: b.flows / 10, Snap: synth.FullSize}, "pcap")
		gz     = b.compressed(pcap, "gzip", "gz")
		zst    = b.compressed(pcap, "zstd", "zst")
		many   = b.capture(synth.Config{Flows: b.flows * 5, Profile: synth.OnePacket}, "pcap")
		few    = b.capture(synth.Config{Flows: b.flows / 2, Profile: synth.OnePacket}, "pcap")
		exact  = b.exactTable(mixed, "parquet")

		cuckoo     = b.sample("cuckoo", pcap, "")
		triage     = b.triage(pcap, "")
		triageMany = b.triage(many, flows(b.flows*5)+" of one packet")
		triageFew  = b.triage(few, flows(b.flows/2)+" of one packet")
		mine       = b.mine(exact, "the exact table")
		nfpcapd    = b.nfpcapd(pcap)
	)
	return []row{
		{name: "cuckoo", ours: cuckoo, beside: nfpcapd, figure: speed, floor: 15, aim: 30},
		{name: "tcpdump", ours: cuckoo, beside: b.tcpdump(pcap, ""), figure: speed, floor: 2, aim: 4},
		{name: "triage", ours: triage, beside: b.nfdumpReport(pcap), figure: speed, floor: 10, aim: 30},
		{name: "exact", ours: b.sample("exact", pcap, ""), beside: nfpcapd, figure: speed, floor: 5, aim: 10},
		{name: "mine", ours: mine, beside: b.pyfim(b.exactTable(mixed, "csv")), figure: speed, floor: 2, aim: 5},
		{name: "gzip", ours: b.triage(gz, ".pcap.gz"), beside: decompress("gzip", gz), figure: speed, floor: 2, aim: 4},
		{name: "zstd", ours: b.triage(zst, ".pcap.zst"), beside: decompress("zstd", zst), figure: speed, floor: 0.5, aim: 1},
		{name: "memory", ours: triageMany, beside: triageFew, figure: peak, floor: 128, aim: 64},
		{name: "memory", ours: triageMany, beside: triageFew, figure: swell, floor: 1.2},
		{name: "anonymize", ours: b.anonymize(exact), beside: b.nfanon(b.nfdumpFile(pcap)), figure: speed, floor: 1},
		{name: "pcapng", ours: b.sample("cuckoo", pcapng, "pcapng"), beside: b.tcpdump(pcapng, "pcapng"), figure: speed},
		{name: "ipv6", ours: b.sample("cuckoo", ipv6, "IPv6 only"), beside: b.tcpdump(ipv6, "IPv6 only"), figure: speed},
		{name: "full-size", ours: b.triage(full, "full-size packets, "+flows(b.flows/10)), beside: plainRead(full, "full-size packets"), figure: speed},
		{name: "read", ours: cuckoo, beside: plainRead(pcap, ""), figure: speed},
		{name: "growth", ours: triage, beside: b.triage(b.capture(tenth, "pcap"), flows(tenth.Flows)), figure: growth, floor: 1},
		{name: "mine-growth", ours: b.mine(b.exactTable(tenX, "parquet"), flows(tenX.Flows)), beside: mine, figure: growth, long: true},
		{name: "growth-large", ours: b.triage(b.capture(tenX, "pcap"), flows(tenX.Flows)), beside: triage, figure: growth, floor: 1, long: true},
	}
}

func selectRows(rows []row, names []string) ([]row, error) {
	for _, name := range names {
		if name != "all" && !slices.ContainsFunc(rows, func(r row) bool { return r.name == name }) {
			return nil, fmt.Errorf("no row is named %q; -list shows them", name)
		}
	}
	return slices.DeleteFunc(rows, func(r row) bool {
		if len(names) == 0 {
			return r.long
		}
		return !slices.Contains(names, r.name) && !slices.Contains(names, "all")
	}), nil
}

// jobsOf returns each job of the rows once.
func jobsOf(rows []row) (jobs []*job) {
	for _, r := range rows {
		for _, j := range []*job{r.ours, r.beside} {
			if !slices.Contains(jobs, j) {
				jobs = append(jobs, j)
			}
		}
	}
	return jobs
}
