package sampling_test

import (
	"fmt"
	"log"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/sampling"
)

// scan returns one SYN to each of n hosts, numbered from first.
func scan(first, n int) []flow.Packet {
	packets := make([]flow.Packet, n)
	for i := range packets {
		key := flow.Key{Src: flow.Addr4(0xc0000201), Dst: flow.Addr4(uint32(10<<24 + first + i)), DstPort: 22, Proto: flow.TCP}
		packets[i] = flow.Packet{Key: key, Bytes: 40, TCPFlags: flow.SYN}
	}
	return packets
}

func sample(packets []flow.Packet) *flow.Table {
	s, err := sampling.New(sampling.Config{Method: "cuckoo", Size: 1000, Seed: sampling.DefaultSeed})
	if err != nil {
		log.Fatal(err)
	}
	s.Add(packets)
	return s.Flush()
}

func Example() {
	table := sample(scan(0, 50_000))
	flows := flow.NewEstimator(table).All(flow.Flows)
	fmt.Printf("%d rows stand for %.0f flows (%.0f to %.0f)\n", len(table.Rows), flows.Value, flows.Low, flows.High)
	// Output: 1000 rows stand for 48771 flows (45869 to 51855)
}

func ExampleMerge() {
	// Two sensors see 10,000 of the flows both.
	merged, err := sampling.Merge(sample(scan(0, 30_000)), sample(scan(20_000, 30_000)))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d packets in about %.0f flows\n", merged.Meta.Epochs[0].Packets, *merged.Meta.Epochs[0].Flows)
	// Output: 60000 packets in about 48771 flows
}
