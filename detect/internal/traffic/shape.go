package traffic

import "github.com/flowsift/flowsift/flow"

// A Shape is what a flow looks like on its own.
type Shape uint8

// The shapes.
const (
	Other Shape = iota // nothing that a rule judges

	SYN    // TCP that got no further than its SYN, or then gave up with RST
	SYNACK // a server's side of the same
	Reset  // RST alone, with or without ACK
	Odd    // flags that no TCP stack sends: NULL, FIN, Xmas, SYN+FIN
	Knock  // a client's side of a connection without data
	Open   // a client's side of a connection with data
	Served // a server's side of a connection
	Stream // TCP without its handshake: the middle of a connection, or stray ACKs

	Datagram  // UDP
	Fragment  // later fragments of UDP, which have no ports
	Ping      // an ICMP request
	Pong      // an ICMP reply
	ICMPError // and other ICMP that is not neighbour or router discovery
	Raw       // another IP protocol
)

// Shapes is a set of shapes.
type Shapes uint16

// Of returns the set of the given shapes.
func Of(shapes ...Shape) Shapes {
	var set Shapes
	for _, s := range shapes {
		set |= 1 << s
	}
	return set
}

// Has reports whether s is in the set.
func (set Shapes) Has(s Shape) bool { return set&(1<<s) != 0 }

// ControlFlags are the TCP flags without the two of congestion notification.
const ControlFlags = flow.FIN | flow.SYN | flow.RST | flow.PSH | flow.ACK | flow.URG

// Bare reports whether the flow's packets are no larger than the headers of a
// SYN with its usual options.
func (c *Cell) Bare(ipv6 bool) bool {
	if ipv6 {
		return c.Size <= 84
	}
	return c.Size <= 64
}

// Tiny reports whether the flow has no more packets than a try and its retries.
func (c *Cell) Tiny() bool { return c.Count <= 4 }

func (s *Sight) shapeOf(c *Cell, ipv6 bool, counts *flow.Counts) Shape {
	portless := c.SrcPort == 0 && c.DstPort == 0
	switch {
	case c.Proto == flow.TCP && portless && (counts.Fragments > 0 || c.Flags == 0):
		return Other
	case c.Proto == flow.TCP && s.NoFlags:
		return guessTCP(c, c.Bare(ipv6))
	case c.Proto == flow.TCP:
		return tcpShape(c, counts.FirstFlags&ControlFlags, ipv6)
	case c.Proto == flow.UDP && portless:
		return Fragment
	case c.Proto == flow.UDP:
		return Datagram
	case c.Proto == flow.ICMP && !ipv6, c.Proto == flow.ICMPv6 && ipv6:
		return icmpShape(c, counts.Fragments > 0)
	}
	return Raw
}

func tcpShape(c *Cell, first uint8, ipv6 bool) Shape {
	const synAck = flow.SYN | flow.ACK
	bare, headers := c.Bare(ipv6), uint16(40)
	if ipv6 {
		headers = 60
	}
	switch flags := c.Flags; {
	case flags == flow.SYN, flags == flow.SYN|flow.RST && c.Count > 1:
		return SYN
	// A longer flow with these flags can be acknowledgements, and then one reset.
	case flags == flow.RST, flags == flow.RST|flow.ACK && (c.Tiny() && bare || first&flow.RST != 0):
		return Reset
	case flags == 0 && !bare && !c.Tiny():
		return Other // from an exporter that leaves the flags out
	case flags&flow.ACK == 0, flags == ControlFlags && c.Constant, flags&flow.SYN != 0 && flags != synAck && c.Count == 1:
		return Odd
	case flags&flow.SYN == 0:
		return Stream
	}
	client := first == flow.SYN
	if first&flow.SYN == 0 { // not known, or a port that was used twice
		client = c.Count > 1 && !fromService(c)
	}
	empty := bare && c.Flags&flow.PSH == 0
	switch {
	case client && empty && c.Count <= 6:
		return Knock
	case client:
		return Open
	// The server's side of an upload has these flags too, but its ACKs are
	// shorter than its SYN-ACK.
	case empty && c.Flags&flow.FIN == 0 && (c.Count <= 12 || c.Constant && c.Size > headers):
		return SYNACK
	}
	return Served
}

// guessTCP goes by sizes and ports where flags are not known.
func guessTCP(c *Cell, bare bool) Shape {
	switch tiny := bare && c.Count <= 3; {
	case tiny && c.SrcPort < 1024 && c.DstPort >= 1024 && commonService(c.SrcPort):
		return SYNACK
	case tiny:
		return SYN
	case fromService(c):
		return Served
	}
	return Open
}

// fromService guesses whether the source is the server, by its lower port.
func fromService(c *Cell) bool { return c.SrcPort < c.DstPort }

func commonService(port uint16) bool {
	switch port {
	case 21, 22, 23, 25, 53, 80, 110, 143, 179, 443, 445, 465, 587, 993, 995:
		return true
	}
	return false
}

func icmpShape(c *Cell, fragments bool) Shape {
	kind := c.DstPort >> 8
	if c.Proto == flow.ICMPv6 {
		switch {
		case kind == 128, kind == 0 && fragments:
			return Ping
		case kind == 129:
			return Pong
		case kind > 129:
			return Other
		}
		return ICMPError
	}
	switch kind { // echo, timestamp, information and address mask
	case 8, 13, 15, 17:
		return Ping
	case 0, 14, 16, 18:
		return Pong
	}
	return ICMPError
}

// echoCounterpart returns the type and code that answer c, or that c answers.
func echoCounterpart(c *Cell) uint16 {
	const step = 1 << 8
	switch {
	case c.Proto == flow.ICMP && c.DstPort == 8*step:
		return 0
	case c.Proto == flow.ICMP && c.DstPort == 0:
		return 8 * step
	case c.Shape == Ping:
		return c.DstPort + step
	case c.Shape == Pong:
		return c.DstPort - step
	}
	return c.DstPort
}
