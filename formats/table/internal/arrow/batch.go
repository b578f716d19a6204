package arrow

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const (
	maxBatchRows = 1 << 31
	// maxBuffer bounds what one compressed buffer can come out as.
	maxBuffer = 2 << 30
)

var errLayout = errors.New("a batch does not match the schema")

// A loader cuts a record batch's body into arrays.
type loader struct {
	body                     []byte
	nodes, buffers, variadic words
	compression              flat

	zstd *zstd.Decoder
	lz4  *lz4.Reader
}

// start returns the number of rows.
func (l *loader) start(batch flat, body []byte) (int, error) {
	l.body, l.compression = body, batch.table(batchCompression)
	l.nodes, l.buffers, l.variadic = batch.vector(batchNodes, 16), batch.vector(batchBuffers, 16), batch.vector(batchVariadic, 8)
	rows := batch.int(batchLength, 8, 0)
	if batch.at == 0 || rows < 0 || rows > maxBatchRows {
		return 0, errLayout
	}
	return int(rows), nil
}

// load takes the next array, and returns nil unless it is wanted.
func (l *loader) load(t *dataType, wanted bool) (*array, error) {
	length, nulls, count := l.nodes.next(), l.nodes.next(), int64(t.buffers)
	if t.isView() {
		count += l.variadic.next()
	}
	if length < 0 || length > maxBatchRows || count < int64(t.buffers) || count > int64(len(l.buffers)/16) {
		return nil, errLayout
	}
	a := &array{dataType: t, length: int(length)}
	for range count {
		offset, size := l.buffers.next(), l.buffers.next()
		if offset < 0 || size < 0 || size > 0 && offset > int64(len(l.body))-size {
			return nil, errLayout
		}
		if wanted {
			data, err := l.decompress(l.body[min(offset, int64(len(l.body))):][:size])
			if err != nil {
				return nil, err
			}
			a.data = append(a.data, data)
		}
	}
	for _, child := range t.children {
		var err error
		if a.items, err = l.load(child, wanted); err != nil {
			return nil, err
		}
	}
	if !wanted {
		return nil, nil
	}
	if len(a.data) > 0 && nulls != 0 {
		a.valid = a.data[0]
	}
	return a, a.check(nulls != 0)
}

func (l *loader) decompress(b []byte) ([]byte, error) {
	if l.compression.at == 0 || len(b) == 0 {
		return b, nil
	}
	rest := words(b)
	size := rest.next()
	if size == -1 && len(b) >= 8 {
		return rest, nil
	} else if size < 0 || size > maxBuffer {
		return nil, errLayout
	}
	var (
		r   io.Reader
		err error
	)
	if l.compression.int(0, 1, 0) == 0 {
		if l.lz4 == nil {
			l.lz4 = lz4.NewReader(nil)
		}
		l.lz4.Reset(bytes.NewReader(rest))
		r = l.lz4
	} else {
		if l.zstd == nil {
			if l.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20)); err != nil {
				return nil, err
			}
		}
		r, err = l.zstd, l.zstd.Reset(bytes.NewReader(rest))
	}
	if err == nil {
		b, err = column.ReadN(r, make([]byte, 0, min(size, 16*int64(len(b)))), size)
	}
	if err != nil {
		return nil, fmt.Errorf("a buffer does not decompress (%s)", err.Error())
	}
	return b, nil
}

// dictionaries holds the values of each dictionary that a wanted column uses.
type dictionaries map[int64]*column.Vector

// A decoder turns record batches into [column.Batch]es.
type decoder struct {
	*schema
	wanted       []bool
	dictionaries dictionaries
	loader       loader
	arrays       []*array
	done, rows   int // of the open record batch
	indices      column.Vector
}

func newDecoder(s *schema, want column.Want) *decoder {
	d := &decoder{schema: s, dictionaries: dictionaries{}}
	for _, f := range s.fields {
		d.wanted = append(d.wanted, want(f.Name) && f.Kind != column.Null && f.Kind != column.Other)
	}
	return d
}

// take opens a record batch, or stores a dictionary. It refers to body until the
// batch has been read.
func (d *decoder) take(message flat, body []byte) (err error) {
	header := message.table(messageHeader)
	switch message.int(messageType, 1, 0) {
	case headerDictionary:
		return d.takeDictionary(header, body)
	case headerBatch:
	default:
		return errors.New("a message is neither a batch nor a dictionary")
	}
	rows, err := d.loader.start(header, body)
	if err != nil {
		return err
	}
	d.arrays = d.arrays[:0]
	bare := true
	for c, t := range d.types {
		a, err := d.loader.load(t, d.wanted[c])
		if err != nil {
			return err
		} else if a != nil && a.length != rows {
			return errLayout
		}
		d.arrays, bare = append(d.arrays, a), bare && a == nil
	}
	if bare && rows > column.MaxBareRows {
		return column.ErrBare
	}
	d.done, d.rows = 0, rows
	return nil
}

func (d *decoder) takeDictionary(header flat, body []byte) error {
	id, isDelta := header.int(0, 8, 0), header.int(2, 1, 0) != 0
	for c, t := range d.types {
		if t.values == nil || t.dictionary != id || !d.wanted[c] {
			continue
		}
		if _, err := d.loader.start(header.table(1), body); err != nil {
			return err
		}
		a, err := d.loader.load(t.values, true)
		if err != nil {
			return err
		}
		if !isDelta || d.dictionaries[id] == nil {
			d.dictionaries[id] = new(column.Vector)
			d.dictionaries[id].Reset(t.kind, 0)
		}
		return a.appendTo(d.dictionaries[id], 0, a.length)
	}
	return nil
}

// next fills b from the open record batch, which has rows left.
func (d *decoder) next(b *column.Batch) error {
	lo, hi := d.done, min(d.done+column.BatchRows, d.rows)
	for c, a := range d.arrays {
		var err error
		switch v := &b.Cols[c]; {
		case a == nil:
			v.Reset(column.Null, hi-lo)
		case a.values != nil:
			err = d.lookUp(v, a, lo, hi)
		default:
			v.Reset(a.kind, 0)
			err = a.appendTo(v, lo, hi)
		}
		if err != nil {
			return err
		}
	}
	b.Len, d.done = hi-lo, hi
	return nil
}

func (d *decoder) lookUp(v *column.Vector, a *array, lo, hi int) error {
	d.indices.Reset(column.Int64, 0)
	if err := a.appendTo(&d.indices, lo, hi); err != nil {
		return err
	}
	v.Reset(a.kind, 0)
	v.Len = hi - lo
	dict := d.dictionaries[a.dictionary]
	if dict == nil || dict.Kind != a.kind {
		dict = &column.Vector{Kind: a.kind}
	}
	present := d.indices.Ints[:0]
	for i, index := range d.indices.Ints {
		if d.indices.IsNull(i) || index >= 0 && dict.IsNull(int(index)) {
			v.SetNull(i)
		} else {
			present = append(present, index)
		}
	}
	if err := v.Gather(dict, present); err != nil {
		return err
	}
	v.Spread()
	return nil
}
