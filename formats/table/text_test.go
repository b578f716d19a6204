package table

import (
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/flowsift/flowsift/flow"
)

const (
	cleanHeader = "src_ip,dst_ip,src_port,dst_port,proto,packets,bytes,first_seen\n"
	cleanRow    = "10.0.0.1,10.0.0.2,1024,80,6,1000,1234567,2023-11-14T22:13:20Z\n"
	cleanRows   = cleanRow + "fe80::1,fe80::2,0,32768,58,1,64,2023-11-02T00:00:00Z\n"
	cleanCSV    = cleanHeader + cleanRows
)

func TestTextAsPeopleSaveIt(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanCSV) }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		s, _ := unicode.UTF16(order, mark).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))
		return s
	}
	want, info := readAll(t, cleanCSV)
	if brief(want.Rows[:1]) != "tcp 10.0.0.1:1024 > 10.0.0.2:80 1000 1234567" || want.Rows[0].Last != testStart || want.Rows[0].EstBytes != 1234567 ||
		info.Log || len(info.Notices) != 1 || !strings.Contains(info.Notices[0], "taken as exact") {
		t.Fatalf("got %+v, %+v", want.Rows, info)
	}
	for name, data := range map[string]string{
		"byte-order mark": "\uFEFF" + cleanCSV,
		"UTF-16":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"bare UTF-16BE":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"old Mac":         replace("\n", "\r"),
		"doubled returns": replace("\n", "\r\r\n"),
		"no last newline": strings.TrimSpace(cleanCSV),
		"title":           "[Report] \"Caf\xe9\nsep=;\n;;\n" + replace(",", ";"),
		"spaces":          replace(",", " , "),
		"quotes":          `"` + strings.TrimSuffix(replace(",", `","`, "\n", "\"\n\""), `"`),
		"empty rows":      replace("\n", "\n\n,,,\n# note\n") + "Total,,,,,1001,1234631,\n",
		"trailing commas": replace("\n", ",\n"),
		"repeated header": strings.Replace(cleanCSV, "\nfe80", "\n\uFEFF"+cleanHeader+"fe80", 1),
		"aliases":         "# Source IP,Destination,SPort,dest_port,Protocol,Pkts,sum(bytes),Start Time\n" + cleanRows,
		"notes":           replace("seen\n", "seen,note\n", "Z\n", "Z,\"a, \"\"b\"\"\n\nc\"\n"),
		"names":           replace(",6,", ",TCP (6),", ",58,", ",IPv6-ICMP,"),
		"floats":          replace(",1024,", ",1024.0,", ",1000,", ",1e+03,", ",80,", ",0x50,"),
		"American":        replace(",1000,1234567,", `,"1,000","1,234,567",`, "2023-11-14T22:13:20Z", "11/14/23 10:13:20 PM", "2023-11-02T00:00:00Z", "11/2/23 12:00 AM"),
		"German":          replace(",1000,1234567,", ";1.000;1.234.567;", ",", ";", "2023-11-14T22:13:20Z", "14.11.2023 22:13:20", "2023-11-02T00:00:00Z", "02.11.2023"),
		"French":          replace(",1000,1234567,", ";1\xa0000;1\u202f234\u202f567,0;", ",", ";", "2023-11-14T22:13:20Z", "14/11/2023 23:13:20 +01", "2023-11-02T00:00:00Z", "02/11/2023 00:00"),
		"epochs":          replace("2023-11-14T22:13:20Z", "1700000000000", "2023-11-02T00:00:00Z", "1698883200"),
		"JSON by column": `{"src_ip":{"0":"10.0.0.1","5":"fe80::1"},"dst_ip":{"5":"fe80::2","0":"10.0.0.2"},"src_port":{"0":1024,"5":null},"dst_port":{"0":80,"5":32768},` +
			`"proto":{"0":6,"5":58},"packets":{"0":1000,"5":1},"bytes":{"0":1234567,"5":64},"first_seen":{"0":1700000000000,"5":1698883200000}}`,
	} {
		t.Run(name, func(t *testing.T) {
			got, err := stream(iotest.OneByteReader(strings.NewReader(data)), math.MaxInt)
			if err != nil || !Detect([]byte(data)) {
				t.Fatalf("not detected, or %v", err)
			}
			sameRows(t, got.Rows, want.Rows)
		})
	}
}

