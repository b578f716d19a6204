package detect

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"

	"github.com/flowsift/flowsift/detect/internal/match"
	"github.com/flowsift/flowsift/flow"
)

// A Severity says how urgently a finding needs a look.
type Severity uint8

// The severities, in rising order. Ordinary traffic has nothing above Low.
const (
	Info Severity = iota
	Low
	Medium
	High
)

var severityNames = [...]string{"info", "low", "medium", "high"}

// ParseSeverity reads "info", "low", "medium" or "high", in any letter case.
func ParseSeverity(s string) (Severity, error) {
	for i, name := range severityNames {
		if strings.EqualFold(s, name) {
			return Severity(i), nil
		}
	}
	return 0, fmt.Errorf("unknown severity %q; use high, medium, low or info", s)
}

func (s Severity) String() string {
	if int(s) >= len(severityNames) {
		return fmt.Sprintf("severity(%d)", uint8(s))
	}
	return severityNames[s]
}

// MarshalText implements [encoding.TextMarshaler].
func (s Severity) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Severity) UnmarshalText(text []byte) (err error) {
	*s, err = ParseSeverity(string(text))
	return err
}

// A Kind names the pattern that a finding fits.
type Kind string

// The kinds.
const (
	SYNFlood        Kind = "syn_flood"
	TCPFlood        Kind = "tcp_flood"
	UDPFlood        Kind = "udp_flood"
	ICMPFlood       Kind = "icmp_flood"
	IPFlood         Kind = "ip_flood" // of any other protocol, such as GRE
	Reflection      Kind = "reflection"
	HorizontalScan  Kind = "horizontal_scan"
	VerticalScan    Kind = "vertical_scan"
	ConnectionFlood Kind = "connection_flood"
	Backscatter     Kind = "backscatter"
	HeavyTransfer   Kind = "heavy_transfer"
	Change          Kind = "change"
)

// A Finding is one event. It survives a round trip through JSON.
type Finding struct {
	ID       int      `json:"id"` // from 1, most severe first
	Kind     Kind     `json:"kind"`
	Severity Severity `json:"severity"`
	Title    string   `json:"title"`

	// The event, as narrowly as the evidence allows; nil is any. For ICMP the
	// ports are nil, and the type is in the evidence and the filters.
	Src     *netip.Prefix `json:"src"`
	Dst     *netip.Prefix `json:"dst"`
	SrcPort *int          `json:"src_port"`
	DstPort *int          `json:"dst_port"`
	Proto   *int          `json:"proto"`

	// The size in the whole input, without the responses. Intervals are 95%.
	Flows     int64 `json:"flows"`
	FlowsLow  int64 `json:"flows_low"`
	FlowsHigh int64 `json:"flows_high"`
	// FlowsAtLeast is set where the table cannot estimate flows. Flows then
	// counts those seen, and FlowsHigh allows one for every packet.
	FlowsAtLeast bool  `json:"flows_at_least,omitempty"`
	Packets      int64 `json:"packets"`
	Bytes        int64 `json:"bytes"`
	// Sources and Targets count the distinct addresses seen. They do not scale
	// up from a sample, so there they mean "at least".
	Sources int64 `json:"sources"`
	Targets int64 `json:"targets"`

	// Start and End are NoTime in a table without times. The rates are means
	// between them, and 0 where no time passed.
	Start            flow.Time `json:"start"`
	End              flow.Time `json:"end"`
	PacketsPerSecond float64   `json:"packets_per_second"`
	BitsPerSecond    float64   `json:"bits_per_second"`

	// Evidence holds plain sentences without a final full stop, weightiest first.
	Evidence  []string   `json:"evidence"`
	Responses *Responses `json:"responses"`
	Filters   Filters    `json:"filters"`
	// Caution says what else the nftables and FlowSpec rules would hit, if anything.
	Caution string `json:"caution,omitempty"`
	// Selection is what the filters and [Finding.Matches] select.
	Selection Selection `json:"selection"`
}

// A Selection describes a finding's packets more closely than its key fields
// can. It is opaque but for its JSON form.
type Selection struct{ set match.Set }

// MarshalJSON implements [json.Marshaler].
func (s Selection) MarshalJSON() ([]byte, error) { return json.Marshal(s.set) }

// UnmarshalJSON implements [json.Unmarshaler].
func (s *Selection) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &s.set) }

// Responses is what the targets of an event sent back.
type Responses struct {
	Flows   int64 `json:"flows"`
	Packets int64 `json:"packets"`
	Bytes   int64 `json:"bytes"`
}

// Filters select a finding's traffic in other tools. Each is one line.
type Filters struct {
	BPF       string `json:"bpf"`       // for tcpdump
	Wireshark string `json:"wireshark"` // a display filter
	SQL       string `json:"sql"`       // a WHERE condition over the flow table
	Nftables  string `json:"nftables"`  // a rule for a chain of an inet table
	FlowSpec  string `json:"flowspec"`  // RFC 8955 and 8956, in ExaBGP's syntax
}

// Matches reports whether p is one of the packets behind the finding, which
// leaves out the responses. A finding without a Selection goes by its key fields.
func (f *Finding) Matches(p *flow.Packet) bool {
	if len(f.Selection.set.Clauses) > 0 {
		return f.Selection.set.Matches(p)
	}
	is := func(field *int, value int) bool { return field == nil || *field == value }
	return (f.Src == nil || f.Src.Contains(p.SrcAddr())) && (f.Dst == nil || f.Dst.Contains(p.DstAddr())) &&
		is(f.SrcPort, int(p.SrcPort)) && is(f.DstPort, int(p.DstPort)) && is(f.Proto, int(p.Proto))
}
