package flow_test

import (
	"fmt"
	"net/netip"

	"github.com/flowsift/flowsift/flow"
)

// Size a group of a sampled table's rows, with its interval.
func Example() {
	// 1,000 flows that each stand for 50. A quarter of them go to port 53.
	table := &flow.Table{Meta: flow.Meta{Design: flow.FlowSample}}
	for i := range 1000 {
		client := netip.AddrPortFrom(netip.MustParseAddr("10.0.0.1"), uint16(1024+i))
		server := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), []uint16{53, 443, 443, 443}[i%4])
		key := flow.NewKey(client, server, flow.UDP)
		table.Rows = append(table.Rows, flow.WholeRecord(key, flow.Counts{Packets: 1, Bytes: 80}, 50))
	}

	dns, err := flow.ParseFilter("udp dst port 53")
	if err != nil {
		panic(err)
	}
	estimator := flow.NewEstimator(table)
	var group flow.Group
	for i := range table.Rows {
		if row := &table.Rows[i]; dns.Match(&row.Key) {
			estimator.Add(&group, row)
		}
	}
	e := estimator.Estimate(&group, flow.Flows)
	fmt.Printf("%.0f flows, %.1f%% to %.1f%% of all\n", e.Value, 100*e.ShareLow, 100*e.ShareHigh)
	// Output: 12500 flows, 22.4% to 27.7% of all
}
