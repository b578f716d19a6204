package flow

import (
	"strconv"
	"strings"
)

// protoNames follows IANA's keywords, but for tcpdump's "icmp6".
var protoNames = map[uint8]string{
	0: "hopopt", 1: "icmp", 2: "igmp", 3: "ggp", 4: "ipip", 6: "tcp", 8: "egp", 9: "igp", 17: "udp",
	27: "rdp", 33: "dccp", 41: "ipv6", 43: "ipv6-route", 44: "ipv6-frag", 46: "rsvp", 47: "gre",
	50: "esp", 51: "ah", 58: "icmp6", 59: "ipv6-nonxt", 60: "ipv6-opts", 88: "eigrp", 89: "ospf",
	97: "etherip", 103: "pim", 108: "ipcomp", 112: "vrrp", 113: "pgm", 115: "l2tp", 124: "isis",
	132: "sctp", 135: "mobility", 136: "udplite", 137: "mpls-in-ip", 139: "hip",
}

// protoNumbers also has the spellings of nfdump, Zeek and /etc/protocols.
var protoNumbers = func() map[string]uint8 {
	m := map[string]uint8{
		"icmpv6": 58, "ipv6-icmp": 58, "icmpv4": 1, "ipencap": 4, "ip-in-ip": 4, "ipv4": 4,
		"ospfigp": 89, "udp-lite": 136, "ipsec-esp": 50, "ipsec-ah": 51, "carp": 112,
		"rte6": 43, "frag6": 44, "nohe6": 59, "opts6": 60,
	}
	for n, name := range protoNames {
		m[name] = n
	}
	return m
}()

// ProtoName returns the lower-case name of an IP protocol, or its number.
func ProtoName(proto uint8) string {
	if name, ok := protoNames[proto]; ok {
		return name
	}
	return strconv.Itoa(int(proto))
}

// ParseProto reads an IP protocol's number, or its name in any letter case.
func ParseProto(s string) (proto uint8, ok bool) {
	if n, err := strconv.ParseUint(s, 10, 8); err == nil {
		return uint8(n), true
	}
	proto, ok = protoNumbers[strings.ToLower(s)]
	return proto, ok
}

// HasPorts reports whether proto is TCP, UDP, DCCP, SCTP or UDP-Lite.
func HasPorts(proto uint8) bool {
	return proto == TCP || proto == UDP || proto == 33 || proto == 132 || proto == 136
}
