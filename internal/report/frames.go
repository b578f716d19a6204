package report

import (
	"cmp"
	"io"
	"math"
	"net/netip"
	"strings"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/mining"
)

// A File is one of the files of a report's folder.
type File struct {
	Name  string
	Write func(io.Writer) error
}

// Files returns all the files of a report's folder, the slowest to write first.
// They may be written at the same time. A table that the input cannot give has
// its columns and no rows.
func (r *Report) Files() []File {
	parquet := func(frame func() *table.Frame) func(io.Writer) error {
		return func(w io.Writer) error { return table.WriteFrame(w, table.Parquet, frame()) }
	}
	return []File{
		{"flows.parquet", func(w io.Writer) error {
			return table.Write(w, table.Parquet, r.Table, table.WriteOptions{With: r.with})
		}},
		{"report.html", r.WriteHTML},
		{"report.json", r.WriteJSON},
		{"findings.parquet", parquet(r.FindingsFrame)},
		{"clusters.parquet", parquet(r.clustersFrame)},
		{"heavy_hitters.parquet", parquet(r.hittersFrame)},
		{"flow_sizes.parquet", parquet(r.sizesFrame)},
		{"timeline.parquet", parquet(r.timelineFrame)},
	}
}

// FileNames returns the names of [Report.Files], which do not depend on the report.
func FileNames() []string {
	var names []string
	for _, f := range new(Report).Files() {
		names = append(names, f.Name)
	}
	return names
}

// newFrame starts a table. Its metadata leaves the timeline to the flow table.
func newFrame(kind string, meta *flow.Meta) *frame {
	f := &frame{table.Frame{Kind: kind}}
	if meta != nil {
		f.Meta = new(*meta)
		f.Meta.Timeline = flow.Timeline{}
	}
	return f
}

type frame struct{ table.Frame }

// columns adds columns of one type, named in a list with spaces.
func (f *frame) columns(t table.Type, names string) *frame {
	for name := range strings.FieldsSeq(names) {
		f.Columns = append(f.Columns, table.Column{Name: name, Type: t})
	}
	return f
}

func (f *frame) row(cells ...any) { f.Rows = append(f.Rows, cells) }

func prefixCell(p netip.Prefix) any {
	if !p.IsValid() {
		return nil
	}
	return p.String()
}

func numberCell(n int) any {
	if n == mining.Any {
		return nil
	}
	return int32(n)
}

// rateCell is null for the 0 that a finding has where no time passed.
func rateCell(v float64) any {
	if v == 0 {
		return nil
	}
	return v
}

func textCell(s string) any {
	if s == "" {
		return nil
	}
	return s
}

// ClustersFrame returns the table that `mine` writes.
func ClustersFrame(res *mining.Result, meta *flow.Meta) *table.Frame {
	f := newFrame("clusters", meta).
		columns(table.Int32, "rank").
		columns(table.String, "src dst").
		columns(table.Int32, "src_port dst_port proto").
		columns(table.Float64, "flows packets bytes share share_low share_high low high")
	if res.Mode == mining.Residual {
		f.columns(table.Float64, "residual residual_share residual_share_low residual_share_high")
	}
	for i := range res.Clusters {
		c := &res.Clusters[i]
		w := c.Weight(res.By)
		cells := []any{
			int32(i + 1), prefixCell(c.Src), prefixCell(c.Dst), numberCell(c.SrcPort), numberCell(c.DstPort), numberCell(c.Proto),
			c.Flows.Value, c.Packets.Value, c.Bytes.Value, w.Share, w.ShareLow, w.ShareHigh, w.Low, w.High,
		}
		if res.Mode == mining.Residual {
			cells = append(cells, c.Residual.Value, c.Residual.Share, c.Residual.ShareLow, c.Residual.ShareHigh)
		}
		f.row(cells...)
	}
	return &f.Frame
}

