package compare

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

const (
	// topTen items are scored and listed; plots and files have topKept.
	topTen, topKept = 10, 50
	// deepestRank is how far down a sample's ports and networks are searched.
	deepestRank = 1000
)

// A Ranking is the full trace's largest items of one kind, by flows.
type Ranking struct {
	Kind, Title string
	Items       []Item
}

// An Item is a cluster, a port or a network.
type Item struct {
	mining.Pattern
	Size flow.Estimate
}

// A Place is where a sample puts an item. If it does not report the item, Rank
// is 0 and the shares are NaN.
type Place struct {
	Rank             int
	Share, Low, High float64
}

// rankings lists t's clusters, and then its ports and networks as far as its key
// has them.
func rankings(t *flow.Table, support mining.Support) ([]Ranking, error) {
	found, err := mining.Clusters(t, mining.Config{Support: support})
	if err != nil {
		return nil, err
	}
	all := []Ranking{{Kind: "cluster", Title: "Largest clusters"}}
	for _, c := range found.Clusters {
		all[0].Items = append(all[0].Items, Item{c.Pattern, c.Flows})
	}
	for _, kind := range []struct{ key, title string }{
		{"dst_port", "Top destination ports"}, {"dst_ip/24", "Top destination networks"}, {"src_ip/24", "Top source networks"},
	} {
		key, err := flow.ParseKeySpec(kind.key)
		if err != nil {
			return nil, err
		}
		if !t.Meta.Key.Covers(key) || key.Covers(t.Meta.Key) {
			continue
		}
		top, err := detect.Top(t, detect.TopConfig{N: deepestRank, By: flow.Flows, Key: &key})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind.key, err)
		}
		ranking := Ranking{Kind: kind.key, Title: kind.title}
		for _, h := range top.Rows {
			ranking.Items = append(ranking.Items, Item{patternOf(&h.Key, key), h.Size})
		}
		all = append(all, ranking)
	}
	return all, nil
}

func patternOf(k *flow.Key, spec flow.KeySpec) mining.Pattern {
	p := mining.Pattern{SrcPort: mining.Any, DstPort: mining.Any, Proto: mining.Any}
	if !spec.Src.Omit {
		p.Src = netip.PrefixFrom(k.SrcAddr(), spec.Src.Bits(k.IPv6))
	}
	if !spec.Dst.Omit {
		p.Dst = netip.PrefixFrom(k.DstAddr(), spec.Dst.Bits(k.IPv6))
	}
	if !spec.NoDstPort {
		p.DstPort = int(k.DstPort)
	}
	return p
}

// placesIn looks up each of r's items in a sample's ranking of the same kind.
func (r *Ranking) placesIn(sample *Ranking) []Place {
	ranks := make(map[mining.Pattern]int, len(sample.Items))
	for i, item := range sample.Items {
		ranks[item.Pattern] = i + 1
	}
	places := make([]Place, len(r.Items))
	for i, item := range r.Items {
		places[i] = Place{0, math.NaN(), math.NaN(), math.NaN()}
		if rank := ranks[item.Pattern]; rank > 0 {
			size := sample.Items[rank-1].Size
			places[i] = Place{rank, size.Share, size.ShareLow, size.ShareHigh}
		}
	}
	return places
}

func first[T any](s []T, n int) []T { return s[:min(n, len(s))] }
