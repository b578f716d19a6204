package main

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/internal/testenv"
)

// TestExactEqualsTshark compares the whole command's output with the flows that
// tshark finds in public captures.
func TestExactEqualsTshark(t *testing.T) {
	for _, folder := range []string{"traffic", "captures"} {
		dir := testenv.Corpus(t, folder)
		captures, err := os.ReadDir(dir)
		if err != nil {
			t.Fatal(err)
		}
		compared := 0
		for _, capture := range captures {
			stem, _, _ := strings.Cut(capture.Name(), ".")
			for suffix, flag := range map[string]string{".csv": "--decap=false", ".csv.gz": "--decap=false", ".decap.csv": "--decap"} {
				expected, err := os.ReadFile(filepath.Join(dir, "expected", stem+suffix))
				if err != nil {
					continue
				}
				var want io.Reader = bytes.NewReader(expected)
				if suffix == ".csv.gz" {
					if want, err = gzip.NewReader(want); err != nil {
						t.Fatal(err)
					}
				}
				var stdout, stderr bytes.Buffer
				args := []string{"sample", filepath.Join(dir, capture.Name()), "--method", "exact", "--format", "csv", flag}
				if status := run(t.Context(), args, nil, &stdout, &stderr); status != statusDone {
					t.Errorf("%v: status %d: %s", args, status, &stderr)
				} else if !slices.Equal(flowLines(t, &stdout), flowLines(t, want)) {
					t.Errorf("%v: the flows differ from tshark's", args)
				}
				compared++
			}
		}
		if compared < 10 {
			t.Errorf("%s: only %d captures have expected flows", dir, compared)
		}
	}
}

// flowLines returns the key, packets and bytes of each row, sorted.
func flowLines(t *testing.T, r io.Reader) (lines []string) {
	rows, err := csv.NewReader(r).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows {
		lines = append(lines, strings.Join(row[:7], ","))
	}
	slices.Sort(lines)
	return lines
}