// HittersFrame returns the table that `top` writes. As in a flow table, a column
// that is not in the key is null.
func HittersFrame(h *detect.Hitters, meta *flow.Meta) *table.Frame {
	f := newFrame("heavy_hitters", meta).
		columns(table.Int32, "rank").
		columns(table.String, "src_ip dst_ip").
		columns(table.Int32, "src_port dst_port proto").
		columns(table.Float64, "flows packets bytes share low high")
	for i := range h.Rows {
		row := &h.Rows[i]
		k, p := &row.Key, patternOf(&row.Key, h.Key)
		f.row(int32(i+1),
			textCell(string(h.Key.Src.AppendText(nil, k.Src, k.IPv6))), textCell(string(h.Key.Dst.AppendText(nil, k.Dst, k.IPv6))),
			numberCell(p.SrcPort), numberCell(p.DstPort), numberCell(p.Proto),
			row.Flows, row.Packets, row.Bytes, row.Size.Share, row.Size.Low, row.Size.High)
	}
	return &f.Frame
}

// SizesFrame returns the table that `sizes` writes.
func SizesFrame(d *detect.Distribution, meta *flow.Meta) *table.Frame {
	f := newFrame("flow_sizes", meta).columns(table.Int64, "size").columns(table.Float64, "flows flows_low flows_high ccdf")
	for _, s := range d.Rows {
		f.row(s.Size, s.Flows, s.Low, s.High, s.CCDF)
	}
	return &f.Frame
}

// FindingsFrame returns the findings as a table.
func (r *Report) FindingsFrame() *table.Frame {
	f := newFrame("findings", &r.Table.Meta).
		columns(table.Int32, "id").
		columns(table.String, "kind severity title src dst").
		columns(table.Int32, "src_port dst_port proto").
		columns(table.Int64, "flows flows_low flows_high packets bytes sources targets").
		columns(table.Bool, "flows_at_least").
		columns(table.Time, "start end").
		columns(table.Float64, "packets_per_second bits_per_second").
		columns(table.Int64, "response_flows response_packets response_bytes").
		columns(table.Strings, "evidence").
		columns(table.String, "bpf wireshark sql nftables flowspec caution")
	for i := range r.Findings {
		x := &r.Findings[i]
		p := findingPattern(x)
		known := func(m flow.Measure, n int64) any {
			if !r.findingSize(x, m).known() {
				return nil
			}
			return n
		}
		var responses [3]any
		if re := x.Responses; re != nil {
			responses = [3]any{re.Flows, known(flow.Packets, re.Packets), known(flow.Bytes, re.Bytes)}
		}
		f.row(int32(x.ID), string(x.Kind), x.Severity.String(), x.Title,
			prefixCell(p.Src), prefixCell(p.Dst), numberCell(p.SrcPort), numberCell(p.DstPort), numberCell(p.Proto),
			x.Flows, x.FlowsLow, x.FlowsHigh, known(flow.Packets, x.Packets), known(flow.Bytes, x.Bytes), x.Sources, x.Targets, x.FlowsAtLeast,
			x.Start, x.End, rateCell(x.PacketsPerSecond), rateCell(x.BitsPerSecond), responses[0], responses[1], responses[2], x.Evidence,
			textCell(x.Filters.BPF), textCell(x.Filters.Wireshark), textCell(x.Filters.SQL),
			textCell(x.Filters.Nftables), textCell(x.Filters.FlowSpec), textCell(x.Caution))
	}
	return &f.Frame
}

func (r *Report) timelineFrame() *table.Frame {
	line := &r.timeline
	f := newFrame("timeline", &r.Table.Meta).
		columns(table.Time, "start").
		columns(table.Float64, "seconds").
		columns(table.Int64, "packets bytes").
		columns(table.Float64, "est_new_flows").
		columns(table.Bool, "exact")
	for i, start := range line.starts {
		var cells [3]any
		for m, counts := range line.counts {
			if counts != nil && flow.Measure(m) == flow.Flows {
				cells[m] = counts[i]
			} else if counts != nil {
				cells[m] = int64(math.Round(counts[i]))
			}
		}
		f.row(start, line.width.Seconds(), cells[flow.Packets], cells[flow.Bytes], cells[flow.Flows], line.exact)
	}
	return &f.Frame
}

func (r *Report) clustersFrame() *table.Frame {
	return ClustersFrame(cmp.Or(r.clusters.result, &mining.Result{Mode: mining.Residual}), &r.Table.Meta)
}

func (r *Report) hittersFrame() *table.Frame {
	return HittersFrame(cmp.Or(r.hitters.result, &detect.Hitters{}), &r.Table.Meta)
}

func (r *Report) sizesFrame() *table.Frame {
	return SizesFrame(cmp.Or(r.sizes.result, &detect.Distribution{}), &r.Table.Meta)
}
