package flow

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/flowsift/flowsift/internal/testenv"
)

// TestFilterAgreesWithTcpdump runs each expression over the same packets here and
// in tcpdump. A packet's timestamp is its index.
func TestFilterAgreesWithTcpdump(t *testing.T) {
	tcpdump := testenv.Tool(t, "tcpdump")
	keys, capture := filterFixture(t)
	for _, expr := range []string{
		"tcp", "udp", "icmp", "icmp6", "ip", "ip6", "not tcp", "! ip6 && udp", "proto 17", "ip proto 6", `ip6 proto \udp`,
		"host 10.0.0.1", "src 10.0.0.1", "dst host 2001:db8::1", "src or dst host 10.1.0.2", "src and dst net 10.0.0.0/8",
		"net 10.1", "net 10.0.0.0 mask 255.255.0.0", "dst net 2001:db8::/48", "net 0.0.0.0/0", "ip6 net ::/0",
		"port 53", "port domain", "udp dst port 53", "portrange 53-443", "tcp src portrange 1024-65535", "port 2048", "not port 80",
		"port 80 or 443", "src port (80 or 53)", "host 10.0.0.1 and not 192.0.2.9",
		"tcp or udp and port 53", "port 53 and udp or icmp", "tcp or (udp and port 53)", "not (tcp and dst net 10.0.0.0/8) and not icmp",
	} {
		filter, err := ParseFilter(expr)
		if err != nil {
			t.Errorf("%s: %v", expr, err)
			continue
		}
		cmd := exec.Command(tcpdump, "-r", "-", "-w", "-", expr)
		cmd.Stdin = bytes.NewReader(capture)
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("tcpdump %s: %v", expr, err)
		}
		r, err := pcapgo.NewReader(bytes.NewReader(out))
		want := map[int64]bool{}
		for err == nil {
			var info gopacket.CaptureInfo
			if _, info, err = r.ReadPacketData(); err == nil {
				want[info.Timestamp.Unix()] = true
			}
		}
		for i := range keys {
			if got := filter.Match(&keys[i]); got != want[int64(i)] {
				t.Errorf("%s: %v matches: %v, but in tcpdump %v", expr, keys[i], got, !got)
				break
			}
		}
	}
}

func filterFixture(t *testing.T) (keys []Key, capture []byte) {
	r := rand.New(rand.NewPCG(5, 5))
	hosts := [2][]string{{"10.0.0.1", "10.1.0.2", "192.0.2.9"}, {"2001:db8::1", "2001:db8:1::2", "::ffff:10.0.0.1"}}
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	err := w.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for i := 0; i < 600 && err == nil; i++ {
		family := r.IntN(2)
		end := func() netip.AddrPort {
			return netip.AddrPortFrom(netip.MustParseAddr(hosts[family][r.IntN(3)]), []uint16{53, 80, 443, 2048, 50000}[r.IntN(5)])
		}
		k := NewKey(end(), end(), []uint8{TCP, UDP, []uint8{ICMP, ICMPv6}[family]}[r.IntN(3)])
		transport := []byte{byte(k.SrcPort >> 8), byte(k.SrcPort), byte(k.DstPort >> 8), byte(k.DstPort), 19: 0}
		if !HasPorts(k.Proto) {
			k.SrcPort, k.DstPort = 0, k.SrcPort
		}
		frame := []byte{12: 0x08, 0x00, 0x45, 17: 40, 22: 64, k.Proto, 25: 0}
		if k.IPv6 {
			frame = []byte{12: 0x86, 0xdd, 0x60, 19: 20, k.Proto, 64}
		}
		frame = bytes.Join([][]byte{frame, k.SrcAddr().AsSlice(), k.DstAddr().AsSlice(), transport}, nil)
		keys = append(keys, k)
		err = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(int64(i), 0), CaptureLength: len(frame), Length: len(frame)}, frame)
	}
	if err != nil {
		t.Fatal(err)
	}
	return keys, file.Bytes()
}

func TestFilterErrorsMarkThePlace(t *testing.T) {
	for marked, problem := range map[string]string{
		"tcp and ^prot 80":      "expected host",
		"tcp and^":              "the expression ends",
		"port ^70000":           "0 to 65535",
		"host ^example.org":     "names are not looked up",
		"net ^10.0.0.1/8":       "write net 10.0.0.0/8",
		"udp and ^(port 1":      "never closed",
		"udp^)":                 "closes nothing",
		"port 80 ^port 81":      `"and" or "or"`,
		"icmp port ^8":          "icmp has no ports",
		"dst net ^10.0.0.0/33":  "0 to 32",
		"port ^1-2":             "portrange",
		"net 10.0.0.0 mask ^25": "a mask",
	} {
		expr := strings.Replace(marked, "^", "", 1)
		_, err := ParseFilter(expr)
		want := "\n  " + expr + "\n  " + strings.Repeat(" ", strings.Index(marked, "^")) + "^"
		if err == nil || !strings.Contains(err.Error(), problem) || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %v", marked, err)
		}
	}
}

func TestFilterLimits(t *testing.T) {
	if _, err := ParseFilter(strings.Repeat("host 10.0.0.1 or ", 20000) + "tcp"); err != nil {
		t.Errorf("a long list of hosts: %v", err)
	}
	for _, expr := range []string{strings.Repeat("(", 100000), strings.Repeat("not ", 100000) + "tcp", strings.Repeat("tcp or ", 200000)} {
		if _, err := ParseFilter(expr); err == nil || !strings.Contains(err.Error(), "limit") || len(err.Error()) > 400 {
			t.Errorf("%.20s: got %.500v", expr, err)
		}
	}
}

func TestFilterNeedsItsFieldsInTheKey(t *testing.T) {
	spec, _ := ParseKeySpec("dst_ip/24,dst_port")
	for expr, want := range map[string]bool{
		"dst net 10.0.0.0/16 and dst port 80": true, "ip6": true,
		"dst host 10.0.0.1": false, "port 80": false, "not tcp": false, "net 10.0.0.0/8": false,
	} {
		if f, _ := ParseFilter(expr); f.Decidable(spec) != want {
			t.Errorf("%s: decidable is %v", expr, !want)
		}
	}
}

func FuzzParseFilter(f *testing.F) {
	f.Add("not (tcp and dst net 10.0.0.0/8) or src portrange 1-1023")
	f.Add("src or dst host ::1 && !port (80 || http)")
	f.Add("net 10.1 mask 255.255.0.0 and ip proto \\udp")
	f.Fuzz(func(t *testing.T, expr string) {
		filter, err := ParseFilter(expr)
		var mistake *FilterError
		if err != nil && (!errors.As(err, &mistake) || strings.Count(err.Error(), "\n") != 2) {
			t.Fatalf("%q: error %q", expr, err)
		}
		if filter == nil {
			return
		}
		k := Key{Src: Addr4(0x0a000001), Dst: Addr4(0x0a010002), DstPort: 80, Proto: TCP}
		if opposite, err := ParseFilter("not (" + expr + ")"); err == nil && opposite.Match(&k) == filter.Match(&k) {
			t.Errorf("%q and its opposite agree", expr)
		}
	})
}
