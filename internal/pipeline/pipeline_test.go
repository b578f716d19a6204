package pipeline

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

var exact = sampling.Config{Method: "exact"}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// generate returns a trace of several blocks, and its capture.
func generate(t testing.TB, pcapng bool) (*synth.Trace, []byte) {
	trace, err := synth.New(synth.Config{Seed: 7, Flows: 3000, MeanPackets: 8})
	check(t, err)
	var data bytes.Buffer
	check(t, trace.WriteCapture(&data, pcapng))
	return trace, data.Bytes()
}

func save(t testing.TB, path string, data []byte) string {
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.TempDir(), path)
	}
	check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(t, os.WriteFile(path, data, 0o666))
	return path
}

func encode(t testing.TB, format table.Format, flows *flow.Table) []byte {
	var data bytes.Buffer
	check(t, table.Write(&data, format, flows, table.WriteOptions{}))
	return data.Bytes()
}

// run does job over the paths, and returns the table and the warnings.
func run(t testing.TB, job *Job, stdin io.Reader, paths ...string) (*flow.Table, string) {
	t.Helper()
	var warnings strings.Builder
	job.Warn = func(message string) { fmt.Fprintln(&warnings, message) }
	var err error
	job.Inputs, err = input.Open(t.Context(), paths, input.Options{Stdin: stdin, Warn: job.Warn})
	check(t, err)
	defer job.Inputs.Close()
	result, err := job.Table(t.Context())
	check(t, err)
	return result, warnings.String()
}

func sameRows(t testing.TB, what string, got, want *flow.Table) {
	t.Helper()
	if len(want.Rows) == 0 || !bytes.Equal(encode(t, table.CSV, got), encode(t, table.CSV, want)) {
		t.Errorf("%s: the %d rows differ from the %d wanted", what, len(got.Rows), len(want.Rows))
	}
}

func TestExactEqualsTheGeneratorsCount(t *testing.T) {
	trace, data := generate(t, false)
	got, warnings := run(t, &Job{Sampling: exact}, nil, save(t, "a.pcap", data))
	want := trace.Table()
	sameRows(t, "exact", got, want)
	g, w := &got.Meta, &want.Meta
	if g.Input.Frames != w.Input.Packets || g.Input.Bytes != w.Input.Bytes || g.Input.LastSeen != w.Input.LastSeen || !g.Input.Complete || warnings != "" {
		t.Errorf("input %+v, want %+v; warnings: %s", g.Input, w.Input, warnings)
	}
	if !slices.Equal(g.Timeline.Bins, w.Timeline.Bins) {
		t.Error("the timelines differ")
	}
}

func TestSameOutputForAnyNumberOfCores(t *testing.T) {
	_, data := generate(t, false)
	path := save(t, "a.pcap", data)
	for _, method := range []string{"hybrid", "cuckoo", "exact", "anf", "s3"} {
		for _, interval := range []time.Duration{0, 5 * time.Minute} {
			var first []byte
			for _, workers := range []int{1, 2, 7} {
				job := Job{Sampling: sampling.Config{Method: method, Size: 400}, Interval: interval, Workers: workers}
				got, _ := run(t, &job, nil, path)
				if stored := encode(t, table.Arrow, got); first == nil {
					first = stored
				} else if !bytes.Equal(stored, first) {
					t.Errorf("%s, interval %v: %d workers give another file than 1", method, interval, workers)
				}
			}
		}
	}
}

// rotate splits a capture as tcpdump -C does, and returns the folder.
func rotate(t *testing.T, data []byte, framesEach int) string {
	dir := t.TempDir()
	r, err := capture.NewReader(bytes.NewReader(data), "whole")
	check(t, err)
	var files []*bytes.Buffer
	var w *capture.Writer
	var block capture.Block
	for n := 0; r.ReadBlock(&block) == nil; {
		for i := range block.Len() {
			if n%framesEach == 0 {
				files = append(files, new(bytes.Buffer))
				w = capture.NewWriter(files[len(files)-1], capture.Pcap)
			}
			frame := block.Frame(i)
			check(t, w.Write(&frame))
			check(t, w.Flush())
			n++
		}
	}
	if len(files) <= 10 {
		t.Fatalf("only %d files, whose names would sort in the right order", len(files))
	}
	for i, file := range files {
		save(t, filepath.Join(dir, strings.TrimSuffix(fmt.Sprint("dump.pcap", i), "pcap0")), file.Bytes())
	}
	return dir
}

