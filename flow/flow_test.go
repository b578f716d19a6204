package flow

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"
)

// randomKey draws from few values, so that keys often share their first fields.
func randomKey(r *rand.Rand) Key {
	k := Key{SrcPort: uint16(r.IntN(3) * 30000), DstPort: uint16(r.IntN(400)), Proto: []uint8{ICMP, TCP, UDP}[r.IntN(3)]}
	word := func() uint64 { return r.Uint64() & []uint64{0, 3, 3 << 62, 1<<64 - 1}[r.IntN(4)] }
	if k.IPv6 = r.IntN(3) == 0; k.IPv6 {
		k.Src, k.Dst = Addr{word(), word()}, Addr{word(), word()}
	} else {
		k.Src, k.Dst = Addr4(uint32(word())), Addr4(uint32(word()>>32))
	}
	return k
}

func TestSortEqualsAStableComparisonSort(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{0, 1, 2, 33, 500, 70000} {
		for _, epochs := range [][]Time{{5}, {NoTime, -1, 0, 1e15}} {
			var table Table
			for i := range n {
				table.Rows = append(table.Rows, Record{Key: randomKey(r), Epoch: epochs[r.IntN(len(epochs))], Counts: Counts{Packets: int64(i)}})
			}
			want := slices.Clone(table.Rows)
			slices.SortStableFunc(want, func(a, b Record) int { return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), a.Compare(&b.Key)) })
			if table.Sort(); !slices.Equal(table.Rows, want) {
				t.Errorf("%d rows in %d epochs are out of order", n, len(epochs))
			}
		}
	}
}

func TestAddrAgreesWithNetip(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 5000 {
		k := randomKey(r)
		addr := k.SrcAddr()
		bits := r.IntN(addr.BitLen() + 1)
		if got, want := k.Src.Masked(bits, k.IPv6).Netip(k.IPv6), netip.PrefixFrom(addr, bits).Masked().Addr(); got != want {
			t.Fatalf("%v/%d masks to %v, want %v", addr, bits, got, want)
		}
		if got, want := k.Src.Compare(k.Dst), addr.Compare(k.DstAddr()); got != want || AddrOf(addr) != k.Src {
			t.Fatalf("%v: compares as %d, want %d", k, got, want)
		}
	}
}

func TestCountsDoNotDependOnOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for range 2000 {
		packets := make([]Packet, 2+r.IntN(5))
		for i := range packets {
			packets[i] = Packet{Time: []Time{NoTime, 1, 1, 2}[r.IntN(4)], Bytes: r.Uint32(), TCPFlags: uint8(r.Uint32()), Fragment: r.IntN(2) == 0}
		}
		count := func(packets []Packet) Counts {
			c := packets[0].Counts()
			for i := 1; i < len(packets); i++ {
				c.AddPacket(&packets[i])
			}
			return c
		}
		want := count(packets)
		r.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		cut := 1 + r.IntN(len(packets)-1)
		got, rest := count(packets[:cut]), count(packets[cut:])
		if got.Add(&rest); got != want {
			t.Fatalf("%+v: got %+v, want %+v", packets, got, want)
		}
	}
}

func TestFirstFlagsAreTheEarliestPackets(t *testing.T) {
	c := (&Packet{Time: 9, TCPFlags: FIN | ACK}).Counts()
	c.AddPacket(&Packet{Time: 7, TCPFlags: ACK})
	c.AddPacket(&Packet{Time: 7, TCPFlags: SYN})
	if want := (Counts{Packets: 3, First: 7, Last: 9, TCPFlags: SYN | FIN | ACK, FirstFlags: SYN}); c != want {
		t.Errorf("got %+v, want %+v", c, want)
	}
}

