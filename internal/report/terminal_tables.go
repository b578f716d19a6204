package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

const (
	ipv4Width  = len("255.255.255.255:65535")
	arrow      = "> "
	marginName = "margin"
)

func trafficColumns() []column {
	return []column{
		{name: "proto"},
		{name: "source", loose: ipv4Width},
		{name: "  destination", loose: len(arrow) + ipv4Width, close: true},
		{name: "service", loose: len("service"), style: cyan},
	}
}

func trafficCells(p mining.Pattern) []string {
	t := trafficOf(p)
	return []string{t.proto, t.src, arrow + t.dst, t.service}
}

// keyColumns is trafficColumns for a key that may lack fields.
func keyColumns(spec flow.KeySpec) []column {
	columns := trafficColumns()
	if spec.Src.Omit {
		columns[1].name = "src port"
	}
	if spec.Dst.Omit {
		columns[2].name = "  dst port"
	}
	if spec.Src.Omit && spec.NoSrcPort {
		columns[2].name, columns[2].close = strings.TrimSpace(columns[2].name), false
	}
	return columns
}

// keyCells is trafficCells with what the key lacks left out.
func keyCells(k *flow.Key, spec flow.KeySpec) []string {
	t := trafficOf(patternOf(k, spec))
	end := func(text string, addr flow.AddrSpec, noPort bool, port uint16) string {
		switch {
		case !addr.Omit:
			return text
		case noPort:
			return ""
		}
		return strconv.Itoa(int(port))
	}
	t.src, t.dst = end(t.src, spec.Src, spec.NoSrcPort, k.SrcPort), end(t.dst, spec.Dst, spec.NoDstPort, k.DstPort)
	if t.src != "" && t.dst != "" {
		t.dst = arrow + t.dst
	}
	if spec.NoProto {
		t.proto = ""
	}
	return []string{t.proto, t.src, t.dst, t.service}
}

// sizeColumns returns the columns of the three measures, of which a narrow screen
// keeps the one ranked by for longest.
func sizeColumns(by flow.Measure) []column {
	columns := []column{
		{name: "flows", right: true, spare: 4}, {name: "packets", right: true, spare: 5}, {name: "bytes", right: true, spare: 3},
	}
	columns[by].spare = 2
	return columns
}

// sizeCell is empty for an unknown size. A table lacks a measure in all its rows
// or in none, so the column is then left out.
func sizeCell(v float64, m flow.Measure, exact bool) string {
	if math.IsNaN(v) {
		return ""
	}
	return brief(v, m, exact)
}

// margin writes an interval by its distance from v, which takes half the room of
// its ends: "±12", or "+12" if v is its low end. It is "" for no distance.
func margin(v, low, high float64, format func(float64) string) string {
	switch {
	case low == high:
		return ""
	case math.IsNaN(high) && low == v:
		return "or more"
	case math.IsNaN(low) || math.IsNaN(high):
		return human.Unknown
	case low == v:
		return "+" + format(high-v)
	case high == v:
		return "-" + format(v-low)
	}
	return "±" + format(max(high-v, v-low))
}

// boundsNote says what a table's intervals are, after the given subject. Those of
// single flows are sure bounds, unless packets were sampled.
func boundsNote(meta *flow.Meta, single bool, subject string) []string {
	switch {
	case exactTable(meta):
		return nil
	case meta.InputRate <= 1 && (meta.Design == flow.LargeFlows || single && meta.Design == flow.FlowSample):
		return []string{subject + " the method's bounds."}
	}
	return []string{subject + " 95% intervals."}
}

// squeeze makes room in a command's table that does not fit a screen of the given
// width. Its first column is the rank, and its last the service.
func squeeze(g *grid, width int) {
	const usualWidth = 80
	g.columns[len(g.columns)-1].spare = 2 // its port tells it too
	if widths, _ := g.fit(width); widths[0] > 0 || width < usualWidth {
		return
	}
	g.columns[0].name, g.columns[0].spare = "#", 0
	for i := range g.columns {
		c := &g.columns[i]
		c.close = c.close || slices.Contains([]string{"share", marginName, "proto", "source"}, c.name)
	}
}

// results prints a command's table, and returns notes on its columns.
func (s *screen) results(g *grid, meta *flow.Meta, single bool) (notes []string) {
	squeeze(g, s.width)
	if i := slices.IndexFunc(g.columns, func(c column) bool { return c.name == marginName }); g.widths(false)[i] > 0 {
		notes = boundsNote(meta, single, "Margins cover")
	}
	if hidden := slices.DeleteFunc(s.grid(g), func(name string) bool { return name == "service" }); len(hidden) > 0 {
		notes = append(notes, "A wider screen or --format csv also shows "+human.List(hidden)+".")
	}
	return notes
}

