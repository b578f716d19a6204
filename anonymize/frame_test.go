package anonymize

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/sqlnet"
)

// frameOf takes the columns' types from the first row.
func frameOf(names string, rows ...[]any) *table.Frame {
	fr := &table.Frame{Rows: rows}
	for c, name := range strings.Fields(names) {
		types := map[string]table.Type{"int32": table.Int32, "int64": table.Int64, "float64": table.Float64, "[]string": table.Strings, "[]uint8": table.Bytes}
		fr.Columns = append(fr.Columns, table.Column{Name: name, Type: types[fmt.Sprintf("%T", rows[0][c])]})
	}
	return fr
}

func checkFrame(t *testing.T, got, want *table.Frame, emptied ...string) {
	t.Helper()
	lost, err := newMapper(t, Config{}).Frame(got)
	if err != nil || !slices.Equal(lost, emptied) {
		t.Errorf("emptied %q, want %q (%v)", lost, emptied, err)
	}
	if !reflect.DeepEqual(got.Rows, want.Rows) {
		t.Errorf("got  %v\nwant %v", got.Rows, want.Rows)
	}
}

func TestFrameMapsEveryForm(t *testing.T) {
	build := func(f func(netip.Prefix) netip.Prefix) *table.Frame {
		at := func(s string) netip.Addr { return f(netip.PrefixFrom(addr(s), addr(s).BitLen())).Addr() }
		number := func(a netip.Addr) int64 { return int64(binary.BigEndian.Uint32(a.AsSlice())) }
		wide := func(a netip.Addr) []byte { return netip.AddrFrom16(a.As16()).AsSlice() }
		src, net, hop := at("192.0.2.1"), f(network("10.1.2.0/24")), at("203.0.113.9")
		return frameOf("src_ip dst_ip src_ip_bytes dst_ip_bytes x router_ip nextHopAddr peer_ip_hex raw tags note orig_ip_bytes bytes_per_ip md5 service", []any{
			src.String(), net.String(), wide(src), wide(net.Addr()), number(src), int32(number(hop)), float64(number(hop)),
			hex.EncodeToString(wide(at("2001:db8::9"))), hop.AsSlice(), []string{"x", hop.String()}, "seen at " + hop.String(),
			int64(3_000_000_000), int64(3_000_000_000), "0123456789abcdef0123456789abcdef", []byte("http"),
		})
	}
	checkFrame(t, build(netip.Prefix.Masked), build(newMapper(t, Config{}).Prefix))
}

func TestFrameCommunityID(t *testing.T) {
	m := newMapper(t, Config{})
	build := func(src, dst netip.Addr, foreign any) *table.Frame {
		id := func(srcPort, dstPort uint16, proto uint8) string {
			k := flow.NewKey(netip.AddrPortFrom(src, srcPort), netip.AddrPortFrom(dst, dstPort), proto)
			return table.CommunityID(&k)
		}
		return frameOf("ts id.orig_h id.orig_p id.resp_h id.resp_p proto cid",
			[]any{1.0, src.String(), int64(1024), dst.String(), int64(80), "tcp", id(1024, 80, flow.TCP)},
			[]any{2.0, src.String(), int64(8), dst.String(), int64(0), "icmp", id(0, 8<<8, flow.ICMP)},
			[]any{3.0, src.String(), int64(1), dst.String(), int64(1), "udp", foreign})
	}
	src, dst := addr("192.0.2.1"), addr("198.51.100.2")
	checkFrame(t, build(src, dst, "1:AAAAAAAAAAAAAAAAAAAAAAAAAAA="), build(m.Addr(src), m.Addr(dst), nil), "cid")
}

func TestFrameMapsSQL(t *testing.T) {
	build := func(f func(netip.Prefix) netip.Prefix, unknown any) *table.Frame {
		a, b, c, host := f(network("10.1.0.0/16")), f(network("10.1.16.0/20")), f(network("2001:db8:0:8::/62")), f(network("192.0.2.1/32"))
		sql := strings.Join([]string{
			sqlnet.Condition("src_ip", a), sqlnet.Condition("src_ip", b), sqlnet.Condition("dst_ip", c), sqlnet.Condition("dst_ip", host),
		}, " OR ")
		return frameOf("ts bpf sql", []any{1.0, fmt.Sprint("net ", a, " or ", b, " or ", c), sql}, []any{2.0, "", unknown})
	}
	checkFrame(t, build(netip.Prefix.Masked, "src_ip LIKE '172.16.%'"), build(newMapper(t, Config{}).Prefix, nil), "sql")
}

// Two tables with the same rows must come out the same, however the real
// addresses were ordered.
func TestFrameForgetsTheOrder(t *testing.T) {
	m := newMapper(t, Config{})
	hosts := slices.Compact(slices.SortedFunc(slices.Values(relatives(12, addr("10.0.0.0"))), netip.Addr.Compare))
	var mapped []netip.Addr
	for _, h := range hosts {
		mapped = append(mapped, m.Addr(h))
	}
	if slices.IsSortedFunc(mapped[1:], netip.Addr.Compare) {
		t.Fatal("the mapping keeps the order, so this would test nothing")
	}
	// The first is ahead by its weight, and the others tie.
	slices.SortFunc(mapped[1:], netip.Addr.Compare)
	for names, rows := range map[string]func(n int64, host string, weight float64) [][]any{
		"rank src_ip share": func(n int64, h string, w float64) [][]any { return [][]any{{n, h, w}} },
		"id kind severity title flows": func(n int64, h string, w float64) [][]any {
			return [][]any{{n, "scan", "low", h, w}}
		},
		"epoch_start dst_ip __index_level_0__": func(n int64, h string, w float64) [][]any { return [][]any{{-w, h, 10 * n}} },
		"ranking rank dst share name sample_rank sample_share": func(n int64, h string, w float64) [][]any {
			return [][]any{{"cluster", n, h, w, "a", n, w}, {"cluster", n, h, w, "b", n + 1, w}}
		},
	} {
		build := func(hosts []netip.Addr) *table.Frame {
			all := rows(1, hosts[0].String(), 0.5)
			for i, h := range hosts[1:] {
				all = append(all, rows(int64(i+2), h.String(), 0.01)...)
			}
			return frameOf(names, all...)
		}
		checkFrame(t, build(hosts), build(mapped))
	}
	sizes := func() *table.Frame { return frameOf("size flows", []any{int64(9), 1.0}, []any{int64(1), 2.0}) }
	checkFrame(t, sizes(), sizes())
}

func TestFrameRefusesMalformedAddress(t *testing.T) {
	_, err := newMapper(t, Config{}).Frame(frameOf("hop", []any{"192.0.2.1"}, []any{"n/a"}, []any{"192.0.2.2"}, []any{"192.0.2.300"}))
	var cell *CellError
	if !errors.As(err, &cell) || cell.Row != 4 || strings.Contains(err.Error(), "192") {
		t.Errorf("got %v", err)
	}
}
