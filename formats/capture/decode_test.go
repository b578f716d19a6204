package capture_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/layers"
	"github.com/flowsift/flowsift/internal/testenv"
)

func allCases() []frameCase { return slices.Concat(linkCases(), ipCases(), tunnelCases()) }

// decode passes one frame through a file, and describes the packet or why there is none.
func decode(t testing.TB, link int, frame []byte, decap bool) (string, capture.Tally) {
	t.Helper()
	c := container{le}
	got := read(t, bytes.NewReader(join(c.section(), c.iface(uint16(link)), c.packet(0, 0, frame))), decap)
	if got.err != nil || got.tally.Frames != 1 {
		t.Fatalf("%d frames, %v", got.tally.Frames, got.err)
	}
	for reason := range got.tally.Skipped {
		return reason, got.tally
	}
	p := got.packets[0]
	s := fmt.Sprint(p.Key, " ", p.Bytes)
	if p.TCPFlags != 0 {
		s += fmt.Sprintf(" flags %#x", p.TCPFlags)
	}
	if p.Fragment {
		s += " fragment"
	}
	return s, got.tally
}

func TestFrames(t *testing.T) {
	for _, c := range allCases() {
		outer, tally := decode(t, c.link, c.frame, false)
		if c.want != "" && outer != c.want || c.want == "" && !strings.Contains(outer, "10.0.9.1") && c.tunnel != "4in6" {
			t.Errorf("%s: got %q, want %q", c.name, outer, c.want)
		}
		wantInner, wantTunnelled := outer, map[string]int64{}
		if c.tunnel != "" {
			wantInner, wantTunnelled[c.tunnel] = c.inner, 1
		}
		if !maps.Equal(tally.Tunnelled, wantTunnelled) {
			t.Errorf("%s: tunnelled %v, want %v", c.name, tally.Tunnelled, wantTunnelled)
		}
		if inner, tally := decode(t, c.link, c.frame, true); inner != wantInner || tally.Tunnelled != nil {
			t.Errorf("%s under Decap: got %q and %v, want %q", c.name, inner, tally.Tunnelled, wantInner)
		}
	}
}

