package anonymize

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/layers"
)

func newRewriter(t testing.TB, keepPayload bool) *Rewriter {
	return newMapper(t, Config{Again: true}).NewRewriter(RewriteOptions{KeepPayload: keepPayload})
}

func rewritten(t testing.TB, r *Rewriter, f capture.Frame) capture.Frame {
	t.Helper()
	if err := r.Rewrite(&f); err != nil {
		t.Fatal(err)
	}
	f.Data = slices.Clone(f.Data)
	return f
}

func rawFrame(packet []byte) capture.Frame {
	return capture.Frame{Data: packet, WireLen: len(packet), Link: capture.LinkRaw}
}

func TestHidingPlaces(t *testing.T) {
	m := newMapper(t, Config{})
	for _, keep := range []bool{false, true} {
		r := newRewriter(t, keep)
		for _, h := range hidingPlaces() {
			for n := range len(h.data) + 1 { // under every snap length
				f := h.frame()
				f.Data = f.Data[:n]
				out := rewritten(t, r, f)
				checkSameFlows(t, r, f, out)
				if keep && n < len(h.data) {
					continue // half a tunnel's header cannot be told from payload
				}
				for _, secret := range [][]byte{hidden4[:3], hidden6[2:6], hidden6[8:11], hidden6[13:], hiddenMAC[:3], hiddenMAC[3:]} {
					if bytes.Contains(out.Data, secret) {
						t.Fatalf("%s, %d bytes, keep %v: %x is left in %x", h.name, n, keep, secret, out.Data)
					}
				}
			}
			out := rewritten(t, r, h.frame())
			if a, ok := netip.AddrFromSlice(h.mapped); ok && !bytes.Contains(out.Data, m.Addr(a).AsSlice()) {
				t.Errorf("%s: the pseudonym of %s is not in %x", h.name, a, out.Data)
			}
		}
	}
}

// Prefixes and shortened addresses must agree with whole ones.
func TestPartsOfAddresses(t *testing.T) {
	whole := newMapper(t, Config{}).Addr(netip.AddrFrom16([16]byte(hidden6))).AsSlice()
	want := map[string][]byte{"RPL route": whole[8:], "advertised route": whole[:8], "advertised prefix": join(whole[:8], make([]byte, 8))}
	for _, h := range hidingPlaces() {
		if out := rewritten(t, newRewriter(t, false), h.frame()); !bytes.Contains(out.Data, want[h.name]) {
			t.Errorf("%s: %x is not in %x", h.name, want[h.name], out.Data)
		}
	}
}

// checkSameFlows requires out to count as in does, under the mapping.
func checkSameFlows(t testing.TB, r *Rewriter, in, out capture.Frame) {
	t.Helper()
	if out.WireLen != max(in.WireLen, len(in.Data)) || len(out.Data) > len(in.Data) {
		t.Fatalf("lengths %d of %d became %d of %d", len(in.Data), in.WireLen, len(out.Data), out.WireLen)
	}
	for _, decap := range []bool{false, true} {
		d := capture.Decoder{Decap: decap}
		var want, got flow.Packet
		if d.DecodeFrame(&in, &want) {
			want.Src, want.Dst = r.wireAddr(want.Src, want.IPv6), r.wireAddr(want.Dst, want.IPv6)
		}
		if d.DecodeFrame(&out, &got); got != want {
			t.Fatalf("decap %v: got %+v, want %+v\nlink %d\nin  %x\nout %x", decap, got, want, in.Link, in.Data, out.Data)
		}
	}
}

// What is cut must leave no trace, not even in a checksum.
func TestCutDataHasNoEffect(t *testing.T) {
	r := newRewriter(t, false)
	for name, build := range map[string]func(secret string) []byte{
		"TCP":              func(s string) []byte { return ip4(6, tcp()[:16], s[:4], "0000", s) },
		"UDP":              func(s string) []byte { return ip6(17, udp(53, s)[:6], s[:4], s) },
		"SCTP":             func(s string) []byte { return ip4(132, "0001 0002 00000003", s, s) },
		"echo":             func(s string) []byte { return ip4(1, "0800", s[:4], "00010001", s) },
		"ESP":              func(s string) []byte { return ip4(50, "00000001 00000002", s) },
		"quoted checksum":  func(s string) []byte { return ip4(1, "0303", s[:4], "00000000", ip4(17, udp(53, s))[:26], s[:4]) },
		"half a checksum":  func(s string) []byte { return ip4(6, tcp()[:16], s[:2]) },
		"later fragment":   func(s string) []byte { return fragmentOf(ip4(17, s), 1) },
		"first fragment":   func(s string) []byte { return fragmentOf(ip4(17, "0001 0002 0800", s[:4], s, s), 0x2000) },
		"MPTCP's checksum": func(s string) []byte { return ip4(6, tcp("1e10 2004 00000001 00000001 0004", s[:4]), s) },
	} {
		a, b := rewritten(t, r, rawFrame(build("c633644d"))), rewritten(t, r, rawFrame(build("cb007109")))
		if !bytes.Equal(a.Data, b.Data) {
			t.Errorf("%s:\n%x\n%x", name, a.Data, b.Data)
		}
	}
}

