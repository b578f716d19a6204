package cell

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/flowsift/flowsift/flow"
)

// NoPrefix is the Bits of an address that was written without a length.
const NoPrefix = 255

// An Address is an IP address or a prefix.
type Address struct {
	flow.Addr
	IPv6 bool
	Bits uint8
}

// IPv4 is the fast path of [ParseAddress], for a plain IPv4 address.
func IPv4(text []byte) (addr uint32, ok bool) {
	i := 0
	for octet := range 4 {
		if i >= len(text) || text[i]-'0' > 9 {
			return 0, false
		}
		n := uint32(text[i] - '0')
		if i++; n > 0 && i < len(text) && text[i]-'0' <= 9 {
			n = n*10 + uint32(text[i]-'0')
			if i++; i < len(text) && text[i]-'0' <= 9 {
				n, i = n*10+uint32(text[i]-'0'), i+1
			}
		}
		if n > 255 || octet < 3 && (i == len(text) || text[i] != '.') {
			return 0, false
		}
		addr, i = addr<<8|n, i+1
	}
	return addr, i == len(text)+1
}

// ParseAddress parses an address or a prefix, whose host bits it clears.
func ParseAddress(text []byte) (Address, error) {
	a, err := netip.ParseAddr(string(text))
	if err == nil {
		return Address{flow.AddrOf(a), a.Is6(), NoPrefix}, nil
	}
	word := strings.Trim(clean(text), "[]")
	if p, err := netip.ParsePrefix(word); err == nil {
		return Address{flow.AddrOf(p.Masked().Addr()), p.Addr().Is6(), uint8(p.Bits())}, nil
	} else if a, err = netip.ParseAddr(word); err == nil {
		return Address{flow.AddrOf(a), a.Is6(), NoPrefix}, nil
	} else if strings.Contains(err.Error(), "leading zero") {
		return Address{}, errors.New("has leading zeros, which some programs read as octal; remove them")
	} else if strings.Contains(word, "..") {
		return Address{}, errors.New("is a shortened address; run nfdump with -6")
	}
	return Address{}, errors.New("is not an IP address")
}

// nfdumpProtocols has the names that nfdump prints, in the order of their numbers.
// It prints IDPR for both 35 and 38.
var nfdumpProtocols = sync.OnceValue(func() []string {
	return strings.Fields(`0 icmp igmp ggp ipip st tcp cbt egp igp bbn nvpii pup argus encom xnet chaos udp mux dcn
		hmp prm xns trnk1 trnk2 leaf1 leaf2 rdp irtp iso-4 netbk mfesp meinp dccp 3pc idpr xtp ddp idpr tp++
		il ipv6 sdrp rte6 frag6 idrp rsvp gre mhrp bna esp ah inlsp swipe narp mobil tlsp skip icmp6 nohe6
		opts6 host cftp net satnt klan rvd ippc fs satm visa ipcv cpnx cphb wsn pvp bsatm sunnd wbmon wbexp
		isoip vmtp svmtp vines ttp nsigp dgp tcf eigrp ospf s-rpc larp mtp ax.25 os micp sccsp ethip encap 99
		gmtp ifmp pnni pim aris scps qnx a/n ipcmp snp cpqpp ipxip vrrp pgm 0hop l2tp ddx iatp stp srp
		uti smp sm ptp isis4 fire crtp crudp 128 iplt sps pipe sctp fc 134 mhead udp-l mpls`)
})

// UnknownTransport is what [Style.Proto] returns for Zeek's "unknown_transport".
const UnknownTransport = 255

// Proto parses an IP protocol's number or name.
func (s *Style) Proto(text []byte) (int64, error) {
	switch string(text) {
	case "tcp", "TCP":
		return flow.TCP, nil
	case "udp", "UDP":
		return flow.UDP, nil
	case "unknown_transport":
		return UnknownTransport, nil
	}
	if n, ok := digits(text); ok {
		return n, nil
	}
	name, _, _ := strings.Cut(strings.ToLower(clean(text)), "(") // "TCP (6)"
	name = strings.TrimSpace(name)
	if n, ok := flow.ParseProto(name); ok {
		return int64(n), nil
	} else if n := slices.Index(nfdumpProtocols(), name); n >= 0 {
		return int64(n), nil
	} else if n, err := s.Int([]byte(name)); err == nil {
		return n, nil
	}
	return 0, errors.New("is not an IP protocol; write its number")
}

// Flags parses TCP flags: a number, letters as in nfdump's "...AP.SF", or names as
// in "SYN,ACK".
func (s *Style) Flags(text []byte) (int64, error) {
	const letters = "FSRPAUEC"
	if len(text) > 0 && text[0]-'0' < 10 {
		return s.Int(text)
	}
	var flags int64
	lettered := true
	for _, c := range text {
		if i := strings.IndexByte(letters, c); i >= 0 {
			flags |= 1 << i
		} else if c != '.' && c != ' ' {
			lettered = false
		}
	}
	if lettered && string(text) != "ECE" {
		return flags, nil
	} else if n, err := s.Int(text); err == nil {
		return n, nil
	}
	flags = 0
	for _, word := range strings.FieldsFunc(strings.ToUpper(clean(text)), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		if i := slices.Index([]string{"FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR"}, word); i >= 0 {
			flags |= 1 << i
		} else if strings.Trim(word, letters) == "" {
			for _, c := range word {
				flags |= 1 << strings.IndexRune(letters, c)
			}
		} else {
			return 0, fmt.Errorf("is not a set of TCP flags; write a number, or letters from %s", letters)
		}
	}
	return flags, nil
}

// ICMPPort reads nfdump's "type.code" as type×256+code.
func ICMPPort(text []byte) (port int64, ok bool) {
	word := strings.Replace(clean(text), ",", ".", 1)
	first, second, _ := strings.Cut(word, ".")
	if len(second) == 3 && second != "000" && (second[0] == '0' || strings.Contains(clean(text), ",")) { // a grouped number, as in 2,048
		return 0, false
	}
	kind, isKind := digits(first)
	code, isCode := digits(second)
	return kind<<8 | code, isKind && isCode && kind < 256 && code < 256
}
