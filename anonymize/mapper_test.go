package anonymize

import (
	"crypto/aes"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/testenv"
)

const testSecret = "a key for tests, not for secrets"

var (
	testKey = keyOf([]byte(testSecret))
	schemes = []Scheme{CryptoPAn, IPCryptPFX}
	addr    = netip.MustParseAddr
	network = netip.MustParsePrefix
)

func newMapper(t testing.TB, cfg Config) *Mapper {
	t.Helper()
	m, err := New(testKey, cfg)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func checkVector(t *testing.T, scheme Scheme, keyHex, in, out string) {
	t.Helper()
	key, err := ParseKey([]byte(keyHex))
	if err != nil {
		t.Fatal(err)
	}
	for reverse, pair := range map[bool][2]string{false: {in, out}, true: {out, in}} {
		m, err := New(key, Config{Scheme: scheme, Reverse: reverse})
		if err != nil {
			t.Fatal(err)
		}
		if got := m.Addr(addr(pair[0])); got != addr(pair[1]) {
			t.Errorf("%s, reverse %v: %s became %s, want %s", scheme, reverse, pair[0], got, pair[1])
		}
	}
}

func TestKnownAnswers(t *testing.T) {
	const pan = "1522178d33a4cf80130a5b1649907d10d8988f837979652762574c2d2a842202"
	checkVector(t, CryptoPAn, pan, "128.11.68.132", "135.242.180.132")
	checkVector(t, CryptoPAn, pan, "2001:db8::1", "4401:2bc:603f:d91d:27f:ff8e:e6f1:dc1e")
	const pfx = "0123456789abcdeffedcba98765432101032547698badcfeefcdab8967452301"
	checkVector(t, IPCryptPFX, pfx, "192.0.2.1", "100.115.72.131")
	checkVector(t, IPCryptPFX, pfx, "::ffff:192.0.2.1", "::ffff:100.115.72.131")
	checkVector(t, IPCryptPFX, pfx, "2001:db8::1", "c180:5dd4:2587:3524:30ab:fa65:6ab6:f88")
}

func TestPublishedVectors(t *testing.T) {
	for name, scheme := range map[string]Scheme{"cryptopan-v4": CryptoPAn, "cryptopan-v6": CryptoPAn, "ipcrypt-pfx": IPCryptPFX} {
		data, err := os.ReadFile(testenv.Corpus(t, "vectors", name+".tsv"))
		if err != nil {
			t.Fatal(err)
		}
		lines := strings.Split(strings.TrimSpace(string(data)), "\n")[1:]
		if len(lines) == 0 {
			t.Errorf("%s has no vectors", name)
		}
		for _, line := range lines {
			f := strings.Fields(line)
			checkVector(t, scheme, f[0], f[1], f[2])
		}
	}
}

// slowMap follows the schemes' definitions bit by bit, with no cache.
func slowMap(scheme Scheme, a netip.Addr) netip.Addr {
	encrypt := func(key string, v *big.Int) *big.Int {
		c, _ := aes.NewCipher([]byte(key))
		b := v.FillBytes(make([]byte, 16))
		c.Encrypt(b, b)
		return new(big.Int).SetBytes(b)
	}
	k1, k2 := testSecret[:16], testSecret[16:]
	pad := encrypt(k1, new(big.Int).SetBytes([]byte(k2)))
	n, wide := a.BitLen(), a.As16()
	in := new(big.Int).SetBytes(a.AsSlice())
	out := new(big.Int)
	for i := range n {
		var flip uint
		if scheme == CryptoPAn {
			b := new(big.Int).Set(pad)
			for j := range i {
				b.SetBit(b, 127-j, in.Bit(n-1-j))
			}
			flip = encrypt(k1, b).Bit(127)
		} else {
			b := new(big.Int).Rsh(new(big.Int).SetBytes(wide[:]), uint(n-i))
			b.SetBit(b, 128-n+i, 1)
			flip = encrypt(k1, b).Bit(0) ^ encrypt(k2, b).Bit(0)
		}
		out.SetBit(out, n-1-i, in.Bit(n-1-i)^flip)
	}
	mapped, _ := netip.AddrFromSlice(out.FillBytes(make([]byte, n/8)))
	return mapped
}

// relatives returns addresses of which each shares a prefix of random length
// with an earlier one.
func relatives(n int, first netip.Addr) []netip.Addr {
	rng := rand.New(rand.NewPCG(1, 2))
	list := []netip.Addr{first}
	for len(list) < n {
		a, noise := flow.AddrOf(list[rng.IntN(len(list))]), flow.Addr{Hi: rng.Uint64(), Lo: rng.Uint64()}
		noise = xor(noise, noise.Masked(rng.IntN(first.BitLen()+1), first.Is6()))
		list = append(list, xor(a, noise).Netip(first.Is6()))
	}
	return list
}

func commonBits(a, b netip.Addr) int {
	d := xor(flow.AddrOf(a), flow.AddrOf(b))
	if d.Hi != 0 {
		return bits.LeadingZeros64(d.Hi)
	}
	return 64 + bits.LeadingZeros64(d.Lo)
}

func TestMappingProperties(t *testing.T) {
	n := 3 << cacheBits // enough to evict
	if testing.Short() {
		n = 500
	}
	for _, scheme := range schemes {
		for _, first := range []netip.Addr{addr("0.0.0.0"), addr("2001:db8::")} {
			forward, back := newMapper(t, Config{Scheme: scheme}), newMapper(t, Config{Scheme: scheme, Reverse: true})
			last, lastMapped := first, forward.Addr(first)
			for i, a := range relatives(n, first) {
				mapped := forward.Addr(a)
				if i%100 == 0 && mapped != slowMap(scheme, a) {
					t.Fatalf("%s: %s became %s, want %s", scheme, a, mapped, slowMap(scheme, a))
				}
				if got := back.Addr(mapped); got != a {
					t.Fatalf("%s: %s came back as %s", scheme, a, got)
				}
				if commonBits(a, last) != commonBits(mapped, lastMapped) {
					t.Fatalf("%s: %s and %s became %s and %s", scheme, a, last, mapped, lastMapped)
				}
				length := i % (a.BitLen() + 1)
				if got, want := forward.Prefix(netip.PrefixFrom(a, length)), netip.PrefixFrom(mapped, length).Masked(); got != want {
					t.Fatalf("%s: %s/%d became %s, want %s", scheme, a, length, got, want)
				}
				last, lastMapped = a, mapped
			}
		}
	}
}

func TestUnusualAddresses(t *testing.T) {
	m := newMapper(t, Config{})
	if m.Addr(netip.Addr{}).IsValid() || m.Prefix(netip.Prefix{}).IsValid() {
		t.Error("a zero value became an address")
	}
	if got := m.Addr(addr("fe80::1%eth0")); got != m.Addr(addr("fe80::1")) {
		t.Errorf("an address with a zone became %s", got)
	}
	if a := addr("::ffff:192.0.2.1"); m.Addr(a) != slowMap(CryptoPAn, a) {
		t.Error("Crypto-PAn did not take an IPv4-mapped address as IPv6")
	}
}

func TestNewRefuses(t *testing.T) {
	twin := keyOf([]byte("0123456789abcdef0123456789abcdef"))
	for want, try := range map[string]func() (*Mapper, error){
		"no key":         func() (*Mapper, error) { return New(Key{}, Config{}) },
		"unknown scheme": func() (*Mapper, error) { return New(testKey, Config{Scheme: "rot13"}) },
		"halves":         func() (*Mapper, error) { return New(twin, Config{Scheme: IPCryptPFX}) },
		"not a network":  func() (*Mapper, error) { return New(testKey, Config{Only: []netip.Prefix{{}}}) },
	} {
		if _, err := try(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

func TestOnly(t *testing.T) {
	only := []netip.Prefix{network("10.1.0.0/16"), network("10.0.0.9/8"), network("2001:db8::/32")}
	all, m := newMapper(t, Config{}), newMapper(t, Config{Only: only})
	back := newMapper(t, Config{Only: only, Reverse: true})
	for text, mapped := range map[string]bool{
		"10.0.0.0/32": true, "10.255.2.3/32": true, "10.1.2.0/24": true, "10.0.0.0/8": true,
		"2001:db8::1/128": true, "::ffff:10.0.0.1/128": true,
		"10.0.0.0/7": false, "11.0.0.0/32": false, "9.255.255.255/32": false, "2001:db9::1/128": false,
	} {
		p := network(text)
		want := p
		if mapped {
			want = all.Prefix(p)
		}
		if got := m.Prefix(p); got != want || back.Prefix(got) != p {
			t.Errorf("%s became %s and then %s, want %s", p, got, back.Prefix(got), want)
		}
	}
	if c := m.Collisions(); c.Inside != 0 || c.Shared != nil {
		t.Errorf("collisions too early: %+v", c)
	}

	twin, neighbour := all.Addr(addr("10.255.2.3")), all.Addr(addr("10.7.7.7"))
	if m.Addr(twin) != twin || m.Addr(neighbour) != neighbour {
		t.Error("an address outside the networks was mapped")
	}
	if c := m.Collisions(); c.Inside != 2 || !slices.Equal(c.Shared, []netip.Prefix{netip.PrefixFrom(twin, 32)}) {
		t.Errorf("got %+v, want 2 inside and %s shared", c, twin)
	}
}

func TestKeyDoesNotAllocate(t *testing.T) {
	m := newMapper(t, Config{})
	k := flow.Key{Src: flow.Addr4(1), Dst: flow.Addr4(2)}
	if n := testing.AllocsPerRun(100, func() { m.Key(&k) }); n != 0 {
		t.Errorf("%v allocations for a key", n)
	}
}

// BenchmarkAddr maps random IPv4 addresses, which the cache helps least.
func BenchmarkAddr(b *testing.B) {
	for _, scheme := range schemes {
		b.Run(string(scheme), func(b *testing.B) {
			w, rng := newMapper(b, Config{Scheme: scheme}).acquire(), rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				w.prefix(flow.Addr4(rng.Uint32()), 32, false)
			}
		})
	}
}