func TestErrorsNameThePlace(t *testing.T) {
	third := func(old, changed string) string {
		return cleanHeader + strings.Replace(cleanRow, "1024", "1025", 1) + strings.Replace(cleanRow, old, changed, 1)
	}
	const object = `{"src_ip":"1.1.1.1","bytes":1}` + "\n"
	for _, c := range []struct{ data, want string }{
		{third("10.0.0.2", "web\x1b"), `in: line 3: column "dst_ip": "web\x1b" is not an IP address`},
		{third("10.0.0.1", "010.0.0.1"), `line 3: column "src_ip": "010.0.0.1" has leading zeros`},
		{third("10.0.0.1", "#DIV/0!"), `line 3: column "src_ip": "#DIV/0!" is not`},
		{third("10.0.0.1", ""), `line 3: column "src_ip": the cell is empty`},
		{third("10.0.0.1", "10.0.0.0/8"), `line 3: column "src_ip": "10.0.0.0/8" has another prefix length`},
		{third(",80,", ",65536,"), `line 3: column "dst_port": "65536" is out of range`},
		{third(",6,", ",HTTP,"), `line 3: column "proto": "HTTP" is not an IP protocol`},
		{third(",1000,", ",-1,"), `column "packets": "-1" is out of range`},
		{third(",1000,", ",1.5,"), `column "packets": "1.5" is not a whole number`},
		{strings.ReplaceAll(third(",1000,", ",1.000,"), ",", ";"), `line 3: column "packets": "1.000" could have a decimal mark or a thousands separator`},
		{third("2023-11-14T22:13:20Z", "01/02/2024 10:00"), `line 3: column "first_seen": "01/02/2024 10:00" could have the day or the month first`},
		{third("2023-11-14T22:13:20Z", "45244.9"), "a spreadsheet's count of days"},
		{third("Z", " CST"), "--timezone"},
		{third(",1234567,", ",1,234,567,"), "line 3: the row has 10 cells and the header 8"},
		{third(",1234567,", ","), "line 3: the row has 7 cells and the header 8"},
		{third("10.0.0.2", `"10.0.0.2`) + cleanRow, "line 3: a quoted cell is not closed"},
		{cleanCSV + "src_ip,est_flows\n1.1.1.1,5\n", "line 5: tables of different kinds"},
		{"src_ip,SrcIP,bytes\n1.1.1.1,2.2.2.2,3\n", `column "SrcIP": it is a duplicate`},
		{"src_ip,dst_ip,bytes\n" + strings.Repeat(",1.1.1.1,1\n", 1024) + "2.2.2.2,1.1.1.1,1\n", `line 1026: column "src_ip": "2.2.2.2" has a value, though`},
		{object + `{"src_ip":"1.1.1.1" "bytes":1}`, "line 2: invalid JSON"},
		{object + `{"src_ip":"1.1.` + "\n" + object, "line 2: invalid JSON"},
		{object + `{"src_ip":"1.1.1.1","bytes":1,"bytes":2}`, `line 2: column "bytes": the object has two values`},
		{object + strings.Repeat(`{"a":`, 40), "nested more than 32 deep"},
		{cleanCSV + strings.Repeat(",", 5000) + "\n", "line 4: a row has more than 4096 cells"},
		{connLog + zeekLog("dns", "ts uid id.orig_h query", "1 C 10.0.0.1 a"), "line 14: not a flow table: this is Zeek's dns.log"},
	} {
		_, _, err := ReadAll(strings.NewReader(c.data), "in", ReadOptions{})
		if wantError(t, err, c.want); isCut(err) {
			t.Errorf("%v counts as a cut", err)
		}
	}
}

// endless repeats one byte, and counts them.
type endless struct {
	b byte
	n int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.b
	}
	e.n += len(p)
	return len(p), nil
}

func TestEndlessRowIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("reads tens of megabytes")
	}
	for start, filler := range map[string]byte{"": 'x', cleanCSV: '1', cleanCSV + `"`: '\n', `{"src_ip":"`: 'x', `{"a":`: '['} {
		rest := &endless{b: filler}
		_, err := stream(io.MultiReader(strings.NewReader(start), rest), math.MaxInt)
		if wantError(t, err, "limit of 4 MiB"); rest.n > 16<<20 {
			t.Errorf("after %q, %d bytes were read", start, rest.n)
		}
	}
}