func TestTimelineIsBoundedAndMerges(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	const year = 365 * 24 * time.Hour
	for _, span := range []time.Duration{time.Second, time.Hour, 40 * year} {
		var whole, merged Timeline
		parts := make([]Timeline, 3)
		for range 5000 {
			at := Time(r.Int64N(span.Microseconds()) - 1000)
			whole.Add(at, 1, 40)
			parts[r.IntN(2)*r.IntN(3)].Add(at, 1, 40)
		}
		for i := range parts {
			merged.Merge(&parts[i])
		}
		var packets int64
		for _, bin := range whole.Bins {
			packets += bin.Packets
		}
		if packets != 5000 || len(whole.Bins) > maxBins || !reflect.DeepEqual(whole, merged) {
			t.Errorf("over %v: %d packets in %d bins; merged from parts, %d bins", span, packets, len(whole.Bins), len(merged.Bins))
		}
	}
}

func TestMetaSurvivesJSON(t *testing.T) {
	seed, key := uint64(1<<64-1), KeySpec{Src: AddrSpec{Prefix: true, Bits4: 24, Bits6: 56}, Dst: AddrSpec{Omit: true}, NoProto: true}
	want := Meta{Version: Version, Seed: &seed, Key: key, Input: NewSummary(), Epochs: []Epoch{{Start: -1}}}
	data, err := json.Marshal(want)
	if err != nil {
		t.Fatal(err)
	}
	var got Meta
	if err := json.Unmarshal(data, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s reads as %+v, %v", data, got, err)
	}
}

func TestKeySpec(t *testing.T) {
	v4 := NewKey(netip.MustParseAddrPort("10.1.2.3:4"), netip.MustParseAddrPort("192.0.2.77:443"), TCP)
	v6 := NewKey(netip.MustParseAddrPort("[2001:db8:1:2::3]:4"), netip.MustParseAddrPort("[2001:db8:a:bcde::f]:443"), UDP)
	for text, want := range map[string][2]string{
		"src_ip, DST_IP/24,dst_port": {"10.1.2.3 192.0.2.0/24 443", "2001:db8:1:2::3 2001:db8:a:bcde::/64 443"},
		"dst_ip/16/56":               {" 192.0.0.0/16 0", " 2001:db8:a:bc00::/56 0"},
		"src_ip/48":                  {"10.1.2.3/32  0", "2001:db8:1::/48  0"},
	} {
		spec, err := ParseKeySpec(text)
		if err != nil {
			t.Fatal(err)
		}
		for i, k := range []Key{v4, v6} {
			spec.Apply(&k)
			got := spec.Dst.AppendText(append(spec.Src.AppendText(nil, k.Src, k.IPv6), ' '), k.Dst, k.IPv6)
			if got := fmt.Sprintf("%s %d", got, k.DstPort); got != want[i] || k.SrcPort != 0 || k.Proto != 0 {
				t.Errorf("%s: got %q, want %q", text, got, want[i])
			}
		}
		if !(KeySpec{}).Covers(spec) || spec.Covers(KeySpec{}) {
			t.Errorf("%s: should be coarser than the 5-tuple", text)
		}
	}
	for _, text := range []string{"", "src", "src_ip,src_ip", "proto/8", "dst_ip/129", "dst_ip/33/64", "dst_ip/"} {
		if _, err := ParseKeySpec(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzParseKeySpec(f *testing.F) {
	f.Add("src_ip,dst_ip/24,dst_port")
	f.Add("dst_ip/24/48,proto")
	f.Fuzz(func(t *testing.T, text string) {
		spec, err := ParseKeySpec(text)
		if err != nil {
			return
		}
		if again, err := ParseKeySpec(spec.String()); err != nil || again != spec {
			t.Errorf("%q is written %q, which reads as %+v, %v", text, spec, again, err)
		}
	})
}

func BenchmarkSort(b *testing.B) {
	r := rand.New(rand.NewPCG(6, 6))
	table := Table{Rows: make([]Record, 1_000_000)}
	for b.Loop() {
		b.StopTimer()
		for i := range table.Rows {
			table.Rows[i].Key = randomKey(r)
		}
		b.StartTimer()
		table.Sort()
	}
}
