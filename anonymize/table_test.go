package anonymize

import (
	"encoding/json"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func testTable(n int, spec flow.KeySpec) *flow.Table {
	t := &flow.Table{Meta: flow.Meta{Version: flow.Version, Method: "exact", Design: flow.Exact, Key: spec}}
	for _, first := range []string{"10.0.0.0", "2001:db8::"} {
		hosts := relatives(n/2, addr(first))
		for i, src := range hosts {
			k := flow.NewKey(netip.AddrPortFrom(src, uint16(i)), netip.AddrPortFrom(hosts[i/50], 443), flow.TCP)
			spec.Apply(&k)
			t.Rows = append(t.Rows, flow.WholeRecord(k, flow.Counts{Packets: int64(i + 1), Bytes: 40}, 1))
		}
	}
	t.Sort()
	return t
}

func TestTable(t *testing.T) {
	n := 10_000 // several cores' worth
	if testing.Short() {
		n = 4200
	}
	for _, key := range []string{"src_ip,dst_ip,src_port", "src_ip/24,dst_ip/9/57,src_port", "dst_ip,src_port"} {
		spec, err := flow.ParseKeySpec(key)
		if err != nil {
			t.Fatal(err)
		}
		m, got := newMapper(t, Config{}), testTable(n, spec)
		original, want := slices.Clone(got.Rows), slices.Clone(got.Rows)
		for i := range want {
			m.Key(&want[i].Key)
			spec.Apply(&want[i].Key)
		}
		slices.SortFunc(want, func(a, b flow.Record) int { return a.Compare(&b.Key) })

		if err := m.Table(got); err != nil || !slices.Equal(got.Rows, want) {
			t.Fatalf("key %s: wrong rows or order (%v)", key, err)
		}
		err = newMapper(t, Config{Reverse: true}).Table(got)
		if err != nil || !slices.Equal(got.Rows, original) || got.Meta.Anonymized != nil {
			t.Fatalf("key %s: reversing did not give the table back (%v)", key, err)
		}
	}
}

func TestMetaIsScrubbed(t *testing.T) {
	build := func() flow.Meta {
		seed := uint64(987654321)
		return flow.Meta{
			Method: "hybrid", Seed: &seed, Filter: "net 172.16",
			Params: map[string]string{
				"k": "3", "z": "5e-05", "rule": "ordered", "shares": "0.5,0.25",
				"watch": "acme", "hosts": "10.12.34.56", "list": "/acme/hosts.txt",
			},
			Epochs: []flow.Epoch{{Packets: 7, State: map[string]string{"threshold": "5ec4e7"}}},
			Input: flow.Summary{Files: []flow.File{
				{Name: `C:\acme\acme-edge.pcap`, Digest: "d16e57", Problem: "line 3: 192.0.2.300", Frames: 7},
			}},
			Warnings: []string{"acme-edge.pcap was cut", "10.12.34.56 overflowed", "nothing matches net 172.16"},
		}
	}
	shared := build()
	meta := shared
	if err := newMapper(t, Config{}).Meta(&meta); err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(meta)
	if err != nil {
		t.Fatal(err)
	}
	for _, secret := range []string{"987654321", "172.16", "acme", "10.12.34", "5ec4e7", "d16e57", "192.0.2"} {
		if strings.Contains(string(text), secret) {
			t.Errorf("%q is left in %s", secret, text)
		}
	}
	if len(meta.Params) != 4 || len(meta.Warnings) != 4 || meta.Epochs[0].Packets != 7 || meta.Input.Files[0].Frames != 7 {
		t.Errorf("too much was dropped: %s", text)
	}
	if a := meta.Anonymized; a == nil || a.Scheme != "cryptopan" || a.Fingerprint != testKey.Fingerprint() {
		t.Errorf("recorded as %+v", a)
	}
	if !reflect.DeepEqual(shared, build()) {
		t.Error("a copy of the metadata changed too")
	}
}

func TestTwiceAndReverse(t *testing.T) {
	other, only := GenerateKey(), []netip.Prefix{network("10.0.0.0/8")}
	table := testTable(20, flow.KeySpec{})
	original := slices.Clone(table.Rows)
	for i, step := range []struct {
		key  Key
		cfg  Config
		want error
	}{
		{testKey, Config{Reverse: true}, ErrNotAnonymized},
		{testKey, Config{Only: only}, nil},
		{other, Config{}, ErrAnonymized},
		{other, Config{Again: true, Scheme: IPCryptPFX}, nil},
		{testKey, Config{Reverse: true, Scheme: IPCryptPFX}, ErrMismatch},
		{other, Config{Reverse: true}, ErrMismatch},
		{other, Config{Reverse: true, Scheme: IPCryptPFX, Only: only}, ErrMismatch},
		{other, Config{Reverse: true, Scheme: IPCryptPFX}, nil},
		{testKey, Config{Reverse: true}, ErrMismatch},
		{testKey, Config{Reverse: true, Only: []netip.Prefix{network("10.0.0.0/9")}}, ErrMismatch},
		{testKey, Config{Reverse: true, Only: only}, nil},
	} {
		m, err := New(step.key, step.cfg)
		if err != nil {
			t.Fatal(err)
		}
		if err := m.Table(table); !errors.Is(err, step.want) {
			t.Fatalf("step %d: got %v, want %v", i, err, step.want)
		}
	}
	if !slices.Equal(table.Rows, original) || table.Meta.Anonymized != nil {
		t.Error("the table did not come back")
	}
}

func BenchmarkTable(b *testing.B) {
	table := testTable(1_000_000, flow.KeySpec{})
	for b.Loop() {
		table.Meta.Anonymized = nil
		if err := newMapper(b, Config{}).Table(table); err != nil {
			b.Fatal(err)
		}
	}
}
