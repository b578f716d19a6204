package table

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/testenv"
)

// zeekLog returns a conn.log whose fields and rows are given with spaces for tabs.
func zeekLog(path, fields string, rows ...string) string {
	lines := append([]string{"#set_separator ,", "#empty_field (empty)", "#unset_field -", "#path " + path, "#fields " + fields}, rows...)
	return "#separator \\x09\n" + strings.ReplaceAll(strings.Join(lines, "\n"), " ", "\t") + "\n"
}

const connFields = "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto duration orig_bytes history orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes"

var connLog = zeekLog("conn", connFields, "1700000000.000001 C1 10.0.0.1 1024 10.0.0.2 80 tcp 1.5 7 ShADadFf 5 300 4 900")

func TestZeekForms(t *testing.T) {
	out := flow.Counts{Packets: 5, Bytes: 300, First: testStart + 1, Last: testStart + 1500001, TCPFlags: flow.SYN | flow.ACK | flow.PSH | flow.FIN, FirstFlags: flow.SYN}
	back := out
	back.Packets, back.Bytes, back.FirstFlags = 4, 900, flow.SYN|flow.ACK
	key := testKey("10.0.0.1:1024", "10.0.0.2:80", flow.TCP)
	want := []flow.Record{flow.WholeRecord(key, out, 1), flow.WholeRecord(key.Reverse(), back, 1)}

	const rest = `"proto":"tcp","duration":1.5,"history":"ShADadFf","orig_pkts":5,"orig_ip_bytes":300,"resp_pkts":4,"resp_ip_bytes":900,"tunnel_parents":["a]"]}`
	dotted := `{"ts":1700000000.000001,"id.orig_h":"10.0.0.1","id.orig_p":1024,"id.resp_h":"10.0.0.2","id.resp_p":80,` + rest
	forms := map[string]string{
		"tsv":         connLog + "#close\t2023\n",
		"zeek-cut -m": connLog[strings.Index(connLog, "ts\t"):],
		"commas":      strings.ReplaceAll(connLog, "\t", ","),
		"bars":        strings.NewReplacer(`\x09`, "|", "\t", "|").Replace(connLog),
		"json":        dotted,
		"underscores": strings.ReplaceAll(dotted, "id.", "id_"),
		"nested":      `{"ts":"2023-11-14T22:13:20.000001Z","id":{"orig_h":"10.0.0.1","orig_p":1024,"resp_h":"10.0.0.2","resp_p":80},` + rest,
		"enriched":    `{"source":"sensor 1","bytes":1200,` + dotted[1:],
		"other logs":  `{"_path":"smb_files","path":"C$","ts":"x","id.orig_h":"10.9.9.9","orig_pkts":1}` + "\n" + `{"_path":"conn",` + dotted[1:],
	}
	for _, f := range writable {
		forms["rewritten as "+string(f)] = string(encodeFrame(t, f, readFrame(t, connLog)))
	}
	for name, log := range forms {
		t.Run(name, func(t *testing.T) {
			got, info := readAll(t, log)
			sameRows(t, got.Rows, want)
			if !Detect([]byte(log)) || info.Format != Zeek || !info.Log || got.Meta.Unknown != (flow.Unknown{Fragments: true}) {
				t.Errorf("got %+v, %+v", info, got.Meta.Unknown)
			}
		})
	}
}

func TestZeekRows(t *testing.T) {
	log := zeekLog("conn", connFields,
		"1700000000 C 10.0.0.1 8 10.0.0.2 0 icmp 1 - - 2 168 1 84",
		"1700000000 C 10.0.0.1 0 10.0.0.2 8 icmp - - - 1 84 0 0",
		"1700000000 C 10.0.0.1 3 10.0.0.2 13 icmp - - - 1 56 0 0",
		"1700000000 C fe80::1 135 fe80::2 136 icmp - - - 1 72 1 64",
		"1700000000 C 10.0.0.1 5 10.0.0.2 53 udp - - ^d 0 0 3 99",
		"1700000000 C 10.0.0.1 5 10.0.0.2 53 udp - - (empty) - - - -",
	) + zeekLog("conn", "ip_proto id.resp_h id.orig_h id.orig_p id.resp_p proto orig_ip_bytes orig_pkts", "47 10.0.0.4 10.0.0.3 0 0 unknown_transport 100 1")
	got, info := readAll(t, log)
	want := `icmp 10.0.0.1:0 > 10.0.0.2:2048 2 168
icmp 10.0.0.2:0 > 10.0.0.1:0 1 84
icmp 10.0.0.1:0 > 10.0.0.2:0 1 84
icmp 10.0.0.1:0 > 10.0.0.2:781 1 56
icmp6 [fe80::1]:0 > [fe80::2]:34560 1 72
icmp6 [fe80::2]:0 > [fe80::1]:34816 1 64
udp 10.0.0.2:53 > 10.0.0.1:5 3 99
gre 10.0.0.3:0 > 10.0.0.4:0 1 100`
	if brief(got.Rows) != want || got.Rows[6].TCPFlags != 0 || info.Rows != 7 || !maps.Equal(info.Skipped, map[string]int64{skipNoPackets: 1}) {
		t.Errorf("got\n%s\n%+v", brief(got.Rows), info)
	}
}