func TestNotFlows(t *testing.T) {
	clusters := &Frame{Kind: "clusters", Columns: []Column{{"rank", Int64}, {"src", String}, {"dst", String}, {"bytes", Int64}, {"share", Float64}, {"share_low", Float64}}}
	clusters.Rows = [][]any{{int64(1), "10.0.0.0/8", "10.0.0.1/32", int64(9), 0.5, 0.4}}
	cases := map[string]string{
		zeekLog("dns", "ts uid id.orig_h id.resp_h query"):                    "Zeek's dns.log; give conn.log",
		zeekLog("files", "ts fuid", "1 F"):                                    "Zeek's files.log",
		`{"ts":1,"id.orig_h":"10.0.0.1","id.resp_h":"10.0.0.2","trans_id":7}`: "Zeek's dns.log",
		zeekLog("conn", "ts id.orig_h id.resp_h orig_bytes", "1 ::1 ::2 3"):   "lacks orig_pkts",
		"ts,te,td,pr,val,fl,flP,ipkt\n1,2,1,any,10.0.0.1,1,1,1\n":             "without -s",
		"Date first seen      Duration Proto\n":                               "-o csv",
		"name,age\nAda,36\n":                                                  `has "name, age"`,
		`{"flows":[{"src_ip":"10.0.0.1"}]}`:                                   `orient="records"`,
		"src_ip,bytes\n,5\n":                                                  "all empty",
	}
	for _, f := range writable {
		cases[string(encodeFrame(t, f, clusters))] = "it is a clusters table"
	}
	for data, want := range cases {
		_, err := NewReader(strings.NewReader(data), "in", ReadOptions{})
		if wantError(t, err, want); !errors.Is(err, ErrNotFlows) {
			t.Errorf("%v is not ErrNotFlows", err)
		}
	}
	for _, head := range []string{"", " \n", "Dear reader, source and destination\n", `{"name":"x"}`, "\xd4\xc3\xb2\xa1\x02\x00\x04\x00", strings.Repeat("\xff", 64), "[section]\n"} {
		if Detect([]byte(head)) {
			t.Errorf("%q is detected", head)
		}
	}
}

func TestDesignFromColumns(t *testing.T) {
	const base, strata = "src_ip,packets,est_flows,est_packets", ",in_sample,in_heavy,heavy_packets,heavy_bytes"
	for data, want := range map[string]flow.Meta{
		base + "\n::1,3,1,3\n::2,1,1,1":                                 {Design: flow.Exact},
		base + "\n::1,3,1,3\n::2,1,7.5,7.5":                             {Design: flow.FlowSample},
		base + "\n::1,3,,300\n::2,1,,100":                               {Design: flow.PacketSample},
		base + "\n::1,3,,3\n::2,1,,1":                                   {Design: flow.LargeFlows},
		"src_ip,packets,est_packets\n::1,3,3":                           {Design: flow.LargeFlows},
		base + ",packets_low,packets_high\n::1,3,1,3,3,3":               {Design: flow.LargeFlows, Bounds: true},
		base + strata + "\n::1,3,1,3,T,T,3,0":                           {Design: flow.Exact, Strata: true},
		base + strata + ",packets_high\n::1,3,1,3,F,T,3,0,9":            {Design: flow.FlowSample, Strata: true, Bounds: true},
		base + strata + "\n::1,1,2,2.25,T,F,0,0\n::2,3,2,6.75,T,F,0,0":  {Design: flow.FlowSample, Strata: true},
		base + strata + "\n::1,1,2,2.25,T,F,0,0":                        {Design: flow.FlowSample, Strata: true, Subset: true},
		base + strata + "\n::1,1,,700,T,F,0,0\n::2,50,,5000,F,T,50,999": {Design: flow.FlowSample, Strata: true, InputRate: 100},
	} {
		got, _ := readAll(t, data)
		if m := got.Meta; m.Design != want.Design || m.Bounds != want.Bounds || m.Strata != want.Strata || m.Subset != want.Subset || m.InputRate != want.InputRate {
			t.Errorf("%s\ngives %+v", data, m)
		}
	}
}

func TestLiveInputIsNotHeldBack(t *testing.T) {
	pr, pw := io.Pipe()
	defer pw.Close()
	go func() { _, _ = io.WriteString(pw, cleanHeader+strings.Repeat(cleanRow, 1030)) }()
	if got, err := stream(pr, 1030); err != nil || len(got.Rows) != 1030 {
		t.Errorf("got %d rows, %v", len(got.Rows), err)
	}
}
