package detect_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
)

func ExampleFind() {
	// One source sends a SYN to port 22 of every host in a /24.
	var table flow.Table
	scanner := netip.MustParseAddrPort("203.0.113.9:40000")
	for host := range 256 {
		target := netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(host)}), 22)
		p := flow.Packet{Key: flow.NewKey(scanner, target, flow.TCP), Time: flow.Time(host * 1000), Bytes: 44, TCPFlags: flow.SYN}
		table.Rows = append(table.Rows, flow.WholeRecord(p.Key, p.Counts(), 1))
	}

	result, err := detect.Find(&table, detect.Config{})
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range result.Findings {
		fmt.Println(f.Severity, f.Title)
		fmt.Println(f.Filters.Nftables)
	}
	// Output:
	// medium Scan for TCP port 22 (ssh) on 256 hosts in 192.0.2.0/24 from 203.0.113.9
	// ip saddr 203.0.113.9 ip daddr 192.0.2.0/24 tcp dport 22 tcp flags & (syn|ack) == syn counter drop
}
