package flowhash

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func key(src, dst string, proto uint8) flow.Key {
	return flow.NewKey(netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst), proto)
}

// Stored samples merge only while these values hold. They were computed by a
// separate implementation in arbitrary-precision arithmetic.
func TestHashIsPinned(t *testing.T) {
	for _, c := range []struct {
		seed  uint64
		key   flow.Key
		hash  uint64
		slots [3]int // of 100,000
	}{
		{1, key("192.0.2.1:1024", "198.51.100.2:80", 6), 0x9d2b9bd4728c7e28, [3]int{73994, 24251, 80795}},
		{1, key("198.51.100.2:80", "192.0.2.1:1024", 6), 0xeb8155552dc12af3, [3]int{63755, 93343, 18751}},
		{0, key("0.0.0.0:0", "0.0.0.0:0", 0), 0x5ea05070b9479335, [3]int{96996, 38446, 10585}},
		{1, key("[2001:db8::1]:53", "[2001:db8:ffff::2]:65535", 17), 0xe4a9046c7c453e3d, [3]int{79720, 74310, 82859}},
		{math.MaxUint64, key("[::ffff:192.0.2.1]:0", "[::ffff:198.51.100.2]:32768", 58), 0x1dd2146008ca877b, [3]int{24013, 67252, 15074}},
	} {
		h := New(c.seed)
		x := h.Sum(&c.key)
		if x != c.hash {
			t.Errorf("seed %d, %v: hash %#x, want %#x", c.seed, c.key, x, c.hash)
		}
		var sums [1]uint64
		if h.SumPackets(sums[:], []flow.Packet{{Key: c.key}}); sums[0] != c.hash {
			t.Errorf("seed %d, %v: SumPackets gives %#x", c.seed, c.key, sums[0])
		}
		for i, want := range c.slots {
			if x = Next(x); Reduce(x, 100_000) != want {
				t.Errorf("seed %d, %v: slot %d is %d, want %d", c.seed, c.key, i, Reduce(x, 100_000), want)
			}
		}
	}
}

// Each of these is a scan: one field counts up.
var scans = map[string]func(k *flow.Key, i uint64){
	"src":         func(k *flow.Key, i uint64) { k.Src = flow.Addr4(uint32(i)) },
	"dst /16":     func(k *flow.Key, i uint64) { k.Dst = flow.Addr4(uint32(i) << 16) },
	"both":        func(k *flow.Key, i uint64) { k.Src, k.Dst = flow.Addr4(uint32(i)), flow.Addr4(uint32(i)) },
	"src port":    func(k *flow.Key, i uint64) { k.SrcPort = uint16(i) },
	"dst port":    func(k *flow.Key, i uint64) { k.DstPort = uint16(i) },
	"host + port": func(k *flow.Key, i uint64) { k.Dst.Lo, k.DstPort = i>>8, uint16(i&255) },
	"IPv6 subnet": func(k *flow.Key, i uint64) { k.IPv6, k.Src.Hi = true, 0x20010db8<<32|i },
	"IPv6 top":    func(k *flow.Key, i uint64) { k.IPv6, k.Dst.Hi = true, i<<48 },
}

// A hash that spreads a scan too evenly is as wrong as one that clumps it: both
// falsify the intervals. So the chi-squared test is two-sided.
func TestScansLookRandom(t *testing.T) {
	const n, bins = 1 << 16, 1 << 12
	views := map[string]func(uint64) int{
		"top bits":       func(x uint64) int { return Reduce(x, bins) },
		"low bits":       func(x uint64) int { return int(x % bins) },
		"rank with slot": func(x uint64) int { return Reduce(x, 64)*64 + Reduce(Next(x), 64) },
		"two slots":      func(x uint64) int { return Reduce(Next(x), 64)*64 + Reduce(Next(Next(x)), 64) },
	}
	seeds := uint64(20)
	if testing.Short() {
		seeds = 1
	}
	for scan, step := range scans {
		for view, bin := range views {
			for seed := range seeds {
				h, k := New(seed), key("10.0.0.1:1024", "192.0.2.1:80", flow.TCP)
				var counts [bins]float64
				for i := range uint64(n) {
					step(&k, i)
					counts[bin(h.Sum(&k))]++
				}
				var chi2 float64
				for _, c := range counts {
					chi2 += (c - n/bins) * (c - n/bins) / (n / bins)
				}
				if z := (chi2 - (bins - 1)) / math.Sqrt(2*(bins-1)); math.Abs(z) > 5 {
					t.Errorf("%s, %s, seed %d: %.1f deviations from uniform", scan, view, seed, z)
				}
			}
		}
	}
}

func TestEveryKeyBitReachesEveryHashBit(t *testing.T) {
	const trials = 2000
	flip := func(k flow.Key, bit int) flow.Key {
		switch words := []*uint64{&k.Src.Hi, &k.Src.Lo, &k.Dst.Hi, &k.Dst.Lo}; {
		case bit < 256:
			*words[bit/64] ^= 1 << (bit % 64)
		case bit < 272:
			k.SrcPort ^= 1 << (bit - 256)
		case bit < 288:
			k.DstPort ^= 1 << (bit - 272)
		case bit < 296:
			k.Proto ^= 1 << (bit - 288)
		default:
			k.IPv6 = !k.IPv6
		}
		return k
	}
	h, random := New(1), rand.New(rand.NewPCG(1, 2))
	for bit := range 297 {
		if testing.Short() && bit%8 != 0 {
			continue
		}
		var changed [64]float64
		for range trials {
			k := flow.Key{Src: flow.Addr4(random.Uint32()), Dst: flow.Addr4(random.Uint32()), DstPort: 443, Proto: flow.TCP}
			other := flip(k, bit)
			diff := h.Sum(&k) ^ h.Sum(&other)
			for i := range changed {
				changed[i] += float64(diff >> i & 1)
			}
		}
		for i, n := range changed {
			if math.Abs(n-trials/2) > 5.5*math.Sqrt(trials)/2 {
				t.Errorf("key bit %d changes hash bit %d in %v of %d trials", bit, i, n, trials)
			}
		}
	}
}
