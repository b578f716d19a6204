package table

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/flowsift/flowsift/flow"
)

func TestRoundTrip(t *testing.T) {
	unknown := rekey(t, 40, fiveTuple, 100)
	unknown.Meta.Design, unknown.Meta.Unknown = flow.PacketSample, flow.Unknown{Bytes: true, TCPFlags: true, FirstFlags: true, Fragments: true}
	for i := range unknown.Rows {
		r := &unknown.Rows[i]
		r.Counts = flow.Counts{Packets: r.Packets, First: flow.NoTime, Last: flow.NoTime}
		r.Epoch, r.EstFlows, r.EstBytes, r.BytesLow, r.BytesHigh = flow.NoTime, nan, nan, 0, 0
	}
	extreme := rekey(t, 3, fiveTuple, 2)
	extreme.Rows[0] = flow.WholeRecord(testKey("[::ffff:1.2.3.4]:0", "[::]:0", 255), flow.Counts{Packets: 1 << 59, Bytes: 1<<60 - 1, First: -1, Last: 253402300799999999}, 0.1)
	extreme.Rows[1].Key = testKey("0.0.0.0:65535", "255.255.255.255:0", 0)

	for name, want := range map[string]*flow.Table{
		"hybrid": sampleTable(1500), "one row": rekey(t, 1, fiveTuple, 1), "unknown": unknown, "extreme": extreme,
		"prefixes": rekey(t, 100, "src_ip/16/40,dst_ip/24,dst_port", 1), "ports only": rekey(t, 100, "dst_port,proto", 2.5),
		"late IPv6": rekey(t, 3500, "dst_ip/8/56", 1),
	} {
		for _, f := range writable {
			t.Run(name+"/"+string(f), func(t *testing.T) {
				data := encode(t, f, want)
				if !Detect(data[:min(len(data), 4096)]) {
					t.Error("not detected")
				}
				got, info := readAll(t, data)
				sameRows(t, got.Rows, want.Rows)
				if info.Format != f || info.Log || info.HasMeta != hasMetadata(f) || info.Rows != int64(len(want.Rows)) || len(info.Extra) > 0 ||
					(len(info.Notices) > 0) != (want == unknown && !hasMetadata(f)) {
					t.Errorf("info is %+v", info)
				}
				meta := want.Meta
				if !hasMetadata(f) {
					meta.Method, meta.Size, meta.Seed, meta.Subset = "", 0, nil, got.Meta.Subset
				}
				if !reflect.DeepEqual(got.Meta, meta) {
					t.Errorf("got  %+v\nwant %+v", got.Meta, meta)
				}
				piped, err := stream(iotest.HalfReader(bytes.NewReader(data)), math.MaxInt)
				if sameRows(t, piped.Rows, want.Rows); err != nil || !reflect.DeepEqual(piped.Meta, meta) {
					t.Errorf("from a pipe: %v, %+v", err, piped.Meta)
				}
			})
		}
	}
}

func TestEmptyTable(t *testing.T) {
	want := rekey(t, 0, "src_ip/24,proto", 1)
	for _, f := range writable {
		got, info := readAll(t, encode(t, f, want))
		if len(got.Rows) != 0 || info.Rows != 0 || got.Meta.Design != flow.Exact || got.Meta.Unknown != (flow.Unknown{}) ||
			hasMetadata(f) && !reflect.DeepEqual(got.Meta, want.Meta) {
			t.Errorf("%s: got %+v, %+v", f, got, info)
		}
	}
}

func TestSameBytesForAnyCoresAndEpochs(t *testing.T) {
	rows := 140_000 // two row groups
	if testing.Short() {
		rows = 9000
	}
	table := sampleTable(rows)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want := encode(t, Parquet, table)
	runtime.GOMAXPROCS(4)
	var b bytes.Buffer
	w, err := NewWriter(&b, Parquet, &table.Meta, WriteOptions{})
	for rest, n := table.Rows, 1; err == nil && len(rest) > 0; n *= 3 {
		n = min(n, len(rest))
		err, rest = w.Write(rest[:n]), rest[n:]
	}
	if err != nil || w.Close(&table.Meta) != nil || !bytes.Equal(b.Bytes(), want) {
		t.Fatalf("written in pieces on four cores, the file differs (%v)", err)
	}
	for _, data := range [][]byte{want, encode(t, Arrow, table)} {
		got, _ := readAll(t, data)
		if sameRows(t, got.Rows, table.Rows); got.Meta.Subset {
			t.Error("the parts' checksums do not add up")
		}
	}
	table.Rows = table.Rows[:5000]
	for _, f := range []Format{CSV, JSON} {
		many := encode(t, f, table)
		if runtime.GOMAXPROCS(1); !bytes.Equal(many, encode(t, f, table)) {
			t.Errorf("%s depends on the number of cores", f)
		}
		runtime.GOMAXPROCS(4)
	}
}

