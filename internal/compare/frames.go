package compare

import (
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/report"
	"github.com/flowsift/flowsift/mining"
)

// FileNames returns the names of [Result.Files].
func FileNames() []string { return []string{"comparison.html", "comparison.parquet", "ranks.parquet"} }

// Files returns what compare writes into a folder.
func (r *Result) Files() []report.File {
	names := FileNames()
	return []report.File{
		{Name: names[0], Write: r.WriteHTML},
		{Name: names[1], Write: func(w io.Writer) error { return table.WriteFrame(w, table.Parquet, r.Frame()) }},
		{Name: names[2], Write: func(w io.Writer) error { return table.WriteFrame(w, table.Parquet, r.RanksFrame()) }},
	}
}

func columns(t table.Type, names ...string) []table.Column {
	list := make([]table.Column, len(names))
	for i, name := range names {
		list[i] = table.Column{Name: name, Type: t}
	}
	return list
}

// nullable returns v, or nil for the value that means none.
func nullable[T comparable](v, none T) any {
	if v == none {
		return nil
	}
	return v
}

// Frame returns the comparison table: a row for each method and budget.
func (r *Result) Frame() *table.Frame {
	f := &table.Frame{Kind: "comparison", Meta: &r.Truth}
	f.Columns = slices.Concat(columns(table.String, "method"), columns(table.Int64, "size", "memory_bytes"))
	for _, m := range metrics {
		f.Columns = append(f.Columns, columns(table.Float64, m.column)...)
	}
	f.Columns = slices.Concat(f.Columns, columns(table.String, "name", "params", "measure"), columns(table.Int64, "budget_bytes", "runs"))
	for _, m := range metrics {
		if m.varies {
			f.Columns = append(f.Columns, columns(table.Float64, m.column+"_min", m.column+"_max")...)
		}
	}
	for _, row := range r.Rows {
		cells := []any{nullable(row.Method, ""), nullable(int64(row.Size), 0), nullable(row.Memory, 0)}
		var spreads []any
		for m := range metricCount {
			mean, low, high := row.Spread(m)
			if cells = append(cells, mean); metrics[m].varies {
				spreads = append(spreads, low, high)
			}
		}
		cells = append(cells, row.Name, nullable(row.paramText(), ""), row.By.String(), nullable(row.Budget, 0), int64(len(row.Runs)))
		f.Rows = append(f.Rows, append(cells, spreads...))
	}
	return f
}

func (r *Row) paramText() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(r.Params)) {
		pairs = append(pairs, name+"="+r.Params[name])
	}
	return strings.Join(pairs, " ")
}

// RanksFrame returns a row for each of the ten first items of each ranking, in
// each sample's first run.
func (r *Result) RanksFrame() *table.Frame {
	f := &table.Frame{Kind: "ranks", Meta: &r.Truth, Columns: slices.Concat(
		columns(table.String, "ranking"), columns(table.Int64, "rank"), columns(table.String, "src", "dst"),
		columns(table.Int32, "src_port", "dst_port", "proto"), columns(table.Float64, "share"),
		columns(table.String, "method", "name"), columns(table.Int64, "size", "sample_rank"),
		columns(table.Float64, "sample_share", "sample_share_low", "sample_share_high"),
	)}
	prefix := func(p netip.Prefix) any {
		if !p.IsValid() {
			return nil
		}
		return p.String()
	}
	number := func(n int) any { return nullable(int32(n), mining.Any) }
	for k, ranking := range r.Rankings {
		for i, item := range first(ranking.Items, topTen) {
			for _, row := range r.Rows {
				place := row.Places[k][i]
				f.Rows = append(f.Rows, []any{
					ranking.Kind, int64(i + 1), prefix(item.Src), prefix(item.Dst),
					number(item.SrcPort), number(item.DstPort), number(item.Proto), item.Size.Share,
					nullable(row.Method, ""), row.Name, nullable(int64(row.Size), 0), nullable(int64(place.Rank), 0),
					place.Share, place.Low, place.High,
				})
			}
		}
	}
	return f
}
