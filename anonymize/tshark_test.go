package anonymize

import (
	"bufio"
	"bytes"
	"maps"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/decompress"
	"github.com/flowsift/flowsift/internal/testenv"
)

type namedFrame struct {
	capture.Frame
	name string
}

// corpusFrames returns up to limit frames of each capture in a folder.
func corpusFrames(t testing.TB, folder string, limit int) (frames []namedFrame) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(testenv.Corpus(t, folder), "*.*"))
	for _, path := range slices.DeleteFunc(paths, func(p string) bool { return filepath.Ext(p) == ".tsv" }) {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		plain, _, err := decompress.NewReader(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		r, err := capture.NewReader(plain, path)
		if err != nil {
			t.Fatal(err)
		}
		for n, b := 0, new(capture.Block); n < limit && r.ReadBlock(b) == nil; b = new(capture.Block) {
			for i := 0; i < b.Len() && n < limit; i, n = i+1, n+1 {
				frames = append(frames, namedFrame{b.Frame(i), filepath.Base(path)})
			}
		}
		plain.Close()
	}
	if len(frames) == 0 {
		t.Fatalf("no frames in %s", folder)
	}
	return frames
}

func TestCorpusKeepsItsFlows(t *testing.T) {
	limit := 1 << 30
	if testing.Short() {
		limit = 200
	}
	frames := append(corpusFrames(t, "captures", limit), corpusFrames(t, "traffic", limit)...)
	for _, keep := range []bool{false, true} {
		r := newRewriter(t, keep)
		for _, f := range frames {
			checkSameFlows(t, r, f.Frame, rewritten(t, r, f.Frame))
		}
	}
}

// A dissection is the values of each of tshark's fields in one frame.
type dissection map[string][]string

// dissect runs tshark once over all frames, since it is slow to start.
func dissect(t *testing.T, frames []namedFrame) (all []dissection) {
	t.Helper()
	var file bytes.Buffer
	w := capture.NewWriter(&file, capture.Pcapng)
	for i := range frames {
		if err := w.Write(&frames[i].Frame); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", "-", "-T", "pdml", "-o", "sctp.checksum:CRC-32C", "-o", "tcp.desegment_tcp_streams:false", "-o", "wlan.check_checksum:true"}
	for _, proto := range []string{"ip", "tcp", "udp", "udplite", "dccp"} {
		args = append(args, "-o", proto+".check_checksum:true")
	}
	cmd := exec.Command(testenv.Tool(t, "tshark"), args...)
	cmd.Stdin = &file
	text, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	attribute := func(line, name string) string {
		_, value, _ := strings.Cut(line, " "+name+`="`)
		value, _, _ = strings.Cut(value, `"`)
		return value
	}
	lines := bufio.NewScanner(bytes.NewReader(text))
	for lines.Buffer(nil, len(text)); lines.Scan(); {
		if line := lines.Text(); line == "<packet>" {
			all = append(all, dissection{})
		} else if name := attribute(line, "name"); name != "" {
			all[len(all)-1][name] = append(all[len(all)-1][name], attribute(line, "show"))
		}
	}
	if len(all) != len(frames) {
		t.Fatalf("tshark read %d frames of %d", len(all), len(frames))
	}
	return all
}

// secrets returns the IP and MAC addresses in any field, with their bytes.
func (d dissection) secrets() map[string][]byte {
	found := map[string][]byte{}
	for name, values := range d {
		for _, v := range values {
			if a, err := netip.ParseAddr(v); err == nil && !wellKnown(flow.AddrOf(a), a.Is6()) && !strings.Contains(name, "mask") && len(v) != 23 {
				found[v] = a.AsSlice()
			} else if mac, err := net.ParseMAC(v); err == nil && len(v) == 17 && mac[0] != mac[5] && name != "nflog.tlv" {
				found[v] = mac
			}
		}
	}
	return found
}

func TestAgainstTshark(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	in := append(corpusFrames(t, "captures", tsharkFrames), corpusFrames(t, "traffic", tsharkFrames)...)
	for _, h := range hidingPlaces() {
		in = append(in, namedFrame{h.frame(), h.name})
	}
	before := dissect(t, in)
	for _, keep := range []bool{false, true} {
		r, out := newRewriter(t, keep), slices.Clone(in)
		for i := range out {
			out[i].Frame = rewritten(t, r, in[i].Frame)
		}
		failed := map[string]bool{}
		for i, after := range dissect(t, out) {
			fail := func(format string, args ...any) {
				if !failed[in[i].name] {
					t.Errorf("%s, keep %v: "+format, append([]any{in[i].name, keep}, args...)...)
				}
				failed[in[i].name] = true
			}
			whole := len(out[i].Data) == len(in[i].Data)
			if !keep {
				left := after.secrets()
				for text, raw := range before[i].secrets() {
					if left[text] != nil || survives(raw, in[i].Data, out[i].Data) {
						fail("%s is left in %x", text, out[i].Data)
					}
				}
			}
			compareHeaders(r, before[i], after, whole, fail)
			for _, name := range slices.Sorted(maps.Keys(after)) {
				if !strings.HasSuffix(name, "checksum.status") && name != "wlan.fcs.status" {
					continue
				}
				const bad, good = "0", "1"
				for n, status := range after[name] {
					wasGood := n < len(before[i][name]) && before[i][name][n] == good
					if status == bad && (wasGood || name != "wlan.fcs.status") || wasGood && status != good && keep && whole {
						fail("%s was %v and is %v", name, before[i][name], after[name])
					}
				}
			}
		}
	}
}

// tsharkFrames is how many frames of each capture tshark is shown.
const tsharkFrames = 40

// survives reports whether secret is in the same place of both frames. Elsewhere
// four bytes such as 20.0.0.1 turn up by chance.
func survives(secret, in, out []byte) bool {
	if len(bytes.TrimLeft(secret, "\x00")) < 3 {
		return false // ::1 and its like are in any counter
	}
	for i := range out {
		if bytes.HasPrefix(out[i:], secret) && bytes.HasPrefix(in[i:], secret) {
			return true
		}
	}
	return false
}

// compareHeaders requires the same headers under the mapping. A frame that was
// cut may lack those that tshark found in payloads or by reassembly.
func compareHeaders(r *Rewriter, before, after dissection, whole bool, fail func(string, ...any)) {
	for name := range strings.FieldsSeq(`frame.len ip.src ip.dst ipv6.src ipv6.dst arp.src.proto_ipv4 arp.dst.proto_ipv4
		ip.len ipv6.plen ip.proto ipv6.nxt tcp.srcport tcp.dstport tcp.flags udp.srcport udp.dstport icmp.type icmpv6.type vlan.id`) {
		want := slices.Clone(before[name])
		for n, v := range want {
			if a, err := netip.ParseAddr(v); err == nil {
				want[n] = r.wireAddr(flow.AddrOf(a), a.Is6()).Netip(a.Is6()).String()
			}
		}
		reassembled := before["ip.fragments"] != nil || before["ipv6.fragments"] != nil
		fragment := before["ip.reassembled_in"] != nil || slices.Contains(before["ip.flags.mf"], "1") || before["ipv6.fraghdr.ident"] != nil
		if got := after[name]; !slices.Equal(got, want) && (whole || !reassembled && !fragment) {
			fail("%s is %v, want %v", name, got, want)
		}
	}
}
