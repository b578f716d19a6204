package capture_test

import "bytes"

// A frameCase is a frame with what must be counted of it.
type frameCase struct {
	name  string
	link  int
	frame []byte
	// want describes the packet, or gives the reason for skipping the frame.
	want string
	// For a tunnel, its kind and the packet under Decap.
	tunnel, inner string
	// differs says why tshark is no judge of this frame.
	differs string
}

var (
	segment  = join("9c41 9c42 00000001 00000000 5012 ffff 0000 0000")
	packet4  = ip4(0, 6, segment)
	packet6  = ip6(17, udp(40001, 40002, "00"))
	frame4   = ether("0800", packet4)
	frame6   = ether("86dd", packet6)
	arpFrame = ether("0806 0001 0800 0604 0001 020000000001 0a000001 000000000000 0a000002")
)

const (
	want4 = "tcp 10.0.0.1:40001 > 10.0.0.2:40002 40 flags 0x12"
	want6 = "udp [2001:db8::1]:40001 > [2001:db8::2]:40002 49"

	snapIPv4  = "aaaa03 000000 0800"
	wifiMACs  = "0000" + macs + "020000000003"
	wifiData  = "0801" + wifiMACs + "1000"
	label     = "00064040"
	lastLabel = "00065140"
)

func linkCases() []frameCase {
	wifi := join(wifiData, snapIPv4, packet4)
	subframe := ether(u16(8+len(packet4)), snapIPv4, packet4)
	v4 := func(name string, link int, header ...any) frameCase {
		return frameCase{name: name, link: link, frame: join(join(header...), packet4), want: want4}
	}
	v6 := func(name string, link int, header ...any) frameCase {
		return frameCase{name: name, link: link, frame: join(join(header...), packet6), want: want6}
	}
	skip := func(name string, link int, reason string, frame ...any) frameCase {
		return frameCase{name: name, link: link, frame: join(frame...), want: reason}
	}
	return []frameCase{
		v4("ethernet", 1, macs, "0800"),
		v6("ethernet IPv6", 1, macs, "86dd"),
		v6("IPv6 labelled IPv4", 1, macs, "0800"),
		v4("three tags", 1, macs, "88a8 0001 9100 0002 8100 0003 0800"),
		v6("two tags", 1, macs, "8100 0001 8100 0002 86dd"),
		v4("VN-Tag", 1, macs, "8926 00010002 8100 0001 0800"),
		v4("E-Tag", 1, macs, "893f 000000010000 0800"),
		v4("R-Tag", 1, macs, "f1c1 0000 0001 0800"),
		v4("HSR", 1, macs, "892f 002e 0001 0800"),
		v4("Cisco metadata", 1, macs, "8909 0101 0001 0005 0800"),
		v4("Arista time", 1, macs, "d28b 0001 0010 0000000100000002 0800"),
		v4("Arista short time", 1, macs, "d28b 0001 0020 000100000002 0800"),
		v4("PBB", 1, macs, "88a8 0001 88e7 00000001", macs, "0800"),
		v4("FabricPath", 1, macs, "8903 0060", macs, "0800"),
		v4("TRILL", 1, macs, "22f3 0020 0001 0002", macs, "8100 0001 0800"),
		v4("ISL", 1, "01000c0000 00 020000000009 0000 aaaa03 00000c 0002 0000 0000", macs, "0800").but("it wants the check sequences"),
		v4("MACsec in the clear", 1, macs, "88e5 2000 00000001 0200000000010001 0800").but("it wants the integrity value"),
		skip("MACsec", 1, "encrypted", macs, "88e5 2c00 00000001", zeros(60)),
		v4("NSH", 1, macs, "894f 0fc2 0201 00000101"),
		v4("SNAP", 1, macs, "0030", snapIPv4),
		v4("tagged SNAP", 1, macs, "8100 0001 0030", snapIPv4),
		v4("LLC", 1, macs, "002b 060603"),
		skip("Cisco SNAP", 1, "not_ip", macs, "0030 aaaa03 00000c 0800", packet4),
		skip("ARP", 1, "not_ip", arpFrame),
		skip("runt", 1, "truncated", macs),
		skip("header only", 1, "truncated", macs, "0800"),
		skip("endless tags", 1, "too_many_headers", macs, bytes.Repeat(join("8100 0001"), 200), "0800", packet4).but("it has another limit"),

		v4("MPLS", 1, macs, "8847", label, label, lastLabel),
		v6("MPLS IPv6", 1, macs, "8847", lastLabel),
		v4("pseudowire", 1, macs, "8847", lastLabel, "00000000", "00000c000001 00000c000002 0800"),
		v4("pseudowire, no control word", 1, macs, "8847", lastLabel, "a0b1c2000001 020000000002 8100 0001 0800").but("it guesses by vendor"),
		v4("pseudowire, address like a control word", 1, macs, "8847", lastLabel, "00000c000001 00000c000002 0800"),
		v4("pseudowire, address like IPv4", 1, macs, "8847", lastLabel, "4c5e0c000001 020000000002 0800").but("it takes it for IPv4"),
		v4("pseudowire, address like IPv6", 1, macs, "8847", lastLabel, "6c3b6b000001 020000000002 0800").but("it takes it for IPv6"),
		v4("associated channel", 1, macs, "8847", lastLabel, "10000021"),
		{name: "MPLS, source like an EtherType", link: 1, frame: ether("8847", lastLabel, patch(packet4, 12, "08004501")), want: "tcp 8.0.69.1:40001 > 10.0.0.2:40002 40 flags 0x12"},

		v4("PPPoE", 1, macs, "8864 1100 0001 002a 0021"),
		v6("PPPoE, short protocol", 1, macs, "8100 0001 8864 1100 0001 0032 57"),
		skip("PPPoE LCP", 1, "not_ip", macs, "8864 1100 0001 0006 c021 09010004"),
		v4("PPPoE link", 51, "1100 0001 002a 0021"),
		v4("PPP", 9, "ff03 0021"),
		v4("PPP, compressed", 9, "21"),
		v4("PPP with direction", 204, "01 ff03 0021"),
		v4("PPP bridging", 9, "ff03 0031 0001", macs, "0800"),
		v4("multilink", 9, "ff03 003d c0000001 0021"),
		v4("Cisco HDLC as PPP", 50, "0f00 0800"),
		v6("Cisco HDLC", 104, "8f00 86dd"),
		v4("frame relay", 107, "0401 03cc"),
		v4("Cisco frame relay", 107, "0401 0800"),
		v4("frame relay SNAP", 107, "0401 03 00 80 000000 0800"),
		v4("ATM", 100, snapIPv4),
		v4("bridged ATM", 100, "aaaa03 0080c2 0007 0000", macs, "0800"),
		v4("FDDI", 10, "50", macs, snapIPv4),
		v4("token ring", 6, "1040 020000000001 820000000002 0630 00110020", snapIPv4),

		v4("null", 0, "02000000"),
		v6("null, macOS", 0, "1e000000"),
		v6("null, big-endian", 0, "0000001c"),
		v6("loop", 108, "00000018"),
		skip("null, AppleTalk", 0, "not_ip", "10000000", zeros(20)),
		v6("raw", 101), v4("IPv4", 228), v6("IPv6", 229),
		v4("enc", 109, "02000000 00000001 00000000"),
		v4("IPNET", 226, "01 02 0000 00000028", zeros(16)),
		v4("PKTAP", 258, "6c000000 01000000 01000000", zeros(96), macs, "0800"),
		v4("SLL with a tag", 113, "0000 0001 0006 0200000000010000 8100 0001 0800"),
		v4("SLL LLC", 113, "0000 0001 0006 0200000000010000 0004", snapIPv4),
		v6("SLL2", 276, "86dd 0000 00000002 0001 00 06 0200000000010000"),
		skip("netlink", 113, "not_ip", "0000 0338 0000 0000000000000000 0004", zeros(20)),
		v4("NFLOG", 239, "02000000 0800 0100 08000100 0600 0a00 61000000 1000 0800 0006 0000 0200000000010000 2c00 0900"),
		v4("NFLOG, big-endian", 239, "02000000 0008 0001 08000100 002c 0009").but("it goes by the file's byte order"),
		skip("NFLOG without a packet", 239, "not_ip", "02000000 0800 0100 08000100"),
		v4("pflog", 117, "3d02", zeros(62)),
		skip("unknown link", 147, "link_type_147", packet4).but("it shows nothing"),
		skip("unknown link in PPI", 192, "link_type_148", "00000800 94000000", packet4),

		v4("802.11", 105, wifiData, snapIPv4),
		v4("QoS", 105, "8801", wifiMACs, "1000 0000", snapIPv4),
		v4("HT control", 105, "8881", wifiMACs, "1000 0000 00000000", snapIPv4),
		v4("ordered, no QoS", 105, "0881", wifiMACs, "1000", snapIPv4),
		v4("four addresses", 105, "8803", wifiMACs, "1000 020000000004 0000", snapIPv4),
		v4("mesh", 105, "8803", wifiMACs, "1000 020000000004 0001 02 1f 01000000", macs, snapIPv4),
		v4("padded unannounced", 105, "8801", wifiMACs, "1000 0000 0000", snapIPv4).but("it has an option for this"),
		v4("decrypted by the driver", 105, "0841", wifiMACs, "1000 0100002000000000", snapIPv4).but("it has an option for this"),
		{name: "A-MSDU of one", link: 105, frame: join("8801", wifiMACs, "1000 8000", subframe), want: want4},
		skip("protected", 105, "encrypted", "0841", wifiMACs, "1000 0100002000000000", bytes.Repeat([]byte{0x5a}, 60)),
		skip("beacon", 105, "not_ip", "8000", wifiMACs, "1000", zeros(12)),
		skip("null data", 105, "not_ip", "4801", wifiMACs, "1000"),
		skip("802.11 fragment", 105, "link_fragment", "0801", wifiMACs, "1100", zeros(40)),
		v4("radiotap, padded", 127, "0000 0900 02000000 20", "8801", wifiMACs, "1000 0000 ffff", snapIPv4),
		{name: "radiotap FCS and offload", link: 127, want: want4, differs: "it shows the length 0",
			frame: join("0000 1900 03000080 00000000 00000000 0102030405060708 10", wifiData, snapIPv4, patch(packet4, 2, "0000"), "deadbeef")},
		skip("radiotap, failed FCS", 127, "bad_fcs", "0000 0900 02000000 50", wifi, "deadbeef").but("it shows damaged frames"),
		v4("Prism", 119, "44000000 90000000", zeros(136), wifiData, snapIPv4),
		v4("AVS", 163, "80211001 00000040", zeros(56), wifiData, snapIPv4),
		v4("AVS as Prism", 119, "80211001 00000040", zeros(56), wifiData, snapIPv4),
		v4("PPI Ethernet", 192, "00000800 01000000", macs, "0800"),
		skip("PPI, failed FCS", 192, "bad_fcs", "00002000 69000000 0200 1400", zeros(8), "0500", zeros(10), wifi, "deadbeef").but("it shows damaged frames"),
	}
}

