package detect

import (
	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// findHeavyTransfers looks for pairs of hosts with a large part of the bytes.
func (f *finder) findHeavyTransfers() {
	total, key := f.estimator.Total(flow.Bytes), f.Table.Meta.Key
	if key.Src.Omit || key.Dst.Omit || !(total > 0) {
		return
	}
	least := max(f.heavyShare*total, f.heavyBytes)
	for pair := range f.Pairs(1) {
		// Cells round sizes down, and hold none above 64 KiB.
		if sum := f.Sum(pair, nil); sum.Bytes < least/2 && sum.Bytes < 65000*sum.Packets {
			continue
		}
		if rows := f.Select(pair, anyCell); len(rows) > 0 {
			f.heavyTransfer(rows, least)
		}
	}
}

func (f *finder) heavyTransfer(rows traffic.Rows, least float64) {
	size := f.estimate(rows, flow.Bytes)
	if !(size.Value >= least) || size.Low < least/2 {
		return
	}
	// Where one connection is nearly all of it, the pair's other talk is left out.
	largest := rows[0]
	for _, i := range rows {
		if f.Table.Rows[i].Bytes > f.Table.Rows[largest].Bytes {
			largest = i
		}
	}
	c := &f.Cells[largest]
	for _, same := range []func(*traffic.Cell) bool{
		func(o *traffic.Cell) bool { return o.SrcPort == c.SrcPort && o.DstPort == c.DstPort },
		func(o *traffic.Cell) bool { return o.DstPort == c.DstPort },
		func(o *traffic.Cell) bool { return o.SrcPort == c.SrcPort },
	} {
		if part := f.Select(rows, func(o *traffic.Cell) bool { return o.Proto == c.Proto && same(o) }); f.estimate(part, flow.Bytes).Value >= 0.95*size.Value {
			rows = part
			break
		}
	}
	e := f.whole(rows)
	if e.kind = HeavyTransfer; size.Value >= 20*f.heavyBytes {
		e.severity = Low
	}
	f.accept(e)
	from, to := f.Tally(rows, traffic.SrcPort), f.Tally(rows, traffic.DstPort)
	back := f.Select(f.Between(c.Dst, traffic.One(c.Src)), func(o *traffic.Cell) bool {
		return o.Proto == c.Proto && (from.Distinct > 1 || o.DstPort == c.SrcPort) && (to.Distinct > 1 || o.SrcPort == c.DstPort)
	})
	// A way back that is heavier still is a transfer of its own.
	if f.Sum(back, nil).Bytes <= e.sum.Bytes {
		f.take(e, &e.replies, back)
	}
}
