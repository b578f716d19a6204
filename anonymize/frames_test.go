package anonymize

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/layers"
)

// The hidden addresses and MAC address of the crafted frames. The IP headers
// that only carry them have others.
var (
	hidden4   = addr("198.51.100.77").AsSlice()
	hidden6   = addr("2001:db8:5ec:4e7:1122:3344:5566:7788").AsSlice()
	hiddenMAC = unhex("3c5ab4 d1e2f3")
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// join concatenates bytes, hexadecimal strings and 16-bit numbers.
func join(parts ...any) (b []byte) {
	for _, part := range parts {
		switch v := part.(type) {
		case string:
			b = append(b, unhex(v)...)
		case int:
			b = binary.BigEndian.AppendUint16(b, uint16(v))
		default:
			b = append(b, v.([]byte)...)
		}
	}
	return b
}

// The builders leave every checksum wrong.

func ip4Options(proto byte, options []byte, body ...any) []byte {
	b := join(body...)
	return join([]byte{0x45 + byte(len(options)/4), 0}, 20+len(options)+len(b), "1234 0000 40", []byte{proto}, "bad0 c0000201 c0000202", options, b)
}

func ip4(proto byte, body ...any) []byte { return ip4Options(proto, nil, body...) }

func ip6(next byte, body ...any) []byte {
	b := join(body...)
	return join("60000000", len(b), []byte{next, 64}, addr("2001:db8:a::a1a1").AsSlice(), addr("2001:db8:5ec:4e7::b2b2").AsSlice(), b)
}

func udp(port int, body ...any) []byte {
	b := join(body...)
	return join(50000, port, 8+len(b), "bad1", b)
}

func tcp(options ...any) []byte {
	b := join(options...)
	return join(50000, 5001, "00000001 00000000", []byte{byte(5+len(b)/4) << 4}, "02 ffff bad2 0000", b)
}

func ether(etherType int, body ...any) []byte {
	return join(hiddenMAC, hiddenMAC, etherType, join(body...))
}

// from gives an IP packet the hidden address as its source.
func from(packet []byte) []byte {
	packet = slices.Clone(packet)
	if packet[0]>>4 == 4 {
		copy(packet[12:], hidden4)
	} else {
		copy(packet[8:], hidden6)
	}
	return packet
}

func subframe(packet []byte) []byte {
	b := join(hiddenMAC, hiddenMAC, 8+len(packet), "aaaa03 000000 0800", packet)
	return append(b, make([]byte, -len(b)&3)...)
}

// A hidingPlace is a frame with a hidden address.
type hidingPlace struct {
	name string
	link capture.LinkType
	data []byte
	// mapped is what must appear as its pseudonym. If it is nil, the address is
	// cut or blanked.
	mapped []byte
}

func (h *hidingPlace) frame() capture.Frame {
	return capture.Frame{Data: h.data, WireLen: len(h.data), Link: h.link}
}

func hidingPlaces() []hidingPlace {
	const raw, eth = capture.LinkRaw, capture.LinkEthernet
	plain, inner4, inner6 := ip4(6, tcp()), from(ip4(17, udp(9))), from(ip6(17, udp(9)))
	const wifi = "8802 0000 3c5ab4d1e2f3 3c5ab4d1e2f3 3c5ab4d1e2f3 0000"
	return []hidingPlace{
		{"record route", raw, ip4Options(6, join("070708", hidden4, "00"), tcp()), hidden4},
		{"loose source route", raw, ip4Options(6, join("01 830704", hidden4), tcp()), hidden4},
		{"finished source route", raw, ip4Options(17, join("890708", hidden4, "00"), udp(9)), hidden4},
		{"timestamp option", raw, ip4Options(6, join("440c0d01", hidden4, "00000001"), tcp()), hidden4},
		{"traceroute option", raw, ip4Options(6, join("520c 0001 0000 ffff", hidden4), tcp()), hidden4},
		{"unknown IPv4 option", raw, ip4Options(6, join("9506", hidden4, "0000"), tcp()), nil},
		{"after the last option", raw, ip4Options(6, join("00000000", hidden4), tcp()), nil},
		{"option of length 0", raw, ip4Options(6, join("0700 0000", hidden4), tcp()), nil},
		{"home address", raw, ip6(60, "0602 0102 0000 c910", hidden6, tcp()), hidden6},
		{"unknown IPv6 option", raw, ip6(0, "0602 1e10", hidden6, "0102 0000", tcp()), nil},
		{"padding option", raw, ip6(0, "0600 0104", hidden4, tcp()), nil},
		{"routing type 0", raw, ip6(43, "0602 0001 00000000", hidden6, tcp()), hidden6},
		{"routing type 2", raw, ip6(43, "1102 0201 00000000", hidden6, udp(9)), hidden6},
		{"RPL route", raw, ip6(43, "0601 0301 88000000", hidden6[8:], tcp()), nil},
		{"segments", raw, ip6(43, "0602 0401 00000000", hidden6, tcp()), hidden6},
		{"segment TLV", raw, ip6(43, "0603 0400 00000000", make([]byte, 16), "7e06 0000", hidden4, tcp()), nil},
		{"unknown route", raw, ip6(43, "0602 fd00 00000000", hidden6, tcp()), nil},
		{"behind AH", raw, ip4(51, "0404 0000 00000001 00000001", hidden4, hidden4, hidden4, inner4), hidden4},
		{"MPTCP IPv4", raw, ip4(6, tcp("1e10 3001", hidden4, hidden4, hidden4)), hidden4},
		{"MPTCP IPv6", raw, ip4(6, tcp("1e16 3101", hidden6, "01bb 0101")), hidden6},
		{"client address option", raw, ip4(6, tcp("fe08 01bb", hidden4)), nil},
		{"DCCP option", raw, ip4(33, "c350 1389 07 00 bad3 05 00 000000000001 2e0c 0700", hidden4, "00000000"), nil},
		{"UDP-Lite", raw, from(ip4(136, "c350 0009 0008 bad4")), hidden4},
		{"unknown protocol", raw, ip4(89, "0201 0018", hidden4), nil},
		{"ICMP error", raw, ip4(1, "0303 bad5", hidden4, inner4), hidden4},
		{"ICMP error about a tunnel", raw, ip4(1, "0b00 bad5 00000000", ip4(41, inner6)), hidden6},
		{"ICMP redirect", raw, ip4(1, "0501 bad5", hidden4, plain[:28]), hidden4},
		{"ICMP extension", raw, ip4(1, "0b00 bad5 00200000", ip4(17, udp(9, make([]byte, 400)))[:128], "2000 0000 000c 0204 0001 0000", hidden4), nil},
		{"ICMP router advertisement", raw, ip4(1, "0900 bad5 0102 0708", hidden4, "00000000"), hidden4},
		{"ICMP mask", raw, ip4(1, "1200 bad5 00010001", hidden4), hidden4},
		{"unknown ICMP", raw, ip4(1, "2a00 bad5", hidden4), nil},
		{"IGMPv2", raw, ip4(2, "1600 bad6", hidden4), hidden4},
		{"IGMPv3 query", raw, ip4(2, "1164 bad6 e0000001 027d 0001", hidden4), hidden4},
		{"IGMPv3 report", raw, ip4(2, "2200 bad6 0000 0002 0101 0000 e00000fb", hidden4, "0100 0001 e00000fb", hidden4), hidden4},
		{"ICMPv6 error", raw, ip6(58, "0104 bad7 00000000", inner6), hidden6},
		{"MLD", raw, ip6(58, "8300 bad7 00000000", hidden6), hidden6},
		{"MLDv2", raw, ip6(58, "8f00 bad7 0000 0001 0100 0001", addr("ff02::fb").AsSlice(), hidden6), hidden6},
		{"neighbour solicitation", raw, ip6(58, "8700 bad7 00000000", hidden6, "0101", hiddenMAC), hidden6},
		{"router's address", raw, ip6(58, "8600 bad7", make([]byte, 12), "0304 40e0", make([]byte, 12), hidden6), hidden6},
		{"advertised prefix", raw, ip6(58, "8600 bad7", make([]byte, 12), "0304 40c0", make([]byte, 12), hidden6[:8], make([]byte, 8)), nil},
		{"advertised route", raw, ip6(58, "8600 bad7", make([]byte, 12), "1802 4000 00000001", hidden6[:8]), nil},
		{"advertised resolver", raw, ip6(58, "8600 bad7", make([]byte, 12), "1903 0000 00000001", hidden6), hidden6},
		{"NAT64 prefix", raw, ip6(58, "8600 bad7", make([]byte, 12), "2602 0008", hidden6[:12]), nil},
		{"redirect", raw, ip6(58, "8900 bad7 00000000", hidden6, hidden6, "0407 000000000000", inner6, "0201", hiddenMAC), hidden6},
		{"GRE with a route", raw, ip4(47, "c000 0800 bad8 0000 0800 0004", hidden4, "00000000", plain), nil},
		{"Geneve option", raw, ip4(17, udp(6081, "0200 6558 00000100 ffff 0101", hidden4, ether(0x800, plain))), nil},
		{"GTP extension", raw, ip4(17, udp(2152, "34ff", 12+len(plain), "00000001 0000 0081 02 00", hidden4, "00 00", plain)), nil},
		{"TZSP tag", raw, ip4(17, udp(37008, "0100 0001 3c06", hiddenMAC, "01", ether(0x800, plain))), nil},
		{"ARP in VXLAN", raw, ip6(17, udp(4789, "08000000 00000100", ether(0x806, "0001 0800 0604 0001", hiddenMAC, hidden4, make([]byte, 10)))), hidden4},
		{"no tunnel after all", raw, ip4(17, udp(4789, "0800 0000", hidden4, ether(0x1234))), nil},
		{"service header", eth, ether(0x894f, "0fc6 0101 000001ff", hidden6, plain), nil},
		{"MACsec channel", eth, ether(0x88e5, "2000 00000001", hiddenMAC, "0001 0800", plain), nil},
		{"padding", eth, ether(0x800, plain, hidden4), nil},
		{"multicast MAC", eth, join("3333", hidden6[12:], hiddenMAC, "86dd", ip6(6, tcp())), nil},
		{"LLDP", eth, ether(0x88cc, "0206 0501", hidden4), nil},
		{"IPCP", layers.LinkPPP, join("ff03 8021 0101 000a 0306", hidden4), nil},
		{"wrong IP version", eth, ether(0x800, "75", inner4[1:]), nil},
		{"unknown link", 147, inner4, nil},
		{"SLL of a tunnel device", layers.LinkSLL, join("0000 0300 0004", hidden4, hidden4, "0800", plain), nil},
		{"pflog", layers.LinkPFLog, join("6402", make([]byte, 62), hidden4, make([]byte, 12), hidden6, "00000000", plain), nil},
		{"NFLOG connection", layers.LinkNFLOG, join("02000000 0c001280 08000100", hidden4, "10000800 0006 0000", hiddenMAC, "0000 2c000900", plain), nil},
		{"radiotap vendor data", layers.LinkRadiotap, join("0000 1400 00000040 001122 00 0600", hiddenMAC, wifi, "0000 aaaa03 000000 0800", plain), nil},
		{"Token Ring", layers.LinkTokenRing, join("1040", hiddenMAC, hiddenMAC, "aaaa03 000000 0800", inner4), hidden4},
		{"beacon", layers.LinkWiFi, join("8000", wifi[4:]), nil},
		{"aggregate", layers.LinkWiFi, join(wifi, "8000", subframe(ip4(17, udp(9, "01"))), subframe(inner4)), hidden4},
	}
}
