package anonymize

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/testenv"
)

func TestAgainstNfanon(t *testing.T) {
	dir, hosts := t.TempDir(), relatives(200, addr("10.0.0.0"))
	run := func(tool string, args ...string) string {
		cmd := exec.Command(testenv.Tool(t, tool), args...)
		cmd.Dir = dir
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v", tool, err)
		}
		return string(out)
	}

	// Each flow's destination port says which host is its source.
	var file bytes.Buffer
	w := capture.NewWriter(&file, capture.Pcap)
	for i, host := range hosts {
		packet := ip4(17, udp(1000+i, "00"))
		copy(packet[12:], host.AsSlice())
		if err := w.Write(&capture.Frame{Data: ether(0x800, packet), Link: capture.LinkEthernet, Nanos: 17e17}); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "in.pcap"), file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	run("nfpcapd", "-r", "in.pcap", "-w", dir)
	stored, _ := filepath.Glob(filepath.Join(dir, "nfcapd.2*"))
	if len(stored) != 1 {
		t.Fatalf("nfpcapd wrote %q", stored)
	}

	m := newMapper(t, Config{})
	for _, key := range []string{testSecret, strings.TrimSpace(string(testKey.Encode()))} {
		run("nfanon", "-q", "-K", key, "-r", stored[0], "-w", "mapped")
		fields := strings.Fields(run("nfdump", "-r", "mapped", "-q", "-N", "-o", "fmt:%sa %dp"))
		if len(fields) != 2*len(hosts) {
			t.Fatalf("nfdump printed %d fields for %d flows", len(fields), len(hosts))
		}
		for i := 0; i < len(fields); i += 2 {
			port, _ := strconv.Atoi(fields[i+1])
			if host := hosts[port-1000]; m.Addr(host).String() != fields[i] {
				t.Errorf("%s became %s, and %s by nfanon", host, m.Addr(host), fields[i])
			}
		}
	}
}
