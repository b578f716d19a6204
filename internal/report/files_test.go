package report

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"golang.org/x/text/encoding/unicode"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/sampling"
)

func written(t *testing.T, r *Report) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	for _, f := range r.Files() {
		var b bytes.Buffer
		if err := f.Write(&b); err != nil {
			t.Fatalf("%s: %v", f.Name, err)
		}
		files[f.Name] = b.Bytes()
	}
	return files
}

// promised has the columns that scripts rely on.
var promised = map[string]string{
	"flows.parquet":         "src_ip est_flows",
	"clusters.parquet":      "rank src dst src_port dst_port proto flows packets bytes share share_low share_high residual residual_share",
	"heavy_hitters.parquet": "rank src_ip dst_ip src_port dst_port proto flows packets bytes share low high",
	"flow_sizes.parquet":    "size flows flows_low flows_high ccdf",
	"timeline.parquet":      "start seconds packets bytes est_new_flows",
	"findings.parquet": "id kind severity title src dst src_port dst_port proto flows flows_low flows_high packets bytes " +
		"start end evidence bpf wireshark sql nftables flowspec",
}

func TestEveryKindOfTableGivesAllFiles(t *testing.T) {
	eachKind(t, func(t *testing.T, r *Report) {
		files := written(t, r)
		for name, columns := range promised {
			f, err := parquet.OpenFile(bytes.NewReader(files[name]), int64(len(files[name])))
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			for column := range strings.FieldsSeq(columns) {
				if f.Root().Column(column) == nil {
					t.Errorf("%s lacks %s", name, column)
				}
			}
		}
		var doc map[string]any
		if err := json.Unmarshal(files["report.json"], &doc); err != nil {
			t.Fatal(err)
		}
		for _, key := range []string{"findings", "clusters", "heavy_hitters", "warnings", "notes"} {
			if _, ok := doc[key].([]any); !ok {
				t.Errorf("%s is %v, and no list", key, doc[key])
			}
		}
		if leak := leaks.Find(bytes.ReplaceAll(files["report.html"], []byte("Info"), nil)); leak != nil {
			t.Errorf("%s in the page", leak)
		}
		if len(r.Table.Rows) > 0 && (r.clusters.result == nil || r.sizes.result == nil) && !bytes.Contains(files["report.json"], []byte(`"No `)) {
			t.Errorf("no note explains a missing part: %v", doc["notes"])
		}
	})
}

