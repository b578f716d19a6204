package detect

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Thresholds holds the limits that decide what is a finding. Start from
// [DefaultThresholds], and see [Thresholds.List] for the names and meanings.
// Sizes are those of the whole input, not of the sample.
type Thresholds struct {
	floodFlows, floodRate, fastRate      float64
	floodPackets, floodPPS               float64
	highFlows, highPPS                   float64
	suspectShare, burstFactor            float64
	carpetHosts, reflectors              float64
	scanTargets, scanMedium              float64
	connections, logins, heldConnections float64
	backscatterFlows                     float64
	heavyShare, heavyBytes               float64
	changeShare, changeFactor            float64
	minRows, maxFindings                 float64
}

// A Setting is one threshold, by the name that [Thresholds.Set] takes.
type Setting struct{ Name, Value, Help string }

type threshold struct {
	name            string
	field           *float64
	standard, least float64
	help            string
}

// smallestShare is the smallest fraction that a threshold takes.
const smallestShare = 1e-6

func (t *Thresholds) table() []threshold {
	return []threshold{
		{"flood_flows", &t.floodFlows, 200, 1, "fewest flows in a flood; half as many make a reflection, and ten times as many a large flood"},
		{"flood_rate", &t.floodRate, 2, 0, "fewest new flows a second in a flood; ten times as many are brisk"},
		{"fast_rate", &t.fastRate, 500, 0, "new flows a second that are a sign of attack in themselves"},
		{"flood_packets", &t.floodPackets, 5000, 1, "fewest packets in a flood of few flows; a fifth as many for traffic that has no use in bulk"},
		{"flood_pps", &t.floodPPS, 1000, 0, "fewest packets a second in a flood of few flows; a tenth as many for traffic that has no use in bulk"},
		{"high_flows", &t.highFlows, 5000, 1, "flows that make a flood or reflection high; a fifth as many if they are a fifth of the input"},
		{"high_pps", &t.highPPS, 5000, 0, "packets a second that make a flood or reflection high"},
		{"suspect_share", &t.suspectShare, 0.3, smallestShare, "least part of a service's flows that a steady flood has; a third of this for a sudden one"},
		{"burst_factor", &t.burstFactor, 4, 1.5, "how many times its usual rate traffic must reach to be sudden"},
		{"carpet_hosts", &t.carpetHosts, 5, 2, "fewest hosts of one network that make a flood one on the network"},
		{"reflectors", &t.reflectors, 10, 2, "fewest sources in a reflection"},
		{"scan_targets", &t.scanTargets, 20, 2, "fewest hosts or ports in a scan"},
		{"scan_medium", &t.scanMedium, 80, 2, "hosts or ports that make a scan medium"},
		{"connections", &t.connections, 500, 2, "fewest connections from one source to one service in a connection flood"},
		{"logins", &t.logins, 100, 2, "the same for a login service, such as SSH or RDP; a third as many are low"},
		{"held_connections", &t.heldConnections, 100, 2, "the same for connections that are held open and nearly idle"},
		{"backscatter_flows", &t.backscatterFlows, 100, 2, "fewest flows of backscatter; ten times as many from one host are medium"},
		{"heavy_share", &t.heavyShare, 0.1, smallestShare, "least part of all bytes in a heavy transfer"},
		{"heavy_bytes", &t.heavyBytes, 500_000, 0, "fewest bytes in a heavy transfer; twenty times as many make it low"},
		{"change_share", &t.changeShare, 0.02, 0.001, "least part of the flows or bytes in a cluster that changed"},
		{"change_factor", &t.changeFactor, 3, 1.1, "how many times a cluster or a finding must grow or shrink to have changed"},
		{"min_rows", &t.minRows, 8, 2, "fewest rows of a sample that show an event of many flows"},
		{"max_findings", &t.maxFindings, 100, 1, "most findings listed"},
	}
}

// DefaultThresholds returns the limits that [Find] uses unless told otherwise.
func DefaultThresholds() Thresholds {
	var t Thresholds
	for _, th := range t.table() {
		*th.field = th.standard
	}
	return t
}

// orDefaults lets a nil or zero Thresholds stand for the defaults.
func (t *Thresholds) orDefaults() Thresholds {
	if t == nil || *t == (Thresholds{}) {
		return DefaultThresholds()
	}
	return *t
}

// Set changes one threshold. A share is a fraction or a percentage.
func (t *Thresholds) Set(name, value string) error {
	*t = t.orDefaults()
	var names []string
	for _, th := range t.table() {
		if names = append(names, th.name); th.name != strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_") {
			continue
		}
		isShare := th.standard < 1
		text, percent := strings.CutSuffix(strings.TrimSpace(value), "%")
		v, err := strconv.ParseFloat(text, 64)
		if percent {
			v /= 100
		}
		switch {
		case isShare && (err != nil || !(v >= th.least && v <= 1)):
			return fmt.Errorf("threshold %s: %q is not a share from %s to 1; write it like 0.05 or 5%%", th.name, value, plain(th.least))
		case !isShare && (err != nil || percent || !(v >= th.least) || math.IsInf(v, 0)):
			return fmt.Errorf("threshold %s: %q is not a number of at least %s", th.name, value, plain(th.least))
		}
		*th.field = v
		return nil
	}
	return fmt.Errorf("unknown threshold %q; use one of %s", name, strings.Join(names, ", "))
}

// List returns every threshold with its present value.
func (t *Thresholds) List() []Setting {
	values := t.orDefaults()
	var list []Setting
	for _, th := range values.table() {
		list = append(list, Setting{th.name, plain(*th.field), th.help})
	}
	return list
}

func plain(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
