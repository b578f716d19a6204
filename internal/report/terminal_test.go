package report

import (
	"errors"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

func printed(t *testing.T, term Terminal, print func(Terminal) error) string {
	t.Helper()
	var b strings.Builder
	term.W = &b
	if err := print(term); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func triage(t *testing.T, r *Report) string {
	t.Helper()
	return printed(t, Terminal{}, func(term Terminal) error { return term.Triage(r) })
}

// says checks for phrases, wherever the lines break.
func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	flat := strings.Join(strings.Fields(text), " ")
	for _, phrase := range phrases {
		if absent, ok := strings.CutPrefix(phrase, "not: "); strings.Contains(flat, absent) == ok {
			t.Errorf("want %q in:\n%s", phrase, text)
		}
	}
}

// everything prints all the screens that a report's table allows, but its rows.
func everything(r *Report) func(Terminal) error {
	return func(term Terminal) error {
		meta := &r.Table.Meta
		err := errors.Join(term.Triage(r), term.Info(meta))
		if c := r.clusters.result; c != nil {
			err = errors.Join(err, term.Clusters(c, meta))
		}
		if h := r.hitters.result; h != nil {
			err = errors.Join(err, term.Hitters(h, meta))
		}
		if d := r.sizes.result; d != nil {
			err = errors.Join(err, term.Sizes(d, meta))
		}
		return err
	}
}

var (
	leaks = regexp.MustCompile(`NaN|\bInf\b|%!|<nil>|invalid (IP|Prefix)`)
	sgr   = regexp.MustCompile("\x1b\\[[0-9;]*m")
)

func TestEveryKindOfTableFitsTheScreen(t *testing.T) {
	eachKind(t, func(t *testing.T, r *Report) {
		text := printed(t, Terminal{}, everything(r))
		for line := range strings.SplitSeq(text, "\n") {
			listsFile := strings.HasSuffix(line, "(incomplete)")
			if human.Width(line) > 80 && !listsFile || strings.HasSuffix(line, " ") {
				t.Errorf("too wide: %q", line)
			}
		}
		if coloured := printed(t, Terminal{Color: true}, everything(r)); coloured == text || sgr.ReplaceAllString(coloured, "") != text {
			t.Errorf("colour is missing, or changes the text:\n%s", coloured)
		}
		text += printed(t, Terminal{Width: 1}, func(term Terminal) error { return term.Triage(r) })
		text += printed(t, Terminal{Width: 200}, func(term Terminal) error {
			return term.Flows(r.Table.Rows[:min(len(r.Table.Rows), 50)], &r.Table.Meta, true)
		})
		acts := func(c rune) bool { return c != '\n' && unicode.In(c, unicode.Cc, unicode.Cf) }
		if leaks.MatchString(text) || strings.ContainsFunc(text, acts) {
			t.Errorf("%q or a control character in:\n%s", leaks.FindString(text), text)
		}
	})
}

func TestTriageSaysHowMuchToTrustIt(t *testing.T) {
	for name, phrases := range map[string][]string{
		"empty":             {"0 packets", "No traffic", "not: Clusters"},
		"no times":          {"time unknown", "not: 1970", "not: bit/s"},
		"clock jump":        {"years)", "not: years), "},
		"no bytes":          {"bytes unknown", "Heavy hitters by packets", "not: 0 B"},
		"no metadata":       {"Taken as exact"},
		"one row":           {"1 flow ", "Subset"},
		"exporter's sample": {"Sampled: the exporter saw 1 in 100 packets", "flows unknown", "Clusters by packets", "not: Exact"},
		"ports only":        {"Key: dst_port", "not: Nothing found", "not: 0.0.0.0"},
		"hostile":           {"! Incomplete input", "Skipped 2 of", `\x1b[2J\u202epcap.exe and 1 more file`},
	} {
		if !testing.Short() || name == "hostile" {
			t.Run(name, func(t *testing.T) { says(t, triage(t, must(Build(oddTables[name](), Options{}))), phrases...) })
		}
	}
	says(t, triage(t, withFindings(exactDemo(), 0)), "demo.pcap: ", "Exact: every flow", "Nothing found", "could have escaped", "not: ~")
	says(t, triage(t, withFindings(sampled("cuckoo"), 1)), "Sampled (cuckoo): 1 in ", "58.7k-61.7k flows, ~2.41 MB", "could have escaped")
}

func TestTriageIsOneScreenWithFindingsFirst(t *testing.T) {
	for _, n := range []int{0, 1, 4, 8, 17, 60} {
		text := triage(t, withFindings(exactDemo(), n))
		if lines := strings.Count(text, "\n"); lines > screenLines {
			t.Errorf("%d findings take %d lines:\n%s", n, lines, text)
		}
		before, _, _ := strings.Cut(text, "Clusters by")
		if got := strings.Count(before, "SYN flood on"); got != min(n, findingLines) {
			t.Errorf("%d of %d findings come first:\n%s", got, n, text)
		}
		if n == 60 {
			says(t, text, "15 high, 15 medium, 15 low, 15 info", "36 more")
		}

		// Whatever is folded away, the shares still add up.
		_, table, _ := strings.Cut(text, "Clusters by")
		table, _, _ = strings.Cut(table, "Heavy hitters")
		sum := 0.0
		for _, share := range regexp.MustCompile(`(?m)(?:^ *|, and )([\d.]+)%`).FindAllStringSubmatch(table, -1) {
			sum += must(strconv.ParseFloat(share[1], 64))
		}
		if math.Abs(sum-100) > 1 {
			t.Errorf("the shares add up to %v:\n%s", sum, table)
		}
	}
}

func TestAddressesStayWhole(t *testing.T) {
	table := oddTables["long addresses"]()
	hitters := must(detect.Top(table, detect.TopConfig{N: 30, By: flow.Bytes}))
	for _, width := range []int{40, 80, 200} {
		words := strings.Fields(printed(t, Terminal{Width: width}, func(term Terminal) error { return term.Hitters(hitters, &table.Meta) }))
		for _, h := range hitters.Rows {
			if want := netip.AddrPortFrom(h.Key.DstAddr(), h.Key.DstPort).String(); flow.HasPorts(h.Key.Proto) && !slices.Contains(words, want) {
				t.Errorf("%s is not whole at %d columns", want, width)
			}
		}
	}
}

func TestSampledResultsHaveMargins(t *testing.T) {
	table := sampled("cuckoo")
	clusters := must(mining.Clusters(table, mining.Config{Support: mining.Support{Share: 0.05}}))
	text := printed(t, Terminal{}, func(term Terminal) error { return term.Clusters(clusters, &table.Meta) })
	if got := len(regexp.MustCompile(`~[\d.]+% +±[\d.]+%`).FindAllString(text, -1)); got == 0 || got != len(clusters.Clusters) {
		t.Errorf("%d of %d shares are marked and have a margin:\n%s", got, len(clusters.Clusters), text)
	}
	if got := amount(0.3, flow.Flows, false); got != "<1" {
		t.Errorf("a third of a flow is %q", got)
	}
	nan := math.NaN()
	for want, v := range map[string][3]float64{
		"": {5, 5, 5}, "+2": {5, 5, 7}, "-1": {5, 4, 5}, "±3": {5, 4, 8}, "or more": {5, 5, nan}, "n/a": {5, nan, nan},
	} {
		if got := margin(v[0], v[1], v[2], human.Whole); got != want {
			t.Errorf("margin%v = %q, want %q", v, got, want)
		}
	}
}

func TestFlowsLineUpAcrossEpochs(t *testing.T) {
	row := func(src, dst string, proto uint8, c flow.Counts) []flow.Record {
		return []flow.Record{flow.WholeRecord(flow.NewKey(netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst), proto), c, 1)}
	}
	meta := &flow.Meta{Design: flow.Exact}
	got := printed(t, Terminal{}, func(term Terminal) error {
		return errors.Join(
			term.Flows(row("192.0.2.1:1024", "10.0.0.1:80", flow.TCP, flow.Counts{Packets: 3, Bytes: 1200, TCPFlags: flow.SYN | flow.ACK}), meta, true),
			term.Flows(nil, meta, false),
			term.Flows(row("198.51.100.200:0", "10.0.0.1:2048", flow.ICMP, flow.Counts{Packets: 1, Bytes: 84}), meta, false))
	})
	const want = `
proto  source                  destination            packets      bytes  flags
tcp    192.0.2.1:1024        > 10.0.0.1:80                  3      1,200     SA
icmp   198.51.100.200        > 10.0.0.1 echo request        1         84      -
`
	if got != want[1:] {
		t.Errorf("got:\n%swant:%s", got, want)
	}
}

