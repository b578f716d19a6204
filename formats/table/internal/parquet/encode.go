package parquet

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A stripe is a run of rows as one finished page for each column.
type stripe struct {
	rows  int
	data  []byte
	pages []pageInfo
}

type pageInfo struct {
	start, end    int // in the stripe's data
	plainSize     int
	values, nulls int
	encoding      format.Encoding
	span          intSpan
}

type intSpan struct{ low, high int64 }

var emptySpan = intSpan{math.MaxInt64, math.MinInt64}

// A pageEncoder is one goroutine's scratch space.
type pageEncoder struct {
	cols               []column.Vector
	zstd               *zstd.Encoder
	body, packed, ints []byte
	pages              []byte
	levels             []uint8
	narrow             []int32
}

func (e *pageEncoder) encodeStripe(s *stripe, columns, lo, hi int, fill column.Fill) (err error) {
	if e.zstd == nil {
		e.cols = make([]column.Vector, columns)
		e.zstd, err = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(128<<10), zstd.WithLowerEncoderMem(true))
		if err != nil {
			return err
		}
	}
	fill(lo, hi, e.cols)
	s.rows, s.pages, e.pages = hi-lo, s.pages[:0], slices.Grow(e.pages[:0], 32*(hi-lo))
	for c := range e.cols {
		page := pageInfo{start: len(e.pages), span: emptySpan}
		if err := e.encodeBody(&e.cols[c], &page); err != nil {
			return err
		}
		e.packed = e.zstd.EncodeAll(e.body, slices.Grow(e.packed[:0], len(e.body)/2))
		header, err := thrift.Marshal(&thrift.CompactProtocol{}, &format.PageHeader{
			Type: format.DataPage, UncompressedPageSize: int32(len(e.body)), CompressedPageSize: int32(len(e.packed)),
			DataPageHeader: thrift.New(format.DataPageHeader{
				NumValues: int32(page.values), Encoding: page.encoding,
				DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
				Statistics: format.Statistics{NullCount: int64(page.nulls)},
			}),
		})
		if err != nil {
			return err
		}
		e.pages = append(append(e.pages, header...), e.packed...)
		page.end, page.plainSize = len(e.pages), len(header)+len(e.body)
		s.pages = append(s.pages, page)
	}
	s.data = append(s.data[:0], e.pages...) // grown once, to the size it needs
	return nil
}

// encodeBody leaves v's levels and values in e.body. It overwrites v.
func (e *pageEncoder) encodeBody(v *column.Vector, page *pageInfo) error {
	e.body = slices.Grow(e.body[:0], len(v.Data)+8*v.Len+64)
	if v.Kind == column.Strings {
		e.encodeLists(v, page)
		return nil
	}
	page.values, page.nulls = v.Len, v.NullCount()
	if page.nulls == 0 {
		e.appendLevels(func(b []byte) []byte { return appendRun(b, v.Len, 1) })
	} else {
		e.levels = e.levels[:0]
		for _, null := range v.Nulls {
			e.levels = append(e.levels, bit(!null))
		}
		e.appendLevels(e.runs)
	}
	switch v.Kind {
	case column.String, column.Bytes:
		for i := range v.Len {
			if !v.IsNull(i) {
				e.body = appendString(e.body, v.Text(i))
			}
		}
	case column.Float64:
		for _, f := range dropNulls(v.Floats, v.Nulls) {
			e.body = binary.LittleEndian.AppendUint64(e.body, math.Float64bits(f))
		}
	case column.Bool:
		for i, n := range dropNulls(v.Ints, v.Nulls) {
			if i%8 == 0 {
				e.body = append(e.body, 0)
			}
			e.body[len(e.body)-1] |= byte(n&1) << (i % 8)
		}
	default:
		return e.encodeInts(v.Kind, dropNulls(v.Ints, v.Nulls), page)
	}
	return nil
}

// encodeInts packs deltas, which leaves the compressor a fraction of the bytes.
// Values whose differences could overflow stay plain: readers disagree on those.
func (e *pageEncoder) encodeInts(kind column.Kind, ints []int64, page *pageInfo) (err error) {
	low, high := page.span.low, page.span.high
	for _, n := range ints {
		low, high = min(low, n), max(high, n)
	}
	page.span = intSpan{low, high}
	width, safe := 8, uint64(1)<<54
	if kind == column.Int32 {
		width, safe = 4, 1<<29
	}
	if len(ints) < 2 || uint64(high-low) >= safe {
		for _, n := range ints {
			e.body = binary.LittleEndian.AppendUint64(e.body, uint64(n))[:len(e.body)+width]
		}
		return nil
	}
	page.encoding = format.DeltaBinaryPacked
	var deltas delta.BinaryPackedEncoding
	if kind == column.Int32 {
		e.narrow = column.Resize(e.narrow, len(ints))
		for i, n := range ints {
			e.narrow[i] = int32(n)
		}
		e.ints, err = deltas.EncodeInt32(e.ints, e.narrow)
	} else {
		e.ints, err = deltas.EncodeInt64(e.ints, ints)
	}
	e.body = append(e.body, e.ints...)
	return err
}

// encodeLists writes an optional list of optional strings, whose definition
// levels are 0 for a null list, 1 for an empty one and 3 for a string.
func (e *pageEncoder) encodeLists(v *column.Vector, page *pageInfo) {
	e.levels = e.levels[:0]
	var defined []uint8
	for i := range v.Len {
		n := int(v.Lists[i+1] - v.Lists[i])
		if n == 0 {
			e.levels, defined = append(e.levels, 0), append(defined, bit(!v.IsNull(i)))
			page.nulls++
		}
		for j := range n {
			e.levels, defined = append(e.levels, bit(j > 0)), append(defined, 3)
		}
	}
	page.values = len(defined)
	e.appendLevels(e.runs)
	e.levels = defined
	e.appendLevels(e.runs)
	for i := range len(v.Offsets) - 1 {
		e.body = appendString(e.body, v.Text(i))
	}
}

// appendLevels appends what encode appends, after its length.
func (e *pageEncoder) appendLevels(encode func([]byte) []byte) {
	start := len(e.body)
	e.body = encode(append(e.body, 0, 0, 0, 0))
	binary.LittleEndian.PutUint32(e.body[start:], uint32(len(e.body)-start-4))
}

// runs appends e.levels as runs of equal values.
func (e *pageEncoder) runs(b []byte) []byte {
	for levels := e.levels; len(levels) > 0; {
		n := 1
		for n < len(levels) && levels[n] == levels[0] {
			n++
		}
		b, levels = appendRun(b, n, levels[0]), levels[n:]
	}
	return b
}

func appendRun(b []byte, n int, level uint8) []byte {
	return append(binary.AppendUvarint(b, uint64(n)<<1), level)
}

func appendString(b, s []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(s))), s...)
}

func dropNulls[T any](values []T, nulls []bool) []T {
	if len(nulls) == 0 {
		return values
	}
	kept := values[:0]
	for i, v := range values {
		if !nulls[i] {
			kept = append(kept, v)
		}
	}
	return kept
}

func bit(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}