func TestFlagsFromHistory(t *testing.T) {
	const s, a, f, r, p = flow.SYN, flow.ACK, flow.FIN, flow.RST, flow.PSH
	for history, want := range map[string][4]uint8{ // all and first flags of each side
		"S": {s, s}, "SS": {s, s}, "Sr": {s, s, r | a, r | a}, "ShR": {s | r, s, s | a, s | a}, "F": {f, f}, "Ar": {a, a, r, r},
		"^h": {0, 0, s | a, s | a}, "CDadtFf": {p | a | f, p | a, p | a | f, a}, "Q": {s | f, s | f}, "-": {},
	} {
		var o, r flow.Counts
		flagsFromHistory([]byte(history), &o, &r)
		if got := [4]uint8{o.TCPFlags, o.FirstFlags, r.TCPFlags, r.FirstFlags}; got != want {
			t.Errorf("%s: got %v, want %v", history, got, want)
		}
	}
}

const (
	nfdumpOld = `ts,te,td,sa,da,sp,dp,pr,flg,ipkt,ibyt,opkt,obyt
2023-11-14 22:13:20,2023-11-14 22:13:22,2.000,10.0.0.1,10.0.0.2,1024,80,TCP,...AP.SF,1000,1.2 M,2,80
2023-11-14 22:13:20,2023-11-14 22:13:20,0.000,10.0.0.1,10.0.0.2,0,778,ICMP,........,1,56,0,0
2023-11-14 22:13:20,2023-11-14 22:13:20,0.000,::1,::2,0,32768,ICMP6,........,1,64,1,64
Summary
flows,bytes,packets,avg_bps,avg_pps,avg_bpp
3,1200120,1002,0,0,0
`
	nfdumpNew = `firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows
2023-11-14 22:13:20.000,2.000,6,10.0.0.1,1024,10.0.0.2,80,1000,1200000,1
2023-11-14 22:13:20.000,2.000,6,10.0.0.2,80,10.0.0.1,1024,2,80,1
2023-11-14 22:13:20.000,0.000,1,10.0.0.1,0,10.0.0.2,3.10,1,56,1
2023-11-14 22:13:20.000,0.000,58,::1,0,::2,128.0,1,64,1
2023-11-14 22:13:20.000,0.000,58,::2,0,::1,129,1,64,1
`
	nfdumpJSON = `[
{"first" : "2023-11-14T22:13:20.000", "last" : "2023-11-14T22:13:22.000", "in_packets" : 1000, "in_bytes" : 1200000, "proto" : 6,
 "tcp_flags" : "...AP.SF", "src_port" : 1024, "dst_port" : 80, "src4_addr" : "10.0.0.1", "dst4_addr" : "10.0.0.2", "out_packets" : 2, "out_bytes" : 80},
{"first" : "2023-11-14T22:13:20.000", "in_packets" : 1, "in_bytes" : 56, "proto" : 1, "icmp_type" : 3, "icmp_code" : 10, "src4_addr" : "10.0.0.1", "dst4_addr" : "10.0.0.2"},
{"in_packets" : 1, "in_bytes" : 64, "out_packets" : 1, "out_bytes" : 64, "proto" : 58, "icmp_type" : 128, "icmp_code" : 0, "src6_addr" : "::1", "dst6_addr" : "::2"}]
`
)