func fragmentOf(packet []byte, flagsAndOffset uint16) []byte {
	binary.BigEndian.PutUint16(packet[6:], flagsAndOffset)
	return packet
}

// slowSum is RFC 1071 word by word.
func slowSum(b []byte) (total int) {
	for i, c := range b {
		total += int(c) << (8 - i%2*8)
	}
	return total % 0xffff
}

func TestFragmentChecksums(t *testing.T) {
	r := newRewriter(t, true)
	datagram := udp(4789, "08000000 00000100", ether(0x800, from(ip4(6, tcp(), bytes.Repeat([]byte("payload"), 30)))))
	pseudo := func(packet []byte) []byte { return join(packet[12:20], 17, len(datagram)) }
	first := func(checksum int) []byte {
		binary.BigEndian.PutUint16(datagram[6:], uint16(checksum))
		return rewritten(t, r, rawFrame(fragmentOf(ip4(17, datagram[:96]), 0x2000))).Data
	}
	clear(datagram[6:8])
	out := first(0xffff - slowSum(join(pseudo(ip4(17)), datagram)))
	later := rewritten(t, r, rawFrame(fragmentOf(ip4(17, datagram[96:]), 96/8))).Data
	if slowSum(join(pseudo(out), out[20:], later[20:])) != 0 {
		t.Error("the checksum of the whole datagram is no longer valid")
	}
	// What offload leaves must give way to a sum of what is there to see.
	if out = first(slowSum(pseudo(ip4(17)))); slowSum(join(pseudo(out), out[20:])) != 0 {
		t.Error("an unfinished checksum was carried along")
	}
	if out = first(0); out[26]|out[27] != 0 {
		t.Error("a datagram without a checksum got one")
	}
}

func TestPaddingAndCheckSequence(t *testing.T) {
	data := ether(0x800, ip4(6, tcp()), "5ec4e75ec4e7")
	for _, valid := range []bool{true, false} {
		fcs := crc32.ChecksumIEEE(data)
		if !valid {
			fcs++
		}
		in := capture.Frame{Data: binary.LittleEndian.AppendUint32(slices.Clone(data), fcs), Link: capture.LinkEthernet}
		out := rewritten(t, newRewriter(t, false), in).Data
		want := join(out[:54], make([]byte, 10))
		if valid {
			binary.LittleEndian.PutUint32(want[60:], crc32.ChecksumIEEE(want[:60]))
		}
		if !bytes.Equal(out, want) {
			t.Errorf("valid %v: got %x, want %x", valid, out, want)
		}
	}
}

func TestAggregateKeepsEveryPacket(t *testing.T) {
	part := subframe(ip4(17, udp(9, hidden4)))
	in := capture.Frame{Data: join("8802", make([]byte, 22), "8000", part, part, part), Link: layers.LinkWiFi}
	out := rewritten(t, newRewriter(t, false), in)
	var w layers.Walker
	w.Walk(out.Data, layers.LinkWiFi, out.WireLen, 0)
	packets := 0
	for more := true; more; more = w.Next() {
		if w.Outer >= 0 {
			packets++
		}
	}
	if packets != 3 || bytes.Contains(out.Data, hidden4) {
		t.Errorf("%d packets in %x", packets, out.Data)
	}
}

