package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

func trafficColumns() []column {
	return []column{{name: "proto"}, {name: "source", loose: true}, {name: "  destination", loose: true}, {name: "service", style: cyan}}
}

func trafficCells(p mining.Pattern) []string {
	t := trafficOf(p)
	return []string{t.proto, t.src, "> " + t.dst, t.service}
}

// keyCells is trafficCells with what the key lacks left empty.
func keyCells(k *flow.Key, spec flow.KeySpec) []string {
	cells := trafficCells(patternOf(k, spec))
	if spec.NoProto {
		cells[0] = ""
	}
	if spec.Src.Omit && spec.NoSrcPort {
		cells[1], cells[2] = "", "  "+cells[2][len("> "):]
	}
	if spec.Dst.Omit && spec.NoDstPort {
		cells[2] = ""
	}
	return cells
}

// sizeCell is empty for an unknown size. A table lacks a measure in all its rows
// or in none, so the column is then left out.
func sizeCell(v float64, m flow.Measure, exact bool) string {
	if math.IsNaN(v) {
		return ""
	}
	return brief(v, m, exact)
}

// sizeColumns returns the columns of the three measures, of which only the one
// ranked by must stay.
func sizeColumns(by flow.Measure) []column {
	columns := []column{
		{name: "flows", right: true, spare: 3}, {name: "packets", right: true, spare: 4}, {name: "bytes", right: true, spare: 2},
	}
	columns[by].spare = 0
	return columns
}

// caveats ends a result with how far its figures can be trusted.
func (s *screen) caveats(meta *flow.Meta, notes []string) {
	s.notes(append([]string{method(meta)}, sentences(notes)...))
	s.warn(nonEmpty(incomplete(&meta.Input)))
}

// Clusters prints what `mine` found.
func (t Terminal) Clusters(res *mining.Result, meta *flow.Meta) error {
	s, exact, residual := t.screen(), exactTable(meta), res.Mode == mining.Residual
	found, kind := human.Count(int64(len(res.Clusters))), res.Mode.String()
	if res.Mode == mining.All {
		kind = "frequent"
	}
	if len(res.Clusters) == 0 {
		found = "No"
	}
	noun := "clusters"
	if len(res.Clusters) == 1 {
		noun = "cluster"
	}
	total := figure{value: res.Total, exact: exact}
	s.heading(join(" ", found, kind, noun), fmt.Sprintf("at least %s of %s", human.Share(res.Threshold/res.Total), total.words(res.By)))

	g := &grid{columns: slices.Concat(
		[]column{{name: "rank", right: true, spare: 1}, {name: "share", right: true}, {name: "range", right: true, style: dim, spare: 1}, {name: "alone", right: true}},
		sizeColumns(res.By), trafficColumns())}
	for i := range res.Clusters {
		c := &res.Clusters[i]
		w, interval, alone := c.Weight(res.By), "", ""
		if !exact {
			interval = shareBounds(w)
		}
		if residual {
			alone = mark(human.Share(c.Residual.Share), exact)
		}
		g.add(append([]string{
			strconv.Itoa(i + 1), mark(human.Share(w.Share), exact), interval, alone,
			sizeCell(c.Flows.Value, flow.Flows, exact), sizeCell(c.Packets.Value, flow.Packets, exact), sizeCell(c.Bytes.Value, flow.Bytes, exact),
		}, trafficCells(c.Pattern)...)...)
	}
	var notes []string
	if len(g.rows) > 0 {
		s.grid(g)
		if residual {
			s.prose(plain, mark(human.Share(res.Remainder.Share), exact)+` is in no cluster. "alone" leaves out what a narrower cluster explains.`)
		}
		notes = rangeNote(meta)
	} else if res.Total > 0 {
		notes = []string{"a lower --support may find some"}
	}
	s.caveats(meta, notes)
	return s.flush()
}

// rangeNote says what a column of intervals holds.
func rangeNote(meta *flow.Meta) []string {
	switch {
	case exactTable(meta):
		return nil
	case meta.Design == flow.LargeFlows:
		return []string{"Ranges are the method's bounds."}
	}
	return []string{"Ranges are 95% intervals."}
}

// hitterIsExact reports whether the measure ranked by is known exactly, as it is
// in a sample for a flow that was counted from its first packet.
func hitterIsExact(h *detect.Hitters, row *detect.Hitter, meta *flow.Meta) bool {
	return exactTable(meta) || singleFlows(h, meta) && row.Size.Low == row.Size.High
}

