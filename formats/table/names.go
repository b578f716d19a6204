package table

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/flowsift/flowsift/formats/table/internal/cell"
)

// A role is what a column means.
type role uint8

// The roles. The first 24 are in the order of a flow table's columns.
const (
	srcIP role = iota
	dstIP
	srcPort
	dstPort
	proto
	packets
	volume
	firstSeen
	lastSeen
	epochStart
	tcpFlags
	firstFlags
	fragments
	estFlows
	estPackets
	estBytes
	packetsLow
	packetsHigh
	bytesLow
	bytesHigh
	inSample
	inHeavy
	heavyPackets
	heavyBytes
	// Only logs have these.
	srcIP6
	dstIP6
	duration
	backPackets
	backBytes
	icmpType
	icmpCode
	history
	ipProto
	logName
	roles
)

// aliases has the names of each role as [normalize] gives them, the most trusted
// first. Those after a bar are a flow exporter's, and mark a file as a log.
var aliases = [roles]string{
	srcIP: "srcip sourceip src source srcaddr srcaddress sourceaddr sourceaddress srcipaddr srcipaddress sourceipaddress " +
		"ipsrc saddr sip srchost sourcehost | idorigh origh sa src4addr ipv4srcaddr sourceipv4address",
	dstIP: "dstip destip destinationip dst dest destination dstaddr destaddr dstaddress destaddress destinationaddr destinationaddress " +
		"dstipaddr dstipaddress destinationipaddress ipdst daddr dip dsthost destinationhost | idresph resph da dst4addr ipv4dstaddr destinationipv4address",
	srcIP6:  "| src6addr ipv6srcaddr sourceipv6address",
	dstIP6:  "| dst6addr ipv6dstaddr destinationipv6address",
	srcPort: "srcport sourceport sport spt srcpt portsrc | idorigp origp sp l4srcport sourcetransportport",
	dstPort: "dstport destport destinationport dport dpt dstpt portdst | idrespp respp dp l4dstport destinationtransportport",
	proto:   "proto protocol prot ipprotocol protocolnumber protocolname l4proto transport | pr protocolidentifier",
	ipProto: "ipproto",
	packets: "packets pkts packetcount pktcount numpackets npackets totalpackets totpkts pkt " +
		"| origpkts ipkt inpackets inpkts packetdeltacount packettotalcount flowpktstoserver",
	volume: "bytes octets bytecount numbytes nbytes totalbytes totbytes byt " +
		"| origipbytes ibyt inbytes octetdeltacount octettotalcount flowbytestoserver",
	backPackets: "| resppkts opkt outpackets outpkts reversepacketdeltacount reversepackettotalcount flowpktstoclient",
	backBytes:   "| respipbytes obyt outbytes reverseoctetdeltacount reverseoctettotalcount flowbytestoclient",
	firstSeen: "firstseen first start starttime stime begin firsttime datefirstseen flowstart tfirst " +
		"flowstartseconds flowstartmilliseconds flowstartmicroseconds timeflowstartns ts timestamp datetime time",
	lastSeen: "lastseen last end endtime etime lasttime datelastseen flowend tlast " +
		"flowendseconds flowendmilliseconds flowendmicroseconds timeflowendns te",
	duration:   "| duration dur td durations durationseconds",
	epochStart: "epochstart",
	tcpFlags:   "tcpflags flags flg tcpcontrolbits",
	firstFlags: "firstflags initialflags initialtcpflags",
	fragments:  "fragments",
	icmpType:   "| icmptype",
	icmpCode:   "| icmpcode",
	history:    "history",
	logName:    "path eventtype",

	estFlows: "estflows", estPackets: "estpackets", estBytes: "estbytes",
	packetsLow: "packetslow", packetsHigh: "packetshigh", bytesLow: "byteslow", bytesHigh: "byteshigh",
	inSample: "insample", inHeavy: "inheavy", heavyPackets: "heavypackets", heavyBytes: "heavybytes",
}

type alias struct {
	role     role
	rank     int
	exporter bool
}

var aliasByName = sync.OnceValue(func() map[string]alias {
	m := map[string]alias{}
	for r, names := range aliases {
		exporter := false
		for rank, name := range strings.Fields(names) {
			if exporter = exporter || name == "|"; name != "|" {
				m[name] = alias{role(r), rank, exporter}
			}
		}
	}
	return m
})

