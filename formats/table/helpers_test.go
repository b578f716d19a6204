package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

var writable = []Format{Parquet, Arrow, ArrowStream, CSV, JSONL, JSON}

func hasMetadata(f Format) bool { return f == Parquet || f == Arrow || f == ArrowStream }

const testStart flow.Time = 1_700_000_000_000_000

// sampleTable returns n rows of a sample with strata, in both IP versions and
// three epochs, with nulls in some columns.
func sampleTable(n int) *flow.Table {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	seed := uint64(math.MaxUint64)
	t := &flow.Table{Meta: flow.Meta{
		Version: flow.Version, Method: "hybrid", Design: flow.FlowSample, Size: n, Seed: &seed,
		Bounds: true, Strata: true, Input: flow.NewSummary(),
	}}
	for i := range n {
		k := flow.Key{
			Src: flow.Addr4(10<<24 | rng.Uint32N(1<<18)), Dst: flow.Addr4(rng.Uint32N(2000) * 2147483),
			SrcPort: uint16(rng.Uint32()), DstPort: []uint16{0, 53, 443, 65535}[rng.IntN(4)], Proto: []uint8{6, 6, 17, 132}[rng.IntN(4)],
		}
		if i%20 == 7 {
			k.Src, k.Dst, k.IPv6 = flow.Addr{Hi: 0x20010db8 << 32, Lo: rng.Uint64()}, flow.Addr{Hi: 0xfe80 << 48, Lo: 1}, true
		}
		c := flow.Counts{Packets: int64(1 / (rng.Float64() + 1e-9)), First: testStart + flow.Time(rng.Int64N(300e6)), Fragments: int64(i % 97 / 96)}
		c.Bytes, c.Last = c.Packets*(40+rng.Int64N(1460)), c.First+flow.Time(rng.Int64N(c.Packets*1e4))
		if k.Proto == flow.TCP {
			c.TCPFlags, c.FirstFlags = uint8(rng.Uint32N(4)<<6|flow.SYN|flow.ACK), flow.SYN
		}
		r := flow.WholeRecord(k, c, 10.0/3)
		r.Epoch = testStart + flow.Time(i%3)*100e6
		if i%50 == 3 {
			r.Heavy, r.Sampled, r.HeavyPackets, r.HeavyBytes = true, false, r.Packets, r.Bytes
			r.EstFlows, r.EstPackets, r.EstBytes = 1, float64(r.Packets), float64(r.Bytes)
			r.PacketsHigh, r.BytesHigh = flow.Unbounded, r.Bytes+1<<40
		}
		t.Rows = append(t.Rows, r)
	}
	t.Sort()
	return t
}

// rekey returns the rows of sampleTable, each standing for weight flows, under key.
func rekey(t testing.TB, n int, key string, weight float64) *flow.Table {
	t.Helper()
	spec, err := flow.ParseKeySpec(key)
	if err != nil {
		t.Fatal(err)
	}
	table := sampleTable(n)
	table.Meta.Key, table.Meta.Bounds, table.Meta.Strata = spec, false, false
	if weight == 1 {
		table.Meta.Design = flow.Exact
	}
	for i, r := range table.Rows {
		spec.Apply(&r.Key)
		table.Rows[i] = flow.WholeRecord(r.Key, r.Counts, weight)
		table.Rows[i].Epoch = r.Epoch
	}
	table.Sort()
	return table
}

const fiveTuple = "src_ip,dst_ip,src_port,dst_port,proto"

func encode(t testing.TB, f Format, table *flow.Table, with ...string) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := Write(&b, f, table, WriteOptions{With: with}); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func encodeFrame(t testing.TB, f Format, fr *Frame) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := WriteFrame(&b, f, fr); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func readAll[T string | []byte](t testing.TB, data T) (*flow.Table, Info) {
	t.Helper()
	table, info, err := ReadAll(bytes.NewReader([]byte(data)), "in", ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return table, info
}

func readFrame[T string | []byte](t testing.TB, data T) *Frame {
	t.Helper()
	fr, err := ReadFrame(bytes.NewReader([]byte(data)), "in", ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return fr
}

// stream reads through Read, up to about limit records.
func stream(r io.Reader, limit int) (*flow.Table, error) {
	tr, err := NewReader(r, "in", ReadOptions{})
	if err != nil {
		return &flow.Table{}, err
	}
	defer tr.Close()
	var table flow.Table
	for buf := make([]flow.Record, 700); err == nil && len(table.Rows) < limit; {
		var n int
		n, err = tr.Read(buf)
		table.Rows = append(table.Rows, buf[:n]...)
	}
	if table.Meta, _ = tr.Meta(), tr.Info(); errors.Is(err, io.EOF) {
		err = nil
	}
	return &table, err
}

func sameRows(t testing.TB, got, want []flow.Record) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %d rows, want %d", len(got), len(want))
	}
	comparable := func(r flow.Record) flow.Record {
		for _, f := range []*float64{&r.EstFlows, &r.EstPackets, &r.EstBytes} {
			if math.IsNaN(*f) {
				*f = -1
			}
		}
		return r
	}
	for i := range got {
		if comparable(got[i]) != comparable(want[i]) {
			t.Fatalf("row %d:\n got %#v\nwant %#v", i, got[i], want[i])
		}
	}
}

// brief shows each record as "tcp 10.0.0.1:1 > 10.0.0.2:2 packets bytes".
func brief(rows []flow.Record) string {
	var lines []string
	for _, r := range rows {
		lines = append(lines, fmt.Sprint(r.Key, r.Packets, r.Bytes))
	}
	return strings.Join(lines, "\n")
}

func testKey(src, dst string, proto uint8) flow.Key {
	return flow.NewKey(netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst), proto)
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}
