package table

import (
	"errors"
	"fmt"
	"io"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/arrow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
	"github.com/flowsift/flowsift/formats/table/internal/parquet"
	"github.com/flowsift/flowsift/formats/table/internal/text"
)

// WriteOptions adds columns to a flow table.
type WriteOptions struct {
	// With can hold "community_id", which needs the 5-tuple as the key, and
	// "ip_bytes", for src_ip_bytes and dst_ip_bytes.
	With []string
}

// Check returns the error that writing a table with the given key would, so
// that a command can refuse its options before it reads anything.
func (o WriteOptions) Check(key flow.KeySpec) error {
	_, err := newSchema(&flow.Meta{Key: key}, o)
	return err
}

// A Writer writes a flow table as its rows become known.
type Writer struct {
	out     column.Writer
	schema  schema
	first   flow.Meta
	content content
	// Parquet gets whole pages, so that many small epochs make the same file as
	// one large. pending holds the rows of the page that is not yet full.
	pageRows int
	pending  []flow.Record
	err      error
}

var errClosed = errors.New("the table is already closed")

// NewWriter starts a table. meta fixes its key and its columns.
func NewWriter(w io.Writer, f Format, meta *flow.Meta, o WriteOptions) (*Writer, error) {
	return newWriter(w, f, stored{Kind: kindFlows, Meta: meta, Provisional: true}, o)
}

func newWriter(w io.Writer, f Format, head stored, o WriteOptions) (*Writer, error) {
	s, err := newSchema(head.Meta, o)
	if err != nil {
		return nil, err
	}
	out, err := newColumnWriter(w, f, s.fields(), head)
	if err != nil {
		return nil, err
	}
	tw := &Writer{out: out, schema: s, first: *head.Meta, pageRows: 1}
	if f == Parquet {
		tw.pageRows = parquet.PageRows
	}
	return tw, nil
}

func newColumnWriter(w io.Writer, f Format, fields []column.Field, head stored) (column.Writer, error) {
	switch f {
	case Parquet:
		return parquet.NewWriter(w, fields), nil
	case Arrow, ArrowStream:
		metadata, err := head.encode()
		if err != nil {
			return nil, err
		}
		return arrow.NewWriter(w, f == Arrow, fields, metadata)
	case CSV:
		return text.NewWriter(w, text.CSV, fields)
	case JSONL:
		return text.NewWriter(w, text.JSONLines, fields)
	case JSON:
		return text.NewWriter(w, text.JSONArray, fields)
	}
	return nil, fmt.Errorf("cannot write the format %q; use parquet, arrow, csv, jsonl or json", f)
}

// Write adds rows, in the order given, and does not keep the slice. All formats
// but Parquet have passed them on when it returns.
func (w *Writer) Write(rows []flow.Record) error {
	w.content.add(rows, w.first.Key, w.first.Unknown)
	if len(w.pending) > 0 {
		n := min(len(rows), w.pageRows-len(w.pending))
		w.pending, rows = append(w.pending, rows[:n]...), rows[n:]
		if len(w.pending) < w.pageRows {
			return w.err
		}
		w.put(w.pending)
	}
	whole := len(rows) - len(rows)%w.pageRows
	w.put(rows[:whole])
	w.pending = append(w.pending[:0], rows[whole:]...)
	return w.err
}

func (w *Writer) put(rows []flow.Record) {
	if w.err == nil {
		w.err = w.out.Write(len(rows), func(lo, hi int, cols []column.Vector) { w.schema.fill(rows[lo:hi], cols) })
	}
}

// Close ends the table with its final metadata, or with the first if meta is
// nil. It does not close the underlying writer.
func (w *Writer) Close(meta *flow.Meta) error {
	if meta == nil {
		meta = &w.first
	}
	if w.put(w.pending); w.err != nil {
		return w.err
	}
	w.err = errClosed
	// The metadata must describe the columns as they were written.
	final := *meta
	final.Key, final.Bounds, final.Strata = w.first.Key, w.first.Bounds, w.first.Strata
	final.Unknown = final.Unknown.Or(w.first.Unknown)
	metadata, err := stored{Kind: kindFlows, Meta: &final, Content: &w.content}.encode()
	if err != nil {
		return err
	}
	return w.out.Close(metadata)
}

// Write writes a whole table, with its rows in the order given. The same table
// gives the same bytes.
func Write(w io.Writer, f Format, t *flow.Table, o WriteOptions) error {
	var c content
	if f == Parquet || f == Arrow || f == ArrowStream {
		c.add(t.Rows, t.Meta.Key, t.Meta.Unknown)
	}
	tw, err := newWriter(w, f, stored{Kind: kindFlows, Meta: &t.Meta, Content: &c}, o)
	if err != nil {
		return err
	}
	tw.content = c
	tw.put(t.Rows)
	return tw.Close(nil)
}
