package mining

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/flowsift/flowsift/flow"
)

// A brute is the obvious miner: it lists every pattern of every row.
type brute struct {
	table   *flow.Table
	cfg     Config
	weights map[Pattern][3]float64
	items   map[Pattern]int
}

var anyPattern = Pattern{SrcPort: Any, DstPort: Any, Proto: Any}

func newBrute(t *flow.Table, cfg Config) *brute {
	b := &brute{t, cfg.withDefaults(), map[Pattern][3]float64{}, map[Pattern]int{}}
	spec := t.Meta.Key
	values := func(omit bool, v int) []int {
		if omit {
			return []int{Any}
		}
		return []int{Any, v}
	}
	for _, r := range t.Rows {
		for a, src := range b.prefixes(r.SrcAddr(), spec.Src) {
			for c, dst := range b.prefixes(r.DstAddr(), spec.Dst) {
				for d, srcPort := range values(spec.NoSrcPort, int(r.SrcPort)) {
					for e, dstPort := range values(spec.NoDstPort, int(r.DstPort)) {
						for f, proto := range values(spec.NoProto, int(r.Proto)) {
							p := Pattern{src, dst, srcPort, dstPort, proto}
							w := b.weights[p]
							b.weights[p] = [3]float64{w[0] + r.EstFlows, w[1] + r.EstPackets, w[2] + r.EstBytes}
							b.items[p] = a + c + d + e + f
						}
					}
				}
			}
		}
	}
	return b
}

func (b *brute) prefixes(a netip.Addr, spec flow.AddrSpec) []netip.Prefix {
	lengths := b.cfg.Prefixes4
	if a.Is6() {
		lengths = b.cfg.Prefixes6
	}
	out := []netip.Prefix{{}}
	for _, n := range slices.Sorted(slices.Values(lengths)) {
		if n = min(n, spec.Bits(a.Is6())); n > 0 {
			out = append(out, netip.PrefixFrom(a, n).Masked())
		}
	}
	return slices.Compact(out)
}

// parents returns the patterns with one item less than p.
func (b *brute) parents(p Pattern) (out []Pattern) {
	shorter := func(q netip.Prefix, spec flow.AddrSpec) netip.Prefix {
		if !q.IsValid() {
			return q
		}
		all := b.prefixes(q.Addr(), spec)
		return all[slices.Index(all, q)-1]
	}
	for _, q := range []Pattern{
		{shorter(p.Src, b.table.Meta.Key.Src), p.Dst, p.SrcPort, p.DstPort, p.Proto},
		{p.Src, shorter(p.Dst, b.table.Meta.Key.Dst), p.SrcPort, p.DstPort, p.Proto},
		{p.Src, p.Dst, Any, p.DstPort, p.Proto}, {p.Src, p.Dst, p.SrcPort, Any, p.Proto}, {p.Src, p.Dst, p.SrcPort, p.DstPort, Any},
	} {
		if q != p {
			out = append(out, q)
		}
	}
	return out
}

// mine returns each cluster of the mode with its residual.
func (b *brute) mine(mode Mode, least float64) map[Pattern]float64 {
	found, by := map[Pattern]float64{}, b.cfg.By
	for p, w := range b.weights {
		if w[by] >= least && w[by] > 0 && p != anyPattern {
			found[p] = 0
		}
	}
	for _, p := range slices.Collect(maps.Keys(found)) {
		for _, q := range b.parents(p) {
			if mode == Maximal || mode != All && b.weights[q][by] == b.weights[p][by] {
				delete(found, q)
			}
		}
	}
	if mode != Residual {
		return found
	}
	rows := slices.Clone(b.table.Rows)
	for _, p := range slices.SortedFunc(maps.Keys(found), func(p, q Pattern) int {
		return cmp.Or(b.items[q]-b.items[p], cmp.Compare(b.weights[q][by], b.weights[p][by]), p.compare(&q))
	}) {
		for i := range rows {
			if p.Match(&rows[i].Key) {
				found[p] += rows[i].Est(by)
			}
		}
		if found[p] < least {
			delete(found, p)
		} else {
			rows = slices.DeleteFunc(rows, func(r flow.Record) bool { return p.Match(&r.Key) })
		}
	}
	return found
}

