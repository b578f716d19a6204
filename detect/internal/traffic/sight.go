package traffic

import (
	"math"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// Sight says what a table can and cannot show.
type Sight struct {
	// Whole is set if every flow is there, so that a missing answer was not sent.
	Whole bool
	// Thinned is set if only some packets of a flow were seen, so that any flow
	// can look tiny and any of its flags can be missing.
	Thinned bool
	NoFlags bool
	// Rate is the least chance that a flow, or if Thinned a packet, was kept.
	Rate       float64
	Directions Directions
	// Failures is the share of lone SYNs among the connections to a typical server.
	Failures float64
}

// Directions says whether the input holds both directions of its conversations.
type Directions uint8

// An input without TCP conversations gives no sign either way.
const (
	Untold Directions = iota
	OneWay            // or routed asymmetrically
	TwoWay
)

func sightOf(t *flow.Table) Sight {
	m := &t.Meta
	s := Sight{Thinned: m.InputRate > 1 || m.Design == flow.PacketSample || m.Design == flow.LargeFlows, NoFlags: m.Unknown.TCPFlags}
	weight, data, flagless := 1.0, 0, 0
	for i := range t.Rows {
		r := &t.Rows[i]
		switch {
		case r.EstFlows > weight:
			weight = r.EstFlows
		case math.IsNaN(r.EstFlows):
			s.Thinned = true
			if w := r.EstPackets / float64(max(r.Packets, 1)); w > weight {
				weight = w
			}
		}
		const headers = 84 // bytes at most in a segment without data, also over IPv6
		if r.Proto == flow.TCP && r.Bytes > headers*r.Packets && r.DstPort != 0 && r.Packets > 1 {
			data++
			if r.TCPFlags == 0 {
				flagless++
			}
		}
	}
	// Some exporters write 0 for flags. Real data never travels without ACK.
	s.NoFlags = s.NoFlags || flagless > data/2
	s.Rate = 1 / weight
	s.Whole = weight == 1 && !s.Thinned
	return s
}

// directions looks at hosts that receive real TCP conversations, which must
// have answered. In a sample only the busy ones are sure to show it.
func (x *Index) directions() Directions {
	const (
		busy   = 16   // rows to a host, past which no row back is telling
		enough = 4000 // rows or hosts to look at
	)
	talking := Of(Open, Served, Stream)
	var seen, both int
	if x.Sight.Whole {
		look := func(real func(*Cell) bool) {
			for i, step := 0, len(x.Cells)/enough+1; i < len(x.Cells); i += step {
				if c := &x.Cells[i]; real(c) {
					seen++
					if x.Mirror(c) != nil {
						both++
					}
				}
			}
		}
		if look(func(c *Cell) bool { return c.Shape == Open || c.Shape == Served }); seen < busy {
			// With hardly a handshake to go by, packets of several sizes mark a real connection.
			look(func(c *Cell) bool { return c.Shape == Stream && !c.Constant && !c.Tiny() })
		}
	} else {
		for h := Host(0); h < x.All().Hi && seen < enough; h++ {
			if in := x.To(One(h)); len(in) >= busy {
				if received := x.count(in, talking, 4*busy); received >= busy {
					seen++
					if x.count(x.From(One(h)), talking, busy) >= received/4 {
						both++
					}
				}
			}
		}
	}
	switch {
	case seen == 0:
		return Untold
	case 10*both >= 9*seen:
		return TwoWay
	}
	return OneWay
}

// failures takes the median over the servers, so that floods do not move it.
func (x *Index) failures() float64 {
	const busy, several, enough = 16, 5, 200
	var shares []float64
	for h := Host(0); h < x.All().Hi && len(shares) < enough; h++ {
		in := x.To(One(h))
		if len(in) < busy {
			continue
		}
		// A sample holds more than their share of the long flows, so rows count by weight.
		var opened, failed Sum
		for i, step := 0, len(in)/enough+1; i < len(in); i += step {
			switch c := &x.Cells[in[i]]; c.Shape {
			case Open:
				opened.Add(c)
			case SYN:
				failed.Add(c)
			}
		}
		if all := opened.Plus(failed); opened.Rows >= busy/2 && all.Flows*all.Flows >= busy*all.Variance {
			shares = append(shares, failed.Flows/all.Flows)
		}
	}
	slices.Sort(shares)
	switch {
	case len(shares) >= several:
		return shares[len(shares)/2]
	case len(shares) >= 3:
		return shares[0]
	}
	return 0
}

// count counts the rows of the given shapes, and stops at most.
func (x *Index) count(rows Rows, shapes Shapes, most int) int {
	n := 0
	for _, i := range rows {
		if shapes.Has(x.Cells[i].Shape) {
			if n++; n == most {
				break
			}
		}
	}
	return n
}