func hittersGrid(h *detect.Hitters, meta *flow.Meta) *grid {
	g := &grid{columns: slices.Concat(
		[]column{{name: "rank", right: true, spare: 1}, {name: "share", right: true}},
		sizeColumns(h.By), []column{{name: "range", right: true, style: dim, spare: 1}}, trafficColumns())}
	for i := range h.Rows {
		row := &h.Rows[i]
		exact, interval := hitterIsExact(h, row, meta), ""
		if !exact {
			interval = bounds(row.Size.Low, row.Size.High, h.By)
		}
		g.add(append([]string{
			strconv.Itoa(i + 1), mark(human.Share(row.Size.Share), exactTable(meta)),
			sizeCell(row.Flows, flow.Flows, exact), sizeCell(row.Packets, flow.Packets, exact), sizeCell(row.Bytes, flow.Bytes, exact), interval,
		}, keyCells(&row.Key, h.Key)...)...)
	}
	if singleFlows(h, meta) {
		g.without("flows")
	}
	return g
}

// singleFlows reports whether each heavy hitter is one flow, so that a count of
// flows says nothing.
func singleFlows(h *detect.Hitters, meta *flow.Meta) bool {
	return h.By != flow.Flows && h.Key == meta.Key
}

// Hitters prints what `top` found.
func (t Terminal) Hitters(h *detect.Hitters, meta *flow.Meta) error {
	s, explanation := t.screen(), ""
	if h.Key != (flow.KeySpec{}) {
		explanation = "for each " + h.Key.String()
	}
	if len(h.Rows) == 0 {
		s.heading("No heavy hitters by "+h.By.String(), explanation)
		s.caveats(meta, h.Notes)
		return s.flush()
	}
	s.heading("Heavy hitters by "+h.By.String(), explanation)
	s.grid(hittersGrid(h, meta))
	s.caveats(meta, append(rangeNote(meta), h.Notes...))
	return s.flush()
}

// Flows prints rows of a flow table, each on one line however long. Its columns
// depend on the screen and the metadata alone, so that epochs line up.
func (t Terminal) Flows(rows []flow.Record, meta *flow.Meta, header bool) error {
	const batch, roomy = 4096, 120
	s := t.screen()
	wide, epochs := s.width >= roomy, meta.IntervalSeconds > 0
	sampled := meta.Design != flow.Exact || meta.InputRate > 1
	s.width = math.MaxInt
	count := func(n int64, unknown bool) string {
		if unknown {
			return human.Unknown
		}
		return human.Count(n)
	}
	type field struct {
		column
		shown bool
		text  func(*flow.Record) string
	}
	var key []string
	ofKey := func(i, least int, shown bool) field {
		c := trafficColumns()[i]
		c.least = least
		return field{c, shown, func(*flow.Record) string { return key[i] }}
	}
	fields := slices.DeleteFunc([]field{
		{column{name: "epoch", least: 19}, epochs, func(r *flow.Record) string { return stamp(r.Epoch) }},
		{column{name: "first seen", least: 19}, wide && !epochs, func(r *flow.Record) string { return stamp(r.First) }},
		{column{name: "length", right: true, least: 11}, wide, func(r *flow.Record) string { return human.Seconds(human.Elapsed(r.First, r.Last)) }},
		ofKey(0, 5, !meta.Key.NoProto),
		ofKey(1, longCell-2, !meta.Key.Src.Omit || !meta.Key.NoSrcPort),
		ofKey(2, longCell, !meta.Key.Dst.Omit || !meta.Key.NoDstPort),
		{column{name: "packets", right: true, least: 7}, true, func(r *flow.Record) string { return count(r.Packets, meta.Unknown.Packets) }},
		{column{name: "bytes", right: true, least: 9}, true, func(r *flow.Record) string { return count(r.Bytes, meta.Unknown.Bytes) }},
		{column{name: "est_flows", right: true, least: 9}, sampled && (wide || meta.Design == flow.FlowSample), func(r *flow.Record) string { return human.Number(r.EstFlows) }},
		{column{name: "est_bytes", right: true, least: 9}, sampled && (wide || meta.Design != flow.FlowSample), func(r *flow.Record) string { return human.Bytes(r.EstBytes) }},
		{column{name: "info", least: 4}, true, func(r *flow.Record) string { return flowInfo(r, meta) }},
	}, func(f field) bool { return !f.shown })

	g := &grid{}
	for _, f := range fields {
		g.columns = append(g.columns, f.column)
	}
	for first := true; (first || len(rows) > 0) && s.err == nil; first = false {
		n := min(batch, len(rows))
		g.rows = g.rows[:0]
		for i := range rows[:n] {
			key = keyCells(&rows[i].Key, meta.Key)
			cells := make([]string, len(fields))
			for j, f := range fields {
				cells[j] = f.text(&rows[i])
			}
			g.add(cells...)
		}
		widths := g.widths(true)
		if first && header {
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

// flowInfo returns a flow's TCP flags or its ICMP message.
func flowInfo(r *flow.Record, meta *flow.Meta) string {
	switch {
	case human.IsICMP(int(r.Proto)) && !meta.Key.NoDstPort:
		return human.Service(int(r.Proto), int(r.DstPort))
	case r.Proto == flow.TCP && !meta.Unknown.TCPFlags:
		return human.Flags(r.TCPFlags)
	}
	return ""
}
