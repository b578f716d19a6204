package synth

import "github.com/flowsift/flowsift/flow"

// A script is the shape of a conversation: its opening, a loop that runs as
// often as the conversation says, and its close.
type script struct {
	proto             uint8 // ICMP also stands for ICMPv6
	open, loop, close []step
}

// A step is one packet, or the fragments of one datagram.
type step struct {
	back bool // sent to the side that began the conversation
	wait wait // what comes before it
	// flags are TCP's.
	flags uint8
	// The payload has low to high bytes. TCP's is cut to the MTU, and UDP's is
	// fragmented. With sized set, the conversation gives the length.
	low, high uint16
	sized     bool
	// unreachable makes the packet an ICMP "port unreachable" about a datagram
	// that went the other way.
	unreachable bool
}

type wait uint8

const (
	atOnce    wait = iota // tens of microseconds
	roundTrip             // the conversation's rtt
	pause                 // the conversation's gap, on average
)

const (
	mtu = 1500

	synAck = flow.SYN | flow.ACK
	pshAck = flow.PSH | flow.ACK
	finAck = flow.FIN | flow.ACK
	rstAck = flow.RST | flow.ACK
)

var (
	handshake = []step{
		{flags: flow.SYN},
		{back: true, wait: roundTrip, flags: synAck},
		{flags: flow.ACK},
		{flags: pshAck, low: 80, high: 700},
	}
	farewell = []step{
		{back: true, wait: roundTrip, flags: pshAck, low: 60, high: 1400},
		{wait: pause, flags: finAck},
		{back: true, wait: roundTrip, flags: finAck},
		{flags: flow.ACK},
	}
	segmentsDown = []step{
		{back: true, wait: pause, flags: flow.ACK, low: mtu, high: mtu},
		{back: true, flags: pshAck, low: 1000, high: 3000},
		{flags: flow.ACK},
	}
	segmentsUp = []step{
		{wait: pause, flags: flow.ACK, low: mtu, high: mtu},
		{flags: pshAck, low: mtu, high: mtu},
		{back: true, flags: flow.ACK},
	}

	download = &script{proto: flow.TCP, open: handshake, loop: segmentsDown, close: farewell}
	upload   = &script{proto: flow.TCP, open: handshake, loop: segmentsUp, close: farewell}
	aborted  = &script{proto: flow.TCP, open: handshake, loop: segmentsDown, close: []step{farewell[0], {wait: pause, flags: rstAck}}}
	chat     = &script{proto: flow.TCP, open: handshake, close: farewell, loop: []step{
		{wait: pause, flags: pshAck, low: 30, high: 200},
		{back: true, wait: roundTrip, flags: pshAck, low: 30, high: 600},
		{flags: flow.ACK},
	}}
	// midstream was opened before the capture began, and outlasts it.
	midstream = &script{proto: flow.TCP, open: chat.loop, loop: segmentsDown}

	refused  = &script{proto: flow.TCP, open: []step{{flags: flow.SYN}, {back: true, wait: roundTrip, flags: rstAck}}}
	accepted = &script{proto: flow.TCP, open: handshake[:2]}
	// halfOpen is a SYN scan's probe of an open port.
	halfOpen = &script{proto: flow.TCP, open: []step{handshake[0], handshake[1], {wait: roundTrip, flags: flow.RST}}}
	loneSYN  = unanswered(flow.TCP, flow.SYN)

	quic = &script{
		proto: flow.UDP,
		open: []step{
			{low: 1200, high: 1252},
			{back: true, wait: roundTrip, low: 1200, high: 1252},
			{low: 60, high: 500},
			{back: true, wait: roundTrip, low: 60, high: 1200},
		},
		loop: []step{
			{back: true, wait: pause, low: 1250, high: 1350},
			{back: true, low: 1250, high: 1350},
			{low: 31, high: 45},
		},
	}
	dns = &script{proto: flow.UDP, open: []step{
		{low: dnsHeadLen, high: 70}, {back: true, wait: roundTrip, low: 70, high: 400},
	}}
	ntp = &script{proto: flow.UDP, open: []step{
		{low: 48, high: 48}, {back: true, wait: roundTrip, low: 48, high: 48},
	}}
	closedUDP = &script{proto: flow.UDP, open: []step{{sized: true}, {back: true, wait: roundTrip, unreachable: true}}}
	loneUDP   = unanswered(flow.UDP, 0)

	ping = &script{
		proto: flow.ICMP,
		open:  []step{{low: 56, high: 56}, {back: true, wait: roundTrip, low: 56, high: 56}},
		loop:  []step{{wait: pause, low: 56, high: 56}, {back: true, wait: roundTrip, low: 56, high: 56}},
	}
	lonePing = unanswered(flow.ICMP, 0)
)

// unanswered returns the script of one packet, repeated with each loop.
func unanswered(proto, flags uint8) *script {
	s := step{wait: pause, flags: flags, sized: true}
	return &script{proto: proto, open: []step{s}, loop: []step{s}}
}