func TestSameInputSameBytes(t *testing.T) {
	first := written(t, must(Build(sampled(sampling.DefaultMethod), Options{})))
	for name, data := range written(t, must(Build(sampled(sampling.DefaultMethod), Options{}))) {
		if !bytes.Equal(data, first[name]) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestAnonymizedReportsNameNoFile(t *testing.T) {
	source := edited(func(t *flow.Table) {
		t.Meta.Anonymized = &flow.Anonymization{Scheme: "cryptopan", Fingerprint: "0123"}
		t.Meta.Input.Complete = false
		t.Meta.Input.Files = []flow.File{{Name: "secret-site.pcap", Problem: "secret-site.pcap is cut"}, {Name: "secret-site.pcap1"}}
	})
	r := must(Build(source, Options{}))
	files := written(t, r)
	files["the screen"] = []byte(triage(t, r))
	for name, data := range files {
		if bytes.Contains(data, []byte("secret-site")) {
			t.Errorf("%s names the file", name)
		}
	}
	if source.Meta.Input.Files[0].Name == "" {
		t.Error("Build changed its table")
	}
}

// columnOf reads a column back from one of a report's files.
func columnOf(t *testing.T, data []byte, name string) (cells []any) {
	t.Helper()
	f := must(table.ReadFrame(bytes.NewReader(data), "file", table.ReadOptions{}))
	i := slices.IndexFunc(f.Columns, func(c table.Column) bool { return c.Name == name })
	for _, row := range f.Rows {
		cells = append(cells, row[i])
	}
	return cells
}

func TestTimelineEqualsACountOfThePackets(t *testing.T) {
	r := must(Build(exactDemo(), Options{}))
	packets, flows, seen := map[flow.Time]int64{}, map[flow.Time]float64{}, map[flow.Key]bool{}
	demo().Packets(func(batch []flow.Packet) {
		for _, p := range batch {
			bin := p.Time.Floor(r.timeline.width)
			if packets[bin]++; !seen[p.Key] {
				flows[bin], seen[p.Key] = flows[bin]+1, true
			}
		}
	})
	file := written(t, r)["timeline.parquet"]
	starts, gotPackets, gotFlows := columnOf(t, file, "start"), columnOf(t, file, "packets"), columnOf(t, file, "est_new_flows")
	if len(starts) != len(packets) {
		t.Errorf("%d bins, want %d", len(starts), len(packets))
	}
	for i, cell := range starts {
		if start := cell.(flow.Time); gotPackets[i] != packets[start] || gotFlows[i] != flows[start] {
			t.Fatalf("%v has %v packets and %v flows, want %d and %v", start, gotPackets[i], gotFlows[i], packets[start], flows[start])
		}
	}

	// From rows alone it has the same sums, and no claim to be exact.
	line := newTimeline(oddTables["no metadata"]())
	sum := 0.0
	for _, n := range line.counts[flow.Packets] {
		sum += n
	}
	if line.exact || sum != float64(exactDemo().Meta.Input.Packets) {
		t.Errorf("the rows give %v packets, exact %v", sum, line.exact)
	}
}

func TestUnknownAndAnyAreNull(t *testing.T) {
	null := func(cell any) bool {
		v, isFloat := cell.(float64)
		return cell == nil || isFloat && math.IsNaN(v)
	}
	files := written(t, withFindings(oddTables["no bytes"](), 1))
	for _, c := range [][2]string{
		{"timeline", "bytes"}, {"clusters", "bytes"}, {"heavy_hitters", "bytes"}, {"findings", "src"}, {"findings", "src_port"},
	} {
		cells := columnOf(t, files[c[0]+".parquet"], c[1])
		if len(cells) == 0 || slices.ContainsFunc(cells, func(cell any) bool { return !null(cell) }) {
			t.Errorf("%s of %s is %v", c[1], c[0], cells)
		}
	}
	if ports := columnOf(t, files["clusters.parquet"], "src_port"); !slices.Contains(ports, nil) || slices.Contains(ports, any(int32(-1))) {
		t.Errorf("the clusters' source ports are %v", ports)
	}
}

func TestReadJSON(t *testing.T) {
	r := withFindings(edited(func(t *flow.Table) { t.Meta.Decap, t.Meta.Filter = true, "tcp" }), 2)
	text := written(t, r)["report.json"]
	utf16 := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text))
	for _, data := range [][]byte{text, append([]byte("\ufeff"), text...), utf16, bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))} {
		s := must(ReadJSON(bytes.NewReader(data), "report.json"))
		if !reflect.DeepEqual(s.Findings, r.Findings) || !s.Sample.Decap || s.Sample.Filter != "tcp" || s.Input.Packets != r.Table.Meta.Input.Packets {
			t.Errorf("read back %+v", s)
		}
	}
	for data, want := range map[string]string{
		"": "cut short", string(text[:500]): "cut short", "<html>": "offset 1: not JSON", "[]": "not a report", `{"version": 1}`: "not a report",
		`{"version": 2, "findings": 7}`: "upgrade", `{"version": 1, "findings": [{"severity": "dire"}]}`: "dire",
	} {
		if _, err := ReadJSON(strings.NewReader(data), "x.json"); err == nil || !strings.HasPrefix(err.Error(), "x.json: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gave %v, want %q", data, err, want)
		}
	}
}

func FuzzReadJSON(f *testing.F) {
	f.Add(`{"version": 1, "input": {"first_seen": null}, "sample": {"key": "src_ip/24"}, "findings": [{"id": 1, "dst": "::/0", "severity": "low"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ReadJSON(strings.NewReader(text), "x"); err == nil && (s.Version != Version || s.Findings == nil) {
			t.Errorf("accepted %+v", s)
		}
	})
}

// BenchmarkReport leaves out flows.parquet, which is the table writer's work.
func BenchmarkReport(b *testing.B) {
	trace := must(synth.New(synth.Config{Flows: 140_000})).Table()
	b.Run("build", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			must(Build(trace, Options{}))
		}
	})
	for _, f := range must(Build(trace, Options{})).Files()[1:] {
		b.Run(f.Name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := f.Write(io.Discard); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