// inEpochs writes table in two pieces, with a summary known only at the end.
func inEpochs(t *testing.T, f Format, table *flow.Table) (data []byte, afterFirst int) {
	t.Helper()
	var b bytes.Buffer
	w, err := NewWriter(&b, f, &table.Meta, WriteOptions{})
	if err != nil {
		t.Fatal(err)
	}
	final := table.Meta
	final.Input.Packets, final.Unknown.Bytes = 12345, true // as when a later log has no bytes
	first := w.Write(table.Rows[:10])
	afterFirst = b.Len()
	if err := errors.Join(first, w.Write(nil), w.Write(table.Rows[10:]), w.Close(&final)); err != nil {
		t.Fatal(err)
	}
	if w.Write(table.Rows) == nil {
		t.Error("Write succeeds after Close")
	}
	return b.Bytes(), afterFirst
}

func TestFinalMetadata(t *testing.T) {
	want := sampleTable(30)
	for _, f := range writable {
		data, afterFirst := inEpochs(t, f, want)
		got, _ := readAll(t, data)
		if sameRows(t, got.Rows, want.Rows); hasMetadata(f) && (got.Meta.Input.Packets != 12345 || got.Meta.Subset) {
			t.Errorf("%s: got %+v", f, got.Meta)
		}
		if f == Parquet || f == Arrow {
			continue
		}
		early, _, err := ReadAll(bytes.NewReader(data[:afterFirst]), "in", ReadOptions{})
		if cut := f == ArrowStream || f == JSON; isCut(err) != cut || early.Meta.Input.Complete == cut {
			t.Errorf("%s after one epoch: %v, complete %v", f, err, early.Meta.Input.Complete)
		}
		sameRows(t, early.Rows, want.Rows[:10])
	}
}

func TestStaleMetadata(t *testing.T) {
	table := sampleTable(20)
	drop := func(names ...string) func(*Frame) {
		return func(fr *Frame) {
			for _, name := range names {
				c := slices.IndexFunc(fr.Columns, func(c Column) bool { return c.Name == name })
				fr.Columns = slices.Delete(fr.Columns, c, c+1)
				for i := range fr.Rows {
					fr.Rows[i] = slices.Delete(fr.Rows[i], c, c+1)
				}
			}
		}
	}
	for name, c := range map[string]struct {
		edit func(*Frame)
		want func(*flow.Table) bool
	}{
		"reordered":      {func(fr *Frame) { slices.Reverse(fr.Rows) }, func(t *flow.Table) bool { return !t.Meta.Subset && t.Meta.Method == "hybrid" }},
		"filtered":       {func(fr *Frame) { fr.Rows = fr.Rows[1:] }, func(t *flow.Table) bool { return t.Meta.Subset }},
		"edited":         {func(fr *Frame) { fr.Rows[4][3] = int32(1) }, func(t *flow.Table) bool { return t.Meta.Subset }},
		"joined":         {func(fr *Frame) { fr.Rows = append(fr.Rows, fr.Rows...) }, func(t *flow.Table) bool { return t.Meta.Method == "" && t.Meta.Design == flow.FlowSample }},
		"without key":    {drop("src_port"), func(t *flow.Table) bool { return t.Meta.Subset && t.Meta.Key.NoSrcPort }},
		"without strata": {drop("in_heavy"), func(t *flow.Table) bool { return t.Meta.Subset && !t.Meta.Strata && t.Meta.Bounds }},
		"without estimates": {drop("est_flows", "est_packets", "est_bytes"), func(t *flow.Table) bool {
			return t.Meta.Design == flow.FlowSample && flow.NewEstimator(t).Check(flow.Bytes) != nil
		}},
	} {
		// This is what pyarrow does: other rows under the same metadata.
		fr := readFrame(t, encode(t, Parquet, table))
		c.edit(fr)
		var sum content
		sum.add(table.Rows, flow.KeySpec{}, flow.Unknown{})
		var b bytes.Buffer
		if err := writeFrame(&b, Parquet, fr, stored{Kind: kindFlows, Meta: &table.Meta, Content: &sum}); err != nil {
			t.Fatal(err)
		}
		got, info := readAll(t, b.Bytes())
		if !c.want(got) || (len(info.Notices) == 0) != (name == "reordered") || readFrame(t, b.Bytes()).Meta.Subset != (name != "reordered") {
			t.Errorf("%s: got %+v, %q", name, got.Meta, info.Notices)
		}
	}
}

