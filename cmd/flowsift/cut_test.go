package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func TestCutBeforeAnyData(t *testing.T) {
	dir := t.TempDir()
	demo, err := os.ReadFile(filepath.Join("..", "..", "testdata", "demo.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	const log = "ts,sa,da,sp,dp,pr,ipkt,ibyt\n1700000000,10.0.0.1,10.0.0.2,5,80,6,3,120\n"
	for name, data := range map[string][]byte{"cut.zst": encoder.EncodeAll(demo, nil)[:500], "log.csv": []byte(log)} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	// In a folder, the cut file must not pass for a capture that hides the logs.
	for path, want := range map[string]string{filepath.Join(dir, "cut.zst"): `{"frames":0,`, dir: `{"frames":3,`} {
		var stderr bytes.Buffer
		cmd := exec.Command("flowsift", "info", path, "--format", "jsonl")
		cmd.Stderr = &stderr
		out, err := cmd.Output()
		if err != nil || !bytes.HasPrefix(out, []byte(want)) || !bytes.Contains(out, []byte(`"complete":false,"files"`)) ||
			!strings.Contains(stderr.String(), "cut.zst: offset 0: the zstd stream is cut short") {
			t.Errorf("%s: %v\n%s%s", path, err, out, &stderr)
		}
	}
}
