package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"

	"github.com/flowsift/flowsift/flow"
)

// These tests hold our own Parquet and Arrow code to two other implementations.

func TestParquetGoReadsOurs(t *testing.T) {
	type row struct {
		Title    *string  `parquet:"title"`
		Proto    *int32   `parquet:"proto"`
		N        *int64   `parquet:"n"`
		Share    *float64 `parquet:"share"`
		OK       *bool    `parquet:"ok"`
		Start    *int64   `parquet:"start"`
		Evidence []string `parquet:"evidence,list"`
	}
	want := everyType(9000)
	data := encodeFrame(t, Parquet, want)
	rows, err := parquet.Read[row](bytes.NewReader(data), int64(len(data)))
	if err != nil || len(rows) != len(want.Rows) {
		t.Fatal(len(rows), err)
	}
	for i, r := range rows {
		for c, pointer := range []any{r.Title, r.Proto, r.N, r.Share, r.OK, (*flow.Time)(r.Start)} {
			var got any
			if v := reflect.ValueOf(pointer); !v.IsNil() {
				got = v.Elem().Interface()
			}
			if got != want.Rows[i][c] {
				t.Fatalf("row %d, column %d: got %v, want %v", i, c, got, want.Rows[i][c])
			}
		}
		if list, _ := want.Rows[i][6].([]string); fmt.Sprintf("%q", list) != fmt.Sprintf("%q", r.Evidence) {
			t.Fatalf("row %d: got %q, want %q", i, r.Evidence, list)
		}
	}
	f, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	metadata, _ := f.Lookup("flowsift")
	if s := f.Schema().String(); !strings.HasPrefix(metadata, `{"version":1,"table":"findings","method":"hybrid"`) || !strings.Contains(s, "TIMESTAMP(isAdjustedToUTC=true,unit=MICROS)") {
		t.Errorf("got %s and %s", metadata, s)
	}
	// Readers skip row groups by these.
	low, high, _ := f.RowGroups()[0].ColumnChunks()[5].(*parquet.FileColumnChunk).Bounds()
	if low.Int64() != int64(testStart) || high.Int64() != int64(testStart)+8999 {
		t.Errorf("the times are said to be from %v to %v", low, high)
	}
}