func TestEveryFormOfOneCaptureGivesOneResult(t *testing.T) {
	_, pcap := generate(t, false)
	_, pcapng := generate(t, true)
	var packed bytes.Buffer
	zw := gzip.NewWriter(&packed)
	_, err := zw.Write(pcapng)
	check(t, err)
	check(t, zw.Close())
	dir := rotate(t, pcap, 1500)
	list, err := filepath.Glob(filepath.Join(dir, "*"))
	check(t, err)
	save(t, filepath.Join(dir, "README"), []byte("Taken at the border router.\n"))
	save(t, filepath.Join(dir, "dump.pcap99"), nil)

	// This method's result depends on the order of the packets.
	job := func() *Job { return &Job{Sampling: sampling.Config{Method: "anf", Size: 300}} }
	want, _ := run(t, job(), nil, save(t, "a.pcap", pcap))
	for what, form := range map[string]struct {
		stdin io.Reader
		paths []string
	}{
		"a list":          {paths: list},
		"a folder":        {paths: []string{dir}},
		"misnamed gzip":   {paths: []string{save(t, "a.csv", packed.Bytes())}},
		"a pipe":          {iotest.HalfReader(bytes.NewReader(pcap)), []string{"-"}},
		"gzip in a pipe":  {iotest.DataErrReader(bytes.NewReader(packed.Bytes())), []string{"-"}},
		"a trickling one": {io.MultiReader(iotest.OneByteReader(bytes.NewReader(pcap[:5000])), bytes.NewReader(pcap[5000:])), []string{"-"}},
	} {
		got, _ := run(t, job(), form.stdin, form.paths...)
		sameRows(t, what, got, want)
		if in := got.Meta.Input; !in.Complete || in.Files[0].Digest != want.Meta.Input.Files[0].Digest {
			t.Errorf("%s: %+v", what, in)
		}
	}
}

func TestCutAndDamage(t *testing.T) {
	_, data := generate(t, false)
	cut := Job{Sampling: exact}
	got, warnings := run(t, &cut, nil, save(t, "cut.pcap", data[:len(data)-3]))
	whole, _ := run(t, &Job{Sampling: exact}, nil, save(t, "a.pcap", data))
	if in := got.Meta.Input; in.Complete || in.Packets != whole.Meta.Input.Packets-1 || cut.Damage != nil || !strings.Contains(warnings, "cut.pcap: offset") {
		t.Errorf("cut: %+v, %v, %s", in, cut.Damage, warnings)
	}

	copy(data[len(data)/2:], bytes.Repeat([]byte{0xff}, 400))
	damaged := Job{Sampling: exact}
	got, _ = run(t, &damaged, nil, save(t, "bad.pcap", data))
	if in := got.Meta.Input; in.Complete || in.Packets < whole.Meta.Input.Packets/3 || !strings.Contains(fmt.Sprint(damaged.Damage), "bad.pcap: offset") {
		t.Errorf("damaged: %+v, %v", in, damaged.Damage)
	}
}

func TestSelectionIsTheSameOnCapturesAndExactTables(t *testing.T) {
	trace, data := generate(t, false)
	filter, err := flow.ParseFilter("tcp and not port 443")
	check(t, err)
	key, err := flow.ParseKeySpec("src_ip/16,dst_port")
	check(t, err)
	selection := Selection{Key: &key, Filter: filter}
	want, _ := run(t, &Job{Sampling: exact, Selection: selection}, nil, save(t, "a.pcap", data))

	var packets int64
	groups := map[flow.Key]bool{}
	for _, row := range trace.Table().Rows {
		if row.Proto == flow.TCP && row.SrcPort != 443 && row.DstPort != 443 {
			key.Apply(&row.Key)
			packets, groups[row.Key] = packets+row.Packets, true
		}
	}
	if in := want.Meta.Input; len(want.Rows) != len(groups) || in.Packets != packets || in.Frames != packets+in.Skipped[filtered] {
		t.Errorf("%d rows and %+v; want %d rows and %d packets", len(want.Rows), in, len(groups), packets)
	}
	for _, format := range []table.Format{table.Parquet, table.ArrowStream, table.CSV} {
		stored := encode(t, format, trace.Table())
		got, _ := run(t, &Job{Selection: selection}, nil, save(t, "flows", stored))
		sameRows(t, string(format), got, want)
		got, _ = run(t, &Job{Selection: selection}, bytes.NewReader(stored), "-")
		sameRows(t, string(format)+" in a pipe", got, want)
	}
}