// caveats ends a result with how far its figures can be trusted.
func (s *screen) caveats(meta *flow.Meta, notes []string) {
	s.notes(append([]string{method(meta)}, sentences(notes)...))
	s.warn(nonEmpty(incomplete(&meta.Input)))
}

// Clusters prints what `mine` found.
func (t Terminal) Clusters(res *mining.Result, meta *flow.Meta) error {
	s, exact, residual := t.screen(), exactTable(meta), res.Mode == mining.Residual
	kind := res.Mode.String() + " cluster"
	if res.Mode == mining.All {
		kind = "frequent cluster"
	}
	if res.Total <= 0 {
		why := "there is no traffic"
		if meta.Input.Packets > 0 {
			why = "the table has no flows"
		}
		s.heading("No clusters", why)
		s.caveats(meta, nil)
		return s.flush()
	}
	support := fmt.Sprintf("at least %s of %s", human.Share(res.Threshold/res.Total), figure{value: res.Total, exact: exact}.words(res.By))
	if len(res.Clusters) == 0 {
		s.heading("No clusters", "none has "+support)
		s.caveats(meta, []string{"A lower --support may find some."})
		return s.flush()
	}
	s.heading(human.Plural(int64(len(res.Clusters)), kind), "each has "+support)

	g := &grid{columns: slices.Concat([]column{
		{name: "rank", right: true, spare: 1}, {name: "share", right: true}, {name: marginName, right: true, style: dim}, {name: "alone", right: true},
	}, sizeColumns(res.By), trafficColumns())}
	for i := range res.Clusters {
		c := &res.Clusters[i]
		w, alone := c.Weight(res.By), ""
		if residual {
			alone = mark(human.Share(c.Residual.Share), exact)
		}
		g.add(append([]string{
			strconv.Itoa(i + 1), mark(human.Share(w.Share), exact), margin(w.Share, w.ShareLow, w.ShareHigh, human.Share), alone,
			sizeCell(c.Flows.Value, flow.Flows, exact), sizeCell(c.Packets.Value, flow.Packets, exact), sizeCell(c.Bytes.Value, flow.Bytes, exact),
		}, trafficCells(c.Pattern)...)...)
	}
	notes := s.results(g, meta, false)
	if residual {
		s.prose(plain, mark(human.Share(res.Remainder.Share), exact)+` is in no cluster. "alone" leaves out what a narrower cluster explains.`)
	}
	s.caveats(meta, notes)
	return s.flush()
}

// singleFlows reports whether each heavy hitter is one flow, and not a group.
func singleFlows(h *detect.Hitters, meta *flow.Meta) bool {
	return h.By != flow.Flows && h.Key.Covers(meta.Key)
}

// hitterIsExact reports whether a row's sizes are known exactly, as they are in a
// sample for a flow that was counted from its first packet.
func hitterIsExact(h *detect.Hitters, row *detect.Hitter, meta *flow.Meta) bool {
	return exactTable(meta) || singleFlows(h, meta) && row.Size.Low == row.Size.High
}

func hittersGrid(h *detect.Hitters, meta *flow.Meta) *grid {
	sizes := sizeColumns(h.By)
	sizes[h.By].spare = 0
	sizes = slices.Insert(sizes, int(h.By)+1, column{name: marginName, right: true, style: dim})
	g := &grid{columns: slices.Concat([]column{{name: "rank", right: true, spare: 1}, {name: "share", right: true}}, sizes, keyColumns(h.Key))}
	for i := range h.Rows {
		row := &h.Rows[i]
		exact, size := hitterIsExact(h, row, meta), row.Size
		cells := []string{sizeCell(row.Flows, flow.Flows, exact), sizeCell(row.Packets, flow.Packets, exact), sizeCell(row.Bytes, flow.Bytes, exact)}
		if singleFlows(h, meta) {
			cells[flow.Flows] = ""
		}
		cells = slices.Insert(cells, int(h.By)+1, margin(size.Value, size.Low, size.High, func(v float64) string { return short(math.Ceil(v), h.By) }))
		g.add(slices.Concat([]string{strconv.Itoa(i + 1), mark(human.Share(size.Share), exactTable(meta))}, cells, keyCells(&row.Key, h.Key))...)
	}
	return g
}

// Hitters prints what `top` found.
func (t Terminal) Hitters(h *detect.Hitters, meta *flow.Meta) error {
	s, explanation := t.screen(), ""
	if h.Key != (flow.KeySpec{}) {
		explanation = "for each " + h.Key.String()
	}
	var notes []string
	if len(h.Rows) == 0 {
		s.heading("No heavy hitters by "+h.By.String(), explanation)
	} else {
		s.heading("Heavy hitters by "+h.By.String(), explanation)
		notes = s.results(hittersGrid(h, meta), meta, singleFlows(h, meta))
	}
	s.caveats(meta, append(notes, h.Notes...))
	return s.flush()
}