// normalize keeps a name's letters and digits, in lower case.
func normalize(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// aliasOf also knows "sum(bytes)", as SQL names a total.
func aliasOf(name string) (alias, bool) {
	if inner, ok := strings.CutPrefix(strings.ToLower(name), "sum("); ok {
		name = inner
	}
	a, ok := aliasByName()[normalize(name)]
	return a, ok && name != "path" // Zeek has both _path and path
}

func hasRole(name string) bool {
	_, ok := aliasOf(name)
	return ok
}

// A nameSet holds normalized column names.
type nameSet map[string]bool

func setOf(names []string) nameSet {
	set := nameSet{}
	for _, name := range names {
		set[normalize(name)] = true
	}
	return set
}

func (s nameSet) all(names string) bool {
	return !slices.ContainsFunc(strings.Fields(names), func(name string) bool { return !s[name] })
}

// kind tells flowsift's other tables by their columns.
func (s nameSet) kind() string {
	for _, k := range [...][2]string{
		{"clusters", "rank share sharelow src dst"},
		{"heavy_hitters", "rank share low high"},
		{"flow_sizes", "size flows ccdf"},
		{"timeline", "start seconds estnewflows"},
		{"findings", "kind severity title"},
		{"ranks", "ranking rank samplerank"},
		{"comparison", "method memorybytes clustersfound"},
	} {
		if s.all(k[1]) {
			return k[0]
		}
	}
	return ""
}

// exporter returns the program whose log has these columns, if it is one we name.
func (s nameSet) exporter() Format {
	switch {
	case s["idorigh"] || s["origh"] || s.all("ts uid") && !s["srcip"]:
		return Zeek
	case s.all("sa da"), s["src4addr"], s["src6addr"], s.all("firstseen srcaddr dstaddr") && (s["duration"] || s["flows"]):
		return Nfdump
	}
	return ""
}

// zeekLog names a Zeek log other than conn.log by a column that it alone has.
func (s nameSet) zeekLog() string {
	for _, l := range [...][2]string{
		{"dns", "transid"}, {"http", "transdepth requestbodylen"}, {"ssl", "established"}, {"files", "fuid seenbytes"},
		{"weird", "name notice"}, {"notice", "note"}, {"ssh", "authattempts"}, {"smtp", "transdepth"}, {"ntp", "stratum"},
	} {
		if s.all(l[1]) {
			return l[0]
		}
	}
	return ""
}

// isHeader reports whether a row names two roles, one of them part of the key, or
// the columns of one of our other tables.
func isHeader(cells []string) bool {
	found, key := map[role]bool{}, false
	for _, name := range cells {
		if a, ok := aliasOf(name); ok {
			found[a.role], key = true, key || a.role <= proto || a.role == srcIP6 || a.role == dstIP6
		}
	}
	return key && len(found) >= 2 || setOf(cells).kind() != ""
}

// headerFor supplies the header that nfdump -q leaves off either of its layouts.
func headerFor(cells []string) []string {
	for _, layout := range [...]string{
		"ts te td sa da sp dp pr flg fwd stos ipkt ibyt opkt obyt in out sas das smk dmk dtos dir nh nhb svln dvln " +
			"ismc odmc idmc osmc mpls1 mpls2 mpls3 mpls4 mpls5 mpls6 mpls7 mpls8 mpls9 mpls10 cl sl al ra eng exid tr",
		"firstSeen duration proto srcAddr srcPort dstAddr dstPort packets bytes flows",
	} {
		if names := strings.Fields(layout); len(names) == len(cells) && fitsLayout(names, cells) {
			return names
		}
	}
	return nil
}

func fitsLayout(names, cells []string) bool {
	for i, name := range names {
		switch a, ok := aliasOf(name); {
		case !ok:
		case a.role == srcIP || a.role == dstIP:
			if _, err := cell.ParseAddress([]byte(cells[i])); err != nil {
				return false
			}
		case a.role == firstSeen:
			if len(cells[i]) < 19 || cells[i][4] != '-' || cells[i][10] != ' ' {
				return false
			}
		}
	}
	return true
}
