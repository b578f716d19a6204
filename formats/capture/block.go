package capture

import (
	"math"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/layers"
)

// A LinkType says which header a frame starts with. The numbers are those of
// the LINKTYPE_ registry of pcap and pcapng.
type LinkType uint16

// The link types that most captures have.
const (
	LinkEthernet LinkType = layers.LinkEthernet
	LinkRaw      LinkType = layers.LinkRaw // IPv4 or IPv6 with no link header
)

var linkNames = map[LinkType]string{
	layers.LinkNull: "null", layers.LinkLoop: "loop", layers.LinkEthernet: "ethernet",
	layers.LinkRaw: "raw", layers.LinkRaw12: "raw", layers.LinkRaw14: "raw",
	layers.LinkIPv4: "ipv4", layers.LinkIPv6: "ipv6",
	layers.LinkSLL: "linux_sll", layers.LinkSLL2: "linux_sll2",
	layers.LinkPPP: "ppp", layers.LinkPPPSerial: "ppp_hdlc", layers.LinkPPPWithDir: "ppp_with_dir", layers.LinkPPPoE: "pppoe",
	layers.LinkCiscoHDLC: "cisco_hdlc", layers.LinkFrameRelay: "frame_relay", layers.LinkATMLLC: "atm_llc",
	layers.LinkFDDI: "fddi", layers.LinkTokenRing: "token_ring",
	layers.LinkWiFi: "ieee802_11", layers.LinkRadiotap: "radiotap", layers.LinkPrism: "prism", layers.LinkAVS: "avs",
	layers.LinkPPI: "ppi", layers.LinkPKTAP: "pktap", layers.LinkERF: "erf",
	layers.LinkNFLOG: "nflog", layers.LinkPFLog: "pflog", layers.LinkEnc: "enc", layers.LinkIPNet: "ipnet",
}

// String returns a name such as "ethernet", or "link_type_147" for a type that
// is not read.
func (l LinkType) String() string {
	if name, ok := linkNames[l]; ok {
		return name
	}
	return l.numbered()
}

func (l LinkType) numbered() string { return "link_type_" + strconv.Itoa(int(l)) }

// A Frame is one captured frame.
type Frame struct {
	Data    []byte // what was captured
	WireLen int    // how long the frame was
	Link    LinkType
	FCS     int   // how many of the WireLen bytes the file declares to be a check sequence
	Nanos   int64 // since 1970
	// NoTime is set if the file gives no time, or one that Nanos cannot hold
	// (before 1678 or after 2261).
	NoTime bool
}

// Time returns the frame's time at the resolution of a flow table.
func (f *Frame) Time() flow.Time {
	if f.NoTime {
		return flow.NoTime
	}
	micros := f.Nanos / 1000
	if f.Nanos%1000 < 0 {
		micros--
	}
	return flow.Time(micros)
}

// A Block is a run of whole frames. The zero value is ready to use.
type Block struct {
	buf     []byte // as read from the file, then at least overread spare bytes
	records []record
}

// A record places a frame in a Block, whatever the container.
type record struct {
	nanos   int64 // or noNanos
	off     uint32
	capLen  uint32
	wireLen uint32
	link    LinkType
	fcs     uint16
}

const noNanos = math.MinInt64

// Len returns the number of frames.
func (b *Block) Len() int { return len(b.records) }

// Frame returns frame i. Its Data points into b, and may be changed in place.
func (b *Block) Frame(i int) Frame {
	r := &b.records[i]
	end := r.off + r.capLen
	f := Frame{Data: b.buf[r.off:end:end], WireLen: int(r.wireLen), Link: r.link, FCS: int(r.fcs), Nanos: r.nanos}
	if r.nanos == noNanos {
		f.Nanos, f.NoTime = 0, true
	}
	return f
}
