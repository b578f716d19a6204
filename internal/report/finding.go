package report

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

func findingPattern(f *detect.Finding) mining.Pattern {
	return mining.Pattern{
		Src: orElse(f.Src, netip.Prefix{}), Dst: orElse(f.Dst, netip.Prefix{}),
		SrcPort: orElse(f.SrcPort, mining.Any), DstPort: orElse(f.DstPort, mining.Any), Proto: orElse(f.Proto, mining.Any),
	}
}

func orElse[T any](p *T, none T) T {
	if p == nil {
		return none
	}
	return *p
}

// kindName writes a kind as words: "SYN flood".
func kindName(k detect.Kind) string {
	first, rest, _ := strings.Cut(string(k), "_")
	if rest == "flood" && len(first) <= len("icmp") {
		first = strings.ToUpper(first)
	}
	return strings.TrimSuffix(human.Sentence(join(" ", first, rest)), ".")
}

// severities counts the findings: "2 high, 1 low".
func (r *Report) severities() string {
	var counts [detect.High + 1]int
	for i := range r.Findings {
		counts[min(r.Findings[i].Severity, detect.High)]++
	}
	var list []string
	for s := len(counts) - 1; s >= 0; s-- {
		if counts[s] > 0 {
			list = append(list, fmt.Sprint(counts[s], " ", detect.Severity(s)))
		}
	}
	return strings.Join(list, ", ")
}

// nothingFound explains an empty list of findings.
func (r *Report) nothingFound() (verdict, explanation string) {
	switch {
	case len(r.Table.Rows) == 0:
		return "No traffic", "there are no flows to judge"
	case !r.Judged:
		return "Not judged", "this table cannot show floods or scans, so there may be some"
	case r.baseline:
		return "Nothing found", "no flood, reflection, scan or other event that the baseline lacks"
	}
	return "Nothing found", "no flood, reflection, scan or other event"
}

// findingIsExact reports whether a finding was counted. Even in an exact table it
// is an estimate if ordinary traffic of the same look had to be taken out of it.
func (r *Report) findingIsExact(f *detect.Finding) bool {
	return exactTable(&r.Table.Meta) && f.FlowsLow == f.FlowsHigh
}

// findingSize returns a finding's figure in the given measure. The packets and
// bytes that a table cannot give are 0 in a Finding, and NaN here.
func (r *Report) findingSize(f *detect.Finding, m flow.Measure) figure {
	exact := r.findingIsExact(f)
	if m == flow.Flows {
		return figure{float64(f.Flows), float64(f.FlowsLow), float64(f.FlowsHigh), exact}
	}
	size := roughly(float64(f.Packets))
	if m == flow.Bytes {
		size.value = float64(f.Bytes)
	}
	if size.exact = exact; size.value == 0 {
		size.value = size.low
	}
	return size
}

// findingRate returns a finding's mean rates, or "" where no time passed.
func (r *Report) findingRate(f *detect.Finding) (packets, bits string) {
	exact := r.findingIsExact(f)
	if f.PacketsPerSecond > 0 {
		packets = mark(human.PacketRate(f.PacketsPerSecond), exact)
	}
	if f.BitsPerSecond > 0 {
		bits = mark(human.BitRate(f.BitsPerSecond), exact)
	}
	return packets, bits
}

// findingTime writes a finding's start and length, with the date only if the
// input has several.
func (r *Report) findingTime(f *detect.Finding) string {
	if f.Start == flow.NoTime {
		return ""
	}
	layout := time.DateTime
	if human.SameDay(r.timeline.first, r.timeline.last) {
		layout = time.TimeOnly
	}
	if f.End <= f.Start {
		return "at " + f.Start.UTC().Format(layout)
	}
	return f.Start.UTC().Format(layout) + " for " + human.Seconds(human.Elapsed(f.Start, f.End))
}

// meanRates returns the whole input's rates, or "" where a mean would mislead.
func (r *Report) meanRates() (packets, bits string) {
	if !r.timeline.steady() {
		return "", ""
	}
	seconds := human.Elapsed(r.timeline.first, r.timeline.last)
	if p := r.totals[flow.Packets]; p.known() {
		packets = mark(human.PacketRate(p.value/seconds), p.exact)
	}
	if b := r.totals[flow.Bytes]; b.known() {
		bits = mark(human.BitRate(8*b.value/seconds), b.exact)
	}
	return packets, bits
}
