package main

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/testenv"
)

const siteKey = "a key for tests, not for secrets"

// A site is a folder with a key, and a capture that has an address in its name.
type site struct {
	*testing.T
	dir, key, capture string
	mapper            *anonymize.Mapper
	seed              uint64
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{T: t, dir: t.TempDir()}
	s.key, s.capture = s.path("site.key"), s.path("acme-203.0.113.99.pcap")
	s.must(os.WriteFile(s.key, []byte(siteKey+"\n"), 0o600))
	s.must(copyDemo(s.dir))
	s.must(os.Rename(s.path("demo.pcap"), s.capture))
	key, err := readKey(s.key)
	s.must(err)
	s.mapper, err = anonymize.New(key, anonymize.Config{})
	s.must(err)
	s.seed = key.Seed()
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

// flowsift runs a command, in which KEY, CAPTURE and ./ stand for the site's.
func (s *site) flowsift(line string) (stdout, stderr string) {
	s.Helper()
	args := strings.Fields(line)
	for i := range args {
		args[i] = strings.NewReplacer("KEY", s.key, "CAPTURE", s.capture, "./", s.dir+string(filepath.Separator), "␣", " ").Replace(args[i])
	}
	var out, errs bytes.Buffer
	if status := run(s.Context(), args, strings.NewReader(""), &out, &errs); status != 0 {
		s.Fatalf("%s: status %d\n%s", line, status, &errs)
	}
	return out.String(), errs.String()
}

func (s *site) out(line string) string {
	s.Helper()
	stdout, _ := s.flowsift(line)
	return stdout
}

func (s *site) rows(line string) [][]string {
	s.Helper()
	rows, err := csv.NewReader(strings.NewReader(s.out(line + " --format csv"))).ReadAll()
	s.must(err)
	if len(rows) < 2 {
		s.Fatalf("%s: no rows", line)
	}
	return rows[1:]
}

func (s *site) same(a, b string) {
	s.Helper()
	if x, y := s.rows(a), s.rows(b); !slices.EqualFunc(x, y, slices.Equal) {
		for i := range min(len(x), len(y)) {
			if !slices.Equal(x[i], y[i]) {
				s.Errorf("%s: %q\n%s: %q", a, x[i], b, y[i])
				return
			}
		}
		s.Errorf("%s: %d rows, %s: %d", a, len(x), b, len(y))
	}
}

// A detective looks for what a site must not give away.
type detective struct {
	*site
	texts   map[string]bool // addresses, and their /24 and /48
	binary  map[string]bool
	ids     map[string]bool
	seconds [256]bool // the second bytes in binary, to spare most look-ups
}

func (s *site) detective() *detective {
	d := &detective{site: s, texts: map[string]bool{"203.0.113.99": true}, binary: map[string]bool{}, ids: map[string]bool{}}
	var pseudonyms []netip.Addr
	forms := func(a netip.Addr) []string {
		network, _ := a.Prefix(map[bool]int{true: 24, false: 48}[a.Is4()])
		return []string{a.String(), network.Addr().String(), strings.TrimSuffix(network.Addr().String(), ".0")}
	}
	for _, row := range s.rows("sample CAPTURE --method exact --with community_id") {
		d.ids[row[len(row)-1]] = true
		for _, text := range row[:2] {
			a := netip.MustParseAddr(text)
			wide := a.As16()
			d.binary[string(wide[:])], pseudonyms = true, append(pseudonyms, s.mapper.Addr(a))
			d.seconds[wide[1]] = true
			for _, form := range forms(a) {
				d.texts[form] = true
			}
		}
	}
	for _, a := range pseudonyms { // one may be another's original by chance
		for _, form := range forms(a) {
			delete(d.texts, form)
		}
	}
	return d
}

// find returns the first secret in data, which it decompresses if it is a table.
func (d *detective) find(data []byte) string {
	text := string(data)
	if bytes.HasPrefix(data, []byte("PAR1")) {
		fr, err := table.ReadFrame(bytes.NewReader(data), "table", table.ReadOptions{})
		d.must(err)
		var plain bytes.Buffer
		d.must(table.WriteFrame(&plain, table.CSV, fr))
		d.must(table.WriteFrame(&plain, table.Arrow, fr))
		text += plain.String()
	}
	for run := range strings.FieldsFuncSeq(text, func(r rune) bool { return !strings.ContainsRune("0123456789.:abcdef", r) }) {
		for word := range strings.SplitSeq(run, ":") {
			if word = strings.Trim(word, "."); d.texts[word] {
				return word
			}
		}
		if d.texts[run] {
			return run
		}
	}
	const idLen = 30
	for i := 0; i+16 <= len(text); i++ {
		if d.seconds[text[i+1]] && d.binary[text[i:i+16]] {
			return fmt.Sprintf("%x", text[i:i+16])
		}
		if text[i+1] == ':' && d.ids[text[i:min(i+idLen, len(text))]] {
			return text[i : i+idLen]
		}
	}
	for _, word := range []string{siteKey, fmt.Sprintf("%x", siteKey), strconv.FormatUint(d.seed, 10), `"digest"`, `"seed"`} {
		if strings.Contains(text, word) {
			return word
		}
	}
	return ""
}

// inspect runs a command, and searches all that it prints and writes to ./o.
func (d *detective) inspect(line string) {
	d.Helper()
	d.must(os.RemoveAll(d.path("o")))
	d.must(os.Mkdir(d.path("o"), 0o700))
	stdout, stderr := d.flowsift(line + " --key-file KEY --log-level debug")
	outputs := map[string][]byte{"stdout": []byte(stdout), "stderr": []byte(stderr)}
	paths, _ := filepath.Glob(d.path(filepath.Join("o", "*")))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		d.must(err)
		outputs[filepath.Base(path)] = data
	}
	for name, data := range outputs {
		if secret := d.find(data); secret != "" {
			d.Errorf("%s: %s gives away %s", line, name, secret)
		}
		if name != "stderr" && bytes.Contains(data, []byte("acme")) {
			d.Errorf("%s: %s gives away the input's name", line, name)
		}
	}
}

