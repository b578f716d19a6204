package flow

import "fmt"

// TCP flags, as in the header's fourteenth byte.
const (
	FIN = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
	ECE
	CWR
)

// A Packet is what is counted of one IP packet.
type Packet struct {
	Key
	Time     Time
	Bytes    uint32 // the IP length
	TCPFlags uint8
	Fragment bool
}

// Counts returns p as a flow of one packet.
func (p *Packet) Counts() Counts {
	c := Counts{Packets: 1, Bytes: int64(p.Bytes), First: p.Time, Last: p.Time, TCPFlags: p.TCPFlags, FirstFlags: p.TCPFlags}
	if p.Fragment {
		c.Fragments = 1
	}
	return c
}

// Counts is what was counted for one flow. Adding is commutative and
// associative, so the result does not depend on the order of the packets.
// Start from a packet's Counts: the zero value claims a first packet in 1970.
type Counts struct {
	Packets, Bytes int64
	Fragments      int64 // packets that were fragments
	First, Last    Time
	TCPFlags       uint8 // of all packets, ORed
	FirstFlags     uint8 // of the earliest packet
}

// AddPacket counts p.
func (c *Counts) AddPacket(p *Packet) {
	c.Packets++
	c.Bytes += int64(p.Bytes)
	if p.Fragment {
		c.Fragments++
	}
	c.TCPFlags |= p.TCPFlags
	c.Last = max(c.Last, p.Time)
	if p.Time <= c.First || c.First == NoTime {
		c.offerFirst(p.Time, p.TCPFlags)
	}
}

// Add counts all that o counted.
func (c *Counts) Add(o *Counts) {
	c.Packets += o.Packets
	c.Bytes += o.Bytes
	c.Fragments += o.Fragments
	c.TCPFlags |= o.TCPFlags
	c.Last = max(c.Last, o.Last)
	c.offerFirst(o.First, o.FirstFlags)
}

func (c *Counts) offerFirst(t Time, flags uint8) {
	if t == c.First {
		if openingOrder(flags) < openingOrder(c.FirstFlags) {
			c.FirstFlags = flags
		}
	} else if Earliest(c.First, t) == t {
		c.First, c.FirstFlags = t, flags
	}
}

// openingOrder breaks ties between packets of one microsecond without regard to
// arrival order: a SYN comes before the rest, and a FIN or RST after them.
func openingOrder(flags uint8) int {
	switch {
	case flags&SYN != 0:
		return int(flags)
	case flags&(FIN|RST) == 0:
		return 256 + int(flags)
	}
	return 512 + int(flags)
}

// A Record is one row of a flow table.
type Record struct {
	Key
	Counts
	// Epoch is the start of the row's interval, or the input's first time when
	// the whole input is one epoch.
	Epoch Time

	// What the row stands for in the whole input; NaN where the method cannot
	// say. These are for adding up over groups: one flow is sized by its Counts.
	EstFlows, EstPackets, EstBytes float64

	// Bounds on the flow's own true size, in tables whose Meta has Bounds set.
	// An end that is not known is [Unbounded].
	PacketsLow, PacketsHigh, BytesLow, BytesHigh int64

	// The strata, in tables whose Meta has Strata set. A Sampled flow is in the
	// uniform sample, so its Counts are whole. A Heavy flow is in the table of
	// large flows, which counted HeavyPackets and HeavyBytes of it.
	HeavyPackets, HeavyBytes int64
	Sampled, Heavy           bool
}

// Unbounded marks a bound that a method cannot give. It is null in tables.
const Unbounded = -1

// WholeRecord returns the row of a flow that was counted whole and stands for
// weight flows like it. An exact table's rows have weight 1.
func WholeRecord(k Key, c Counts, weight float64) Record {
	return Record{
		Key: k, Counts: c, Epoch: NoTime, Sampled: true,
		EstFlows: weight, EstPackets: weight * float64(c.Packets), EstBytes: weight * float64(c.Bytes),
		PacketsLow: c.Packets, PacketsHigh: c.Packets, BytesLow: c.Bytes, BytesHigh: c.Bytes,
	}
}

// A Measure is what traffic is weighed by.
type Measure uint8

// The three measures.
const (
	Flows Measure = iota
	Packets
	Bytes
)

var measureNames = [...]string{"flows", "packets", "bytes"}

// ParseMeasure reads "flows", "packets" or "bytes".
func ParseMeasure(s string) (Measure, error) {
	for m, name := range measureNames {
		if s == name {
			return Measure(m), nil
		}
	}
	return 0, fmt.Errorf("unknown measure %q; use flows, packets or bytes", s)
}

func (m Measure) String() string { return measureNames[m] }

// Est returns what r stands for in the given measure, or NaN.
func (r *Record) Est(m Measure) float64 {
	switch m {
	case Flows:
		return r.EstFlows
	case Packets:
		return r.EstPackets
	}
	return r.EstBytes
}

// Counted returns what was counted for the flow: 1, its packets or its bytes.
func (c *Counts) Counted(m Measure) int64 {
	switch m {
	case Flows:
		return 1
	case Packets:
		return c.Packets
	}
	return c.Bytes
}