func TestSamplingAnExactTableEqualsSamplingItsCapture(t *testing.T) {
	_, data := generate(t, false)
	path, cuckoo := save(t, "a.pcap", data), sampling.Config{Method: "cuckoo", Size: 200}
	for _, interval := range []time.Duration{0, 5 * time.Minute} {
		all, _ := run(t, &Job{Sampling: exact, Interval: interval}, nil, path)
		want, _ := run(t, &Job{Sampling: cuckoo, Interval: interval}, nil, path)
		got, _ := run(t, &Job{Sampling: cuckoo, Budgeted: true}, nil, save(t, "all", encode(t, table.Parquet, all)))
		sameRows(t, fmt.Sprint("interval ", interval), got, want)
	}
}

func TestPartitionedFolder(t *testing.T) {
	trace, _ := generate(t, false)
	want, dir := trace.Table(), t.TempDir()
	parts := map[uint8]*flow.Table{}
	for _, row := range want.Rows {
		if parts[row.Proto] == nil {
			parts[row.Proto] = &flow.Table{Meta: flow.Meta{Version: flow.Version, Design: flow.Exact, Key: flow.KeySpec{NoProto: true}}}
		}
		parts[row.Proto].Rows = append(parts[row.Proto].Rows, row)
	}
	for proto, part := range parts {
		save(t, filepath.Join(dir, fmt.Sprint("proto=", proto), "part-0.csv"), encode(t, table.CSV, part))
	}
	save(t, filepath.Join(dir, "_SUCCESS"), nil)
	got, warnings := run(t, &Job{}, nil, dir)
	if sameRows(t, "parts", got, want); warnings != "" {
		t.Error(warnings)
	}
}

func TestInterruptEndsAWaitingRead(t *testing.T) {
	_, data := generate(t, false)
	ctx, interrupt := context.WithCancel(t.Context())
	r, w := io.Pipe()
	defer w.Close()
	go func() {
		_, _ = w.Write(data)
		_, _ = w.Write(nil) // returns once all before it was taken
		interrupt()
	}()
	inputs, err := input.Open(ctx, []string{"-"}, input.Options{Stdin: r})
	check(t, err)
	job := Job{Inputs: inputs, Sampling: exact}
	got, err := job.Table(ctx)
	check(t, err)
	if in := got.Meta.Input; in.Complete || in.Packets == 0 || job.Damage != nil {
		t.Errorf("%+v, %v", in, job.Damage)
	}
}

func TestPerPacketWorkAllocatesNothing(t *testing.T) {
	trace, _ := generate(t, false)
	var packets []flow.Packet
	trace.Packets(func(batch []flow.Packet) { packets = append(packets, batch...) })
	filter, err := flow.ParseFilter("ip or ip6")
	check(t, err)
	s, a := Selection{Filter: filter, Key: &flow.KeySpec{NoSrcPort: true}}, newAccount()
	if n := testing.AllocsPerRun(3, func() { a.addPackets(s.apply(packets)) }); n != 0 || a.Packets != 4*int64(len(packets)) {
		t.Errorf("%v allocations for %d packets", n, a.Packets)
	}
}

// With too many flows for the budget but few enough ports, the ports' bytes are exact.
func TestTopCountsUnderItsKey(t *testing.T) {
	trace, data := generate(t, false)
	key, err := flow.ParseKeySpec("proto")
	check(t, err)
	inputs, err := input.Open(t.Context(), []string{save(t, "a.pcap", data)}, input.Options{})
	check(t, err)
	job := Job{Inputs: inputs, Selection: Selection{Key: &key}, Sampling: sampling.Config{Size: 500}}
	hitters, _, err := job.Top(t.Context(), detect.TopConfig{N: 1, By: flow.Bytes})
	check(t, err)
	got := hitters.Rows[0]
	var flows, total float64
	for _, row := range trace.Table().Rows {
		if row.Proto == got.Key.Proto {
			flows, total = flows+1, total+float64(row.Bytes)
		}
	}
	// A sample of 500 counts a majority of the flows to about 5%; this allows 4σ.
	if got.Size.Low != total || got.Size.High != total || math.Abs(got.Flows/flows-1) > 0.2 {
		t.Errorf("got %+v, want %v bytes in %v flows", got, total, flows)
	}
}