// tshark runs tshark on a capture, and returns the fields of each frame.
func tshark(t *testing.T, file []byte, fields ...string) []string {
	t.Helper()
	if testing.Short() {
		t.Skip("tshark is slow to start")
	}
	args := []string{"-n", "-r", "-", "-o", "ip.defragment:false", "-o", "wlan.defragment:false", "-T", "fields", "-E", "occurrence=l"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	cmd := exec.Command(testenv.Tool(t, "tshark"), args...)
	cmd.Stdin = bytes.NewReader(file)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
}

// The frames are built from our reading of each specification. Here tshark
// confirms that reading, by finding the same innermost segment or none.
func TestFramesAgainstTshark(t *testing.T) {
	cases := slices.DeleteFunc(allCases(), func(c frameCase) bool { return c.differs != "" })
	var frames []capture.Frame
	for _, c := range cases {
		frames = append(frames, capture.Frame{Data: c.frame, Link: capture.LinkType(c.link)})
	}
	lines := tshark(t, write(t, capture.Pcapng, frames), "tcp.dstport", "udp.dstport", "frame.protocols")
	if len(lines) != len(cases) {
		t.Fatalf("tshark shows %d of %d frames", len(lines), len(cases))
	}
	for i, c := range cases {
		if ours, _ := decode(t, c.link, c.frame, true); strings.Contains(ours, ":40002") != strings.Contains(lines[i], "40002") {
			t.Errorf("%s: we have %q, tshark %q", c.name, ours, lines[i])
		}
	}
}

func TestEachPartOfAnAggregateCounts(t *testing.T) {
	part := func(payload []byte) []byte { return ether(u16(len(payload)), payload) }
	frame := join("8801", wifiMACs, "1000 8000", padded(part(join(snapIPv4, packet4))),
		padded(part(join("aaaa03 000000", arpFrame[12:]))), part(join("aaaa03 000000 86dd", packet6)))
	c := container{le}
	got := read(t, bytes.NewReader(join(c.pcapHeader(micros, 4, 0, 105), c.pcapRecord(now, 0, frame))), false)
	if len(got.packets) != 2 || got.packets[0].Bytes != 40 || got.packets[1].Bytes != 49 || got.tally.Frames != 3 || got.tally.Skipped["not_ip"] != 1 {
		t.Errorf("got %v and %v", got.packets, got.tally)
	}
}

// checkFrame holds for any bytes: read checks the hot loop against the walker,
// and the walker's headers must tile the frame.
func checkFrame(t *testing.T, link uint16, frame []byte, missing int) {
	c := container{le}
	file := join(c.pcapHeader(micros, 4, 0, uint32(link)), c.words(now, 0, uint32(len(frame)), uint32(len(frame)+missing)), frame)
	read(t, bytes.NewReader(file), false)
	read(t, bytes.NewReader(file), true)

	w := layers.Walker{Quotes: true}
	w.Walk(slices.Clip(frame), link, len(frame)+missing, 0)
	for more := true; more; more = w.Next() {
		next := 0
		for _, h := range w.Headers {
			mayBeCut := h.Kind == layers.IPv4 || h.Kind >= layers.Extension && h.Kind <= layers.Transport
			if h.Off != next && h.Kind != layers.Subframe || h.Off+h.Len > len(frame) && (!mayBeCut || h.Off >= len(frame)) {
				t.Fatalf("misplaced %+v in %+v", h, w.Headers)
			}
			next = h.Off + h.Len
			spans := h.LinkAddresses(frame, nil)
			if off := h.Checksum(frame); off >= 0 {
				spans = append(spans, layers.Span{Off: off, Len: 2})
			}
			for _, s := range spans {
				if s.Off < h.Off || s.Len < 0 || s.Off+s.Len > min(next, len(frame)) {
					t.Fatalf("field %+v is outside %+v", s, h)
				}
			}
		}
	}
}

func TestEverySnapLength(t *testing.T) {
	for _, c := range allCases() {
		frame := c.frame[:min(len(c.frame), 250)]
		whole, _ := decode(t, c.link, c.frame, false)
		var d capture.Decoder
		for n := range frame {
			var p flow.Packet
			f := capture.Frame{Data: frame[:n:n], WireLen: len(c.frame), Link: capture.LinkType(c.link)}
			// A pseudowire is known by its look, which a cut can hide.
			if d.DecodeFrame(&f, &p) && !strings.Contains(whole, p.SrcAddr().String()) && !strings.Contains(c.name, "address like") {
				t.Errorf("%s cut to %d bytes gives %v, but whole it is %s", c.name, n, p.Key, whole)
			}
		}
	}
}

// Here frames have neighbours, so a read past a frame's end would change a result.
func TestMutatedFrames(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	c, cases := container{le}, allCases()
	file := c.section()
	for _, fc := range cases {
		file = append(file, c.iface(uint16(fc.link))...)
	}
	for range 10_000 {
		i := rng.IntN(len(cases))
		if cases[i].link == 105 || cases[i].link == 127 {
			continue // aggregates would switch off the comparison in read
		}
		frame := slices.Clone(cases[i].frame[:min(len(cases[i].frame), 1+rng.IntN(250))])
		for range rng.IntN(3) {
			frame[rng.IntN(len(frame))] = byte(rng.Uint32()) >> rng.IntN(9)
		}
		file = append(file, c.packet(uint32(i), 0, frame)...)
	}
	for _, decap := range []bool{false, true} {
		if got := read(t, bytes.NewReader(file), decap); got.err != nil || got.tally.Frames != int64(len(got.frames)) {
			t.Errorf("%d frames decoded of %d, %v", got.tally.Frames, len(got.frames), got.err)
		}
	}
}

func FuzzFrame(f *testing.F) {
	for _, c := range allCases() {
		f.Add(uint16(c.link), c.frame[:min(len(c.frame), 1000)], uint8(0))
	}
	f.Fuzz(func(t *testing.T, link uint16, frame []byte, missing uint8) { checkFrame(t, link, frame, int(missing)) })
}

func TestNoAllocationPerPacket(t *testing.T) {
	c := container{le}
	head, body := c.section(), []byte(nil)
	for i, fc := range allCases() {
		head, body = join(head, c.iface(uint16(fc.link))), join(body, c.packet(uint32(i), 0, fc.frame, c.option(4, zeros(8))))
	}
	sources := map[string]*endless{"every form": {head, body}}
	for name, s := range samples() {
		sources[name] = &endless{s.header, bytes.Repeat(s.record, 100)}
	}
	for name, src := range sources {
		r, err := capture.NewReader(src, name)
		if err != nil {
			t.Fatal(err)
		}
		var b capture.Block
		var d capture.Decoder
		var packets []flow.Packet
		step := func() {
			if err := r.ReadBlock(&b); err != nil {
				t.Fatal(err)
			}
			packets = d.Decode(&b, packets[:0])
		}
		for range 5 {
			step()
		}
		if n := testing.AllocsPerRun(20, step); n != 0 {
			t.Errorf("%s: %v allocations per block", name, n)
		}
	}
}

// endless gives head, and then body over and over.
type endless struct{ head, body []byte }

func (e *endless) Read(p []byte) (int, error) {
	if len(e.head) == 0 {
		e.head = e.body
	}
	n := copy(p, e.head)
	e.head = e.head[n:]
	return n, nil
}

func BenchmarkReadAndDecode(b *testing.B) {
	c := container{le}
	pcap := func(frame []byte) [2][]byte {
		return [2][]byte{c.pcapHeader(micros, 4, 0, 1), c.pcapRecord(now, 0, frame)}
	}
	for name, file := range map[string][2][]byte{
		"pcap":   pcap(frame4),
		"ipv6":   pcap(frame6),
		"mpls":   pcap(ether("8847", lastLabel, packet4)),
		"vxlan":  pcap(ether("0800", ip4(9, 17, udp(1, 4789, "08000000 00000100", frame4)))),
		"pcapng": {join(c.section(), c.iface(1)), c.packet(0, now*1e6, frame4)},
	} {
		b.Run(name, func(b *testing.B) {
			r, err := capture.NewReader(&endless{file[0], bytes.Repeat(file[1], 1<<14)}, name)
			var block capture.Block
			var d capture.Decoder
			var packets []flow.Packet
			for n := 0; n < b.N && err == nil; n += block.Len() {
				err = r.ReadBlock(&block)
				packets = d.Decode(&block, packets[:0])
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
