package sampling

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func TestBinomial(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		n int64
		p float64
	}{{1, 0.3}, {40, 0.01}, {1500, 0.05}, {1500, 0.97}, {1e12, 1e-6}} {
		var got moments
		coin := newCoin(random, c.p)
		for range 4000 {
			got.add(float64(coin.count(c.n)))
		}
		deviation := math.Sqrt(float64(c.n) * c.p * (1 - c.p))
		got.checkMean(t, "samples", float64(c.n)*c.p)
		near(t, "their deviation", got.deviation(), deviation, deviation/10)
	}
}

// A flow of s packets appears with probability 1 − (1−p)^s, and its estimate has
// variance s(1−p)/p, whether it comes as packets or as a record.
func TestNetflowFormulas(t *testing.T) {
	const flows, size, p = 2000, 20, 0.1
	var packets []flow.Packet
	for i := range flows {
		packets = appendFlow(packets, i, size, 100)
	}
	records := mustNew(t, config("netflow rate=10", flows, 1))
	for _, r := range sortedRows(count(packets)) {
		records.AddFlow(&r.Key, &r.Counts)
	}
	for _, table := range []*flow.Table{sample(t, "netflow rate=10", flows, 1, packets), records.Flush()} {
		rows := byKey(table)
		var seen, bytes, opened moments
		for i := range flows {
			r := rows[keyOf(i)]
			if seen.add(float64(oneIf(r != nil))); r == nil {
				r = &flow.Record{}
			}
			bytes.add(r.EstBytes)
			opened.add(float64(oneIf(r.TCPFlags&flow.SYN != 0)))
		}
		seen.checkMean(t, "flows seen", 1-math.Pow(1-p, size))
		bytes.checkMean(t, "bytes", 100*size)
		opened.checkMean(t, "flows seen with their SYN", p)
		near(t, "the deviation", bytes.deviation(), 100*math.Sqrt(size*(1-p)/p), 100)
	}
	near(t, "periodic samples", estimated(sample(t, "netflow rate=10 mode=periodic", flows, 1, packets), flow.Packets), flows*size, 0)
	if m := sample(t, "netflow rate=10", 100, 1, packets).Meta; m.Epochs[0].Overflow == 0 || len(m.Warnings) == 0 {
		t.Errorf("a full table gives %+v", m)
	}
}

func TestANFIsUnbiasedAfterRenormalising(t *testing.T) {
	manyRuns(t)
	packets := zipf(1500, 500)
	flows := count(packets)
	var total, bytes, syns moments
	for seed := range uint64(300) {
		table := sample(t, "anf alpha=0.8", 200, seed, packets)
		total.add(estimated(table, flow.Packets))
		bytes.add(estimated(table, flow.Bytes))
		opened := 0
		for _, r := range table.Rows {
			opened += oneIf(r.TCPFlags&flow.SYN != 0)
		}
		syns.add(float64(opened) / table.Meta.Epochs[0].PacketRate)
	}
	total.checkMean(t, "packets", flows.total(flow.Packets))
	bytes.checkMean(t, "bytes", flows.total(flow.Bytes))
	syns.checkMean(t, "the SYN estimate of flows", flows.total(flow.Flows))
}

func TestANFKeepsAlphaOfItsEntries(t *testing.T) {
	const size = 5000
	for alpha, want := range map[string]float64{"0.8": 0.8, "0.95": 0.95} {
		for _, least := range []int64{1, 1000} {
			s := mustNew(t, config("anf alpha="+alpha, size, 1))
			for i := range size + 1 {
				k := keyOf(i)
				s.AddFlow(&k, &flow.Counts{Packets: least + least*size/int64(i+1)})
			}
			near(t, "the share kept", float64(len(s.Flush().Rows))/size, want, 4*math.Sqrt(want*(1-want)/size))
		}
	}
}
