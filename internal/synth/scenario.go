package synth

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// A Scenario is something that can be planted in a trace.
type Scenario struct {
	Name string
	// Kind is the kind of finding that it should give. It is empty for a
	// look-alike, which is ordinary traffic.
	Kind    string
	Summary string

	build func(*plan)
}

// Scenarios lists the events, then the look-alikes.
func Scenarios() []Scenario { return slices.Concat(events, lookAlikes) }

func profileScenarios(profile string) (names []string) {
	for _, s := range Scenarios() {
		if profile == Mixed || profile == Quiet && s.Kind == "" {
			names = append(names, s.Name)
		}
	}
	return names
}

// A plan is a scenario being built. The build function draws its variant from
// the plan's rng, and sets the source's count and make.
type plan struct {
	source
	rng
	site
	trace *Trace
	slot  int64 // selects the addresses that are this scenario's alone
	v6    bool
	asked int64 // the size that the user gave, or 0
}

// plant builds the scenario that spec names.
func (t *Trace) plant(slot int, spec string) (*source, error) {
	name, options, _ := strings.Cut(spec, ":")
	all := Scenarios()
	i := slices.IndexFunc(all, func(s Scenario) bool { return s.Name == name })
	if i < 0 {
		return nil, fmt.Errorf("unknown event %q; use one of %s", name, strings.Join(profileScenarios(Mixed), ", "))
	}
	p := &plan{trace: t, slot: int64(slot), rng: newRNG(t.cfg.Seed, 'e', uint64(slot))}
	p.seed, p.v6 = p.next(), t.drawIPv6(&p.rng)
	for option := range strings.FieldsFuncSeq(options, func(r rune) bool { return r == ':' }) {
		switch n, err := strconv.ParseInt(option, 10, 64); {
		case option == "ipv4" || option == "ipv6":
			p.v6 = option == "ipv6"
		case err == nil && n > 0 && n <= maxFlows:
			p.asked = n
		default:
			return nil, fmt.Errorf("event %q: %q is not a size, ipv4 or ipv6; write it like %s:5000:ipv6", spec, option, name)
		}
	}
	p.event = Event{Name: name, Kind: all[i].Kind}
	p.start, p.end = t.start, t.end
	all[i].build(p)
	return &p.source, nil
}

// size returns the size that the user gave, or else low to high thousandths of
// the trace's flows.
func (p *plan) size(low, high int64) int64 {
	flows := int64(p.trace.cfg.Flows)
	return p.fixedSize(max(p.between(flows*low, flows*high)/1000, 10))
}

// fixedSize returns the size that the user gave, or else n.
func (p *plan) fixedSize(n int64) int64 {
	if p.asked > 0 {
		return p.asked
	}
	return n
}

// bulk returns the size that the user gave, or else low to high thousandths of
// the trace's packets.
func (p *plan) bulk(low, high int64) int64 {
	mean := int64(p.trace.cfg.MeanPackets)
	return p.size(low*mean, high*mean)
}

// lasts places the scenario at a random time, for low to high seconds but for
// no more than a third of the trace. It returns the span in µs.
func (p *plan) lasts(low, high int64) int64 {
	whole := int64(p.trace.end - p.trace.start)
	span := min(p.between(low*second, high*second), p.between(whole/5, whole/3))
	p.start = p.trace.start + flow.Time(p.between(whole/10, whole*19/20-span))
	p.end = p.start + flow.Time(span)
	return span
}

// together makes all the conversations begin at the scenario's start.
func (p *plan) together() { p.end = p.start + (p.end-p.start)/200 }

// note adds to the description of the variant.
func (p *plan) note(format string, args ...any) {
	if p.event.Variant != "" {
		p.event.Variant += ", "
	}
	p.event.Variant += fmt.Sprintf(format, args...)
}

// target returns a host of the site that has no other traffic.
func (p *plan) target() flow.Addr { return offset(p.targetNet(p.slot, p.v6), p.between(2, 250)) }

// liveServer returns a web server of the site that is busy in the background.
func (p *plan) liveServer() flow.Addr { return p.server(p.slot/3*4+p.slot%3, p.v6) }

// member returns host i of a crowd outside the site.
func (p *plan) member(i int64) flow.Addr {
	r := newRNG(p.seed, uint64(i))
	return p.stranger(&r, p.v6)
}

// talk returns a conversation that src begins.
func (p *plan) talk(s *script, src flow.Addr, srcPort uint16, dst flow.Addr, dstPort uint16) conversation {
	return conversation{
		script: s, src: src, dst: dst, srcPort: srcPort, dstPort: dstPort, v6: p.v6,
		rtt: 400, gap: 20 * millisecond,
	}
}

// nthPort returns ephemeral ports that do not repeat for 28,232 values of i.
func nthPort(i int64) uint16 { return uint16(32768 + (i*7919+1021)%28232) }
