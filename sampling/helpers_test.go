package sampling

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

// config reads "method param=value ...".
func config(spec string, size int, seed uint64) Config {
	words := strings.Fields(spec)
	cfg := Config{Method: words[0], Size: size, Seed: seed, Params: map[string]string{}}
	for _, word := range words[1:] {
		name, value, _ := strings.Cut(word, "=")
		cfg.Params[name] = value
	}
	return cfg
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func mustNew(t failer, cfg Config) Sampler {
	t.Helper()
	s, err := New(cfg)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return s
}

func flushSorted(s Sampler) *flow.Table {
	table := s.Flush()
	table.Sort()
	return table
}

func sample(t failer, spec string, size int, seed uint64, packets []flow.Packet) *flow.Table {
	t.Helper()
	s := mustNew(t, config(spec, size, seed))
	s.Add(packets)
	return flushSorted(s)
}

// keyOf numbers flows as a scan would, with every seventh over IPv6.
func keyOf(i int) flow.Key {
	k := flow.Key{Src: flow.Addr4(10<<24 + uint32(i)), Dst: flow.Addr4(0xc0000201), SrcPort: 1024, DstPort: uint16(i % 5), Proto: flow.TCP}
	if i%7 == 6 {
		k.IPv6, k.Src.Hi, k.Dst.Hi = true, 0x20010db8<<32, 0x20010db8<<32
	}
	return k
}

func appendFlow(packets []flow.Packet, i, count int, bytes uint32) []flow.Packet {
	for j := range count {
		p := flow.Packet{Key: keyOf(i), Time: flow.Time(len(packets)), Bytes: bytes, TCPFlags: flow.ACK, Fragment: (i+j)%11 == 0}
		if j == 0 {
			p.TCPFlags = flow.SYN
		}
		packets = append(packets, p)
	}
	return packets
}

func singles(flows int) (packets []flow.Packet) {
	for i := range flows {
		packets = appendFlow(packets, i, 1, 40)
	}
	return packets
}

func shuffled(packets []flow.Packet, seed uint64) []flow.Packet {
	out := append([]flow.Packet(nil), packets...)
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(out), func(i, j int) { out[i], out[j] = out[j], out[i] })
	return out
}

// zipf returns shuffled traffic in which flow i has about largest/(i+1) packets.
func zipf(flows, largest int) (packets []flow.Packet) {
	for i := range flows {
		packets = appendFlow(packets, i, 1+largest/(i+1), uint32(40+(i+3)*487%1461))
	}
	return shuffled(packets, 1)
}

// usual is about 20,000 packets in 5,000 flows. Its largest flows come last.
var usual = sync.OnceValue(func() []flow.Packet {
	return appendFlow(appendFlow(zipf(5000, 1500), 5000, 1200, 1500), 5001, 1200, 40)
})

// A truth is a count by a plain map.
type truth map[flow.Key]flow.Counts

func count(packets []flow.Packet) truth {
	flows := truth{}
	for i := range packets {
		p := &packets[i]
		if c, ok := flows[p.Key]; ok {
			c.AddPacket(p)
			flows[p.Key] = c
		} else {
			flows[p.Key] = p.Counts()
		}
	}
	return flows
}

func (flows truth) total(m flow.Measure) (sum float64) {
	for _, c := range flows {
		sum += float64(c.Counted(m))
	}
	return sum
}

func byKey(table *flow.Table) map[flow.Key]*flow.Record {
	rows := map[flow.Key]*flow.Record{}
	for i := range table.Rows {
		rows[table.Rows[i].Key] = &table.Rows[i]
	}
	return rows
}

func estimated(table *flow.Table, m flow.Measure) (sum float64) {
	for i := range table.Rows {
		sum += table.Rows[i].Est(m)
	}
	return sum
}

func sameRows(t failer, got, want []flow.Record) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d rows, want %d", len(got), len(want))
	}
	withoutNaN := func(r flow.Record) flow.Record {
		for _, est := range []*float64{&r.EstFlows, &r.EstPackets, &r.EstBytes} {
			if math.IsNaN(*est) {
				*est = -1
			}
		}
		return r
	}
	for i := range got {
		if withoutNaN(got[i]) != withoutNaN(want[i]) {
			t.Fatalf("row %d is %s, want %s", i, describe(&got[i]), describe(&want[i]))
		}
	}
}