func TestInfoOfACaptureIsExact(t *testing.T) {
	meta := &flow.Meta{Input: flow.Summary{
		Frames: 11499, Packets: 11497, Bytes: 5691184, Skipped: map[string]int64{"not_ip": 2}, FirstSeen: flow.NoTime, LastSeen: flow.NoTime,
		Files: []flow.File{{Name: "a.pcap", Format: "pcap", Compression: "gzip", Problem: "cut at offset 40"}},
	}}
	says(t, printed(t, Terminal{}, func(term Terminal) error { return term.Info(meta) }),
		"Format pcap, gzip", "Skipped 2 (not_ip: 2)", "Packets 11,497", "Bytes 5,691,184", "Complete no", "cut at offset 40", "not: ~", "not: Method")
}

func TestGrid(t *testing.T) {
	got := printed(t, Terminal{Width: 40}, func(term Terminal) error {
		return term.Grid([]string{"name", "size", "what it is"}, [][]string{
			{"a\tb", "1,200", "a text that is too long for one line"}, {"日本", "n/a", "short"}, {"c"},
		})
	})
	const want = `
name     size  what it is
a\x09b  1,200  a text that is too long
               for one line
日本      n/a  short
c
`
	if got != want[1:] {
		t.Errorf("got:\n%swant:%s", got, want)
	}
}

type brokenWriter struct{}

var errBroken = errors.New("broken")

func (brokenWriter) Write([]byte) (int, error) { return 0, errBroken }

func TestWriteErrorsAreReturned(t *testing.T) {
	r, term := withFindings(exactDemo(), 1), Terminal{W: brokenWriter{}}
	errs := []error{term.Triage(r), term.Flows(r.Table.Rows, &r.Table.Meta, true), term.Info(&r.Table.Meta)}
	for _, f := range r.Files() {
		errs = append(errs, f.Write(brokenWriter{}))
	}
	for i, err := range errs {
		if !errors.Is(err, errBroken) {
			t.Errorf("output %d returned %v", i, err)
		}
	}
}