// check compares the miner with the obvious one in every mode.
func (b *brute) check(t rapid.TB, least float64) {
	t.Helper()
	cfg, by := b.cfg, b.cfg.By
	for cfg.Mode = Maximal; cfg.Mode <= Residual; cfg.Mode++ {
		res, err := Clusters(b.table, cfg)
		if err != nil {
			t.Fatal(err)
		}
		got, explained := map[Pattern]float64{}, res.Remainder.Value
		for i, c := range res.Clusters {
			got[c.Pattern] = c.Residual.Value
			explained += c.Residual.Value
			if sizes := [3]float64{c.Flows.Value, c.Packets.Value, c.Bytes.Value}; sizes != b.weights[c.Pattern] {
				t.Fatalf("%s: %v has sizes %v, want %v", cfg.Mode, c.Pattern, sizes, b.weights[c.Pattern])
			}
			if p := res.Clusters[max(i, 1)-1].Pattern; cmp.Or(cmp.Compare(b.weights[p][by], c.Weight(by).Value), b.items[p]-b.items[c.Pattern]) < 0 {
				t.Fatalf("%s: %v ranks before %v", cfg.Mode, p, c.Pattern)
			}
		}
		if want := b.mine(cfg.Mode, least); len(res.Clusters) != len(want) || !maps.Equal(got, want) {
			t.Fatalf("%s: got %d clusters %v, want %d %v", cfg.Mode, len(res.Clusters), got, len(want), want)
		}
		if cfg.Mode == Residual && explained != res.Total {
			t.Fatalf("residuals and remainder add up to %v of %v", explained, res.Total)
		}
	}
}

// drawTable draws rows from few values, so that they overlap at every level and
// keys recur. Its weights are sums of powers of two, and so add up exactly.
func drawTable(t *rapid.T) *flow.Table {
	hosts := [][]string{
		{"10.0.0.1", "10.0.0.2", "10.0.1.1", "10.0.200.1", "10.1.0.1", "192.0.2.1", "0.0.0.0"},
		{"2001:db8::1", "2001:db8::2", "2001:db8:0:1::1", "2001:db8:1::1", "::ffff:10.0.0.1", "::"},
	}
	key, err := flow.ParseKeySpec(rapid.SampledFrom([]string{
		flow.KeySpec{}.String(), flow.KeySpec{}.String(), "src_ip,dst_ip/20,dst_port", "dst_port,proto", "src_ip/16,dst_ip/0", "src_ip/4/100,src_port",
	}).Draw(t, "key"))
	if err != nil {
		t.Fatal(err)
	}
	table := &flow.Table{Meta: flow.Meta{Design: flow.FlowSample, Key: key}}
	for range rapid.IntRange(0, 25).Draw(t, "rows") {
		family := rapid.SampledFrom(hosts).Draw(t, "family")
		end := func() netip.AddrPort {
			return netip.AddrPortFrom(netip.MustParseAddr(rapid.SampledFrom(family).Draw(t, "host")), rapid.SampledFrom([]uint16{0, 53, 65535}).Draw(t, "port"))
		}
		k := flow.NewKey(end(), end(), rapid.SampledFrom([]uint8{0, 6, 255}).Draw(t, "proto"))
		key.Apply(&k)
		counts := flow.Counts{Packets: rapid.Int64Range(1, 4).Draw(t, "packets"), Bytes: 40 * rapid.Int64Range(0, 9).Draw(t, "bytes")}
		table.Rows = append(table.Rows, flow.WholeRecord(k, counts, rapid.SampledFrom([]float64{1, 2.5}).Draw(t, "weight")))
	}
	return table
}

func TestClustersEqualBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table := drawTable(t)
		percent := float64(rapid.IntRange(1, 100).Draw(t, "percent"))
		cfg := Config{
			Support:   Support{Share: percent / 100},
			By:        flow.Measure(rapid.IntRange(0, 2).Draw(t, "by")),
			Prefixes4: rapid.SliceOfN(rapid.IntRange(1, 32), 0, 3).Draw(t, "prefixes4"),
			Prefixes6: rapid.SliceOfN(rapid.IntRange(1, 128), 0, 3).Draw(t, "prefixes6"),
		}
		least := flow.NewEstimator(table).Total(cfg.By) * percent / 100
		if rapid.Bool().Draw(t, "count") {
			least = max(math.Ceil(least), 1)
			cfg.Support = Support{Count: least}
		}
		newBrute(table, cfg).check(t, least)
	})
}

func TestGeneratedTrafficEqualsBruteForce(t *testing.T) {
	if testing.Short() {
		t.Skip("lists a million patterns")
	}
	table := generated(t, 3000)
	for by, share := range []float64{0.004, 0.01} {
		cfg := Config{Support: Support{Share: share}, By: flow.Measure(2 * by)}
		newBrute(table, cfg).check(t, share*flow.NewEstimator(table).Total(cfg.By))
	}
}