func (c frameCase) but(why string) frameCase {
	c.differs = why
	return c
}

func ipCases() []frameCase {
	const (
		pair4, bare4 = " 10.0.0.1:40001 > 10.0.0.2:40002 ", " 10.0.0.1:0 > 10.0.0.2:0 "
		bare6        = " [2001:db8::1]:0 > [2001:db8::2]:0 "
		tcp6         = "tcp [2001:db8::1]:40001 > [2001:db8::2]:40002 "
	)
	c := func(name, want string, packet ...any) frameCase {
		return frameCase{name: name, link: 101, frame: join(packet...), want: want, differs: "the corpus has tshark's view of these"}
	}
	return []frameCase{
		c("options", "tcp"+pair4+"44 flags 0x12", patch(ip4(0, 6, "01010100", segment), 0, "46")),
		c("options cut", "tcp"+bare4+"80", patch(ip4(0, 6, zeros(60)), 0, "4f")[:30]),
		c("header cut", "truncated", packet4[:19]),
		c("one port", "tcp"+bare4+"40", packet4[:23]),
		c("flags cut", "tcp"+pair4+"40", packet4[:33]),
		c("padding is no port", "udp"+bare4+"20", ip4(0, 17), segment),
		c("padding is no flag", "tcp"+pair4+"28", patch(packet4, 2, "001c")),
		c("longer than its frame", "tcp"+pair4+"1500 flags 0x12", patch(packet4, 2, "05dc")),
		c("offload", "tcp"+pair4+"70040 flags 0x12", patch(packet4, 2, "0000"), zeros(70000)),
		c("length under the header", "bad_ip_header", patch(packet4, 2, "0013")),
		c("short header", "bad_ip_header", patch(packet4, 0, "44")),
		c("version 5", "bad_ip_header", patch(packet4, 0, "55")),
		c("don't fragment", want4, patch(packet4, 6, "4000")),
		c("first fragment", want4+" fragment", patch(packet4, 6, "2000")),
		c("last fragment", "tcp"+bare4+"40 fragment", patch(packet4, 6, "0001")),
		c("ICMP error", "icmp 10.0.0.1:0 > 10.0.0.2:771 68", ip4(0, 1, "0303 0000 00000000", ip4(9, 6, segment))),
		c("ICMP code cut", "icmp"+bare4+"28", ip4(0, 1, "0800 0000 00000000")[:21]),
		c("UDP-Lite", "udplite"+pair4+"28", ip4(0, 136, udp(40001, 40002))),
		c("ESP", "esp"+bare4+"40", ip4(0, 50, segment)),
		c("AH", "ah"+bare4+"52", ip4(0, 51, "0601", zeros(10), segment)),
		c("IPv6 header cut", "truncated", packet6[:39]),
		c("extensions", tcp6+"92 flags 0x12", ip6(0, "2b00", zeros(6), "3c01", zeros(14), "0600", zeros(6), segment)),
		c("extension cut", "tcp"+bare6+"76", ip6(60, "0601", zeros(14), segment)[:44]),
		c("IPv6 first fragment", tcp6+"68 flags 0x12 fragment", ip6(44, "0600 0001 00000001", segment)),
		c("IPv6 later fragment", "tcp"+bare6+"68 fragment", ip6(44, "0600 0008 00000001", segment)),
		c("atomic fragment", tcp6+"68 flags 0x12", ip6(44, "0600 0000 00000001", segment)),
		c("jumbogram", tcp6+"70068 flags 0x12", patch(ip6(0, "0600 c204 0001118c", segment), 4, "0000"), zeros(70000)),
		c("no next header, padded", "ipv6-nonxt"+bare6+"40", ip6(59), zeros(6)),
	}
}

