package table

import (
	"cmp"
	"crypto/sha1"
	"encoding/base64"
	"encoding/binary"

	"github.com/flowsift/flowsift/flow"
)

// CommunityID returns version 1 of the flow hash that Zeek and Suricata log, with
// their default seed, as https://github.com/corelight/community-id-spec defines
// it. Both directions of a conversation have the same.
func CommunityID(k *flow.Key) string { return string(appendCommunityID(nil, k, 0)) }

func appendCommunityID(b []byte, k *flow.Key, seed uint16) []byte {
	const sctp = 132
	ends, twoWay := *k, true
	switch k.Proto {
	case flow.TCP, flow.UDP, sctp:
	case flow.ICMP, flow.ICMPv6:
		kind, second := uint8(k.DstPort>>8), uint8(k.DstPort)
		partner, paired := icmpPartner(k.Proto, kind)
		if twoWay = paired; paired {
			second = partner
		}
		ends.SrcPort, ends.DstPort = uint16(kind), uint16(second)
	default:
		ends.SrcPort, ends.DstPort = 0, 0
	}
	if twoWay && cmp.Or(ends.Src.Compare(ends.Dst), cmp.Compare(ends.SrcPort, ends.DstPort)) > 0 {
		ends = ends.Reverse()
	}

	in := binary.BigEndian.AppendUint16(make([]byte, 0, 40), seed)
	if k.IPv6 {
		in = appendAddrBytes(appendAddrBytes(in, ends.Src), ends.Dst)
	} else {
		in = binary.BigEndian.AppendUint64(in, ends.Src.Lo<<32|ends.Dst.Lo&0xffffffff)
	}
	in = append(in, k.Proto, 0)
	switch k.Proto {
	case flow.TCP, flow.UDP, sctp, flow.ICMP, flow.ICMPv6:
		in = binary.BigEndian.AppendUint32(in, uint32(ends.SrcPort)<<16|uint32(ends.DstPort))
	}
	sum := sha1.Sum(in)
	return base64.StdEncoding.AppendEncode(append(b, "1:"...), sum[:])
}

// The ICMP types that are a request and its reply, as Zeek pairs them.
var (
	icmpPairs  = [][2]uint8{{8, 0}, {13, 14}, {15, 16}, {10, 9}, {17, 18}}
	icmp6Pairs = [][2]uint8{{128, 129}, {130, 131}, {133, 134}, {135, 136}, {139, 140}, {144, 145}}
)

// icmpPartner returns the type that answers kind, or that kind answers.
func icmpPartner(proto, kind uint8) (partner uint8, ok bool) {
	pairs := icmpPairs
	if proto == flow.ICMPv6 {
		pairs = icmp6Pairs
	}
	for _, p := range pairs {
		if kind == p[0] || kind == p[1] {
			return p[0] + p[1] - kind, true
		}
	}
	return 0, false
}
