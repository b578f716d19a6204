package human

import (
	"net/netip"
	"strconv"

	"github.com/flowsift/flowsift/flow"
)

// Prefix writes a network, leaving the length off a single address. The zero
// Prefix is "any".
func Prefix(p netip.Prefix) string {
	switch {
	case !p.IsValid():
		return "any"
	case p.IsSingleIP():
		return p.Addr().String()
	}
	return p.String()
}

// Endpoint writes a network and a port, which is left out if negative:
// "192.0.2.1:443", "[2001:db8::/32]:53", "any:80".
func Endpoint(p netip.Prefix, port int) string {
	switch {
	case port < 0:
		return Prefix(p)
	case p.Addr().Is6():
		return "[" + Prefix(p) + "]:" + strconv.Itoa(port)
	}
	return Prefix(p) + ":" + strconv.Itoa(port)
}

// Port writes a port with its service, "443 (https)", or an ICMP message by
// its name. The arguments are those of [Service].
func Port(proto, port int) string {
	name := Service(proto, port)
	switch {
	case IsICMP(proto):
		return name
	case name == "":
		return strconv.Itoa(port)
	}
	return strconv.Itoa(port) + " (" + name + ")"
}

// IsICMP reports whether proto is ICMP or ICMPv6, whose destination port holds
// type×256+code.
func IsICMP(proto int) bool { return proto == flow.ICMP || proto == flow.ICMPv6 }

// Service returns the lower-case name of what usually runs on a port, or "".
// A negative proto stands for any protocol. For ICMP and ICMPv6, port is
// type×256+code, and there is always a name.
//
// The names are built in, so that a report reads the same on every system.
// They are a hint: nothing looks at payloads.
func Service(proto, port int) string {
	var over transports
	switch {
	case IsICMP(proto):
		return icmpName(proto, port>>8, port&0xff)
	case proto == flow.UDP && port == 443:
		return "quic"
	case proto == flow.TCP:
		over = tcp
	case proto == flow.UDP:
		over = udp
	case proto == 132:
		over = sctp
	case proto < 0:
		over = tcp | udp
	}
	for _, s := range services {
		if int(s.port) == port && s.over&over != 0 {
			return s.name
		}
	}
	return ""
}

type transports uint8

const (
	tcp transports = 1 << iota
	udp
	sctp
	both = tcp | udp
)

// services has the ports that an operator meets, including those that are
// scanned or used for reflection, under the names in common use.
var services = [...]struct {
	port uint16
	over transports
	name string
}{
	{7, both, "echo"}, {17, both, "qotd"}, {19, both, "chargen"}, {20, tcp, "ftp-data"}, {21, tcp, "ftp"},
	{22, tcp, "ssh"}, {23, tcp, "telnet"}, {25, tcp, "smtp"}, {43, tcp, "whois"}, {49, tcp, "tacacs"},
	{53, both, "dns"}, {67, udp, "dhcp"}, {68, udp, "dhcp"}, {69, udp, "tftp"}, {80, tcp, "http"},
	{88, both, "kerberos"}, {102, tcp, "iso-tsap"}, {110, tcp, "pop3"}, {111, both, "portmap"},
	{113, tcp, "ident"}, {119, tcp, "nntp"}, {123, udp, "ntp"}, {135, tcp, "msrpc"}, {137, udp, "netbios"},
	{138, udp, "netbios"}, {139, tcp, "netbios"}, {143, tcp, "imap"}, {161, udp, "snmp"},
	{162, udp, "snmp-trap"}, {177, udp, "xdmcp"}, {179, tcp, "bgp"}, {319, udp, "ptp"}, {320, udp, "ptp"},
	{389, tcp, "ldap"}, {389, udp, "cldap"}, {427, both, "slp"}, {443, tcp, "https"}, {445, tcp, "smb"},
	{465, tcp, "smtps"}, {500, udp, "isakmp"}, {502, tcp, "modbus"}, {514, udp, "syslog"}, {515, tcp, "lpd"},
	{520, udp, "rip"}, {546, udp, "dhcpv6"}, {547, udp, "dhcpv6"}, {548, tcp, "afp"}, {554, tcp, "rtsp"},
	{587, tcp, "submission"}, {623, udp, "ipmi"}, {631, both, "ipp"}, {636, tcp, "ldaps"}, {646, both, "ldp"},
	{853, tcp, "dns-tls"}, {853, udp, "dns-quic"}, {873, tcp, "rsync"}, {990, tcp, "ftps"},
	{993, tcp, "imaps"}, {995, tcp, "pop3s"}, {1080, tcp, "socks"}, {1194, both, "openvpn"},
	{1433, tcp, "mssql"}, {1434, udp, "mssql"}, {1521, tcp, "oracle"}, {1701, udp, "l2tp"},
	{1723, tcp, "pptp"}, {1812, udp, "radius"}, {1813, udp, "radius"}, {1883, tcp, "mqtt"},
	{1900, udp, "ssdp"}, {1935, tcp, "rtmp"}, {2049, both, "nfs"}, {2055, udp, "netflow"},
	{2123, udp, "gtp-c"}, {2152, udp, "gtp-u"}, {2323, tcp, "telnet-alt"}, {2375, tcp, "docker"},
	{2376, tcp, "docker"}, {2379, tcp, "etcd"}, {2905, sctp, "m3ua"}, {3128, tcp, "http-proxy"},
	{3260, tcp, "iscsi"}, {3283, udp, "arms"}, {3306, tcp, "mysql"}, {3389, both, "rdp"},
	{3478, both, "stun"}, {3544, udp, "teredo"}, {3702, udp, "ws-discovery"}, {3784, udp, "bfd"},
	{3868, tcp | sctp, "diameter"}, {4500, udp, "ipsec-nat"}, {4739, both, "ipfix"}, {4789, udp, "vxlan"},
	{5060, both, "sip"}, {5061, tcp, "sips"}, {5222, tcp, "xmpp"}, {5351, udp, "nat-pmp"},
	{5353, udp, "mdns"}, {5355, udp, "llmnr"}, {5432, tcp, "postgres"}, {5555, tcp, "adb"},
	{5672, tcp, "amqp"}, {5683, udp, "coap"}, {5900, tcp, "vnc"}, {5985, tcp, "winrm"}, {5986, tcp, "winrm"},
	{6081, udp, "geneve"}, {6343, udp, "sflow"}, {6379, tcp, "redis"}, {6443, tcp, "kubernetes"},
	{6667, tcp, "irc"}, {6881, both, "bittorrent"}, {7547, tcp, "cwmp"}, {8080, tcp, "http-alt"},
	{8291, tcp, "winbox"}, {8333, tcp, "bitcoin"}, {8443, tcp, "https-alt"}, {8883, tcp, "mqtts"},
	{9092, tcp, "kafka"}, {9200, tcp, "elastic"}, {9418, tcp, "git"}, {10001, udp, "ubiquiti"},
	{11211, both, "memcached"}, {25565, tcp, "minecraft"}, {27015, udp, "steam"}, {27017, tcp, "mongodb"},
	{36412, sctp, "s1ap"}, {38412, sctp, "ngap"}, {47808, udp, "bacnet"}, {51820, udp, "wireguard"},
}