func describe(r *flow.Record) string {
	return fmt.Sprintf("%v %+v est %v %v %v, packets %d..%d, bytes %d..%d", r.Key, r.Counts,
		r.EstFlows, r.EstPackets, r.EstBytes, r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh)
}

// checkClaims holds a table of one epoch to all that it says about the traffic.
func checkClaims(t failer, table *flow.Table, flows truth) {
	t.Helper()
	meta, e, rows := &table.Meta, table.Meta.Epochs[0], byKey(table)
	if float64(e.Packets) != flows.total(flow.Packets) || float64(e.Bytes) != flows.total(flow.Bytes) {
		t.Fatalf("the epoch has %d packets and %d bytes", e.Packets, e.Bytes)
	}
	if len(rows) != len(table.Rows) || e.Exact != (meta.Design == flow.Exact) || e.Exact && len(rows) != len(flows) {
		t.Fatalf("%d rows for %d keys of %d flows; exact %t, design %q", len(table.Rows), len(rows), len(flows), e.Exact, meta.Design)
	}
	if e.Overflow > 0 && len(meta.Warnings) == 0 {
		t.Fatalf("an overflow without a warning")
	}
	within := func(low, size, high int64) bool { return low <= size && (size <= high || high == flow.Unbounded) }
	for k, r := range rows {
		c, known := flows[k]
		switch {
		case !known:
			t.Fatalf("%v is not in the traffic", k)
		case r.Sampled && meta.Unknown == flow.Unknown{} && r.Counts != c,
			e.Exact && (!meta.Unknown.Packets && r.Packets != c.Packets || !meta.Unknown.Bytes && r.Bytes != c.Bytes):
			t.Fatalf("%s is not whole: %+v", describe(r), c)
		case meta.Bounds && (!within(r.PacketsLow, c.Packets, r.PacketsHigh) || !within(r.BytesLow, c.Bytes, r.BytesHigh)):
			t.Fatalf("%s: its size is %+v", describe(r), c)
		case meta.Bounds && (!within(r.PacketsLow, r.Packets, r.PacketsHigh) || !within(r.BytesLow, r.Bytes, r.BytesHigh)):
			t.Fatalf("%s: its count is outside its bounds", describe(r))
		case meta.Unknown.Packets != math.IsNaN(r.EstPackets) || meta.Unknown.Bytes != math.IsNaN(r.EstBytes):
			t.Fatalf("%s: unknown is %+v", describe(r), meta.Unknown)
		}
	}
	for k, c := range flows {
		if rows[k] == nil && (e.MissedPackets > 0 && float64(c.Packets) > e.MissedPackets || e.MissedBytes > 0 && float64(c.Bytes) > e.MissedBytes) {
			t.Fatalf("%v has no row, but %+v exceeds %v packets or %v bytes", k, c, e.MissedPackets, e.MissedBytes)
		}
	}
}

// moments gathers the results of runs with different seeds.
type moments struct{ n, sum, squares float64 }

func (m *moments) add(x float64) { m.n, m.sum, m.squares = m.n+1, m.sum+x, m.squares+x*x }

func (m *moments) mean() float64 { return m.sum / m.n }

func (m *moments) deviation() float64 {
	return math.Sqrt(max(m.squares-m.sum*m.mean(), 0) / (m.n - 1))
}

// checkMean allows four standard errors.
func (m *moments) checkMean(t *testing.T, what string, want float64) {
	t.Helper()
	if margin := 4*m.deviation()/math.Sqrt(m.n) + 1e-9*math.Abs(want); !(math.Abs(m.mean()-want) <= margin) {
		t.Errorf("%s: mean %.6g over %v runs, want %.6g ± %.2g", what, m.mean(), m.n, want, margin)
	}
}

func near(t *testing.T, what string, got, want, margin float64) {
	t.Helper()
	if !(math.Abs(got-want) <= margin) {
		t.Errorf("%s is %.6g, want %.6g ± %.2g", what, got, want, margin)
	}
}

// manyRuns skips, under -short, a test that needs many seeds or much traffic.
func manyRuns(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs many runs")
	}
}

func TestMain(m *testing.M) {
	// Property tests repeat, unless the command line says otherwise.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}
