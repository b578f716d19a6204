// Package synth makes traffic whose every flow and event is known.
//
// A Trace is a recipe, not a recording: each use replays it from the seed, in
// time order, holding only the conversations that are open at that moment.
// Table and Events count flows, so their memory does grow with the flows.
//
// All arithmetic is on integers, which makes a seed give the same bytes on
// every platform.
package synth

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// The profiles.
const (
	Mixed      = "mixed"      // background, look-alikes and every event
	Quiet      = "quiet"      // background and look-alikes
	Background = "background" // background alone
	OnePacket  = "one-packet" // exactly Flows flows, of one packet each
)

// Profiles lists the profiles, the default first.
var Profiles = []string{Mixed, Quiet, Background, OnePacket}

// What a zero field of Config means.
const (
	DefaultFlows       = 100_000
	DefaultMeanPackets = 15
	DefaultDuration    = 15 * time.Minute
	DefaultIPv6        = 0.1
	DefaultSnap        = 80 // the TCP header over IPv6 ends at byte 74
)

// DefaultStart is when a trace begins unless Config says otherwise.
var DefaultStart = time.Date(2024, time.March, 5, 9, 0, 0, 0, time.UTC)

// Values of Config fields whose zero means the default.
const (
	NoIPv6   = -1
	FullSize = 1514 // the longest frame
)

const (
	maxFlows     = 100_000_000_000
	maxScenarios = 100 // each has addresses of its own
	minSnap      = 74
)

// Config describes a trace. The zero value is a usable one.
type Config struct {
	Seed uint64
	// Flows is about how many flows the trace has, events included. Events
	// have a least size, so a trace of a few hundred flows overshoots.
	Flows int
	// MeanPackets is about how many packets a flow has on average. Handshakes
	// keep the background above 3.
	MeanPackets int
	Profile     string
	// Events replaces the profile's events and look-alikes. An entry is a name
	// from Scenarios, then optionally ":SIZE" and ":ipv4" or ":ipv6".
	Events   []string
	Start    time.Time
	Duration time.Duration
	// IPv6 is the share of conversations and of events over IPv6, or NoIPv6.
	IPv6 float64
	// Snap is how many bytes of each frame a capture holds.
	Snap int
	// OneWay keeps only the packets that travel towards the site.
	OneWay bool
}

// Demo returns the recipe of testdata/demo.pcap.
func Demo() Config {
	return Config{
		Seed: 1, Flows: 5600, MeanPackets: 2, Duration: 2 * time.Minute, Snap: minSnap,
		Events: []string{
			"syn_flood:1500:ipv4", "reflection:250:ipv4", "sweep:500:ipv4",
			"vertical_scan:400:ipv6", "heavy_transfer:900:ipv4",
		},
	}
}

// A Trace is traffic with known answers. It is safe for concurrent use.
type Trace struct {
	cfg        Config
	start, end flow.Time
	ipv6       uint64 // the share, of 1<<32
	site       site
	sources    []*source // the background is last
}

// New plans a trace. Its errors are mistakes in cfg.
func New(cfg Config) (*Trace, error) {
	cfg.Flows = cmp.Or(cfg.Flows, DefaultFlows)
	cfg.MeanPackets = cmp.Or(cfg.MeanPackets, DefaultMeanPackets)
	cfg.Profile = cmp.Or(cfg.Profile, Mixed)
	cfg.Duration = cmp.Or(cfg.Duration, DefaultDuration)
	cfg.IPv6 = cmp.Or(cfg.IPv6, DefaultIPv6)
	cfg.Snap = cmp.Or(cfg.Snap, DefaultSnap)
	if cfg.Start.IsZero() {
		cfg.Start = DefaultStart
	}
	if err := cfg.check(); err != nil {
		return nil, err
	}
	t := &Trace{
		cfg: cfg, start: flow.TimeOf(cfg.Start), end: flow.TimeOf(cfg.Start.Add(cfg.Duration)),
		ipv6: uint64(max(cfg.IPv6, 0) * (1 << 32)),
	}
	specs := cfg.Events
	if len(specs) == 0 {
		specs = profileScenarios(cfg.Profile)
	}
	flows, packets := int64(cfg.Flows), int64(cfg.Flows)*int64(cfg.MeanPackets)
	for slot, spec := range specs {
		s, err := t.plant(slot, spec)
		if err != nil {
			return nil, err
		}
		f, p := s.estimate(cfg.OneWay)
		flows, packets = flows-f, packets-p
		t.sources = append(t.sources, s)
	}
	flows = max(flows, int64(cfg.Flows+9)/10)
	if cfg.Profile == OnePacket {
		t.sources = append(t.sources, t.onePacketFlows(flows))
	} else {
		t.sources = append(t.sources, t.background(flows, packets))
	}
	return t, nil
}

func (c *Config) check() error {
	switch {
	case !slices.Contains(Profiles, c.Profile):
		return fmt.Errorf("unknown profile %q; use one of %s", c.Profile, strings.Join(Profiles, ", "))
	case c.Flows < 0 || c.Flows > maxFlows:
		return fmt.Errorf("cannot make %d flows; use 1 to %d", c.Flows, maxFlows)
	case c.MeanPackets < 0 || c.MeanPackets > 10_000:
		return fmt.Errorf("cannot make flows of %d packets on average; use 1 to 10000", c.MeanPackets)
	case c.Duration < time.Second || c.Duration > 366*24*time.Hour:
		return fmt.Errorf("cannot make a trace of %v; use 1s to a year", c.Duration)
	case c.Start.Unix() < 0 || c.Start.Add(c.Duration).Unix() >= 1<<32:
		return fmt.Errorf("a capture cannot start at %s; use a time from 1970 to 2105", c.Start.Format(time.RFC3339))
	case c.IPv6 != NoIPv6 && !(c.IPv6 > 0 && c.IPv6 <= 1):
		return fmt.Errorf("%v is no share of IPv6; use 0 to 1", c.IPv6)
	case c.Snap < minSnap:
		return fmt.Errorf("a snap length of %d would cut headers; use at least %d", c.Snap, minSnap)
	case len(c.Events) > maxScenarios:
		return fmt.Errorf("cannot plant %d events; use at most %d", len(c.Events), maxScenarios)
	}
	return nil
}

// Packets calls yield with all the trace's packets, in time order. A batch is
// reused once yield returns, and yield may change it.
func (t *Trace) Packets(yield func(batch []flow.Packet)) {
	batch := make([]flow.Packet, 0, 4096)
	for window, order := range t.replay(t.sources) {
		for _, o := range order {
			if batch = append(batch, window[o.index()].Packet); len(batch) == cap(batch) {
				yield(batch)
				batch = batch[:0]
			}
		}
	}
	if len(batch) > 0 {
		yield(batch)
	}
}
