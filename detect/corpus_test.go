package detect_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/testenv"
	"github.com/flowsift/flowsift/sampling"
)

func load(t testing.TB, path string, size int) (*flow.Table, error) {
	t.Helper()
	set, err := input.Open(t.Context(), []string{path}, input.Options{Warn: func(string) {}})
	if err != nil {
		return nil, err
	}
	defer set.Close()
	job := pipeline.Job{Inputs: set, Sampling: sampling.Config{Size: size, Seed: sampling.DefaultSeed}, Warn: func(string) {}}
	return job.Table(t.Context())
}

// label writes a finding as the corpus's labels are, with * for what the label leaves open.
func label(f *detect.Finding, want []string) []string {
	number := func(v *int) string {
		if v == nil {
			return "any"
		}
		return strconv.Itoa(*v)
	}
	got := []string{string(f.Kind), "any", "any", number(f.SrcPort), number(f.DstPort), "any"}
	if f.Src != nil {
		got[1] = strings.TrimSuffix(f.Src.String(), "/32")
	}
	if f.Dst != nil {
		got[2] = strings.TrimSuffix(f.Dst.String(), "/32")
	}
	if f.Proto != nil {
		got[5] = flow.ProtoName(uint8(*f.Proto))
	}
	for i := range got {
		if want[i] == "*" {
			got[i] = "*"
		}
	}
	return got
}

func TestLabelledCaptures(t *testing.T) {
	text, err := os.ReadFile(testenv.Corpus(t, "traffic", "labels.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		fields := strings.Split(line, "\t")
		path, want := testenv.Corpus(t, "traffic", fields[0]), fields[1:]
		// The expected table has neither flags nor times.
		plain := testenv.Corpus(t, "traffic", "expected", strings.TrimSuffix(fields[0], ".pcap.gz")+".csv.gz")
		for _, c := range []struct {
			path string
			size int
		}{{path, 0}, {path, 1000}, {plain, 0}} {
			table, err := load(t, c.path, c.size)
			if err != nil {
				t.Fatal(err)
			}
			findings := find(t, table).Findings
			alarms, titles := alarming(findings)
			switch {
			case want[0] == "none":
				if len(alarms) > 0 {
					t.Errorf("%s at size %d: %q", c.path, c.size, titles)
				}
			case len(alarms) == 0 || strings.Join(label(&findings[0], want), " ") != strings.Join(want, " "):
				t.Errorf("%s at size %d: want %v first, got %q", c.path, c.size, want, titles)
			case c.path == path && c.size == 0 && !testing.Short():
				f := findings[0]
				if got := tcpdumpCount(t, unzipped(t, path), f.Filters.BPF); !near(got, f.Packets) || len(alarms) > 1 {
					t.Errorf("%s: %s selects %d packets of %d; findings %q", path, f.Filters.BPF, got, f.Packets, titles)
				}
			}
		}
	}
}

func unzipped(t *testing.T, path string) string {
	t.Helper()
	plain := filepath.Join(t.TempDir(), "capture.pcap")
	if err := os.WriteFile(plain, []byte(run(t, "", "gzip", "-dc", path)), 0o600); err != nil {
		t.Fatal(err)
	}
	return plain
}

// This capture's frames have VLAN tags, and a sweep of 14 hosts.
func TestBPFLooksBehindVLANTags(t *testing.T) {
	path := testenv.Corpus(t, "traffic", "isp-mixed.pcap.gz")
	table, err := load(t, path, 0)
	if err != nil {
		t.Fatal(err)
	}
	findings := findWith(t, table, nil, "scan_targets", "10").Findings
	if len(findings) == 0 || findings[0].Flows != 14 {
		t.Fatalf("got %+v", findings)
	}
	if got := tcpdumpCount(t, unzipped(t, path), findings[0].Filters.BPF); got != 14 {
		t.Errorf("%s selects %d packets", findings[0].Filters.BPF, got)
	}
}

func TestOtherInputsRaiseNoAlarm(t *testing.T) {
	read := 0
	for _, folder := range []string{"captures", "records"} {
		paths, _ := filepath.Glob(testenv.Corpus(t, folder, "*-*.*"))
		for _, path := range paths {
			table, err := load(t, path, 0)
			if err != nil {
				continue // some are empty or damaged on purpose
			}
			read++
			if alarms, titles := alarming(find(t, table).Findings); len(alarms) > 0 {
				t.Errorf("%s: %q", path, titles)
			}
		}
	}
	if read < 90 {
		t.Errorf("read only %d inputs", read)
	}
}