const anyCode = -1

// icmpNames follows RFC 792, RFC 1812, RFC 4443, RFC 4861 and RFC 3810. The
// first match counts.
var icmpNames = [...]struct {
	proto, typ, code int
	name             string
}{
	{1, 0, 0, "echo reply"}, {1, 3, 0, "net unreachable"}, {1, 3, 1, "host unreachable"},
	{1, 3, 2, "proto unreachable"}, {1, 3, 3, "port unreachable"}, {1, 3, 4, "frag needed"},
	{1, 3, 9, "net prohibited"}, {1, 3, 10, "host prohibited"}, {1, 3, 13, "prohibited"},
	{1, 3, anyCode, "unreachable"}, {1, 4, 0, "source quench"}, {1, 5, anyCode, "redirect"},
	{1, 8, 0, "echo request"}, {1, 9, 0, "router advert"}, {1, 10, 0, "router solicit"},
	{1, 11, 0, "ttl exceeded"}, {1, 11, 1, "reassembly timeout"}, {1, 12, anyCode, "bad parameter"},
	{1, 13, 0, "timestamp"}, {1, 14, 0, "timestamp reply"}, {1, 17, 0, "mask request"}, {1, 18, 0, "mask reply"},

	{58, 1, 0, "no route"}, {58, 1, 1, "prohibited"}, {58, 1, 3, "host unreachable"},
	{58, 1, 4, "port unreachable"}, {58, 1, anyCode, "unreachable"}, {58, 2, 0, "packet too big"},
	{58, 3, 0, "hop limit exceeded"}, {58, 3, 1, "reassembly timeout"}, {58, 4, anyCode, "bad parameter"},
	{58, 128, 0, "echo request"}, {58, 129, 0, "echo reply"}, {58, 130, 0, "mld query"},
	{58, 131, 0, "mld report"}, {58, 132, 0, "mld done"}, {58, 133, 0, "router solicit"},
	{58, 134, 0, "router advert"}, {58, 135, 0, "neighbor solicit"}, {58, 136, 0, "neighbor advert"},
	{58, 137, 0, "redirect"}, {58, 143, 0, "mldv2 report"},
}

func icmpName(proto, typ, code int) string {
	for _, m := range icmpNames {
		switch {
		case m.proto != proto || m.typ != typ:
		case m.code == code:
			return m.name
		case m.code == anyCode:
			return m.name + "/" + strconv.Itoa(code)
		}
	}
	return "type " + strconv.Itoa(typ) + " code " + strconv.Itoa(code)
}

// Flags writes TCP flags by their initials, in the order in which a connection
// usually shows them: "SAPF". No flags are "-".
func Flags(flags uint8) string {
	var b []byte
	for i, bit := range [...]uint8{flow.SYN, flow.ACK, flow.PSH, flow.FIN, flow.RST, flow.URG, flow.ECE, flow.CWR} {
		if flags&bit != 0 {
			b = append(b, "SAPFRUEC"[i])
		}
	}
	if b == nil {
		return "-"
	}
	return string(b)
}