func TestNoOutputHoldsAnAddress(t *testing.T) {
	if testing.Short() {
		t.Skip("searches megabytes")
	}
	s := newSite(t)
	d := s.detective()
	victim := s.rows("top CAPTURE --key dst_ip --by flows")[0][2]
	s.must(os.WriteFile(s.path("acme.txt"), []byte("2 host "+victim+"\n"), 0o600))
	s.flowsift("triage CAPTURE --size 400 --with community_id,ip_bytes -o ./real --filter not␣host␣203.0.113.99")
	s.flowsift("compare CAPTURE --methods cuckoo --sizes 300 --runs 1 --ranks -o ./real")

	stored, _ := filepath.Glob(s.path(filepath.Join("real", "*.parquet")))
	for _, name := range []string{"flows.parquet", "findings.parquet", "report.html"} {
		data, err := os.ReadFile(s.path(filepath.Join("real", name)))
		if s.must(err); d.find(data) == "" {
			t.Errorf("the search finds nothing in the real %s", name)
		}
	}
	for _, path := range stored {
		d.inspect("anonymize ./real/" + filepath.Base(path) + " -o ./o/x.parquet")
	}
	for _, line := range []string{
		"triage CAPTURE --size 400 --with community_id,ip_bytes -o ./o",
		"triage CAPTURE --size 400 --baseline CAPTURE --filter not␣src␣host␣" + victim + " -o ./o",
		"triage ./real/flows.parquet --format json",
		"sample CAPTURE --size 100 --interval 1m --format arrow",
		"sample CAPTURE --size 100 --key src_ip/24,dst_ip",
		"sample CAPTURE --size 100 --method cuckoo-sketch --priority ./acme.txt -o ./o/x.parquet",
		"mine CAPTURE --mode closed",
		"top CAPTURE --key dst_ip/24 -o ./o/x.arrow",
		"sizes CAPTURE --filter host␣" + victim + " -o ./o/x.parquet",
		"compare CAPTURE --methods cuckoo --sizes 300 --runs 1 --ranks -o ./o",
	} {
		d.inspect(line)
	}
}

func TestAnonymizingCommutes(t *testing.T) {
	s := newSite(t)
	s.flowsift("sample CAPTURE --size 1000 -o ./real.parquet")
	for _, scheme := range []string{"cryptopan", "ipcrypt-pfx"} {
		key := " --key-file KEY --scheme " + scheme
		s.flowsift("anonymize ./real.parquet -o ./mapped.parquet" + key)
		s.same("anonymize ./mapped.parquet --reverse --key-file KEY", "sample ./real.parquet")
		// Mapping a result gives the result for the mapped table, with the same ranks.
		for _, analysis := range []string{"mine", "mine --mode closed --support 0.2%", "mine --mode residual --by bytes", "top --key dst_ip/24 --by flows -n 0"} {
			s.flowsift(analysis + " ./real.parquet -o ./result.parquet")
			s.sameUpToRounding("anonymize ./result.parquet"+key, analysis+" ./mapped.parquet")
		}
	}
}

func TestAnonymizedFindingsEqualThoseFoundAnew(t *testing.T) {
	s := newSite(t)
	s.flowsift("triage CAPTURE -o ./real")
	s.flowsift("anonymize ./real/findings.parquet --key-file KEY -o ./mapped.parquet")
	// The evidence's figures may differ in their last digit.
	filters := func(line string) (cells []string) {
		for _, row := range s.rows(line) {
			const key, filtersAndCaution = 9, 6
			cells = slices.Concat(cells, row[:key], row[len(row)-filtersAndCaution:])
		}
		return cells
	}
	if got, want := filters("anonymize ./real/findings.parquet --key-file KEY"), filters("triage CAPTURE --key-file KEY"); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	s.same("anonymize ./mapped.parquet --key-file KEY --reverse", "triage CAPTURE")
}

