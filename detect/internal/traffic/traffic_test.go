package traffic

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func TestIndexEqualsBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var table flow.Table
	for range 1500 {
		addr := func(ipv6 bool) flow.Addr {
			if ipv6 {
				return flow.Addr{Hi: 0x2001<<48 | random.Uint64N(3)<<15, Lo: random.Uint64N(3) << 40}
			}
			return flow.Addr4(random.Uint32N(3)<<30 | random.Uint32N(3)<<8 | random.Uint32N(2))
		}
		ipv6 := random.IntN(2) == 0
		k := flow.Key{Src: addr(ipv6), Dst: addr(ipv6), SrcPort: uint16(1 + random.IntN(2)), DstPort: uint16(1 + random.IntN(2)), Proto: []uint8{flow.TCP, flow.UDP}[random.IntN(2)], IPv6: ipv6}
		table.Rows = append(table.Rows, flow.WholeRecord(k, flow.Counts{Packets: 1}, 1))
	}
	x := New(&table)
	for i := range table.Rows {
		r, c := &table.Rows[i], &x.Cells[i]
		mirrored := slices.ContainsFunc(table.Rows, func(o flow.Record) bool { return o.Key == r.Reverse() })
		if x.Addr(c.Src) != r.SrcAddr() || x.Addr(c.Dst) != r.DstAddr() || x.IPv6(c.Src) != r.IPv6 || mirrored != (x.Mirror(c) != nil) {
			t.Fatalf("%s has the cell %+v", r.Key, c)
		}
	}
	for _, level := range []Level{Single, Subnet, Site} {
		want := map[netip.Prefix]int{}
		for i := range table.Rows {
			want[netip.PrefixFrom(table.Rows[i].DstAddr(), level.Bits(table.Rows[i].IPv6)).Masked()]++
		}
		for b := range x.Targets(level) {
			network := x.Network(b.Lo, level)
			if len(x.To(b)) != want[network] || x.Block(network) != b {
				t.Errorf("%s has %d rows, not %d", network, len(x.To(b)), want[network])
			}
			delete(want, network)
		}
		if len(want) > 0 {
			t.Errorf("missed %v", want)
		}
	}
}

func TestSortByIsAStableSort(t *testing.T) {
	random, x := rand.New(rand.NewPCG(2, 2)), &Index{}
	for _, n := range []int{0, 1, 399, 400, 5000} {
		for _, mask := range []uint32{0, 7, 0xff0000, math.MaxUint32} {
			keys, rows := make([]uint32, n), make(Rows, n)
			for i, row := range random.Perm(n) {
				keys[i], rows[i] = random.Uint32()&mask, int32(row)
			}
			want := slices.Clone(rows)
			slices.SortStableFunc(want, func(a, b int32) int { return cmp.Compare(keys[a], keys[b]) })
			if x.SortBy(rows, func(i int32) uint32 { return keys[i] }); !slices.Equal(rows, want) {
				t.Errorf("%d keys under mask %#x are out of order", n, mask)
			}
		}
	}
}

// locate places n flows at random in each of the spans, given in seconds.
func locate(seed uint64, spans ...[3]float64) (*Index, Window) {
	random := rand.New(rand.NewPCG(seed, 3))
	var table flow.Table
	for _, s := range spans {
		for range int(s[2]) {
			at := flow.Time((s[0] + random.Float64()*(s[1]-s[0])) * 1e6)
			table.Rows = append(table.Rows, flow.WholeRecord(flow.Key{Src: flow.Addr4(random.Uint32())}, flow.Counts{Packets: 1, First: at, Last: at}, 1))
		}
	}
	x := New(&table)
	return x, x.Locate(x.From(x.All()), 4)
}

func TestLocate(t *testing.T) {
	hour := [3]float64{0, 3600, 400}
	for seed := range uint64(20) {
		if _, w := locate(seed, hour); w.Bursts != 0 {
			t.Errorf("seed %d: an even stream has a burst: %+v", seed, w)
		}
		for name, c := range map[string]struct {
			spans    [][3]float64
			from, to float64
			bursts   int
		}{
			"a minute":    {[][3]float64{hour, {1000, 1060, 300}}, 1000, 1060, 1},
			"a slow tail": {[][3]float64{hour, {1000, 1010, 2000}, {1010, 1100, 400}}, 1000, 1100, 1},
			"two pulses":  {[][3]float64{hour, {500, 520, 300}, {3000, 3020, 200}}, 500, 3020, 2},
		} {
			x, w := locate(seed, c.spans...)
			start := float64(x.Clock.first) / 1e6
			if from, to := start+x.Clock.Seconds(w.From), start+x.Clock.Seconds(w.To); math.Abs(from-c.from) > 5 || math.Abs(to-c.to) > 5 || w.Bursts != c.bursts {
				t.Errorf("seed %d, %s: %d bursts from %.1f to %.1f s", seed, name, w.Bursts, from, to)
			}
		}
	}
}

func TestLog2(t *testing.T) {
	for v := float32(1e-6); v < 1e6; v *= 1.01 {
		if got, want := log2(v), math.Log2(float64(v)); math.Abs(got-want) > 1e-4 {
			t.Fatalf("log2(%g) is %g, not %g", v, got, want)
		}
	}
}
