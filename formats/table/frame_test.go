package table

import (
	"io"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

// everyType returns a frame of n rows in which each column also has nulls.
func everyType(n int) *Frame {
	fr := &Frame{Kind: "findings", Meta: &sampleTable(0).Meta, Columns: []Column{
		{"title", String}, {"proto", Int32}, {"n", Int64}, {"share", Float64}, {"ok", Bool}, {"start", Time}, {"evidence", Strings}, {"src_ip_bytes", Bytes},
	}}
	for i := range n {
		row := []any{
			[]string{"=cmd|' /C calc'!A0", "a \"b\",\nc;\t", "-1", "naïve ✓"}[i%4], int32(math.MinInt32 + i%2*math.MaxUint32), int64(i) << 50, float64(i) / 7, i%3 == 0,
			testStart + flow.Time(i), []string{"x", "", "y, z"}[:i%4], []byte{byte(i), 0xff},
		}
		if c := i % 11; c < len(row) {
			row[c] = nil
		}
		fr.Rows = append(fr.Rows, row)
	}
	return fr
}

func TestFrameRoundTrip(t *testing.T) {
	for _, f := range writable {
		sizes := []int{30}
		if hasMetadata(f) && !testing.Short() {
			sizes = []int{0, 30, 17000}
		}
		for _, n := range sizes {
			got, want := readFrame(t, encodeFrame(t, f, everyType(n))), everyType(n)
			if !hasMetadata(f) {
				want.Kind, want.Meta, got.Kind = "", nil, ""
			}
			if f == CSV {
				want.Columns[6].Type = String
				for i, row := range want.Rows {
					if row[6] != nil {
						row[6] = []any{nil, "x", "x; ", "x; ; y, z"}[i%4]
					}
				}
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %d rows:\n got %.900s\nwant %.900s", f, n, encodeFrame(t, JSON, got), encodeFrame(t, JSON, want))
			}
		}
	}
}

func TestFrameText(t *testing.T) {
	fr := &Frame{
		Columns: []Column{{"@a", String}, {"whole", Float64}, {"share", Float64}, {"at", Time}},
		Rows:    [][]any{{"=1+1", -3.0, 1.0, flow.NoTime}, {"x;+2\xff", nan, 1e-7, flow.Time(0)}, {"\x1b", math.Inf(1), nil, nil}},
	}
	for f, want := range map[Format]string{
		CSV: "'@a,whole,share,at\n'=1+1,-3,1.0,\n\"x;+2\uFFFD\",,0.0000001,1970-01-01T00:00:00.000000Z\n\"\x1b\",+Inf,,\n",
		JSON: "[\n" + `{"@a":"=1+1","whole":-3,"share":1.0,"at":null},` + "\n" + `{"@a":"x;+2` + "\uFFFD" + `","whole":null,"share":0.0000001,"at":"1970-01-01T00:00:00.000000Z"},` + "\n" +
			`{"@a":"\u001b","whole":null,"share":null,"at":null}` + "\n]\n",
	} {
		if got := string(encodeFrame(t, f, fr)); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
	fr.Rows[1][1] = 7
	wantError(t, WriteFrame(io.Discard, CSV, fr), `row 2: column "whole" cannot hold a int`)
	fr.Rows[0] = nil
	wantError(t, WriteFrame(io.Discard, CSV, fr), "row 1 has 0 cells")
}

func TestExtraColumnsAreReported(t *testing.T) {
	table := sampleTable(5)
	for _, f := range writable {
		fr := readFrame(t, encode(t, f, table, "ip_bytes", "community_id"))
		if last := fr.Rows[0][24:]; fr.Kind != kindFlows || last[0] != CommunityID(&table.Rows[0].Key) || [16]byte(last[2].([]byte)) != table.Rows[0].DstAddr().As16() {
			t.Errorf("%s: got %v", f, last)
		}
		fr.Columns = append(fr.Columns, Column{"duration", String})
		for i := range fr.Rows {
			fr.Rows[i] = append(fr.Rows[i], "long")
		}
		got, info := readAll(t, encodeFrame(t, f, fr))
		sameRows(t, got.Rows, table.Rows)
		if !slices.Equal(info.With, []string{"community_id", "ip_bytes"}) || !slices.Equal(info.Extra, []string{"duration"}) {
			t.Errorf("%s: got %+v", f, info)
		}
	}
}