// sameUpToRounding allows for sums that were taken in another order.
func (s *site) sameUpToRounding(a, b string) {
	s.Helper()
	x, y := s.rows(a), s.rows(b)
	if len(x) != len(y) {
		s.Fatalf("%s: %d rows, %s: %d", a, len(x), b, len(y))
	}
	for i := range x {
		if !slices.EqualFunc(x[i], y[i], func(p, q string) bool {
			u, notU := strconv.ParseFloat(p, 64)
			v, notV := strconv.ParseFloat(q, 64)
			return p == q || notU == nil && notV == nil && max(u-v, v-u) < 1e-9*u
		}) {
			s.Fatalf("%s: %q\n%s: %q", a, x[i], b, y[i])
		}
	}
}

func TestSeedDerivesFromTheKey(t *testing.T) {
	s := newSite(t)
	const sample = "sample CAPTURE --method cuckoo --size 100 "
	s.flowsift(sample + fmt.Sprint("-o ./own.parquet --seed ", s.seed))
	s.same(sample+"--key-file KEY", "anonymize ./own.parquet --key-file KEY")
	s.flowsift(sample + "-o ./public.parquet")
	for name, want := range map[string]bool{"own": false, "public": true} {
		for _, command := range []string{"anonymize -o - ./", "mine ./"} {
			if _, stderr := s.flowsift(command + name + ".parquet --key-file KEY"); strings.Contains(stderr, "default seed") != want {
				t.Errorf("%s%s.parquet: %q", command, name, stderr)
			}
		}
	}
}

func TestAnonymizedCaptureHasTheSameFlows(t *testing.T) {
	s := newSite(t)
	const exact = " --method exact"
	s.flowsift("anonymize CAPTURE --key-file KEY -o ./mapped.pcapng")
	s.flowsift("anonymize ./mapped.pcapng --key-file KEY --reverse -o ./back.pcap")
	s.same("sample ./back.pcap"+exact, "sample CAPTURE"+exact)
	const unicast = " --filter tcp" // a capture keeps well-known groups, and a table does not
	s.same("sample ./mapped.pcapng"+exact+unicast, "sample CAPTURE --key-file KEY"+exact+unicast)
}

func TestAnonymizedLogsReadAsTheirFlows(t *testing.T) {
	s := newSite(t)
	logs, _ := filepath.Glob(testenv.Corpus(t, "records", "[nz]*"))
	if len(logs) == 0 {
		t.Fatal("no logs")
	}
	for _, log := range logs {
		log = strings.ReplaceAll(log, " ", "␣")
		for _, name := range []string{"./log.csv", "./log.jsonl", "./log.parquet"} {
			s.flowsift("anonymize " + log + " --key-file KEY -o " + name)
			s.same("top -n 0 "+name+" --method exact", "top -n 0 "+log+" --method exact --key-file KEY")
		}
	}
}

func TestCollisionIsReported(t *testing.T) {
	s := newSite(t)
	twin := s.mapper.Addr(netip.MustParseAddr("10.0.0.1"))
	s.must(os.WriteFile(s.path("in.csv"), fmt.Appendf(nil, "src_ip,dst_ip,proto,packets\n10.0.0.1,%s,%d,1\n", twin, flow.TCP), 0o600))
	stdout, stderr := s.flowsift("anonymize ./in.csv --key-file KEY --only 10.0.0.0/8 -o -")
	if !strings.Contains(stdout, fmt.Sprintf("%s,%[1]s,", twin)) || !strings.Contains(stderr, "1 collision") || !strings.Contains(stderr, twin.String()) {
		t.Errorf("stdout %q\nstderr %q", stdout, stderr)
	}
}

func TestAnonymizeBadInput(t *testing.T) {
	s := newSite(t)
	demo, err := os.ReadFile(s.capture)
	s.must(err)
	const fileHeader, recordHeader = 24, 16
	second := fileHeader + recordHeader + int(binary.LittleEndian.Uint32(demo[fileHeader+8:]))
	for name, c := range map[string]struct {
		data    []byte
		status  int
		message string
	}{
		"cut.pcap":     {demo[:second+recordHeader+5], statusDone, "x.pcap: 1 frame"},
		"damaged.pcap": {slices.Concat(demo[:second], bytes.Repeat([]byte{0xfe}, 4096)), statusFailed, "x.pcap: 1 frame"},
		"latin1.csv":   {[]byte("src_ip,packets,note\n192.0.2.1,1,caf\xe9\n"), statusDone, "not UTF-8"},
	} {
		s.must(os.WriteFile(s.path(name), c.data, 0o600))
		var stderr bytes.Buffer
		args := []string{"anonymize", s.path(name), "--key-file", s.key, "-o", s.path("x" + filepath.Ext(name))}
		status := run(s.Context(), args, nil, io.Discard, &stderr)
		if text := stderr.String(); status != c.status || !strings.Contains(text, c.message) || !strings.Contains(text, name) {
			t.Errorf("%s: status %d\n%s", name, status, text)
		}
	}
}
