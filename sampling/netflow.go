package sampling

import (
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowmap"
)

var netflowMethod = Method{
	Name:    "netflow",
	Summary: "Sampled NetFlow: the flows of a sample of the packets, at a fixed rate",
	Params: []Param{
		{"rate", "100", "count 1 packet in this many"},
		{"mode", "random", "random, or periodic for exactly every rate-th packet"},
	},
	plan: func(p *params) plan {
		oneIn, periodic := p.rate("rate"), p.choice("mode", "random", "periodic") == "periodic"
		if periodic && oneIn != math.Trunc(oneIn) {
			p.reject("rate", "a whole number when mode is periodic")
		}
		return plan{bytes: flowmap.Bytes[flow.Counts], build: func(e *env, size int) algorithm {
			n := &netflow{env: e, flows: flowmap.New[flow.Counts](e.hasher, size), coin: newCoin(e.random, 1/oneIn)}
			if periodic {
				n.period = int64(oneIn)
				n.phase = e.random.Int64N(n.period)
			}
			return n
		}}
	},
}

// A netflow counts sampled packets in an ordinary flow table. Like a router's, it
// turns new flows away when it is full.
type netflow struct {
	*env
	flows         *flowmap.Map[flow.Counts]
	coin          coin
	period, phase int64 // period is 0 for random sampling
	refused       int64
}

func (n *netflow) offer(hash uint64, k *flow.Key, c *flow.Counts) {
	var sampled int64
	if n.period > 0 {
		sampled, n.phase = (n.phase+c.Packets)/n.period, (n.phase+c.Packets)%n.period
	} else {
		sampled = n.coin.count(c.Packets)
	}
	if sampled > 0 && !n.countSampled(n.flows, hash, k, *c, sampled) {
		n.refused += sampled
	}
}

// countSampled adds some of a record's packets to a table, if there is room.
func (e *env) countSampled(flows *flowmap.Map[flow.Counts], hash uint64, k *flow.Key, c flow.Counts, sampled int64) bool {
	thin(e.random, &c, sampled)
	e.accesses++
	if held := flows.Find(hash, k); held != nil {
		held.Add(&c)
		return true
	}
	if flows.Full() {
		return false
	}
	e.accesses++
	*flows.Insert(hash, k) = c
	return true
}

func (n *netflow) flush(t *flow.Table, e *flow.Epoch) {
	if n.coin.p == 1 && n.refused == 0 {
		wholeFlows(t, e, &n.flows.Pool, 1)
	} else {
		countedPackets(t, e, &n.flows.Pool, n.coin.p)
	}
	overflowed(t, e, n.refused, "late flows are missing and the estimates are too low; raise --size or --param rate, or use --method anf")
	n.flows.Reset()
	n.refused = 0
}
