package detect

import (
	"fmt"
	"math"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// A reach says which rules a table's key and columns allow.
type reach uint8

const (
	transfersOnly reach = iota
	flagsOnly           // and the rules that need no source ports, sizes or answers
	everything
)

func reachOf(m *flow.Meta) reach {
	needed := flow.KeySpec{NoSrcPort: true}
	switch {
	case !m.Key.Covers(needed) || m.Unknown.Packets:
		return transfersOnly
	case !m.Key.NoSrcPort && !m.Unknown.Bytes && m.Design != flow.LargeFlows:
		return everything
	case m.Unknown.TCPFlags:
		return transfersOnly
	}
	return flagsOnly
}

// limits says what could have been missed, and why.
func (f *finder) limits() []string {
	var notes []string
	add := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	meta := &f.Table.Meta
	if f.reach != everything {
		what := "Floods and scans were not looked for"
		if f.reach == flagsOnly {
			what = "Only scans and floods that TCP flags give away were looked for"
		}
		switch {
		case !meta.Key.Covers(flow.KeySpec{}):
			add("%s, because the table's key is %s and not the 5-tuple.", what, meta.Key)
		case meta.Design == flow.LargeFlows:
			add("%s, because the method keeps only large flows, and most attacks are made of small ones. Use the default method.", what)
		default:
			add("%s, because the table does not count both packets and bytes.", what)
		}
		return notes
	}
	if len(f.Cells) == 0 {
		return nil
	}
	// A Poisson count reaches n in 19 cases of 20 if its mean is about this.
	escapes := func(n float64) string {
		return human.Round((n+1+float64(1.75*math.Sqrt(n)))/f.Sight.Rate, 2)
	}
	switch {
	case f.Sight.Thinned:
		add("About 1 packet in %s was seen, so flows are counted as \"at least\", and a scan of fewer than %s packets or a flood of fewer than %s could have escaped.",
			human.Number(1/f.Sight.Rate), escapes(f.minRows), escapes(max(f.minRows, f.floodFlows/min(traffic.ThinnedWeight, 1/f.Sight.Rate))))
	case f.Sight.Whole:
		add("Every flow was examined. Scans of fewer than %s hosts or ports and floods of fewer than %s flows are not reported.",
			human.Whole(f.scanTargets), human.Whole(f.floodFlows))
	default:
		add("The sample holds 1 flow in %s, so an event of fewer than about %s flows could have escaped it. Floods of fewer than %s flows are not reported.",
			human.Number(1/f.Sight.Rate), escapes(max(f.minRows, f.scanTargets*f.Sight.Rate)), human.Whole(f.floodFlows))
	}
	if f.Sight.Directions == traffic.OneWay {
		add("Many conversations show in one direction only, so a missing answer was not taken as evidence.")
	}
	if f.Sight.NoFlags {
		add("The input has no TCP flags, so sizes and ports stood in for them, and a SYN flood or scan may be one of other flags.")
	}
	if !f.Clock.Known {
		add("The input has no times, so bursts could not be seen, and rates were judged as if it covered %d minutes.", traffic.UntimedSeconds/60)
	}
	return notes
}