func TestNfdumpForms(t *testing.T) {
	const want = `tcp 10.0.0.1:1024 > 10.0.0.2:80 1000 1200000
tcp 10.0.0.2:80 > 10.0.0.1:1024 2 80
icmp 10.0.0.1:0 > 10.0.0.2:778 1 56
icmp6 [::1]:0 > [::2]:32768 1 64
icmp6 [::2]:0 > [::1]:33024 1 64`
	_, quiet, _ := strings.Cut(nfdumpNew, "\n")
	marked := readFrame(t, nfdumpNew)
	marked.Meta = &flow.Meta{Anonymized: &flow.Anonymization{Scheme: "cryptopan"}}
	indexed := "," + strings.ReplaceAll(strings.TrimSpace(nfdumpOld), "\n", "\n7,")
	for name, log := range map[string]string{
		"old": nfdumpOld, "new": nfdumpNew, "json": nfdumpJSON, "quiet": quiet, "with an index": indexed,
		"rewritten": string(encodeFrame(t, Parquet, marked)),
	} {
		got, info, err := ReadAll(strings.NewReader(log), name, ReadOptions{Location: time.FixedZone("", 3600)})
		if err != nil {
			t.Fatal(err)
		}
		r, flags := got.Rows[0], uint8(0x1b)
		if got.Meta.Unknown.TCPFlags {
			flags = 0
		}
		if brief(got.Rows) != want || info.Format != Nfdump || !info.Log || r.First != testStart-3600e6 || r.Last != r.First+2e6 || r.TCPFlags != flags ||
			info.HasMeta || (got.Meta.Anonymized != nil) != (name == "rewritten") ||
			got.Meta.Unknown.TCPFlags == strings.Contains(log, "AP.SF") || (len(info.Notices) > 0) != strings.Contains(log, "1.2 M") {
			t.Errorf("%s: got\n%s\n%+v\n%+v", name, brief(got.Rows), r.Counts, info)
		}
	}
	if got, _ := readAll(t, nfdumpOld+nfdumpOld+nfdumpNew); len(got.Rows) != 15 {
		t.Errorf("three outputs joined give %d rows", len(got.Rows))
	}
	for _, log := range []string{"[\nNo matching flows\n]\n", "ts,te,sa,da,ipkt,ibyt\nNo matching flows\nSummary\nflows,bytes,packets\n0,0,0\n"} {
		if got, _ := readAll(t, log); len(got.Rows) > 0 || !Detect([]byte(log)) {
			t.Errorf("%q gives %v", log, got.Rows)
		}
	}
}

func TestOtherExporters(t *testing.T) {
	for log, want := range map[string]string{
		"src_ip,dst_ip,src_port,dst_port,proto,packets,bytes\n::1,::2,1,2,6,1,60\n::1,::2,1,2,6,2,99\n": "tcp [::1]:1 > [::2]:2 1 60\ntcp [::1]:1 > [::2]:2 2 99",
		"IPV4_SRC_ADDR|IPV4_DST_ADDR|IPV6_SRC_ADDR|IPV6_DST_ADDR|PROTOCOL|IN_PKTS|IN_BYTES\n0.0.0.0|0.0.0.0|::1|::2|50|0|99\n1.1.1.1|0.0.0.0|::|::|17|1|50\n": "" +
			"esp [::1]:0 > [::2]:0 1 99\nudp 1.1.1.1:0 > 0.0.0.0:0 1 50",
		`{"flow_id":1,"event_type":"alert","src_ip":"1.1.1.1","dest_ip":"2.2.2.2","proto":"TCP","flow":{"pkts_toserver":1,"bytes_toserver":60}}
		{"flow_id":1,"event_type":"flow","src_ip":"1.1.1.1","src_port":9,"dest_ip":"2.2.2.2","dest_port":22,"proto":"TCP","flow":{"pkts_toserver":2,"bytes_toserver":120}}`: "" +
			"tcp 1.1.1.1:9 > 2.2.2.2:22 2 120",
	} {
		if got, info := readAll(t, log); brief(got.Rows) != want || !info.Log {
			t.Errorf("got\n%s\nwant\n%s", brief(got.Rows), want)
		}
	}
}

func TestCutLogs(t *testing.T) {
	jsonl := string(encodeFrame(t, JSONL, readFrame(t, connLog)))
	for _, whole := range []string{connLog, jsonl} {
		row := whole[strings.LastIndexByte(whole[:len(whole)-1], '\n')+1:]
		for n := 1; n < strings.LastIndexAny(row, "\t}"); n++ {
			got, _, err := ReadAll(strings.NewReader(whole+row[:n]), "in", ReadOptions{})
			if !isCut(err) || len(got.Rows) != 2 || got.Meta.Input.Complete {
				t.Fatalf("cut after %q: %v", row[:n], err)
			}
		}
		// A decompressor knows of the cut, even where the row seems whole.
		got, err := stream(io.MultiReader(strings.NewReader(whole+row[:len(row)-2]), failing{io.ErrUnexpectedEOF}), math.MaxInt)
		if !isCut(err) || len(got.Rows) != 2 {
			t.Errorf("cut under compression: %d rows, %v", len(got.Rows), err)
		}
	}
}

