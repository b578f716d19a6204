package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page"
)

// maxListed bounds a list of files in a sentence or a summary.
const maxListed = 3

// inputName names the input in a few words.
func inputName(m *flow.Meta) string {
	files := m.Input.Files
	switch {
	case m.Anonymized != nil:
		return "Anonymized traffic"
	case len(files) == 0 || files[0].Name == "":
		return "Flow table"
	}
	name := path.Base(strings.ReplaceAll(files[0].Name, `\`, "/"))
	if len(files) > 1 {
		name += " and " + human.Plural(int64(len(files)-1), "more file")
	}
	return name
}

// fromRecords reports whether some input was a flow log or a table, and so no
// capture.
func fromRecords(m *flow.Meta) bool {
	return slices.ContainsFunc(m.Input.Files, func(f flow.File) bool { return f.Rows > 0 })
}

func fileName(files []flow.File, i int) string {
	return cmp.Or(files[i].Name, "input "+strconv.Itoa(i+1))
}

func fileFormat(f *flow.File) string {
	return join(", ", append([]string{f.Format, f.Compression}, f.LinkTypes...)...)
}

// formats lists the files' distinct formats.
func formats(files []flow.File) []string {
	list := make([]string, len(files))
	for i := range files {
		list[i] = fileFormat(&files[i])
	}
	slices.Sort(list)
	return slices.Compact(list)
}

// tally adds up counts and lists them, largest first: "not_ip 12, truncated 1".
func tally(counts map[string]int64) (total int64, list string) {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b))
	})
	for i, name := range names {
		total += counts[name]
		names[i] = name + ": " + human.Count(counts[name])
	}
	return total, strings.Join(names, ", ")
}

// skipped says which frames did not count, or returns "".
func skipped(in *flow.Summary) string {
	n, reasons := tally(in.Skipped)
	if n == 0 {
		return ""
	}
	return fmt.Sprintf("Skipped %s of %s (%s).", human.Count(n), human.Plural(in.Frames, "frame"), reasons)
}

// incomplete says that the input was not read to its end and why, or returns "".
func incomplete(in *flow.Summary) string {
	if in.Complete {
		return ""
	}
	var problems []string
	for i, f := range in.Files {
		switch {
		case f.Problem == "":
		case len(in.Files) == 1 || f.Name != "" && strings.Contains(f.Problem, f.Name):
			problems = append(problems, f.Problem)
		default:
			problems = append(problems, fileName(in.Files, i)+": "+f.Problem)
		}
	}
	if more := len(problems) - maxListed; more > 0 {
		problems = append(problems[:maxListed], "and "+human.Plural(int64(more), "more file"))
	}
	return human.Sentence(join(": ", "Incomplete input, so the figures cover only what was read", join("; ", problems...)))
}

// warnings returns what could make a reader misjudge every figure.
func warnings(m *flow.Meta) []string {
	in := &m.Input
	list := nonEmpty(incomplete(in))
	if in.Dropped > 0 {
		list = append(list, "The capturing system dropped "+human.Plural(in.Dropped, "packet")+" before the file.")
	}
	if n, kinds := tally(in.Tunnelled); !m.Decap && n > 0 && n >= in.Packets/2 {
		list = append(list, "Most packets are tunnelled ("+kinds+") and count by their outer header; --decap counts what is inside.")
	}
	return append(list, sentences(m.Warnings)...)
}

// rates returns the least and greatest of the epochs' sampling rates as
// "1 in 12", or "" if there is no such sampling.
func rates(m *flow.Meta, of func(*flow.Epoch) float64) string {
	var periods []float64
	for i := range m.Epochs {
		if rate := of(&m.Epochs[i]); rate > 0 {
			periods = append(periods, 1/rate)
		}
	}
	if len(periods) == 0 {
		return ""
	}
	return "1 in " + between(human.Number(slices.Min(periods)), human.Number(slices.Max(periods)), " ")
}

func flowRate(m *flow.Meta) string {
	return rates(m, func(e *flow.Epoch) float64 { return e.FlowRate })
}

func packetRate(m *flow.Meta) string {
	return rates(m, func(e *flow.Epoch) float64 { return e.PacketRate })
}

// design says how the rows relate to the traffic, in a word and in a clause.
func design(m *flow.Meta) (word, clause string) {
	word = "Sampled"
	switch m.Design {
	case flow.Exact:
		word, clause = "Exact", "every flow was counted"
		if m.Method == "" {
			word, clause = "Taken as exact", "the table does not say how it was made"
		}
	case flow.FlowSample:
		clause = cmp.Or(flowRate(m), "a uniform sample of the") + " flows"
		if m.Strata {
			clause += ", plus the heavy ones"
		}
	case flow.PacketSample:
		clause = cmp.Or(packetRate(m), "a sample of the") + " packets"
	default:
		word, clause = "Large flows only", "the others are in no list"
	}
	if m.InputRate > 1 {
		exporter := "the exporter saw 1 in " + human.Count(m.InputRate) + " packets"
		if m.Design == flow.Exact {
			return "Sampled", exporter
		}
		clause += "; " + exporter
	}
	return word, clause
}

// method says in a sentence whether the figures are exact.
func method(m *flow.Meta) string {
	word, clause := design(m)
	if exactTable(m) {
		return word + ": " + clause + "."
	}
	if m.Method != "" && m.Design != flow.Exact {
		word += " (" + m.Method + ")"
	}
	return word + ": " + clause + ". ~ marks estimates."
}

// selection lists what narrowed or changed the counting.
func selection(m *flow.Meta) []page.Fact {
	var facts []page.Fact
	add := func(when bool, name, value string) {
		if when {
			facts = append(facts, page.Fact{Name: name, Value: value})
		}
	}
	add(m.Key != flow.KeySpec{}, "Key", m.Key.String())
	add(m.IntervalSeconds > 0, "Interval", human.Seconds(m.IntervalSeconds)+", and a flow counts once in each")
	add(m.Filter != "", "Filter", m.Filter)
	if m.From != nil {
		add(true, "From", m.From.String())
	}
	if m.To != nil {
		add(true, "To", m.To.String())
	}
	add(m.Decap, "Tunnels", "counted by the innermost IP header")
	add(m.Subset, "Subset", "rows were selected or regrouped after sampling")
	if a := m.Anonymized; a != nil {
		which := "anonymized"
		if a.Partial {
			which = "partly anonymized"
		}
		add(true, "Addresses", fmt.Sprintf("%s by %s, key %s", which, a.Scheme, a.Fingerprint))
	}
	return facts
}

// inputFacts accounts for everything that was read.
func inputFacts(m *flow.Meta) []page.Fact {
	in, all := &m.Input, inputTotals(m)
	var facts []page.Fact
	add := func(name, value, detail string) {
		facts = append(facts, page.Fact{Name: name, Value: value, Detail: detail})
	}
	if len(in.Files) == 1 {
		f := &in.Files[0]
		if f.Name != "" {
			add("File", f.Name, "")
		}
		if f.Rows > 0 {
			add("Rows", human.Count(f.Rows), "")
		}
	} else if len(in.Files) > 1 {
		add("Files", human.Count(int64(len(in.Files))), "")
	}
	if len(in.Files) > 0 {
		add("Format", strings.Join(formats(in.Files), "; "), "")
	}
	add("Time", human.Span(in.FirstSeen, in.LastSeen), "")
	n, reasons := tally(in.Skipped)
	if n > 0 || !fromRecords(m) {
		add("Frames", human.Count(in.Frames), "")
		add("Skipped", human.Count(n), reasons)
	}
	packets, bytes := all[flow.Packets], all[flow.Bytes]
	add("Packets", amount(packets.value, flow.Packets, packets.exact), "")
	if bytes.exact && bytes.value >= 1000 {
		add("Bytes", human.Count(in.Bytes), human.Bytes(bytes.value))
	} else {
		add("Bytes", amount(bytes.value, flow.Bytes, bytes.exact), "")
	}
	if n, kinds := tally(in.Tunnelled); n > 0 {
		add("Tunnelled", human.Count(n), kinds)
	}
	if in.Dropped > 0 {
		add("Dropped", human.Count(in.Dropped), "by the capturing system, before the file")
	}
	if in.Late > 0 {
		add("Late", human.Count(in.Late), "came after their interval was written")
	}
	if in.Complete {
		add("Complete", "yes", "")
	} else {
		add("Complete", "no", "")
	}
	return facts
}

// sampleFacts says how a table was made. It leaves out the seed, which a site
// may keep secret.
func sampleFacts(m *flow.Meta) []page.Fact {
	if m.Design == "" {
		return selection(m)
	}
	word, clause := design(m)
	facts := []page.Fact{{Name: "Counts", Value: strings.ToLower(word), Detail: clause}}
	add := func(name, value, detail string) {
		facts = append(facts, page.Fact{Name: name, Value: value, Detail: detail})
	}
	if m.Method != "" {
		var params []string
		for _, name := range slices.Sorted(maps.Keys(m.Params)) {
			params = append(params, name+"="+m.Params[name])
		}
		add("Method", m.Method, strings.Join(params, ", "))
	}
	if m.Size > 0 {
		add("Budget", human.Plural(int64(m.Size), "flow"), "")
	}
	if m.Memory > 0 {
		add("Memory", human.Memory(m.Memory), "")
	}
	var missedPackets, missedBytes float64
	var overflow int64
	for _, e := range m.Epochs {
		missedPackets, missedBytes, overflow = max(missedPackets, e.MissedPackets), max(missedBytes, e.MissedBytes), overflow+e.Overflow
	}
	var missed []string
	if missedPackets > 0 {
		missed = append(missed, human.Plural(int64(math.Ceil(missedPackets)), "packet"))
	}
	if missedBytes > 0 {
		missed = append(missed, human.Bytes(missedBytes))
	}
	if len(missed) > 0 {
		add("May lack", "flows of up to "+strings.Join(missed, " or "), "")
	}
	if overflow > 0 {
		add("Overflow", human.Plural(overflow, "packet"), "found no room")
	}
	if len(m.Epochs) > 1 {
		add("Epochs", human.Count(int64(len(m.Epochs))), "")
	}
	return append(facts, selection(m)...)
}
