package table

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"testing"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/parquet-go/parquet-go"
)

// survive reads data in every way. What reads without an error must be writable.
func survive(t *testing.T, data []byte) {
	t.Helper()
	const enough = 5000 // a few bytes of run-length encoding can hold any number of rows
	Detect(data)
	table, err := stream(bytes.NewReader(data), enough)
	if e := new(Error); err != nil && !errors.As(err, &e) {
		t.Fatalf("%v is not an *Error", err)
	} else if err != nil || len(table.Rows) >= enough {
		return
	}
	all, _ := readAll(t, data)
	sameRows(t, all.Rows, table.Rows)
	if err := Write(io.Discard, ArrowStream, table, WriteOptions{}); err != nil {
		t.Fatal(err)
	}
}

func surviveFrame(t *testing.T, data []byte) {
	t.Helper()
	if fr, err := ReadFrame(bytes.NewReader(data), "in", ReadOptions{}); err == nil && len(fr.Columns) > 0 {
		if err := WriteFrame(io.Discard, JSON, fr); err != nil && fr.Meta == nil {
			t.Fatal(err)
		}
	}
}

func fuzzWith(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		survive(t, data)
		surviveFrame(t, data)
	})
}

func parquetSeeds(t testing.TB) [][]byte {
	rows := rewrittenRows(t, 9)
	return [][]byte{
		encode(t, Parquet, sampleTable(9)), encodeFrame(t, Parquet, everyType(9)), rewrittenParquet(t, rows),
		rewrittenParquet(t, rows, parquet.DataPageVersion(1), parquet.Compression(&parquet.Lz4Raw)),
	}
}

func arrowSeeds(t testing.TB) [][]byte {
	rows := rewrittenRows(t, 9)
	return [][]byte{encode(t, Arrow, sampleTable(4)), encodeFrame(t, ArrowStream, everyType(9)), rewrittenArrow(t, rows), rewrittenArrow(t, rows, ipc.WithZstd())}
}

func FuzzParquet(f *testing.F) { fuzzWith(f, parquetSeeds(f)...) }
func FuzzArrow(f *testing.F)   { fuzzWith(f, arrowSeeds(f)...) }

func FuzzDelimited(f *testing.F) {
	fuzzWith(f, []byte(cleanCSV), []byte(connLog+connLog), []byte(nfdumpOld+nfdumpNew), encode(f, CSV, sampleTable(3)), encodeFrame(f, CSV, everyType(4)),
		[]byte("\xff\xfes\x00a\x00;\x00d\x00a\x00\r\x00"), encode(f, CSV, rekey(f, 9, "src_ip/24,proto", 1)))
}

func FuzzJSON(f *testing.F) {
	fuzzWith(f, []byte(nfdumpJSON), encodeFrame(f, JSONL, readFrame(f, connLog)), encode(f, JSON, sampleTable(2)), encodeFrame(f, JSON, everyType(4)),
		[]byte(`{"src_ip":{"0":"::1"},"bytes":{"0":5}}`), []byte(`{"_path":"conn","id":{"orig_h":"::1","resp_h":"::2"},"orig_pkts":1,"orig_ip_bytes":2}`))
}

// Four bytes of a huge length, anywhere in a file, must cost neither a panic nor memory.
func TestDamagedLengths(t *testing.T) {
	step := 11
	if testing.Short() {
		step = 331
	}
	var before, after runtime.MemStats
	for n, seed := range append(parquetSeeds(t), arrowSeeds(t)...) {
		for at := n; at < len(seed)-4; at += step {
			data := bytes.Clone(seed)
			copy(data[at:], [...]string{"\xff\xff\xff\x7f", "\xfe\xff\xff\x0f"}[at%2])
			runtime.ReadMemStats(&before)
			survive(t, data)
			surviveFrame(t, data)
			if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 64<<20 {
				t.Fatalf("file %d, damaged at %d: %d bytes were allocated", n, at, after.TotalAlloc-before.TotalAlloc)
			}
		}
	}
}

func TestDamageIsNoticed(t *testing.T) {
	table := sampleTable(3000)
	data := encode(t, Parquet, table)
	data[len(data)/2] ^= 1
	_, _, err := ReadAll(bytes.NewReader(data), "in", ReadOptions{})
	wantError(t, err, "in: column ", "offset", "copy it again")
	for _, f := range []Format{Parquet, Arrow} {
		data := encode(t, f, table)
		_, _, err := ReadAll(bytes.NewReader(data[:len(data)-1]), "in", ReadOptions{})
		if wantError(t, err, "no footer"); isCut(err) {
			t.Errorf("%s has no rows to give, and so is no cut", f)
		}
	}
	data = encode(t, ArrowStream, table)
	_, _, err = ReadAll(bytes.NewReader(append(data, data...)), "in", ReadOptions{})
	wantError(t, err, "more data follows")

	fr := readFrame(t, data)
	fr.Rows[2500][2] = int32(70000)
	_, _, err = ReadAll(bytes.NewReader(encodeFrame(t, Parquet, fr)), "in", ReadOptions{})
	wantError(t, err, `in: row 2501: column "src_port": "70000" is out of range`)
}