// The checksum is in stored files, which would all seem edited if it changed.
func TestChecksumIsPinned(t *testing.T) {
	var c content
	c.add([]flow.Record{flow.WholeRecord(testKey("192.0.2.1:1024", "198.51.100.2:443", 6), flow.Counts{Packets: 3, Bytes: 180}, 1)}, flow.KeySpec{}, flow.Unknown{})
	if want := uint64(16576436357351373811); c.Checksum != want {
		t.Errorf("got %d, want %d", c.Checksum, want)
	}
}

func TestNewerVersionIsRefused(t *testing.T) {
	for _, f := range []Format{Parquet, Arrow, ArrowStream} {
		data := bytes.ReplaceAll(encode(t, f, sampleTable(2)), []byte(`{"version":1,`), []byte(`{"version":2,`))
		_, _, err := ReadAll(bytes.NewReader(data), "new", ReadOptions{})
		wantError(t, err, "new: ", "version 2", "upgrade")
		_, err = ReadFrame(bytes.NewReader(data), "new", ReadOptions{})
		wantError(t, err, "version 2")
	}
}

func TestSpoolLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, dir)
	}
	data := encode(t, Parquet, sampleTable(2500))
	for _, c := range []struct{ size, limit int }{{len(data), 1}, {len(data), math.MaxInt}, {len(data) / 2, math.MaxInt}} {
		_, err := stream(bytes.NewBuffer(data[:c.size]), c.limit)
		if left, _ := os.ReadDir(dir); len(left) > 0 || (err != nil) != (c.size < len(data)) {
			t.Errorf("%+v: %v, leaving %v", c, err, left)
		}
	}
}

type fullDisk struct{ room int }

func (d *fullDisk) Write(b []byte) (int, error) {
	if d.room -= len(b); d.room < 0 {
		return 0, io.ErrShortWrite
	}
	return len(b), nil
}

func TestWriteErrors(t *testing.T) {
	table := sampleTable(50)
	for _, f := range writable {
		for _, room := range []int{0, 300, len(encode(t, f, table)) - 1} {
			if err := Write(&fullDisk{room}, f, table, WriteOptions{}); !errors.Is(err, io.ErrShortWrite) {
				t.Errorf("%s with room for %d bytes: %v", f, room, err)
			}
		}
	}
	wantError(t, Write(io.Discard, Zeek, table, WriteOptions{}), "cannot write")
	wantError(t, WriteOptions{With: []string{"geo"}}.Check(flow.KeySpec{}), `"geo"`, "community_id")
	wantError(t, WriteOptions{With: []string{"community_id"}}.Check(flow.KeySpec{NoProto: true}), "5-tuple")
}

func TestWriterHoldsFlatMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("writes half a million rows")
	}
	table := sampleTable(1000)
	w, err := NewWriter(io.Discard, Parquet, &table.Meta, WriteOptions{})
	heapAfter := func(epochs int) int64 {
		for ; epochs > 0 && err == nil; epochs-- {
			err = w.Write(table.Rows)
		}
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	if before, after := heapAfter(150), heapAfter(350); err != nil || after-before > 1<<20 {
		t.Errorf("the heap grew from %d to %d bytes (%v)", before, after, err)
	}
	runtime.KeepAlive(w)
}

func TestCSVText(t *testing.T) {
	r := flow.WholeRecord(testKey("192.0.2.1:1024", "198.51.100.20:443", 6), flow.Counts{Packets: 3, Bytes: 180, First: testStart, Last: testStart + 1500, TCPFlags: 18, FirstFlags: 2}, 2.5)
	got := string(encode(t, CSV, &flow.Table{Rows: []flow.Record{r}}, "ip_bytes"))
	want := strings.Join([]string{
		"src_ip,dst_ip,src_port,dst_port,proto,packets,bytes,first_seen,last_seen,epoch_start,tcp_flags,first_flags,fragments,est_flows,est_packets,est_bytes,src_ip_bytes,dst_ip_bytes",
		"192.0.2.1,198.51.100.20,1024,443,6,3,180,2023-11-14T22:13:20.000000Z,2023-11-14T22:13:20.001500Z,,18,2,0,2.5,7.5,450.0,00000000000000000000ffffc0000201,00000000000000000000ffffc6336414",
		"",
	}, "\n")
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFormatOf(t *testing.T) {
	for path, want := range map[string]Format{"a.PARQUET": Parquet, "x.y/a.feather": Arrow, "a.arrows": ArrowStream, "a.Csv": CSV, "a.ndjson": JSONL, "a.json": JSON, "a.csv.gz": "", "csv": ""} {
		if got, ok := FormatOf(path); got != want || ok != (want != "") {
			t.Errorf("%s: got %q, %v", path, got, ok)
		}
	}
}
