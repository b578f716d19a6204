// Package parquet reads and writes flat Parquet tables, a page at a time.
//
// It takes the file's Thrift structures and the delta encoding
// from parquet-go, but not its readers and writers. Those size buffers by
// unchecked length fields, and do not spread one table's pages over cores.
//
// The format is specified at https://parquet.apache.org/docs/file-format/.
package parquet

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// Magic begins and ends a Parquet file.
const Magic = "PAR1"

const (
	// PageRows is the number of rows that are encoded as one task. A file does
	// not depend on how its rows were split among calls to Write as long as all
	// calls but the last bring a multiple of it.
	PageRows = 8192
	// groupPages makes row groups of 131,072 rows, about 3 MB of flows: all that
	// a Writer holds, and the unit that readers spread over cores.
	groupPages = 16
)

// A Writer writes a Parquet file in which every column is optional.
type Writer struct {
	out      *bufio.Writer
	offset   int64
	fields   []column.Field
	encoders []pageEncoder
	stripes  [groupPages]stripe
	filled   int // stripes of the open row group
	footer   format.FileMetaData
}

// NewWriter starts a file.
func NewWriter(w io.Writer, fields []column.Field) *Writer {
	pw := &Writer{out: bufio.NewWriterSize(w, 128<<10), fields: fields, encoders: make([]pageEncoder, column.Workers(groupPages))}
	pw.footer = format.FileMetaData{Version: 2, CreatedBy: "flowsift version 1", RowGroups: []format.RowGroup{}}
	pw.footer.Schema = []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(len(fields)))}}
	for _, f := range fields {
		pw.footer.Schema = append(pw.footer.Schema, schemaOf(f)...)
		pw.footer.ColumnOrders = append(pw.footer.ColumnOrders, format.ColumnOrder{Value: &format.TypeDefinedOrder{}})
	}
	pw.put([]byte(Magic))
	return pw
}

func physicalType(kind column.Kind) format.Type {
	switch kind {
	case column.Int32:
		return format.Int32
	case column.Int64, column.Time:
		return format.Int64
	case column.Float64:
		return format.Double
	case column.Bool:
		return format.Boolean
	}
	return format.ByteArray
}

func schemaOf(f column.Field) []format.SchemaElement {
	e := format.SchemaElement{Name: f.Name, Type: thrift.New(physicalType(f.Kind)), RepetitionType: thrift.New(format.Optional)}
	switch f.Kind {
	case column.String:
		e.ConvertedType.Set(deprecated.UTF8)
		e.LogicalType.Value = &format.StringType{}
	case column.Time:
		e.ConvertedType.Set(deprecated.TimestampMicros)
		e.LogicalType.Value = &format.TimestampType{IsAdjustedToUTC: true, Unit: format.TimeUnit{Value: &format.MicroSeconds{}}}
	case column.Strings:
		e.Type.Reset()
		e.NumChildren.Set(1)
		e.ConvertedType.Set(deprecated.List)
		e.LogicalType.Value = &format.ListType{}
		list := format.SchemaElement{Name: "list", RepetitionType: thrift.New(format.Repeated), NumChildren: e.NumChildren}
		return append([]format.SchemaElement{e, list}, schemaOf(column.Field{Name: "element", Kind: column.String})...)
	}
	return []format.SchemaElement{e}
}

// put writes b. The buffer keeps the first error for Flush to return.
func (w *Writer) put(b []byte) {
	_, _ = w.out.Write(b)
	w.offset += int64(len(b))
}

// Write implements [column.Writer].
func (w *Writer) Write(n int, fill column.Fill) error {
	for start := 0; start < n; {
		pages := min(groupPages-w.filled, (n-start+PageRows-1)/PageRows)
		err := column.Each(pages, func(worker, page int) error {
			lo := start + page*PageRows
			return w.encoders[worker].encodeStripe(&w.stripes[w.filled+page], len(w.fields), lo, min(lo+PageRows, n), fill)
		})
		if err != nil {
			return err
		}
		start += pages * PageRows
		if w.filled += pages; w.filled == groupPages {
			w.endGroup()
			if err := w.out.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *Writer) endGroup() {
	stripes := w.stripes[:w.filled]
	group := format.RowGroup{FileOffset: w.offset, Ordinal: int16(min(len(w.footer.RowGroups), 1<<15-1))}
	for i := range stripes {
		group.NumRows += int64(stripes[i].rows)
	}
	for c := range w.fields {
		chunk := w.putChunk(stripes, c)
		group.TotalByteSize += chunk.TotalUncompressedSize
		group.TotalCompressedSize += chunk.TotalCompressedSize
		group.Columns = append(group.Columns, format.ColumnChunk{MetaData: chunk})
	}
	w.footer.NumRows += group.NumRows
	w.footer.RowGroups = append(w.footer.RowGroups, group)
	w.filled = 0
}

// putChunk writes the pages of column c and returns their description.
func (w *Writer) putChunk(stripes []stripe, c int) format.ColumnMetaData {
	f := w.fields[c]
	chunk := format.ColumnMetaData{
		Type: physicalType(f.Kind), Codec: format.Zstd, DataPageOffset: w.offset,
		Encoding: []format.Encoding{format.RLE}, PathInSchema: []string{f.Name},
	}
	if f.Kind == column.Strings {
		chunk.PathInSchema = append(chunk.PathInSchema, "list", "element")
	}
	span := emptySpan
	for i := range stripes {
		p := &stripes[i].pages[c]
		w.put(stripes[i].data[p.start:p.end])
		chunk.NumValues += int64(p.values)
		chunk.TotalCompressedSize += int64(p.end - p.start)
		chunk.TotalUncompressedSize += int64(p.plainSize)
		chunk.Statistics.NullCount += int64(p.nulls)
		if !slices.Contains(chunk.Encoding, p.encoding) {
			chunk.Encoding = append(chunk.Encoding, p.encoding)
		}
		span = intSpan{min(span.low, p.span.low), max(span.high, p.span.high)}
	}
	if span.low <= span.high {
		width := 8
		if f.Kind == column.Int32 {
			width = 4
		}
		chunk.Statistics.MinValue = binary.LittleEndian.AppendUint64(nil, uint64(span.low))[:width]
		chunk.Statistics.MaxValue = binary.LittleEndian.AppendUint64(nil, uint64(span.high))[:width]
	}
	return chunk
}

// Close implements [column.Writer].
func (w *Writer) Close(metadata string) error {
	if w.filled > 0 {
		w.endGroup()
	}
	w.footer.KeyValueMetadata = []format.KeyValue{{Key: column.MetadataKey, Value: metadata}}
	footer, err := thrift.Marshal(&thrift.CompactProtocol{}, &w.footer)
	if err != nil {
		return err
	}
	w.put(footer)
	w.put(binary.LittleEndian.AppendUint32(nil, uint32(len(footer))))
	w.put([]byte(Magic))
	return w.out.Flush()
}
