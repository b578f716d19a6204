package report

import (
	"math"
	"slices"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

// A flowField is a column of [Terminal.Flows].
type flowField struct {
	column
	shown bool
	text  func(r *flow.Record, key []string) string // key is from keyCells
}

// flowFields returns columns that depend on the screen and the metadata alone,
// so that epochs line up.
func flowFields(meta *flow.Meta, width int) []flowField {
	const roomy = 130
	wide, epochs, sampled := width >= roomy, meta.IntervalSeconds > 0, !exactTable(meta)
	weighted := meta.Design == flow.FlowSample && meta.InputRate <= 1
	field := func(name string, least int, shown bool, text func(*flow.Record) string) flowField {
		return flowField{column{name: name, right: true, least: least}, shown, func(r *flow.Record, _ []string) string { return text(r) }}
	}
	ofKey := func(i, least int, shown bool) flowField {
		c := keyColumns(meta.Key)[i]
		c.least = least
		return flowField{c, shown, func(_ *flow.Record, key []string) string { return key[i] }}
	}
	end := func(i int, addr flow.AddrSpec, noPort bool) flowField {
		if addr.Omit {
			return ofKey(i, 1, !noPort)
		}
		return ofKey(i, trafficColumns()[i].loose, true)
	}
	count := func(n int64, unknown bool) string {
		if unknown {
			return human.Unknown
		}
		return human.Count(n)
	}
	return slices.DeleteFunc([]flowField{
		field("epoch (UTC)", 19, epochs, func(r *flow.Record) string { return stamp(r.Epoch) }),
		field("first seen (UTC)", 19, wide && !epochs, func(r *flow.Record) string { return stamp(r.First) }),
		field("length", 11, wide, func(r *flow.Record) string { return human.Seconds(human.Elapsed(r.First, r.Last)) }),
		ofKey(0, 5, !meta.Key.NoProto), end(1, meta.Key.Src, meta.Key.NoSrcPort), end(2, meta.Key.Dst, meta.Key.NoDstPort),
		field("packets", 7, true, func(r *flow.Record) string { return count(r.Packets, meta.Unknown.Packets) }),
		field("bytes", 9, true, func(r *flow.Record) string { return count(r.Bytes, meta.Unknown.Bytes) }),
		field("flags", 5, !meta.Unknown.TCPFlags && (wide || !sampled), func(r *flow.Record) string { return human.Flags(r.TCPFlags) }),
		field("weight", 6, weighted, func(r *flow.Record) string { return human.Number(r.EstFlows) }),
		field("est_bytes", 9, sampled && (wide || !weighted), func(r *flow.Record) string { return human.Bytes(r.EstBytes) }),
	}, func(f flowField) bool { return !f.shown })
}

// Flows prints rows of a flow table, each on one line however long. A row's
// weight is how many flows it stands for.
func (t Terminal) Flows(rows []flow.Record, meta *flow.Meta, header bool) error {
	const batch = 4096 // rows that share their columns' widths
	s, g := t.screen(), &grid{}
	fields := flowFields(meta, s.width)
	s.width = math.MaxInt
	for _, f := range fields {
		g.columns = append(g.columns, f.column)
	}
	for ; (header || len(rows) > 0) && s.err == nil; header = false {
		n := min(batch, len(rows))
		g.rows = g.rows[:0]
		for i := range rows[:n] {
			key := keyCells(&rows[i].Key, meta.Key)
			if human.IsICMP(int(rows[i].Proto)) {
				key[2] = join(" ", key[2], key[3])
			}
			cells := make([]string, len(fields))
			for j, f := range fields {
				cells[j] = f.text(&rows[i], key)
			}
			g.add(cells...)
		}
		widths := g.widths(true)
		if header {
			s.header(g, widths)
		}
		s.rows(g, widths)
		rows = rows[n:]
	}
	return s.flush()
}

func stamp(t flow.Time) string {
	if t == flow.NoTime {
		return human.Unknown
	}
	return t.UTC().Format(time.DateTime)
}
