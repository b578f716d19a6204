package detect_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/internal/testenv"
)

func run(t *testing.T, stdin, tool string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, tool), args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		if strings.Contains(stderr.String(), "Operation not permitted") {
			testenv.Missing(t, tool+" needs privileges: "+stderr.String())
		}
		t.Fatalf("%s %q: %v\n%s", tool, args, err, &stderr)
	}
	return string(out)
}

// tcpdumpCount returns how many of a capture's frames a filter selects.
func tcpdumpCount(t *testing.T, path, filter string) (n int64) {
	t.Helper()
	if _, err := fmt.Sscan(run(t, "", "tcpdump", "--count", "-r", path, filter), &n); err != nil {
		t.Fatal(err)
	}
	return n
}

func tsharkCount(t *testing.T, path, filter string) int64 {
	t.Helper()
	return int64(strings.Count(run(t, "", "tshark", "-n", "-r", path, "-Y", filter, "-T", "fields", "-e", "frame.number"), "\n"))
}

func checkRules(t *testing.T, findings []detect.Finding) {
	t.Helper()
	var rules []string
	for _, f := range findings {
		rules = append(rules, f.Filters.Nftables)
	}
	run(t, "table inet flowsift_test {\nchain rules {\n"+strings.Join(rules, "\n")+"\n}\n}\n", "nft", "-c", "-f", "/dev/stdin")
}

func near(got, want int64) bool { return 100*got >= 98*want && 100*got <= 102*want }

func TestFiltersSelectTheEvent(t *testing.T) {
	if testing.Short() {
		t.Skip("starts tshark several times")
	}
	trace := newTrace(t, synth.Config{Seed: 4, Flows: 9000, MeanPackets: 4, Duration: time.Minute, Snap: 128, Events: []string{
		"syn_flood:700:ipv6", "reflection:300:ipv4", "reflection:300:ipv6", "udp_flood:500:ipv4", "icmp_flood:400:ipv6",
		"horizontal_scan:300:ipv4", "three_host_scan:300:ipv6", "synack_reflection:500:ipv4", "tcp_flood:500:ipv6",
	}})
	path := filepath.Join(t.TempDir(), "events.pcap")
	var capture bytes.Buffer
	if err := trace.WriteCapture(&capture, false); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, capture.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}

	// Extraction goes by findings that were read back from a report.
	found := find(t, trace.Table()).Findings
	text, err := json.Marshal(found)
	if err != nil {
		t.Fatal(err)
	}
	var findings []detect.Finding
	if err := json.Unmarshal(text, &findings); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(findings, found) {
		t.Fatalf("findings changed on their way through JSON:\n%+v\n%+v", found, findings)
	}

	var s score
	s.add("trace", findings, trace.Events(), 0, never)
	s.check(t)
	for _, e := range trace.Events() {
		for _, f := range findings {
			if !concerns(&f, &e) {
				continue
			}
			var matched int64
			trace.Packets(func(batch []flow.Packet) {
				for i := range batch {
					if f.Matches(&batch[i]) {
						matched++
					}
				}
			})
			if !near(matched, e.Packets) {
				t.Errorf("%s: Matches selects %d packets of %d", f.Title, matched, e.Packets)
			}
			if got := tsharkCount(t, path, f.Filters.Wireshark); !near(got, e.Packets) {
				t.Errorf("%s: %s selects %d packets of %d", f.Title, f.Filters.Wireshark, got, e.Packets)
			}
			if got := tcpdumpCount(t, path, f.Filters.BPF); !near(got, e.Packets) {
				t.Errorf("%s: %s selects %d packets of %d", f.Title, f.Filters.BPF, got, e.Packets)
			}
		}
	}
	checkRules(t, findings)
}

// The optimizer of libpcap loses a clause that repeats the network of the one before.
func TestBPFOfSeveralProtocolsOnOneNetwork(t *testing.T) {
	discovery := all(sweep(flow.TCP, 443, syn, silence, 0), sweep(flow.ICMP, echoRequest, packets(1, 28), silence, 0))
	table := view{ipv6: true, alone: true, forth: true, every: 1}.of(discovery)
	// A pcap file of raw IP, with one packet for each flow.
	capture := []byte{0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 16: 0xff, 0xff, 0, 0, 101, 0, 0, 0}
	for _, r := range table.Rows {
		capture = append(capture, []byte{8: 60, 12: 60, 16: 0x60, 21: 20, r.Proto, 64}...)
		for _, half := range []uint64{r.Src.Hi, r.Src.Lo, r.Dst.Hi, r.Dst.Lo} {
			capture = binary.BigEndian.AppendUint64(capture, half)
		}
		header := []byte{2: byte(r.DstPort >> 8), byte(r.DstPort), 12: 0x50, r.TCPFlags, 19: 0}
		if r.Proto == flow.ICMPv6 {
			header = header[2:]
			header = append(header, 0, 0)
		}
		capture = append(capture, header...)
	}
	path := filepath.Join(t.TempDir(), "discovery.pcap")
	if err := os.WriteFile(path, capture, 0o600); err != nil {
		t.Fatal(err)
	}
	filter := find(t, table).Findings[0].Filters.BPF
	if got := tcpdumpCount(t, path, filter); got != int64(len(table.Rows)) {
		t.Errorf("%s selects %d packets of %d", filter, got, len(table.Rows))
	}
}

func TestRulesSpareOrdinaryTraffic(t *testing.T) {
	for _, c := range []struct {
		name    string
		build   func(*scene)
		limited bool
	}{
		{"SYN flood on a live server", all(forgedSYNs, liveServer), true},
		{"SYN flood on a silent host", forgedSYNs, true},
		{"DNS reflection on a resolver", all(dnsAnswers, liveResolver), true},
		{"NTP reflection", ntpAnswers, false},
		{"SSDP reflection from random ports too", ssdpAnswers, true},
		{"scan", portScan(flow.TCP, 1, syn, refusal), false},
	} {
		f := find(t, views[0].of(c.build)).Findings[0]
		nft, flowSpec := strings.Contains(f.Filters.Nftables, "limit rate over"), strings.Contains(f.Filters.FlowSpec, "rate-limit")
		if nft != c.limited || flowSpec != c.limited || c.limited && f.Caution == "" {
			t.Errorf("%s: limited should be %v: %q, %q, %q", c.name, c.limited, f.Filters.Nftables, f.Filters.FlowSpec, f.Caution)
		}
	}
}

func TestFindingWithoutSelectionMatchesByItsKey(t *testing.T) {
	var f detect.Finding
	if err := json.Unmarshal([]byte(`{"dst": "192.0.2.0/24", "dst_port": 443, "proto": 6, "src": null}`), &f); err != nil {
		t.Fatal(err)
	}
	for dst, want := range map[string]bool{"192.0.2.7:443": true, "192.0.2.7:80": false, "192.0.3.7:443": false} {
		p := flow.Packet{Key: flow.NewKey(netip.MustParseAddrPort("203.0.113.1:5"), netip.MustParseAddrPort(dst), flow.TCP)}
		if f.Matches(&p) != want {
			t.Errorf("a packet to %s: want %v", dst, want)
		}
	}
}