func TestWellKnownAddresses(t *testing.T) {
	m, back := newMapper(t, Config{}), newMapper(t, Config{Reverse: true})
	wire := func(m *Mapper, a netip.Addr) netip.Addr {
		return m.acquire().wireAddr(flow.AddrOf(a), a.Is6()).Netip(a.Is6())
	}
	for _, s := range []string{"0.0.0.0", "255.255.255.255", "224.0.0.251", "224.0.1.1", "239.255.255.250", "::", "ff02::1", "ff02::fb", "ff05::1:3"} {
		a := addr(s)
		if wire(m, a) != a {
			t.Errorf("%s was mapped", a)
		}
		// The address that a table maps to it must get another pseudonym.
		if other := back.Addr(a); wire(m, other) == a || wire(back, wire(m, other)) != other {
			t.Errorf("%s collides with %s", other, a)
		}
	}
	for _, s := range []string{"192.0.2.255", "127.0.0.1", "224.0.2.0", "233.252.0.1", "239.1.2.3", "::1", "ff02::1:ff00:1", "ff3e:40:2001:db8::1", "fe80::1"} {
		if a := addr(s); wire(m, a) != m.Addr(a) {
			t.Errorf("%s was kept", a)
		}
	}
}

func TestTallyAndSecondPass(t *testing.T) {
	r := newMapper(t, Config{}).NewRewriter(RewriteOptions{})
	var out capture.Frame
	for _, data := range [][]byte{
		ether(0x88cc, "0000"), ether(0x800, ip4(89, "02")), ether(0x800, "75"),
		ether(0x800, ip4(6, tcp("fe04 0001"), "01")), ether(0x800, ip4(6, tcp())),
	} {
		out = rewritten(t, r, capture.Frame{Data: data, Link: capture.LinkEthernet})
	}
	if got, want := r.Tally(), (Tally{Frames: 5, Payloads: 1, NotIP: 1, UnknownProtocol: 1, Malformed: 1, Blanked: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if err := newMapper(t, Config{}).NewRewriter(RewriteOptions{}).Rewrite(&out); !errors.Is(err, ErrAnonymized) {
		t.Errorf("a second pass gave %v", err)
	}
}

func TestRewriteDoesNotAllocate(t *testing.T) {
	r, places := newRewriter(t, false), hidingPlaces()
	n := testing.AllocsPerRun(5, func() {
		for i := range places {
			f := places[i].frame()
			_ = r.Rewrite(&f)
		}
	})
	if n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzRewrite requires that no address of any IP header survives, and that the
// frame counts as before.
func FuzzRewrite(f *testing.F) {
	for _, h := range hidingPlaces() {
		f.Add(h.data, uint16(h.link), uint8(0), false)
	}
	if os.Getenv("FLOWSIFT_CORPUS") != "" {
		for _, frame := range corpusFrames(f, "captures", 1) {
			f.Add(frame.Data[:min(len(frame.Data), 250)], uint16(frame.Link), uint8(0), true)
		}
	}
	rewriters := map[bool]*Rewriter{false: newRewriter(f, false), true: newRewriter(f, true)}
	f.Fuzz(func(t *testing.T, data []byte, link uint16, missing uint8, keep bool) {
		r, original := rewriters[keep], slices.Clone(data)
		in := capture.Frame{Data: data, WireLen: len(data) + int(missing), Link: capture.LinkType(link)}
		out := rewritten(t, r, in)
		if !bytes.Equal(data, original) {
			t.Fatal("the input changed")
		}
		checkSameFlows(t, r, in, out)

		w := layers.Walker{Quotes: true}
		w.Walk(data, link, in.WireLen, 0)
		for more := true; more; more = w.Next() {
			for _, h := range w.Headers {
				at, size := h.Off+12, 4
				if h.Kind == layers.IPv6 {
					at, size = h.Off+8, 16
				}
				if !h.IsIP() || at+size > len(out.Data) {
					continue
				}
				a, _ := netip.AddrFromSlice(data[at : at+size])
				got, _ := netip.AddrFromSlice(out.Data[at : at+size])
				if flow.AddrOf(got) != r.wireAddr(flow.AddrOf(a), a.Is6()) && !h.Quoted || got == a && !wellKnown(flow.AddrOf(a), a.Is6()) {
					t.Fatalf("%s at %d became %s", a, at, got)
				}
			}
		}
	})
}

func BenchmarkRewrite(b *testing.B) {
	r, data := newRewriter(b, false), ether(0x800, ip4(6, tcp("0101 080a 00000001 00000002"), make([]byte, 700)))
	for i := 0; b.Loop(); i++ {
		binary.BigEndian.PutUint32(data[26:], uint32(i%10000)*2654435761)
		_ = r.Rewrite(&capture.Frame{Data: data, Link: capture.LinkEthernet})
	}
}
