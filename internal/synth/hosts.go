package synth

import (
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// site is the address plan of the network whose uplink a trace watches. Each
// role has ranges of its own, so no event shares a flow with the background.
// The plan does not depend on the seed: two seeds are two periods at one site,
// and one can be the other's baseline.
//
//	role                 IPv4                  IPv6
//	clients              10.0.0.0/9            2001:db8::/40
//	servers              192.0.2.0/24          2001:db8:100::/64
//	scanned networks     10.128.0.0/9          2001:db8:200::/40
//	other targets        198.18.0.0/15         2001:db8:300::/40
//	single attackers     203.0.113.0/24        3fff:f00::/24
//	peers outside        peerNets              3fff::/24
//	crowds, forged ones  other unicast /8s     3fff:800::/22
type site struct{}

// peerNets are the first bytes of the site's usual peers, the busiest first.
var peerNets = []byte{104, 142, 52, 151, 23, 34, 185, 13, 157, 91, 45, 17, 199, 80, 31, 162}

const (
	siteV6    = 0x20010db8 << 32 // RFC 3849
	outsideV6 = 0x3fff << 48     // RFC 9637
)

func addr4(a, b, c, d int64) flow.Addr {
	return flow.Addr4(uint32(a<<24 | b&255<<16 | c&255<<8 | d&255))
}

// offset returns the address n after a.
func offset(a flow.Addr, n int64) flow.Addr {
	a.Lo += uint64(n)
	return a
}

// client returns the site's client of the given rank.
func (site) client(rank int64, v6 bool) flow.Addr {
	r := newRNG('c', uint64(rank))
	campus, subnet := r.zipf(24, 1), r.zipf(64, 2)
	if v6 {
		return flow.Addr{Hi: siteV6 | uint64(campus<<16|subnet), Lo: r.next()}
	}
	return addr4(10, 1+campus*5, subnet*3, r.between(2, 254))
}

// server returns the site's server of the given rank, which is below 240.
func (site) server(rank int64, v6 bool) flow.Addr {
	if v6 {
		return flow.Addr{Hi: siteV6 | 0x100<<16, Lo: uint64(0x10 + rank)}
	}
	return addr4(192, 0, 2, 10+rank)
}

// peer returns the outside host of the given rank among those with one role.
func (site) peer(role byte, rank int64, v6 bool) flow.Addr {
	r := newRNG(uint64(role), uint64(rank))
	net, b, c := r.zipf(int64(len(peerNets)), 2), r.zipf(256, 1), r.zipf(256, 1)
	b, c = b*37+net*59+16, c*101+b*7
	if v6 {
		return flow.Addr{Hi: outsideV6 | uint64(net<<32|b&255<<16|c&255), Lo: r.next() >> 48}
	}
	return addr4(int64(peerNets[net]), b, c, r.between(1, 254))
}

// stranger returns any unicast address outside the site and its peers.
func (site) stranger(r *rng, v6 bool) flow.Addr {
	if v6 {
		return flow.Addr{Hi: outsideV6 | 0x800<<32 | r.next()>>22, Lo: r.next()}
	}
	for {
		switch a := r.between(1, 223); a {
		case 10, 100, 127, 169, 172, 192, 198, 203: // these hold special ranges
		default:
			if !slices.Contains(peerNets, byte(a)) {
				return addr4(a, r.below(256), r.below(256), r.between(1, 254))
			}
		}
	}
}

// attacker returns the one outside host of the scenario in the given slot.
func (site) attacker(slot int64, v6 bool) flow.Addr {
	if v6 {
		return flow.Addr{Hi: outsideV6 | uint64(0xf00+slot)<<32, Lo: 0x66}
	}
	return addr4(203, 0, 113, 1+(65+slot*37)%254)
}

// targetNet returns the first of 1,024 addresses that belong to a slot.
func (site) targetNet(slot int64, v6 bool) flow.Addr {
	if v6 {
		return flow.Addr{Hi: siteV6 | uint64(0x300+slot)<<16}
	}
	return offset(addr4(198, 18, 0, 0), slot*1024)
}

// scannedNet returns the first of 65,536 addresses that belong to a slot.
func (site) scannedNet(slot int64, v6 bool) flow.Addr {
	if v6 {
		return flow.Addr{Hi: siteV6 | uint64(0x200+slot)<<16}
	}
	return addr4(10, 128+slot, 0, 0)
}
