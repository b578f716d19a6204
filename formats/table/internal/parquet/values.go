package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

var errShort = errors.New("a page holds fewer values than it claims")

// A valueDecoder decodes the values of one page, a few at a time, so that no
// count in the page sizes a buffer. The encodings are specified at
// https://parquet.apache.org/docs/file-format/data-pages/encodings/.
type valueDecoder struct {
	leaf       *leaf
	dictionary column.Vector

	encoding format.Encoding
	data     []byte
	done     int // values read from the page

	indices          hybrid
	deltas, prefixes deltaDecoder
	previous         []byte // the last string, whose start the next may share
	ints, shared     []int64
	joined           []byte
}

func (d *valueDecoder) start(encoding format.Encoding, data []byte) {
	d.encoding, d.data, d.done, d.previous = encoding, data, 0, d.previous[:0]
}

func (d *valueDecoder) setDictionary(data []byte, n int) error {
	d.dictionary.Reset(d.leaf.storedKind(), 0)
	if n < 0 {
		return errShort
	}
	d.start(format.Plain, data)
	err := d.read(&d.dictionary, n)
	d.dictionary.Len = n
	return err
}

// readHeader waits for the first value, since a page of nulls may have no header.
func (d *valueDecoder) readHeader() (err error) {
	physical := d.leaf.physical
	switch e := d.encoding; {
	case e == format.Plain, e == format.ByteStreamSplit && d.leaf.width > 0:
	case e == format.PlainDictionary || e == format.RLEDictionary: //nolint:staticcheck // Spark and DuckDB still write the old name
		if len(d.data) == 0 || d.data[0] > 32 {
			return errShort
		}
		d.indices = hybrid{data: d.data[1:], width: int(d.data[0])}
	case e == format.RLE && physical == format.Boolean:
		d.indices = hybrid{width: 1}
		d.indices.data, _, err = cutPrefixed(d.data)
	case e == format.DeltaBinaryPacked && (physical == format.Int32 || physical == format.Int64):
		err = d.deltas.start(d.data)
	case e == format.DeltaByteArray && (physical == format.ByteArray || physical == format.FixedLenByteArray):
		if d.data, err = d.prefixes.startBefore(d.data); err == nil {
			d.data, err = d.deltas.startBefore(d.data)
		}
	case e == format.DeltaLengthByteArray && physical == format.ByteArray:
		d.data, err = d.deltas.startBefore(d.data)
	default:
		err = fmt.Errorf("the encoding %s of %s values is not supported", e, physical)
	}
	return err
}

// read appends n values to v.
func (d *valueDecoder) read(v *column.Vector, n int) (err error) {
	if n == 0 {
		return nil
	}
	if d.done == 0 {
		if err := d.readHeader(); err != nil {
			return err
		}
	}
	switch d.encoding {
	case format.Plain:
		err = d.readPlain(v, n)
	case format.ByteStreamSplit:
		err = d.readSplit(v, n)
	case format.RLE:
		err = d.indices.read(column.Extend(&v.Ints, n))
	case format.DeltaBinaryPacked:
		err = d.deltas.read(column.Extend(&v.Ints, n), d.leaf.physical == format.Int32)
	case format.DeltaLengthByteArray, format.DeltaByteArray:
		err = d.readDeltaStrings(v, n)
	default:
		d.ints = column.Resize(d.ints, n)
		if err = d.indices.read(d.ints); err == nil {
			err = v.Gather(&d.dictionary, d.ints)
		}
	}
	if d.done += n; len(v.Data) > column.MaxText {
		return column.ErrTooMuchText
	}
	return err
}

func (d *valueDecoder) readPlain(v *column.Vector, n int) error {
	switch d.leaf.physical {
	case format.Boolean:
		if d.done+n > 8*len(d.data) {
			return errShort
		}
		unpack(column.Extend(&v.Ints, n), d.data, d.done, 1)
	case format.ByteArray:
		data := d.data
		for range n {
			s, rest, err := cutPrefixed(data)
			if err != nil {
				return err
			}
			v.AppendText(s)
			data = rest
		}
		d.data = data
	default:
		size := n * d.leaf.width
		if size > len(d.data) {
			return errShort
		}
		d.appendFixed(v, d.data[:size])
		d.data = d.data[size:]
	}
	return nil
}

// readSplit reads a page that has all first bytes, then all second bytes, and so on.
func (d *valueDecoder) readSplit(v *column.Vector, n int) error {
	width := d.leaf.width
	total := len(d.data) / width
	if d.done+n > total {
		return errShort
	}
	d.joined = column.Resize(d.joined, n*width)
	for stream := range width {
		for i, b := range d.data[stream*total+d.done:][:n] {
			d.joined[i*width+stream] = b
		}
	}
	d.appendFixed(v, d.joined)
	return nil
}

func (d *valueDecoder) appendFixed(v *column.Vector, data []byte) {
	width := d.leaf.width
	n := len(data) / width
	switch d.leaf.physical {
	case format.Int32:
		for i, dst := 0, column.Extend(&v.Ints, n); i < n; i++ {
			dst[i] = int64(int32(binary.LittleEndian.Uint32(data[4*i:])))
		}
	case format.Int64:
		for i, dst := 0, column.Extend(&v.Ints, n); i < n; i++ {
			dst[i] = int64(binary.LittleEndian.Uint64(data[8*i:]))
		}
	case format.Float:
		for i, dst := 0, column.Extend(&v.Floats, n); i < n; i++ {
			dst[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(data[4*i:])))
		}
	case format.Double:
		for i, dst := 0, column.Extend(&v.Floats, n); i < n; i++ {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
		}
	default:
		for i := range n {
			v.AppendText(data[i*width:][:width])
		}
	}
}

func (d *valueDecoder) readDeltaStrings(v *column.Vector, n int) error {
	d.ints, d.shared = column.Resize(d.ints, n), column.Resize(d.shared, n)
	err := d.deltas.read(d.ints, true)
	if clear(d.shared); err == nil && d.encoding == format.DeltaByteArray {
		err = d.prefixes.read(d.shared, true)
	}
	if err != nil {
		return err
	}
	for i, size := range d.ints {
		if uint64(size) > uint64(len(d.data)) || uint64(d.shared[i]) > uint64(len(d.previous)) {
			return errShort
		}
		d.previous, d.data = append(d.previous[:d.shared[i]], d.data[:size]...), d.data[size:]
		if d.leaf.width > 0 && len(d.previous) != d.leaf.width {
			return errShort
		}
		if v.AppendText(d.previous); len(v.Data) > column.MaxText {
			return column.ErrTooMuchText
		}
	}
	return nil
}

// cutPrefixed splits off bytes that follow their length.
func cutPrefixed(b []byte) (value, rest []byte, err error) {
	if len(b) >= 4 {
		if n := uint(binary.LittleEndian.Uint32(b)); n <= uint(len(b)-4) {
			return b[4 : 4+n], b[4+n:], nil
		}
	}
	return nil, nil, errShort
}
