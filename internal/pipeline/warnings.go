package pipeline

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
)

// tunnelledShare is the share of packets in tunnels from which --decap is named.
const tunnelledShare = 0.1

// warnOfTraffic says what about the input could make a reader misjudge the result.
func (j *Job) warnOfTraffic(s *flow.Summary) {
	decoded := s.Packets + s.Skipped[filtered]
	unread := maps.Clone(s.Skipped)
	delete(unread, filtered)
	if decoded > 0 {
		delete(unread, "not_ip") // ARP and the like are in every capture
	}
	if n, reasons := byCount(unread); n > 0 {
		j.warnf("skipped %s of %s (%s)", human.Count(n), human.Plural(s.Frames, "frame"), reasons)
	}
	if s.Packets == 0 && decoded > 0 {
		j.warnf("none of %s matched --filter, --from and --to", human.Plural(decoded, "packet"))
	}
	if s.Dropped > 0 {
		j.warnf("the capturing system dropped %s before the file", human.Plural(s.Dropped, "packet"))
	}
	if n, kinds := byCount(s.Tunnelled); !j.Decap && n > 0 && float64(n) >= tunnelledShare*float64(decoded) {
		j.warnf("%s of the packets are tunnelled (%s) and count by their outer header; use --decap to count what is inside",
			human.Share(float64(n)/float64(decoded)), kinds)
	}
}

func (j *Job) warnStraddling(flows int64) {
	if flows > 0 {
		j.warnf("a flow record cannot be split, so %s that lay partly outside --from and --to counted whole", human.Plural(flows, "flow"))
	}
}

// passOn warns of what a table's reader had to assume or leave out.
func (j *Job) passOn(name string, info *table.Info) {
	for _, notice := range info.Notices {
		j.warnf("%s: %s", name, notice)
	}
	if n, reasons := byCount(info.Skipped); n > 0 {
		j.warnf("%s: skipped %s (%s)", name, human.Plural(n, "row"), reasons)
	}
}

// byCount returns the sum of counts, and a list of them, largest first.
func byCount(counts map[string]int64) (total int64, list string) {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b))
	})
	for i, name := range names {
		total += counts[name]
		names[i] = fmt.Sprintf("%s: %s", name, human.Count(counts[name]))
	}
	return total, strings.Join(names, ", ")
}
