package flow

import "time"

// Version is the version of the flow table format that this package describes.
const Version = 1

// A Design says how a table's rows relate to the traffic, and so how their
// intervals are worked out.
type Design string

// The designs.
const (
	// Exact tables hold every flow, whole.
	Exact Design = "exact"
	// FlowSample tables hold a uniform sample of whole flows, and with Strata
	// the heavy flows beside it.
	FlowSample Design = "flow_sample"
	// PacketSample tables hold the flows of a sample of the packets.
	PacketSample Design = "packet_sample"
	// LargeFlows tables hold the flows that a method chose to keep, and say
	// nothing of the rest.
	LargeFlows Design = "large_flows"
)

// Meta describes a table. It is stored as JSON under the key "flowsift" in
// Parquet and Arrow files.
type Meta struct {
	Version int `json:"version"`

	// How the table was sampled. Method is empty for a table that has lost its
	// metadata, and Seed is nil where it is unknown or was dropped.
	Method string            `json:"method"`
	Design Design            `json:"design"`
	Params map[string]string `json:"params,omitempty"`
	Size   int               `json:"size,omitempty"`         // the budget in flows
	Memory int64             `json:"memory_bytes,omitempty"` // the sampler's state
	Seed   *uint64           `json:"seed,omitempty"`

	// What was counted.
	Key             KeySpec `json:"key"`
	IntervalSeconds float64 `json:"interval_seconds,omitempty"`
	Filter          string  `json:"filter,omitempty"`
	From            *Time   `json:"from,omitempty"`
	To              *Time   `json:"to,omitempty"`
	Decap           bool    `json:"decap,omitempty"`
	InputRate       int64   `json:"input_rate,omitempty"` // the exporter saw 1 packet in InputRate
	// Subset is set once rows were removed or regrouped after sampling. Input
	// and Epochs then describe more than the rows, and the table does not merge.
	Subset bool `json:"subset,omitempty"`

	// Which columns hold values.
	Unknown Unknown `json:"unknown,omitzero"`
	Bounds  bool    `json:"bounds,omitempty"`
	Strata  bool    `json:"strata,omitempty"`

	Input      Summary        `json:"input"`
	Timeline   Timeline       `json:"timeline,omitzero"`
	Epochs     []Epoch        `json:"epochs,omitempty"`
	Anonymized *Anonymization `json:"anonymized"`
	// Warnings are what a reader of the table must know, such as a method that
	// ran out of room.
	Warnings []string `json:"warnings,omitempty"`
}

// Interval returns the length of an epoch, or 0 if the input is one epoch.
func (m *Meta) Interval() time.Duration {
	return time.Duration(m.IntervalSeconds * float64(time.Second)).Round(time.Microsecond)
}

// Unknown lists the counters that a method or an input does not give. They are
// zero in a [Record] and null in a stored table. (Unknown times are [NoTime],
// and unknown estimates NaN.)
type Unknown struct {
	Packets    bool `json:"packets,omitempty"`
	Bytes      bool `json:"bytes,omitempty"`
	TCPFlags   bool `json:"tcp_flags,omitempty"`
	FirstFlags bool `json:"first_flags,omitempty"`
	Fragments  bool `json:"fragments,omitempty"`
}

// Or returns the counters that either side does not know.
func (u Unknown) Or(o Unknown) Unknown {
	return Unknown{
		u.Packets || o.Packets, u.Bytes || o.Bytes, u.TCPFlags || o.TCPFlags,
		u.FirstFlags || o.FirstFlags, u.Fragments || o.Fragments,
	}
}

// An Epoch is a sampler's account of one interval: what estimates and merging
// need beyond the rows.
type Epoch struct {
	Start Time `json:"start"`
	// Packets and Bytes are exact totals of all that the sampler was given.
	Packets int64 `json:"packets"`
	Bytes   int64 `json:"bytes"`
	// Flows is the method's estimate of the number of flows, if it has one.
	Flows *float64 `json:"flows,omitempty"`
	// Exact is set when every flow of the epoch was kept whole.
	Exact bool `json:"exact"`
	// FlowRate is the chance that a flow is in the uniform sample, and
	// PacketRate that a packet was counted. Zero means no such sampling.
	FlowRate   float64 `json:"flow_rate,omitempty"`
	PacketRate float64 `json:"packet_rate,omitempty"`
	// MissedPackets and MissedBytes bound the size of a flow that has no row,
	// for methods that give such a bound.
	MissedPackets float64 `json:"missed_packets,omitempty"`
	MissedBytes   float64 `json:"missed_bytes,omitempty"`
	// Overflow counts the packets that a method had no room for.
	Overflow int64 `json:"overflow,omitempty"`
	// State is the method's own, for merging. It can derive from the hash seed.
	State map[string]string `json:"state,omitempty"`
}

// Anonymization records how a table's addresses were mapped.
type Anonymization struct {
	Scheme      string `json:"scheme"`
	Fingerprint string `json:"key_fingerprint"`
	// Partial is set when only some networks were mapped.
	Partial bool `json:"partial,omitempty"`
	// Networks is a keyed digest of those networks, which does not name them.
	Networks string `json:"networks_digest,omitempty"`
	// Previous is the mapping under this one, in a table anonymized twice.
	Previous *Anonymization `json:"previous,omitempty"`
}
