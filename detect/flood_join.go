package detect

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// joinFloods makes one finding of a flood on several ports of a host, and of a
// flood on several parts of a site.
func (f *finder) joinFloods(floods []*event) []*event {
	sites := map[traffic.Host][]*event{}
	for _, e := range floods {
		site := f.Block(f.Network(f.first(e).Dst, traffic.Site)).Lo
		sites[site] = append(sites[site], e)
	}
	floods = nil
	for _, site := range slices.Sorted(maps.Keys(sites)) {
		floods = append(floods, f.joinSite(sites[site])...)
	}
	return floods
}

func (f *finder) joinSite(floods []*event) []*event {
	type outline struct {
		cover   netip.Prefix
		hosts   float64
		port    int
		tcp     bool
		perHost float64
	}
	outlines := map[*event]outline{}
	measure := func() {
		for _, e := range floods {
			hosts, field := float64(f.Hosts(e.rows, traffic.Dst)), traffic.DstPort
			if e.kind == Reflection {
				field = traffic.SrcPort
			}
			outlines[e] = outline{f.Cover(e.rows, traffic.Dst, 0), hosts, f.commonest(e.rows, field, 0.5), f.first(e).Proto == flow.TCP, e.sum.Flows / hosts}
		}
	}
	measure()
	floods = joinAll(floods, func(a, b *event) bool {
		x, y := outlines[a], outlines[b]
		if a.kind != b.kind || x.tcp != y.tcp || !x.cover.Overlaps(y.cover) || x.cover.IsSingleIP() != y.cover.IsSingleIP() {
			return false
		}
		return together(a, b) || (a.kind == Reflection || x.port == y.port) && a.window.Overlaps(&b.window, 0.5)
	})

	measure()
	alike := func(a, b *event) bool {
		x, y := outlines[a], outlines[b]
		return a.kind == b.kind && x.tcp == y.tcp && x.port == y.port && together(a, b) && max(x.perHost, y.perHost) <= 8*min(x.perHost, y.perHost)
	}
	var joined []*event
	for len(floods) > 0 {
		var group, rest []*event
		var hosts float64
		for _, e := range floods {
			if e == floods[0] || alike(floods[0], e) {
				group, hosts = append(group, e), hosts+outlines[e].hosts
			} else {
				rest = append(rest, e)
			}
		}
		if floods = rest; hosts >= f.carpetHosts {
			group = joinAll(group, func(_, _ *event) bool { return true })
		}
		joined = append(joined, group...)
	}
	return joined
}

// gradeFlood raises a flood that is beyond doubt to high, if it is also big.
func (f *finder) gradeFlood(e *event) {
	// A capture of a big flood is often cut to a fraction of a second.
	pps := e.pps()
	if seconds := f.Clock.Seconds(e.window.To - e.window.From); seconds > 0 && seconds < 1 && e.sum.Packets >= f.floodPackets/5 {
		pps /= seconds
	}
	flows := e.sum.Flows - e.stray.Flows
	swamps := flows >= f.highFlows/5 && flows >= f.estimator.Total(flow.Flows)/5
	if e.severity == Medium && (flows >= f.highFlows || swamps || pps >= f.highPPS) {
		e.severity = High
	}
}
