package synth

import (
	"bytes"
	"flag"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/testenv"
)

var update = flag.Bool("update", false, "write testdata/demo.pcap anew")

func mustNew(t testing.TB, cfg Config) *Trace {
	t.Helper()
	trace, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func captureOf(t testing.TB, trace *Trace, pcapng bool) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := trace.WriteCapture(&b, pcapng); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

// The stored file also pins the generator's output on every platform.
func TestDemoCaptureIsCurrent(t *testing.T) {
	const path = "../../testdata/demo.pcap"
	want := captureOf(t, mustNew(t, Demo()), false)
	if len(want) >= 1_000_000 {
		t.Errorf("the demo has %d bytes; keep it under 1 MB", len(want))
	}
	if *update {
		if err := os.WriteFile(path, want, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(got, want) {
		t.Error("testdata/demo.pcap is not what the generator makes; run go test ./internal/synth -run Demo -update")
	}
}

// tshark returns the first value of each field, for each frame.
func tshark(t *testing.T, capture []byte, fields ...string) (frames []map[string]string) {
	t.Helper()
	args := []string{"-n", "-r", "-", "-T", "fields", "-E", "occurrence=f"}
	for _, o := range []string{
		"ip.defragment:FALSE", "ipv6.defragment:FALSE", "tcp.desegment_tcp_streams:FALSE",
		"ip.check_checksum:TRUE", "tcp.check_checksum:TRUE", "udp.check_checksum:TRUE",
	} {
		args = append(args, "-o", o)
	}
	for _, f := range fields {
		args = append(args, "-e", f)
	}
	cmd := exec.Command(testenv.Tool(t, "tshark"), args...)
	cmd.Stdin = bytes.NewReader(capture)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		frame := map[string]string{}
		for i, value := range strings.Split(strings.TrimRight(line, "\r\n"), "\t") {
			frame[fields[i]] = value
		}
		frames = append(frames, frame)
	}
	return frames
}

var packetFields = []string{
	"frame.time_epoch", "ip.src", "ip.dst", "ip.proto", "ip.len", "ip.flags.mf", "ip.frag_offset",
	"ipv6.src", "ipv6.dst", "ipv6.nxt", "ipv6.plen", "ipv6.fraghdr.nxt", "tcp.srcport", "tcp.dstport", "tcp.flags",
	"udp.srcport", "udp.dstport", "icmp.type", "icmp.code", "icmpv6.type", "icmpv6.code",
}

func packetOf(f map[string]string) (p flow.Packet) {
	num := func(name string) int64 {
		n, _ := strconv.ParseInt(f[name], 0, 64)
		return n
	}
	nanos, _ := strconv.ParseInt(strings.Replace(f["frame.time_epoch"], ".", "", 1), 10, 64)
	p.Time = flow.Time(nanos / 1000)
	family := "ip"
	if p.IPv6 = f["ipv6.src"] != ""; p.IPv6 {
		family, p.Proto, p.Bytes = "ipv6", uint8(num("ipv6.nxt")), uint32(40+num("ipv6.plen"))
		if p.Fragment = p.Proto == 44; p.Fragment {
			p.Proto = uint8(num("ipv6.fraghdr.nxt"))
		}
	} else {
		p.Proto, p.Bytes = uint8(num("ip.proto")), uint32(num("ip.len"))
		p.Fragment = f["ip.flags.mf"] == "1" || f["ip.flags.mf"] == "True" || num("ip.frag_offset") > 0
	}
	p.Src, p.Dst = flow.AddrOf(netip.MustParseAddr(f[family+".src"])), flow.AddrOf(netip.MustParseAddr(f[family+".dst"]))
	switch p.Proto {
	case flow.TCP:
		p.SrcPort, p.DstPort, p.TCPFlags = uint16(num("tcp.srcport")), uint16(num("tcp.dstport")), uint8(num("tcp.flags"))
	case flow.UDP:
		p.SrcPort, p.DstPort = uint16(num("udp.srcport")), uint16(num("udp.dstport"))
	case flow.ICMP:
		p.DstPort = uint16(num("icmp.type")<<8 | num("icmp.code"))
	case flow.ICMPv6:
		p.DstPort = uint16(num("icmpv6.type")<<8 | num("icmpv6.code"))
	}
	return p
}

// everyShape is small, yet has each scenario, and fragments in both families.
func everyShape(t *testing.T, snap int) *Trace {
	names := profileScenarios(Mixed)
	for range 6 {
		names = append(names, "reflection:30:ipv4", "reflection:30:ipv6")
	}
	return mustNew(t, Config{Seed: 3, Flows: 2500, MeanPackets: 3, IPv6: 0.4, Snap: snap, Events: names})
}

func TestTsharkCountsTheSameFlows(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	trace := everyShape(t, minSnap)
	want := trace.Table()
	for _, pcapng := range []bool{false, true} {
		got, fragmented := map[flow.Key]flow.Counts{}, map[bool]bool{}
		for _, frame := range tshark(t, captureOf(t, trace, pcapng), packetFields...) {
			p := packetOf(frame)
			c, ok := got[p.Key]
			if c.AddPacket(&p); !ok {
				c = p.Counts()
			}
			got[p.Key] = c
			fragmented[p.IPv6] = fragmented[p.IPv6] || p.Fragment
		}
		if len(got) != len(want.Rows) || !fragmented[false] || !fragmented[true] {
			t.Fatalf("pcapng %v: tshark has %d flows, want %d; fragments by IPv6: %v", pcapng, len(got), len(want.Rows), fragmented)
		}
		for _, r := range want.Rows {
			if got[r.Key] != r.Counts {
				t.Fatalf("pcapng %v: %v: tshark has %+v, want %+v", pcapng, r.Key, got[r.Key], r.Counts)
			}
		}
	}
}

func TestTsharkFindsFullFramesSound(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	sums := []string{"ip.checksum.status", "tcp.checksum.status", "udp.checksum.status", "icmp.checksum.status", "icmpv6.checksum.status"}
	gaps := []string{"tcp.analysis.lost_segment", "tcp.analysis.ack_lost_segment"}
	good := map[string]int{}
	fields := append(append([]string{"frame.len", "frame.cap_len", "dns.qry.name", "_ws.malformed"}, sums...), gaps...)
	for i, frame := range tshark(t, captureOf(t, everyShape(t, FullSize), false), fields...) {
		bad := frame["frame.len"] != frame["frame.cap_len"] || frame[gaps[0]]+frame[gaps[1]] != ""
		for _, sum := range sums {
			bad = bad || frame[sum] == "0"
			if frame[sum] == "1" {
				good[sum]++
			}
		}
		if frame["dns.qry.name"] != "" {
			good["dns"]++
			bad = bad || frame["_ws.malformed"] != ""
		}
		if bad {
			t.Fatalf("frame %d: %v", i+1, frame)
		}
	}
	if len(good) != len(sums)+1 {
		t.Errorf("tshark checked only %v", good)
	}
}

type failingWriter struct{ writes int }

func (w *failingWriter) Write([]byte) (int, error) {
	w.writes++
	return 0, io.ErrClosedPipe
}

func TestWriteCaptureStopsAtTheFirstError(t *testing.T) {
	var w failingWriter
	if err := mustNew(t, Config{Flows: maxFlows}).WriteCapture(&w, false); err == nil || w.writes != 1 {
		t.Errorf("got %v after %d writes", err, w.writes)
	}
}

func BenchmarkWriteCapture(b *testing.B) {
	trace := mustNew(b, Config{})
	for b.Loop() {
		if err := trace.WriteCapture(io.Discard, false); err != nil {
			b.Fatal(err)
		}
	}
}