func TestArrowGoReadsOurs(t *testing.T) {
	want := everyType(40)
	file, err := ipc.NewFileReader(bytes.NewReader(encodeFrame(t, Arrow, want)))
	if err != nil {
		t.Fatal(err)
	}
	fromFile, err := file.Record(0)
	if err != nil {
		t.Fatal(err)
	}
	stream, err := ipc.NewReader(bytes.NewReader(encodeFrame(t, ArrowStream, want)))
	if err != nil || !stream.Next() {
		t.Fatal(err)
	}
	var types []string
	for _, f := range file.Schema().Fields() {
		types = append(types, fmt.Sprint(f.Type))
	}
	metadata, _ := stream.Schema().Metadata().GetValue("flowsift")
	if got := strings.Join(types, " "); got != "utf8 int32 int64 float64 bool timestamp[us, tz=UTC] list<item: utf8, nullable> binary" || !json.Valid([]byte(metadata)) {
		t.Errorf("got %s, %s", got, metadata)
	}
	if !array.RecordEqual(fromFile, stream.Record()) {
		t.Error("the file and the stream differ")
	}
	for i, row := range want.Rows {
		for c, cell := range row {
			column := fromFile.Column(c)
			got := column.GetOneForMarshal(i)
			if times, ok := column.(*array.Timestamp); ok && times.IsValid(i) {
				got = flow.Time(times.Value(i))
			}
			if a, b := must(json.Marshal(got)), must(json.Marshal(cell)); !bytes.Equal(a, b) {
				t.Fatalf("row %d, column %d: got %s, want %s", i, c, a, b)
			}
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// rewrittenRows is what the files below hold: a table that needs no metadata.
func rewrittenRows(t testing.TB, n int) []flow.Record {
	t.Helper()
	rows := rekey(t, n, fiveTuple, 2.5).Rows
	for i := range rows {
		r := &rows[i]
		if r.FirstFlags, r.Fragments = 0, 0; i%9 == 4 {
			r.Last = flow.NoTime
		}
	}
	return rows
}

func rewrittenParquet(t testing.TB, rows []flow.Record, options ...parquet.WriterOption) []byte {
	t.Helper()
	type row struct {
		Index      int64              `parquet:"__index_level_0__"`
		Nested     struct{ A, B int } `parquet:"nested"`
		Dst        string             `parquet:"dst_ip,dict"`
		Src        string             `parquet:"src_ip,delta"`
		SrcPort    uint16             `parquet:"src_port,delta"`
		DstPort    float64            `parquet:"dst_port,split"`
		Proto      uint32             `parquet:"proto,dict"`
		Packets    uint64             `parquet:"packets,delta"`
		Bytes      [16]byte           `parquet:"bytes,decimal(0:38)"`
		First      deprecated.Int96   `parquet:"first_seen"`
		Last       *time.Time         `parquet:"last_seen,timestamp(nanosecond)"`
		Epoch      time.Time          `parquet:"epoch_start,timestamp(millisecond:local)"`
		Flags      float32            `parquet:"tcp_flags"`
		EstFlows   int64              `parquet:"est_flows,decimal(2:18)"`
		EstPackets float64            `parquet:"est_packets,dict"`
		EstBytes   string             `parquet:"est_bytes"`
	}
	var out []row
	for i, r := range rows {
		const day = 86400e6
		nanos := uint64(r.First%day) * 1000
		w := row{
			Index: int64(i), Dst: r.DstAddr().String(), Src: r.SrcAddr().String(), SrcPort: r.SrcPort, DstPort: float64(r.DstPort),
			Proto: uint32(r.Proto), Packets: uint64(r.Packets), Bytes: flow.Addr{Lo: uint64(r.Bytes)}.Netip(true).As16(),
			First: deprecated.Int96{uint32(nanos), uint32(nanos >> 32), uint32(r.First/day + 2440588)}, Epoch: r.Epoch.UTC(),
			Flags: float32(r.TCPFlags), EstFlows: 250, EstPackets: r.EstPackets, EstBytes: fmt.Sprint(r.EstBytes),
		}
		if r.Last != flow.NoTime {
			w.Last = new(r.Last.UTC().Add(999))
		}
		out = append(out, w)
	}
	var b bytes.Buffer
	if err := parquet.Write(&b, out, options...); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestReadsParquetGo(t *testing.T) {
	want := rewrittenRows(t, 1300)
	for i, codec := range []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Lz4Raw, &parquet.Zstd, &parquet.Brotli} {
		if testing.Short() && i >= 2 {
			break
		}
		t.Run(codec.String(), func(t *testing.T) {
			got, info := readAll(t, rewrittenParquet(t, want, parquet.Compression(codec), parquet.DataPageVersion(1+i%2), parquet.PageBufferSize(3000), parquet.MaxRowsPerRowGroup(1100)))
			if sameRows(t, got.Rows, want); got.Meta.Design != flow.FlowSample || info.HasMeta || len(info.Extra) != 2 {
				t.Errorf("got %+v, %+v", got.Meta, info)
			}
		})
	}
	data := rewrittenParquet(t, want[:1])
	_, err := ReadFrame(bytes.NewReader(data), "in", ReadOptions{})
	wantError(t, err, `column "nested"`, "nested")
	got, _, err := ReadAll(bytes.NewReader(data), "in", ReadOptions{Location: time.FixedZone("", 3600)})
	if err != nil || got.Rows[0].Epoch != want[0].Epoch-3600e6 || got.Rows[0].First != want[0].First {
		t.Errorf("only the time without a zone should move: %v", err)
	}
}

// rewrittenArrow returns a stream of two batches, each with dictionaries of its own.
func rewrittenArrow(t testing.TB, rows []flow.Record, options ...ipc.Option) []byte {
	t.Helper()
	p := arrow.PrimitiveTypes
	var fields []arrow.Field
	names := strings.Fields("nested nothing dst_ip src_ip src_port dst_port proto packets bytes first_seen last_seen epoch_start tcp_flags est_flows est_packets est_bytes")
	for i, dt := range []arrow.DataType{
		arrow.ListOf(arrow.StructOf(arrow.Field{Name: "a", Type: p.Int8})), arrow.Null,
		&arrow.DictionaryType{IndexType: p.Uint16, ValueType: arrow.BinaryTypes.String}, arrow.BinaryTypes.StringView,
		p.Uint16, p.Float64, p.Uint8, p.Uint64, &arrow.Decimal128Type{Precision: 38}, arrow.BinaryTypes.LargeString,
		arrow.FixedWidthTypes.Timestamp_ns, arrow.FixedWidthTypes.Timestamp_us, p.Int16, p.Float32, p.Float64, p.Float64,
	} {
		fields = append(fields, arrow.Field{Name: names[i], Type: dt, Nullable: true})
	}
	schema := arrow.NewSchema(fields, nil)
	var b bytes.Buffer
	w := ipc.NewWriter(&b, append(options, ipc.WithSchema(schema))...)
	for _, part := range [][]flow.Record{rows[:len(rows)/9], rows[len(rows)/9:]} {
		text := bytes.ReplaceAll(encode(t, JSON, &flow.Table{Rows: part}), []byte(`{"src_ip"`), []byte(`{"nested":[{"a":1}],"nothing":null,"src_ip"`))
		record, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, bytes.NewReader(text))
		if err == nil {
			err = w.Write(record)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestReadsArrowGo(t *testing.T) {
	want := rewrittenRows(t, 1300)
	for name, options := range map[string][]ipc.Option{"plain": nil, "lz4": {ipc.WithLZ4()}, "zstd": {ipc.WithZstd()}} {
		if testing.Short() && options != nil {
			continue
		}
		t.Run(name, func(t *testing.T) {
			got, _ := readAll(t, rewrittenArrow(t, want, options...))
			sameRows(t, got.Rows, want)
		})
	}
}

func TestAddressTextMatchesNetip(t *testing.T) {
	for n := range uint32(256) {
		a := flow.Addr4(n<<24 | (255-n)<<16 | n*7%256<<8 | n)
		if got, want := string(appendAddr([]byte("x"), flow.AddrSpec{}, a, false)), "x"+netip.Addr.String(a.Netip(false)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
