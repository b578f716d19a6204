package anonymize

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"sync"

	"github.com/flowsift/flowsift/flow"
)

// Config says how to map. The zero value maps every address by Crypto-PAn.
type Config struct {
	Scheme Scheme
	// Reverse turns pseudonyms back into addresses.
	Reverse bool
	// Only limits the mapping to these networks and leaves all other addresses
	// readable. They are real networks, also with Reverse. See
	// [Mapper.Collisions].
	Only []netip.Prefix
	// Again allows mapping a table whose metadata says that it is anonymized.
	Again bool
}

// A Mapper maps addresses under one key. It is safe for concurrent use.
type Mapper struct {
	key  Key
	cfg  Config
	tree *tree
	only *scope // nil when all addresses are mapped

	mu   sync.Mutex
	idle []*mapping
}

// New returns a Mapper.
func New(key Key, cfg Config) (*Mapper, error) {
	if key.secret == nil {
		return nil, errors.New("no key was given")
	}
	if cfg.Scheme == "" {
		cfg.Scheme = CryptoPAn
	}
	var err error
	if cfg.Scheme, err = ParseScheme(string(cfg.Scheme)); err != nil {
		return nil, err
	}
	m := &Mapper{key: key, cfg: cfg}
	if m.tree, err = newTree(key, cfg.Scheme); err != nil {
		return nil, err
	}
	for _, p := range cfg.Only {
		if !p.IsValid() {
			return nil, fmt.Errorf("%v is not a network", p)
		}
	}
	if len(cfg.Only) > 0 {
		m.only = newScope(m.tree, cfg.Only, cfg.Reverse)
	}
	return m, nil
}

// Addr maps one address and drops its zone. The zero Addr stays as it is.
func (m *Mapper) Addr(a netip.Addr) netip.Addr {
	return m.Prefix(netip.PrefixFrom(a, a.BitLen())).Addr()
}

// Prefix maps a network to the network that holds its addresses' pseudonyms.
// The result is masked. The zero Prefix stays as it is.
func (m *Mapper) Prefix(p netip.Prefix) netip.Prefix {
	w := m.acquire()
	defer m.release(w)
	return w.netPrefix(p)
}

// Key maps both addresses of k, as whole addresses.
func (m *Mapper) Key(k *flow.Key) {
	w := m.acquire()
	defer m.release(w)
	w.flowKey(k, flow.KeySpec{})
}

// A mapping is a Mapper in the hands of one goroutine.
type mapping struct {
	cache *cache
	only  *scope
}

func (m *Mapper) acquire() *mapping {
	m.mu.Lock()
	defer m.mu.Unlock()
	if n := len(m.idle); n > 0 {
		w := m.idle[n-1]
		m.idle = m.idle[:n-1]
		return w
	}
	return &mapping{newCache(m.tree, m.cfg.Reverse), m.only}
}

func (m *Mapper) release(w *mapping) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.idle = append(m.idle, w)
}

// each shares the indexes 0 to n-1 among the cores, in runs.
func (m *Mapper) each(n int, do func(w *mapping, from, to int)) {
	const leastRun = 4096 // below this a cold cache costs more than a core gains
	workers := min(runtime.GOMAXPROCS(0), n/leastRun+1)
	var wg sync.WaitGroup
	for i := range workers {
		wg.Go(func() {
			w := m.acquire()
			defer m.release(w)
			do(w, n*i/workers, n*(i+1)/workers)
		})
	}
	wg.Wait()
}

// prefix maps the first bits bits of a, counted within its family, and clears
// the rest.
func (w *mapping) prefix(a flow.Addr, bits int, ipv6 bool) flow.Addr {
	if w.only != nil {
		return w.only.prefix(w.cache, a, bits, ipv6)
	}
	return w.cache.prefix(a, bits, ipv6)
}

func (w *mapping) netPrefix(p netip.Prefix) netip.Prefix {
	if !p.IsValid() {
		return netip.Prefix{}
	}
	ipv6 := p.Addr().Is6()
	return netip.PrefixFrom(w.prefix(flow.AddrOf(p.Addr()), p.Bits(), ipv6).Netip(ipv6), p.Bits())
}

func (w *mapping) netAddr(a netip.Addr) netip.Addr {
	return w.netPrefix(netip.PrefixFrom(a, a.BitLen())).Addr()
}

func (w *mapping) flowKey(k *flow.Key, spec flow.KeySpec) {
	if !spec.Src.Omit {
		k.Src = w.prefix(k.Src, spec.Src.Bits(k.IPv6), k.IPv6)
	}
	if !spec.Dst.Omit {
		k.Dst = w.prefix(k.Dst, spec.Dst.Bits(k.IPv6), k.IPv6)
	}
}
