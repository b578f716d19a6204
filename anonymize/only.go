package anonymize

import (
	"net/netip"
	"slices"
	"sort"
	"sync"

	"github.com/flowsift/flowsift/flow"
)

// maxWatched bounds the addresses that are remembered to find collisions.
const maxWatched = 1 << 20

// solicitedNodes are the groups that repeat a host's last 24 bits (RFC 4291).
var solicitedNodes = netip.MustParsePrefix("ff02::1:ff00:0/104")

// Collisions describes where pseudonyms met addresses that [Config.Only] left
// alone. All its addresses are as the output shows them.
type Collisions struct {
	// Shared lists, in order, what stands both for a mapped address and for an
	// unmapped one. Their traffic can no longer be told apart.
	Shared []netip.Prefix
	// Inside counts the unmapped addresses that lie in a mapped network's new
	// range, Shared among them. They join its clusters, and reversing changes
	// them.
	Inside int
	// Incomplete is set if there were more than a million addresses to remember,
	// so that there may be more collisions than these.
	Incomplete bool
}

// Collisions reports on all that m has mapped so far. There are none unless
// [Config.Only] is set.
func (m *Mapper) Collisions() Collisions {
	s := m.only
	if s == nil {
		return Collisions{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c := Collisions{Inside: len(s.unmapped), Incomplete: s.full}
	for p := range s.unmapped {
		if _, ok := s.mapped[p]; ok {
			c.Shared = append(c.Shared, p)
		}
	}
	slices.SortFunc(c.Shared, netip.Prefix.Compare)
	return c
}

// noteCollisions warns whoever reads the table later.
func (m *Mapper) noteCollisions(meta *flow.Meta) {
	if m.Collisions().Inside > 0 {
		meta.Warnings = append(meta.Warnings,
			"some addresses that were left unmapped lie among the pseudonyms: clusters there mix both, and reversing changes them")
	}
}

// A scope limits a mapping to some networks.
type scope struct {
	actual   networks // as the user named them
	from, to networks
	reverse  bool

	mu               sync.Mutex
	mapped, unmapped map[netip.Prefix]struct{} // both within to
	full             bool
}

func newScope(t *tree, only []netip.Prefix, reverse bool) *scope {
	forward := mapping{cache: newCache(t, false)}
	var actual, image []netip.Prefix
	add := func(p netip.Prefix) {
		actual, image = append(actual, p.Masked()), append(image, forward.netPrefix(p))
	}
	for _, p := range only {
		add(p)
		if p.Addr().Is4() { // ::ffff:a.b.c.d gives a.b.c.d away just as well
			add(netip.PrefixFrom(netip.AddrFrom16(p.Addr().As16()), 96+p.Bits()))
		} else {
			add(solicitedNodes)
		}
	}
	s := &scope{
		from: newNetworks(actual), to: newNetworks(image), reverse: reverse,
		mapped: map[netip.Prefix]struct{}{}, unmapped: map[netip.Prefix]struct{}{},
	}
	s.actual = s.from
	if reverse {
		s.from, s.to = s.to, s.from
	}
	return s
}

func (s *scope) prefix(c *cache, a flow.Addr, bits int, ipv6 bool) flow.Addr {
	a = a.Masked(bits, ipv6)
	p := netip.PrefixFrom(a.Netip(ipv6), bits)
	switch {
	case s.from.hold(p):
		a = c.prefix(a, bits, ipv6)
		s.watch(s.mapped, netip.PrefixFrom(a.Netip(ipv6), bits))
	case s.to.hold(p):
		s.watch(s.unmapped, p)
	}
	return a
}

func (s *scope) watch(set map[netip.Prefix]struct{}, p netip.Prefix) {
	if s.reverse {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(set) < maxWatched {
		set[p] = struct{}{}
	} else if _, ok := set[p]; !ok {
		s.full = true
	}
}

// networks is sorted, and none of them overlap.
type networks []netip.Prefix

func newNetworks(list []netip.Prefix) networks {
	slices.SortFunc(list, netip.Prefix.Compare)
	var n networks
	for _, p := range list {
		if !n.hold(p) {
			n = append(n, p)
		}
	}
	return n
}

// hold reports whether all of p lies in one of the networks.
func (n networks) hold(p netip.Prefix) bool {
	i := sort.Search(len(n), func(i int) bool { return p.Addr().Less(n[i].Addr()) }) - 1
	return i >= 0 && n[i].Bits() <= p.Bits() && n[i].Contains(p.Addr())
}