func tunnelCases() []frameCase {
	over := func(name, kind string, proto byte, inner string, payload ...any) frameCase {
		return frameCase{name: name, link: 1, frame: ether("0800", ip4(9, proto, payload...)), tunnel: kind, inner: inner}
	}
	overUDP := func(name, kind string, port int, inner string, payload ...any) frameCase {
		return over(name, kind, 17, inner, udp(50000, port, payload...))
	}
	const vxlan = "08000000 00000100"
	deep := packet4
	for range 16 {
		deep = ip4(8, 4, deep)
	}
	firstFragment := ip4(9, 47, "0000 0800", patch(packet4, 2, "05dc"))
	return []frameCase{
		over("IP in IP", "ipip", 4, want4, packet4),
		over("6in4", "6in4", 41, want6, packet6),
		{name: "4in6 behind an option", link: 101, frame: ip6(60, "0400 040104 010100", packet4), tunnel: "4in6", inner: want4},
		over("AH tunnel", "ipip", 51, want4, "0401", zeros(10), packet4),
		over("MPLS in IP", "mpls", 137, want4, lastLabel, packet4),
		over("EtherIP", "etherip", 97, want4, "3000", frame4),
		over("GRE options", "gre", 47, want6, "b000 86dd", zeros(12), packet6),
		over("GRE source route", "gre", 47, want4, "4000 0800 00000000 0800 0004 0a000001 00000000", packet4),
		over("GRE MPLS", "gre", 47, want4, "0000 8847", lastLabel, packet4),
		over("GRE with Cisco metadata", "gre", 47, want4, "0000 8909 0800 0101 0001 0005", packet4),
		over("PPTP", "gre", 47, want4, "3081 880b 0029 0001 00000001 00000001 21", packet4),
		over("WCCP", "gre", 47, want4, "0000 883e 00000000", packet4),
		over("EoIP", "gre", 47, want4, "2001 6400 0036 0100", frame4).but("it does not know EoIP"),
		over("GRE keepalive", "", 47, "", "0000 0000"),
		over("ERSPAN I", "erspan", 47, want4, "0000 88be", frame4),
		over("ERSPAN II", "erspan", 47, want4, "1000 88be 00000001 1001 0001 00000000", frame4),
		over("ERSPAN III", "erspan", 47, want4, "1000 22eb 00000001 2001 0001 00000000 0000 0001 0c00000000000000", frame4),
		over("ERSPAN III of IP", "erspan", 47, want4, "1000 22eb 00000001 2001 0001 00000000 0000 0800", packet4).but("it shows Ethernet only"),
		overUDP("VXLAN", "vxlan", 4789, want6, vxlan, frame6),
		overUDP("Linux VXLAN", "vxlan", 8472, want4, vxlan, frame4).but("it must be told of this port"),
		overUDP("VXLAN-GPE", "vxlan", 4790, want4, "0c000001 00000100", packet4),
		overUDP("ARP in VXLAN", "", 4789, "", vxlan, arpFrame),
		overUDP("noise to VXLAN's port", "", 4789, "", bytes.Repeat([]byte{0x58}, 80)),
		overUDP("inner header cut", "", 4789, "", vxlan, frame4[:30]).but("it shows part of a header"),
		overUDP("Geneve", "geneve", 6081, want4, "0200 6558 00000100 0102 8001 00000000", frame4),
		overUDP("Geneve of IP", "geneve", 6081, want6, "0000 86dd 00000100", packet6),
		overUDP("GTP-U", "gtp_u", 2152, want4, "30ff 0028 00000001", packet4),
		overUDP("GTP-U sequence", "gtp_u", 2152, want4, "32ff 002c 00000001 0001 00 85", packet4),
		overUDP("GTP-U extensions", "gtp_u", 2152, want6, "34ff 003d 00000001 0000 00 c0 01 0001 85 01 1001 00", packet6),
		overUDP("GTP-U echo", "", 2152, "", "3201 0004 00000000 0001 0000"),
		over("GTP-U reply", "gtp_u", 17, want4, udp(2152, 50000, "30ff 0028 00000001", packet4)),
		overUDP("TZSP", "tzsp", 37008, want4, "01 00 0001 00 0a01c8 01", frame4),
		overUDP("TZSP of 802.11", "tzsp", 37008, want4, "01 00 0012 01", wifiData, snapIPv4, packet4),
		over("DNS from TZSP's port", "", 17, "", udp(37008, 53, "0100 0100 0001 0000 0000 0000 0161 00 0001 0001")),
		overUDP("MPLS in UDP", "mpls", 6635, want4, lastLabel, packet4),
		overUDP("GRE in UDP", "gre", 4754, want4, "0000 0800", packet4),
		over("nested", "gre", 47, want4, "0000 0800", ip4(8, 17, udp(1, 4789, vxlan, frame4))),
		over("past the limit", "ipip", 4, "too_many_headers", deep).but("it has another limit"),
		over("inner fragment", "ipip", 4, "tcp 10.0.0.1:0 > 10.0.0.2:0 40 fragment", patch(packet4, 6, "0001")).but("it shows no ports"),
		over("inner offload", "ipip", 4, want4, patch(packet4, 2, "0000")),
		{name: "first fragment of a tunnel", link: 101, frame: patch(firstFragment, 6, "2000"), tunnel: "gre",
			inner: "tcp 10.0.0.1:40001 > 10.0.0.2:40002 1500 flags 0x12"},
		{name: "later fragment of a tunnel", link: 101, frame: patch(firstFragment, 6, "0001")},
	}
}
