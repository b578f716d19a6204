package capture_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/decompress"
	"github.com/flowsift/flowsift/internal/testenv"
)

func readTable(t *testing.T, path string, comma rune) (header []string, rows [][]string) {
	t.Helper()
	r := csv.NewReader(bytes.NewReader(readFile(t, path)))
	r.Comma, r.LazyQuotes, r.FieldsPerRecord = comma, true, -1
	rows, err := r.ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows[0], rows[1:]
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	r, _, err := decompress.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	data, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func checkFlows(t *testing.T, packets []flow.Packet, path string) {
	t.Helper()
	sums := map[flow.Key][2]int64{}
	for _, p := range packets {
		s := sums[p.Key]
		sums[p.Key] = [2]int64{s[0] + 1, s[1] + int64(p.Bytes)}
	}
	got := map[string]bool{}
	for k, s := range sums {
		got[fmt.Sprintf("%s,%s,%d,%d,%d,%d,%d", k.SrcAddr(), k.DstAddr(), k.SrcPort, k.DstPort, k.Proto, s[0], s[1])] = true
	}
	_, rows := readTable(t, path, ',')
	for _, row := range rows {
		line := strings.Join(row, ",")
		if !got[line] {
			t.Errorf("%s: missing %s", filepath.Base(path), line)
		}
		delete(got, line)
	}
	for line := range got {
		t.Errorf("%s: unexpected %s", filepath.Base(path), line)
	}
}

// The corpus's expected flows are tshark's.
func TestCorpus(t *testing.T) {
	for _, folder := range []string{"captures", "traffic"} {
		dir := testenv.Corpus(t, folder)
		header, rows := readTable(t, filepath.Join(dir, "MANIFEST.tsv"), '\t')
		for _, row := range rows {
			if testing.Short() && folder == "traffic" && !strings.HasPrefix(row[0], "backbone") {
				continue
			}
			t.Run(row[0], func(t *testing.T) {
				data := readFile(t, filepath.Join(dir, row[0]))
				if !capture.Detect(data[:min(len(data), 4096)]) {
					t.Error("not detected")
				}
				got := read(t, bytes.NewReader(data), false)
				stem, _, _ := strings.Cut(row[0], ".")
				var e *capture.Error
				if cut := errors.As(got.err, &e) && e.Cut; cut != strings.HasSuffix(stem, "-cut") || !cut && got.err != nil {
					t.Errorf("ended with %v", got.err)
				}
				for column, n := range map[string]int{"frames": int(got.tally.Frames), "ip_packets": len(got.packets)} {
					if i := slices.Index(header, column); i >= 0 && row[i] != strconv.Itoa(n) {
						t.Errorf("%s = %d, want %s", column, n, row[i])
					}
				}
				expected, _ := filepath.Glob(filepath.Join(dir, "expected", stem+".csv*"))
				if len(expected) != 1 {
					t.Fatalf("expected flows: found %q", expected)
				}
				checkFlows(t, got.packets, expected[0])
				if strings.HasPrefix(stem, "tunnel-") {
					if len(got.tally.Tunnelled) == 0 {
						t.Error("no packet was reported as tunnelled")
					}
					checkFlows(t, read(t, bytes.NewReader(data), true).packets, filepath.Join(dir, "expected", stem+".decap.csv"))
				}
			})
		}
	}
}
