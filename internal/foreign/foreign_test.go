package foreign

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/internal/testenv"
)

func check(t *testing.T, head []byte, want string) {
	t.Helper()
	if what, remedy := Identify(head); !strings.Contains(what, want) || (what == "") != (want == "") || (remedy == "") != (want == "") {
		t.Errorf("%.16q is %q with remedy %q; want %q", head, what, remedy, want)
	}
}

func TestArchives(t *testing.T) {
	var zipped, tarred bytes.Buffer
	zw, tw := zip.NewWriter(&zipped), tar.NewWriter(&tarred)
	_, err := zw.Create("a.pcap")
	if err := errors.Join(err, zw.Close(), tw.WriteHeader(&tar.Header{Name: "a.pcap"}), tw.Close()); err != nil {
		t.Fatal(err)
	}
	check(t, zipped.Bytes(), "zip")
	check(t, tarred.Bytes(), "tar")
}

func TestOurOwnInputsAreNotForeign(t *testing.T) {
	for _, head := range []string{"", "\xd4\xc3\xb2\xa1", "\n\r\r\n", "PAR1", "ARROW1", "src_ip,dst_ip\n", "\xff\xfes\x00r\x00c\x00", "#separator", "[{"} {
		check(t, []byte(head), "")
	}
}

func TestWhatEditcapWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("editcap is slow to start")
	}
	for format, want := range map[string]string{
		"netmon1": "Network Monitor", "netmon2": "Network Monitor", "5views": "5View", "ngwsniffer_2_0": "NetXRay",
		"ngsniffer": "Sniffer", "observer": "Observer", "visual": "Visual", "nettl": "nettl",
	} {
		out := filepath.Join(t.TempDir(), format)
		if text, err := exec.Command(testenv.Tool(t, "editcap"), "-F", format, testenv.Corpus(t, "captures", "link-ethernet.pcap"), out).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, text)
		}
		data, err := os.ReadFile(out)
		if err != nil {
			t.Fatal(err)
		}
		check(t, data, want)
	}
}
