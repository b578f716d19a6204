package mining_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/mining"
)

func ExampleClusters() {
	// One host probes port 22 on 200 others.
	table := &flow.Table{Meta: flow.Meta{Design: flow.Exact}}
	for i := range uint16(200) {
		src := netip.AddrPortFrom(netip.MustParseAddr("198.51.100.7"), 40000+i)
		dst := netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), 22)
		table.Rows = append(table.Rows, flow.WholeRecord(flow.NewKey(src, dst, flow.TCP), flow.Counts{Packets: 1, Bytes: 40}, 1))
	}
	res, err := mining.Clusters(table, mining.Config{Support: mining.Support{Share: 0.05}})
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range res.Clusters {
		fmt.Println(c.Pattern, c.Flows.Value, "flows")
	}
	// Output: tcp 198.51.100.7:* > 192.0.2.0/24:22 200 flows
}

func ExampleItemsets() {
	sets, err := mining.Itemsets([]mining.Transaction{
		{Items: []int{1, 2, 3}, Weight: 2},
		{Items: []int{1, 2}, Weight: 3},
		{Items: []int{2, 3}, Weight: 1},
	}, 3, mining.Closed)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(sets)
	// Output: [{[2] 6} {[1 2] 5} {[2 3] 3}]
}
