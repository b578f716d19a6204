package table

import (
	"bytes"
	"errors"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// Why a row of a log gives no flow.
const (
	skipOtherLog  = "not_a_flow"
	skipNoAddress = "no_address"
	skipNoPackets = "no_packets"
)

func isICMP(proto int64) bool { return proto == flow.ICMP || proto == flow.ICMPv6 }

// appendLog appends a flow for each direction of a record that carried traffic.
func (d *decoder) appendLog(dst []flow.Record) []flow.Record {
	other := d.dropOtherLogs()
	k := keyColumns{src: d.addresses(srcIP), dst: d.addresses(dstIP), srcPorts: d.integers(srcPort, &portParser), protos: d.integers(proto, &protoParser)}
	k.dstPorts = d.logDstPorts(k.protos)
	var (
		pkts, size         = d.integers(packets, &countParser), d.integers(volume, &countParser)
		backPkts, backSize = d.integers(backPackets, &countParser), d.integers(backBytes, &countParser)
		first, last, span  = d.integers(firstSeen, &timeParser), d.integers(lastSeen, &timeParser), d.integers(duration, &durationParser)
		flags, opening     = d.integers(tcpFlags, &flagsParser), d.integers(firstFlags, &flagsParser)
		kinds, codes       = d.integers(icmpType, &portParser), d.integers(icmpCode, &portParser)
		numbers, frags     = d.integers(ipProto, &portParser), d.integers(fragments, &countParser)
		histories          = d.vector(history)
		counted            = d.has(packets) || d.has(volume)
	)
	for i := 0; i < d.good; i++ {
		switch {
		case other != nil && other[i]:
			d.seen.skip(skipOtherLog)
			continue
		case d.inKey[srcIP] && k.src[i].Bits == noAddress || d.inKey[dstIP] && k.dst[i].Bits == noAddress:
			d.seen.skip(skipNoAddress)
			continue
		case counted && pkts[i]|size[i]|backPkts[i]|backSize[i] == 0:
			d.seen.skip(skipNoPackets)
			continue
		case !d.checkLogKey(&k, i):
			continue
		}
		var key flow.Key
		if k.get(i, &key); d.exporter == Zeek {
			key.Proto = zeekProto(&key, numbers[i])
		}
		out := flow.Counts{
			Packets: pkts[i], Bytes: size[i], Fragments: frags[i], First: flow.Time(first[i]), Last: flow.Time(max(first[i], last[i])),
			TCPFlags: uint8(flags[i]), FirstFlags: uint8(opening[i]),
		}
		if last[i] == missing && first[i] != missing {
			out.Last = flow.Time(min(first[i]+span[i], cell.MaxTime))
		}
		back := flow.Counts{Packets: backPkts[i], Bytes: backSize[i], First: out.First, Last: out.Last, TCPFlags: out.TCPFlags}
		if d.inKey[proto] && key.Proto != flow.TCP {
			out.TCPFlags, out.FirstFlags, back.TCPFlags = 0, 0, 0
		} else if histories != nil && isText(histories) {
			flagsFromHistory(histories.Text(i), &out, &back)
		}
		forward, reverse := d.directions(key, kinds[i], codes[i])
		if out.Packets|out.Bytes != 0 || !counted {
			dst = d.appendFlow(dst, forward, out)
		}
		if back.Packets|back.Bytes != 0 {
			dst = d.appendFlow(dst, reverse, back)
		}
	}
	return dst
}

func (d *decoder) checkLogKey(k *keyColumns, i int) bool {
	for r, a := range [...]*cell.Address{&k.src[i], &k.dst[i]} {
		if a.Bits != noAddress && a.Bits != cell.NoPrefix {
			d.fail(role(r), i, errors.New("a flow log needs whole addresses, and this is a prefix"))
		}
	}
	if d.inKey[proto] && k.protos[i] == missing {
		d.fail(proto, i, errEmptyKey)
	} else if flow.HasPorts(uint8(k.protos[i])) {
		d.seen.emptyPorts += one(d.inKey[srcPort] && k.srcPorts[i] == missing) + one(d.inKey[dstPort] && k.dstPorts[i] == missing)
	}
	return i < d.good
}

func (d *decoder) appendFlow(dst []flow.Record, k flow.Key, c flow.Counts) []flow.Record {
	if c.Packets == 0 && d.has(packets) {
		c.Packets = 1 // firewalls export bytes alone
		d.seen.packetless++
	}
	if d.inKey != [...]bool{true, true, true, true, true} {
		d.keySpec().Apply(&k)
	}
	dst = append(dst, flow.WholeRecord(k, c, 1))
	d.setExact(&dst[len(dst)-1])
	return dst
}

// dropOtherLogs empties the rows that a stream of several logs has besides its
// flows, whose cells can mean anything, and returns which they are.
func (d *decoder) dropOtherLogs() (other []bool) {
	names := d.vector(logName)
	for i := 0; names != nil && isText(names) && i < names.Len; i++ {
		if name := names.Text(i); len(name) == 0 || bytes.HasPrefix(name, []byte("conn")) && string(name) != "conn_long" || string(name) == "flow" {
			continue
		}
		if other == nil {
			other = make([]bool, names.Len)
		}
		other[i] = true
		for _, at := range d.at {
			if at >= 0 && isText(&d.batch.Cols[at]) {
				d.batch.Cols[at].SetNull(i)
			}
		}
	}
	return other
}

// logDstPorts also reads the "type.code" that nfdump gives ICMP, and what becomes
// of that in a program that takes it for a number.
func (d *decoder) logDstPorts(protos []int64) []int64 {
	v := d.vector(dstPort)
	if v == nil || d.exporter == Zeek {
		return d.integers(dstPort, &portParser)
	}
	dotted := d.exporter == Nfdump && d.names["srcaddr"]
	ports := column.Resize(d.ints[dstPort], v.Len)
	d.ints[dstPort] = ports
	for i := range d.good {
		if ports[i] = missing; isNull(v, i) {
			continue
		}
		if isICMP(protos[i]) {
			if port, ok := cell.ICMPPort(cellText(v, i)); ok {
				ports[i] = port
				continue
			}
		}
		port, err := d.integer(dstPort, v, i, &portParser)
		if err == nil && uint64(port) > math.MaxUint16 {
			err = cell.ErrRange
		}
		if err != nil {
			d.reject(dstPort, i, err)
			break
		}
		if ports[i] = port; dotted && isICMP(protos[i]) && port < 256 {
			ports[i] = port << 8 // "8.0" has become 8
		}
	}
	return ports
}

// directions returns the keys of a record's two directions, with ports as a flow
// table has them. kind and code are from a log's columns for ICMP.
func (d *decoder) directions(k flow.Key, kind, code int64) (forward, reverse flow.Key) {
	switch {
	case !d.inKey[proto] || flow.HasPorts(k.Proto):
		return k, k.Reverse()
	case !isICMP(int64(k.Proto)):
		k.DstPort = 0
	case d.exporter == Zeek:
		// Zeek's ports are the type and the code, or the types of request and reply.
		if _, paired := icmpPartner(k.Proto, uint8(k.SrcPort)); paired {
			k.DstPort = 0
		}
		k.DstPort = k.SrcPort<<8 | k.DstPort&0xff
	case kind > 0 || code > 0:
		k.DstPort = uint16(kind)<<8 | uint16(uint8(code))
	}
	k.SrcPort = 0
	reverse = k
	reverse.Src, reverse.Dst = k.Dst, k.Src
	if partner, paired := icmpPartner(k.Proto, uint8(k.DstPort>>8)); paired && isICMP(int64(k.Proto)) {
		reverse.DstPort = uint16(partner) << 8
	}
	return k, reverse
}

// zeekProto returns the IP protocol. Zeek says "icmp" for ICMPv6 too, and gives
// other protocols only as ip_proto.
func zeekProto(k *flow.Key, ipProto int64) uint8 {
	switch {
	case k.Proto != flow.TCP && k.Proto != flow.UDP && ipProto >= 0 && ipProto <= math.MaxUint8:
		return uint8(ipProto)
	case k.Proto == flow.ICMP && k.IPv6:
		return flow.ICMPv6
	}
	return k.Proto
}

// flagsFromHistory works out each side's TCP flags from Zeek's history, which has
// a letter for each kind of segment: capitals for the originator. Zeek does not
// record the ACK and PSH beside other flags, so they are those that TCP usually
// sets (RFC 9293, section 3.10.7).
func flagsFromHistory(history []byte, originator, responder *flow.Counts) {
	var ack uint8 // a lone FIN, as scanners send, acknowledges nothing
	if bytes.ContainsAny(history, "HhAaDd") {
		ack = flow.ACK
	}
	for _, letter := range history {
		side, peer := originator, responder
		if letter >= 'a' {
			side, peer = responder, originator
		}
		var flags uint8
		switch letter | 0x20 {
		case 's':
			flags = flow.SYN
		case 'h':
			flags = flow.SYN | flow.ACK
		case 'a':
			flags = flow.ACK
		case 'd':
			flags = flow.PSH | flow.ACK
		case 'f':
			flags = flow.FIN | ack
		case 'r':
			if flags = flow.RST; peer.TCPFlags != 0 && peer.TCPFlags&flow.ACK == 0 {
				flags |= flow.ACK
			}
		case 'i':
			flags = flow.FIN | flow.RST
		case 'q':
			flags = flow.SYN | flow.FIN
		}
		if side.TCPFlags == 0 {
			side.FirstFlags = flags
		}
		side.TCPFlags |= flags
	}
}