// sums adds up the packets and bytes of each key.
func sums(rows []flow.Record) map[flow.Key][2]int64 {
	m := map[flow.Key][2]int64{}
	for _, r := range rows {
		m[r.Key] = [2]int64{m[r.Key][0] + r.Packets, m[r.Key][1] + r.Bytes}
	}
	return m
}

func readCorpus(t *testing.T, elem ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Corpus(t, elem...))
	if err == nil && strings.HasSuffix(elem[len(elem)-1], ".gz") {
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = io.ReadAll(r)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCorpusLogs(t *testing.T) {
	var nfdump map[flow.Key][2]int64
	for _, line := range strings.Split(strings.TrimSpace(string(readCorpus(t, "records", "MANIFEST.tsv"))), "\n")[1:] {
		want := strings.Split(line, "\t")
		got, info := readAll(t, readCorpus(t, "records", want[0]))
		flows, total := sums(got.Rows), int64(0)
		for _, sum := range flows {
			total += sum[0]
		}
		if fmt.Sprint(total) != want[1] || fmt.Sprint(len(flows)) != want[2] || !strings.HasPrefix(want[0], string(info.Format)) {
			t.Errorf("%s: got %d packets in %d flows as %s, want %s in %s", want[0], total, len(flows), info.Format, want[1], want[2])
		}
		if info.Format == Nfdump && nfdump == nil {
			nfdump = flows
		} else if info.Format == Nfdump && !maps.Equal(flows, nfdump) {
			t.Errorf("%s differs from the other forms of the same records", want[0])
		}
	}
}

// Whatever form nfdump gives a capture's flows, they must be those that tshark counts.
func TestInstalledNfdump(t *testing.T) {
	if testing.Short() {
		t.Skip("runs nfpcapd")
	}
	nfpcapd, nfdump, dir := testenv.Tool(t, "nfpcapd"), testenv.Tool(t, "nfdump"), t.TempDir()
	capture := filepath.Join(t.TempDir(), "in.pcap")
	if err := os.WriteFile(capture, readCorpus(t, "traffic", "backbone-mawi.pcap.gz"), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(nfpcapd, "-r", capture, "-w", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	expected, _ := readAll(t, readCorpus(t, "traffic", "expected", "backbone-mawi.csv.gz"))
	tshark := sums(expected.Rows)
	var first map[flow.Key][2]int64
	for _, args := range []string{"-o csv", "-o csv -q", "-o csv -b", "-o json"} {
		out, err := exec.Command(nfdump, append([]string{"-R", dir}, strings.Fields(args)...)...).Output()
		if err != nil {
			t.Fatal(err)
		}
		table, _ := readAll(t, out)
		got, same := sums(table.Rows), 0
		for k, sum := range got {
			same += int(one(tshark[k][0] == sum[0]))
		}
		// nfpcapd reassembles or drops fragments, and drops some protocols.
		if same < len(tshark)*99/100 {
			t.Errorf("%s: %d of tshark's %d flows have its packets", args, same, len(tshark))
		}
		if first == nil {
			first = got
		} else if !maps.Equal(got, first) {
			t.Errorf("%s differs from -o csv", args)
		}
	}
}

func TestCommunityID(t *testing.T) {
	if k := testKey("128.232.110.120:34855", "66.35.250.204:80", flow.TCP); CommunityID(&k) != "1:LQU9qZlK+B5F3KDmev6m5PMibrg=" {
		t.Errorf("got %s", CommunityID(&k))
	}
	for _, line := range strings.Split(strings.TrimSpace(string(readCorpus(t, "vectors", "community-id.tsv"))), "\n")[1:] {
		v := strings.Split(line, "\t")
		table, _ := readAll(t, "src_ip,dst_ip,src_port,dst_port,proto\n"+strings.Join(v[:5], ","))
		k := table.Rows[0].Key
		if isICMP(int64(k.Proto)) {
			k.SrcPort, k.DstPort = 0, k.SrcPort<<8|k.DstPort
		}
		if got := string(appendCommunityID(nil, &k, uint16(v[5][0]-'0'))); got != v[6] {
			t.Errorf("%s: got %s", line, got)
		}
	}
}
