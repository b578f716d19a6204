package pipeline

import (
	"fmt"
	"net/netip"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/input"
)

// partitionColumns puts the key columns that a part file's folders stand for
// back into meta, and returns the function that puts them back into its rows.
func partitionColumns(source *input.Source, meta *flow.Meta) (func([]flow.Record), error) {
	var setters []func(*flow.Key)
	for column, text := range source.Partition {
		port, portErr := strconv.ParseUint(text, 10, 16)
		addr, addrErr := netip.ParseAddr(text)
		proto, ok := flow.ParseProto(text)
		var set func(*flow.Key)
		switch key := &meta.Key; {
		case column == "proto" && key.NoProto:
			key.NoProto, set = false, func(k *flow.Key) { k.Proto = proto }
		case column == "src_port" && key.NoSrcPort:
			key.NoSrcPort, ok, set = false, portErr == nil, func(k *flow.Key) { k.SrcPort = uint16(port) }
		case column == "dst_port" && key.NoDstPort:
			key.NoDstPort, ok, set = false, portErr == nil, func(k *flow.Key) { k.DstPort = uint16(port) }
		case column == "src_ip" && key.Src.Omit:
			key.Src, ok, set = flow.AddrSpec{}, addrErr == nil, func(k *flow.Key) { k.Src, k.IPv6 = flow.AddrOf(addr), addr.Is6() }
		case column == "dst_ip" && key.Dst.Omit:
			key.Dst, ok, set = flow.AddrSpec{}, addrErr == nil, func(k *flow.Key) { k.Dst, k.IPv6 = flow.AddrOf(addr), addr.Is6() }
		default:
			continue
		}
		if !ok {
			return nil, fmt.Errorf("%s: its folder gives %q for %s, which is not one; write the table again without partitioning by that column", source.Name, text, column)
		}
		setters = append(setters, set)
	}
	return func(rows []flow.Record) {
		for _, set := range setters {
			for i := range rows {
				set(&rows[i].Key)
			}
		}
	}, nil
}
