package match

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

func nets(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

// ExaBGP 5 accepts these routes. The tests of package detect run the other
// languages through their tools.
func TestFlowSpec(t *testing.T) {
	for _, c := range []struct {
		clause Clause
		limit  Limit
		want   string
	}{
		{
			Clause{Dst: nets("192.0.2.0/24"), Proto: new(flow.TCP), DstPorts: []Range{{80, 80}, {440, 443}}, Flags: []Flags{{flow.SYN | flow.ACK, flow.SYN}}, Length: 40},
			Limit{100, 6400},
			"route { match { destination 192.0.2.0/24; protocol 6; destination-port [ =80 >=440&<=443 ]; tcp-flags [ syn&!ack ]; packet-length =40; } then { rate-limit 6400; } }",
		},
		{
			Clause{IPv6: true, Src: nets("2001:db8::1/128", "2001:db8::2/128"), Proto: new(flow.UDP), Fragment: true},
			Limit{},
			"route { match { source 2001:db8::1/128; next-header 17; fragment [ is-fragment first-fragment ]; } then { discard; } } " +
				"route { match { source 2001:db8::2/128; next-header 17; fragment [ is-fragment first-fragment ]; } then { discard; } }",
		},
	} {
		if got := FlowSpec([]Clause{c.clause}, c.limit); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

func TestTimesAreInclusive(t *testing.T) {
	set := Set{From: new(flow.Time(10)), To: new(flow.Time(20)), Clauses: []Clause{{}}}
	for at, want := range map[flow.Time]bool{9: false, 10: true, 20: true, 21: false, flow.NoTime: true} {
		if set.Matches(&flow.Packet{Time: at}) != want {
			t.Errorf("at %d: want %v", at, want)
		}
	}
}

// A set is read back from a report, which anyone may have edited.
func FuzzSet(f *testing.F) {
	f.Add(`{"from":"2024-03-05T09:00:00Z","any_of":[{"dst":["192.0.2.0/24",""],"proto":6,"dst_ports":[[80,443]],"tcp_flags":[{"mask":18,"value":2}]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var set, again Set
		if json.NewDecoder(strings.NewReader(text)).Decode(&set) != nil {
			return
		}
		written, err := json.Marshal(set)
		if err != nil || json.Unmarshal(written, &again) != nil {
			return // a year that JSON cannot write
		}
		p := flow.Packet{Key: flow.Key{Dst: flow.Addr4(0xc0000201), DstPort: 80, Proto: flow.TCP}, TCPFlags: flow.SYN, Time: 2e15}
		if set.Matches(&p) != again.Matches(&p) {
			t.Errorf("%s changed its meaning as %s", text, written)
		}
	})
}
