package synth

import (
	"encoding/json"
	"math/bits"
	"net/netip"

	"github.com/flowsift/flowsift/flow"
)

// Any is a port or protocol that varies within an event.
const Any = -1

// An Event is a scenario as it turned out: all but its names is counted from
// its packets.
type Event struct {
	Name    string // of the Scenario
	Kind    string // of the finding that it should give; empty for a look-alike
	Variant string // what the seed chose, in words

	// The narrowest key that holds the event, leaving aside later fragments and
	// ICMP errors. A zero prefix is any address. A reflection has its main
	// source port, and ICMP has no ports.
	Src, Dst                netip.Prefix
	SrcPort, DstPort, Proto int

	// The counts and times leave out the Responses.
	Flows, Packets, Bytes int64
	Start, End            flow.Time
	Responses             Responses

	mainPort uint16
}

// Responses is the traffic that went against an event's direction.
type Responses struct {
	Flows   int64 `json:"flows"`
	Packets int64 `json:"packets"`
	Bytes   int64 `json:"bytes"`
}

// MarshalJSON writes e with the keys and nulls of a report's finding.
func (e Event) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Name      string        `json:"name"`
		Kind      *string       `json:"kind"`
		Variant   string        `json:"variant"`
		Src       *netip.Prefix `json:"src"`
		Dst       *netip.Prefix `json:"dst"`
		SrcPort   *int          `json:"src_port"`
		DstPort   *int          `json:"dst_port"`
		Proto     *int          `json:"proto"`
		Flows     int64         `json:"flows"`
		Packets   int64         `json:"packets"`
		Bytes     int64         `json:"bytes"`
		Start     flow.Time     `json:"start"`
		End       flow.Time     `json:"end"`
		Responses *Responses    `json:"responses"`
	}{
		e.Name, unless(e.Kind, ""), e.Variant, unless(e.Src, netip.Prefix{}), unless(e.Dst, netip.Prefix{}),
		unless(e.SrcPort, Any), unless(e.DstPort, Any), unless(e.Proto, Any),
		e.Flows, e.Packets, e.Bytes, e.Start, e.End, unless(e.Responses, Responses{}),
	})
}

func unless[T comparable](v, null T) *T {
	if v == null {
		return nil
	}
	return &v
}

// Events returns the planted events that should each give one finding.
func (t *Trace) Events() []Event { return t.planted(false) }

// LookAlikes returns the planted traffic that is ordinary.
func (t *Trace) LookAlikes() []Event { return t.planted(true) }

func (t *Trace) planted(ordinary bool) []Event {
	list := []Event{}
	for _, s := range t.sources {
		if s.event.Name != "" && (s.event.Kind == "") == ordinary {
			list = append(list, t.count(s))
		}
	}
	return list
}

// count plays one scenario alone.
func (t *Trace) count(s *source) Event {
	e := s.event
	e.Start, e.End = flow.NoTime, flow.NoTime
	var cover keyCover
	seen := map[flow.Key]struct{}{}
	for window := range t.replay([]*source{s}) {
		for i := range window {
			p := &window[i]
			before := len(seen)
			seen[p.Key] = struct{}{}
			fresh := int64(len(seen) - before)
			if p.back && !t.cfg.OneWay {
				e.Responses.Flows += fresh
				e.Responses.Packets++
				e.Responses.Bytes += int64(p.Bytes)
				continue
			}
			e.Flows, e.Packets, e.Bytes = e.Flows+fresh, e.Packets+1, e.Bytes+int64(p.Bytes)
			e.Start, e.End = flow.Earliest(e.Start, p.Time), max(e.End, p.Time)
			if !p.unreachable && p.fragOffset == 0 {
				cover.add(&p.Key)
			}
		}
	}
	cover.describe(&e)
	return e
}

// A keyCover finds the bits that a set of keys has in common.
type keyCover struct {
	first, differ flow.Key
	started       bool
}

func (c *keyCover) add(k *flow.Key) {
	if !c.started {
		c.first, c.started = *k, true
	}
	c.differ.Src.Hi |= k.Src.Hi ^ c.first.Src.Hi
	c.differ.Src.Lo |= k.Src.Lo ^ c.first.Src.Lo
	c.differ.Dst.Hi |= k.Dst.Hi ^ c.first.Dst.Hi
	c.differ.Dst.Lo |= k.Dst.Lo ^ c.first.Dst.Lo
	c.differ.SrcPort |= k.SrcPort ^ c.first.SrcPort
	c.differ.DstPort |= k.DstPort ^ c.first.DstPort
	c.differ.Proto |= k.Proto ^ c.first.Proto
}

func (c *keyCover) describe(e *Event) {
	e.SrcPort, e.DstPort, e.Proto = Any, Any, Any
	if !c.started {
		return
	}
	e.Src = commonPrefix(c.first.Src, c.differ.Src, c.first.IPv6)
	e.Dst = commonPrefix(c.first.Dst, c.differ.Dst, c.first.IPv6)
	if c.differ.Proto == 0 {
		e.Proto = int(c.first.Proto)
	}
	if !flow.HasPorts(c.first.Proto) {
		return
	}
	if e.mainPort != 0 {
		e.SrcPort = int(e.mainPort)
	} else if c.differ.SrcPort == 0 {
		e.SrcPort = int(c.first.SrcPort)
	}
	if c.differ.DstPort == 0 {
		e.DstPort = int(c.first.DstPort)
	}
}

// commonPrefix returns the prefix of a above the bits that differ, or the zero
// prefix if that is wider than a /8, or for IPv6 a /32.
func commonPrefix(a, differ flow.Addr, v6 bool) netip.Prefix {
	length, widest := bits.LeadingZeros64(differ.Hi), 32
	if differ.Hi == 0 {
		length += bits.LeadingZeros64(differ.Lo)
	}
	if !v6 {
		length, widest = length-96, 8
	}
	if length < widest {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(a.Netip(v6), length).Masked()
}

// Table returns the exact flow table, sorted, with the input's summary and
// timeline.
func (t *Trace) Table() *flow.Table {
	table := &flow.Table{Meta: flow.Meta{Version: flow.Version, Method: "exact", Design: flow.Exact, Input: flow.NewSummary()}}
	in := &table.Meta.Input
	rows := map[flow.Key]int{}
	t.Packets(func(batch []flow.Packet) {
		for i := range batch {
			p := &batch[i]
			if row, ok := rows[p.Key]; ok {
				table.Rows[row].AddPacket(p)
			} else {
				rows[p.Key] = len(table.Rows)
				table.Rows = append(table.Rows, flow.Record{Key: p.Key, Counts: p.Counts()})
			}
			in.Bytes += int64(p.Bytes)
			table.Meta.Timeline.Add(p.Time, 1, int64(p.Bytes))
		}
		in.Packets += int64(len(batch))
		in.FirstSeen, in.LastSeen = flow.Earliest(in.FirstSeen, batch[0].Time), batch[len(batch)-1].Time
	})
	in.Frames = in.Packets
	for i := range table.Rows {
		r := &table.Rows[i]
		*r = flow.WholeRecord(r.Key, r.Counts, 1)
		r.Epoch = in.FirstSeen
	}
	flows := float64(len(table.Rows))
	table.Meta.Epochs = []flow.Epoch{{Start: in.FirstSeen, Packets: in.Packets, Bytes: in.Bytes, Flows: &flows, Exact: true, FlowRate: 1}}
	table.Sort()
	return table
}
