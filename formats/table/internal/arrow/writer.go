package arrow

import (
	"encoding/binary"
	"io"
	"math"
	"slices"

	flatbuffers "github.com/google/flatbuffers/go"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// batchRows is the most rows in a record batch, about 2 MB of flows.
const batchRows = 16384

// A Writer writes a file or a stream, uncompressed so that it can be mapped.
//
// The schema comes first, with the metadata known at the start. If the final
// metadata differs, a stream ends with an empty batch that carries it, and a
// file has it in the schema of its footer, which is the one that readers use.
type Writer struct {
	out      io.Writer
	err      error
	offset   int64
	file     bool
	fields   []column.Field
	metadata string
	fb       *flatbuffers.Builder
	cols     []column.Vector

	body           []byte
	nodes, buffers []int64 // pairs: length and null count; offset and length
	blocks         []int64 // triples: offset, header length and body length
}

// NewWriter starts a file, or else a stream.
func NewWriter(w io.Writer, file bool, fields []column.Field, metadata string) (*Writer, error) {
	aw := &Writer{
		out: w, file: file, fields: fields, metadata: metadata,
		fb: flatbuffers.NewBuilder(4096), cols: make([]column.Vector, len(fields)),
	}
	if file {
		aw.put([]byte(Magic + "\x00\x00"))
	}
	aw.putMessage(headerSchema, aw.schema(metadata), 0)
	return aw, aw.err
}

func (w *Writer) put(b []byte) {
	if w.err == nil && len(b) > 0 {
		_, w.err = w.out.Write(b)
		w.offset += int64(len(b))
	}
}

// Write implements [column.Writer].
func (w *Writer) Write(n int, fill column.Fill) error {
	for lo := 0; lo < n && w.err == nil; lo += batchRows {
		hi := min(lo+batchRows, n)
		fill(lo, hi, w.cols)
		w.putBatch(hi-lo, "")
	}
	return w.err
}

// Close implements [column.Writer].
func (w *Writer) Close(metadata string) error {
	if !w.file && metadata != w.metadata {
		for c, f := range w.fields {
			w.cols[c].Reset(f.Kind, 0)
		}
		w.putBatch(0, metadata)
	}
	w.put(binary.LittleEndian.AppendUint64(nil, continuation))
	if w.file {
		schema, dictionaries, batches := w.schema(metadata), w.structs(nil, 3), w.structs(w.blocks, 3)
		w.fb.StartObject(4)
		w.fb.PrependInt16Slot(footerVersion, metadataV5, 0)
		w.fb.PrependUOffsetTSlot(footerSchema, schema, 0)
		w.fb.PrependUOffsetTSlot(footerDictionaries, dictionaries, 0)
		w.fb.PrependUOffsetTSlot(footerBatches, batches, 0)
		w.fb.Finish(w.fb.EndObject())
		footer := w.fb.FinishedBytes()
		w.put(append(binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), Magic...))
	}
	return w.err
}

// putMessage writes a message with the header just built and with w.body.
func (w *Writer) putMessage(kind byte, header, metadata flatbuffers.UOffsetT) {
	w.fb.StartObject(5)
	w.fb.PrependInt64Slot(messageBodyLength, int64(len(w.body)), 0)
	w.fb.PrependUOffsetTSlot(messageHeader, header, 0)
	w.fb.PrependUOffsetTSlot(messageMetadata, metadata, 0)
	w.fb.PrependInt16Slot(messageVersion, metadataV5, 0)
	w.fb.PrependByteSlot(messageType, kind, 0)
	w.fb.Finish(w.fb.EndObject())
	message := pad(append(binary.LittleEndian.AppendUint64(nil, continuation), w.fb.FinishedBytes()...))
	binary.LittleEndian.PutUint32(message[4:], uint32(len(message)-8))
	w.fb.Reset()
	if w.file && kind == headerBatch {
		w.blocks = append(w.blocks, w.offset, int64(len(message)), int64(len(w.body)))
	}
	w.put(message)
	w.put(w.body)
}

func (w *Writer) putBatch(rows int, metadata string) {
	w.body, w.nodes, w.buffers = w.body[:0], w.nodes[:0], w.buffers[:0]
	for c := range w.cols {
		w.appendColumn(&w.cols[c])
	}
	var custom flatbuffers.UOffsetT
	if metadata != "" {
		custom = w.keyValues(metadata)
	}
	nodes, buffers := w.structs(w.nodes, 2), w.structs(w.buffers, 2)
	w.fb.StartObject(3)
	w.fb.PrependInt64Slot(batchLength, int64(rows), 0)
	w.fb.PrependUOffsetTSlot(batchNodes, nodes, 0)
	w.fb.PrependUOffsetTSlot(batchBuffers, buffers, 0)
	w.putMessage(headerBatch, w.fb.EndObject(), custom)
}

func (w *Writer) appendColumn(v *column.Vector) {
	nulls := v.NullCount()
	w.nodes = append(w.nodes, int64(v.Len), int64(nulls))
	if nulls == 0 {
		w.buffer(0)
	} else {
		w.appendBits(v.Len, func(i int) bool { return !v.Nulls[i] })
	}
	switch v.Kind {
	case column.Int32:
		b := w.buffer(4 * v.Len)
		for i, n := range v.Ints {
			binary.LittleEndian.PutUint32(b[4*i:], uint32(n))
		}
	case column.Int64, column.Time:
		b := w.buffer(8 * v.Len)
		for i, n := range v.Ints {
			if !v.IsNull(i) {
				binary.LittleEndian.PutUint64(b[8*i:], uint64(n))
			}
		}
	case column.Float64:
		b := w.buffer(8 * v.Len)
		for i, f := range v.Floats {
			if !v.IsNull(i) { // the bits of a NaN differ among processors
				binary.LittleEndian.PutUint64(b[8*i:], math.Float64bits(f))
			}
		}
	case column.Bool:
		w.appendBits(v.Len, func(i int) bool { return v.Ints[i] != 0 })
	case column.Strings:
		w.appendOffsets(v.Lists)
		w.nodes = append(w.nodes, int64(len(v.Offsets)-1), 0)
		w.buffer(0)
		fallthrough
	default:
		w.appendOffsets(v.Offsets)
		copy(w.buffer(len(v.Data)), v.Data)
	}
}

// buffer adds a buffer of n zero bytes to the body and returns it.
func (w *Writer) buffer(n int) []byte {
	start := len(w.body)
	w.buffers = append(w.buffers, int64(start), int64(n))
	w.body = pad(append(w.body, make([]byte, n)...))
	return w.body[start : start+n]
}

func (w *Writer) appendBits(n int, set func(int) bool) {
	b := w.buffer((n + 7) / 8)
	for i := range n {
		if set(i) {
			b[i/8] |= 1 << (i % 8)
		}
	}
}

func (w *Writer) appendOffsets(offsets []int32) {
	b := w.buffer(4 * len(offsets))
	for i, n := range offsets {
		binary.LittleEndian.PutUint32(b[4*i:], uint32(n))
	}
}

func pad(b []byte) []byte { return append(b, make([]byte, -len(b)&7)...) }

// structs builds a vector of structs, each of the given number of words.
func (w *Writer) structs(words []int64, each int) flatbuffers.UOffsetT {
	w.fb.StartVector(8*each, len(words)/each, 8)
	for _, word := range slices.Backward(words) {
		w.fb.PrependInt64(word)
	}
	return w.fb.EndVector(len(words) / each)
}

func (w *Writer) tables(tables ...flatbuffers.UOffsetT) flatbuffers.UOffsetT {
	w.fb.StartVector(4, len(tables), 4)
	for _, t := range slices.Backward(tables) {
		w.fb.PrependUOffsetT(t)
	}
	return w.fb.EndVector(len(tables))
}

func (w *Writer) keyValues(metadata string) flatbuffers.UOffsetT {
	key, value := w.fb.CreateString(column.MetadataKey), w.fb.CreateString(metadata)
	w.fb.StartObject(2)
	w.fb.PrependUOffsetTSlot(0, key, 0)
	w.fb.PrependUOffsetTSlot(1, value, 0)
	return w.tables(w.fb.EndObject())
}

func (w *Writer) schema(metadata string) flatbuffers.UOffsetT {
	var built []flatbuffers.UOffsetT
	for _, f := range w.fields {
		built = append(built, w.field(f.Name, f.Kind))
	}
	fields, custom := w.tables(built...), w.keyValues(metadata)
	w.fb.StartObject(3)
	w.fb.PrependUOffsetTSlot(schemaFields, fields, 0)
	w.fb.PrependUOffsetTSlot(schemaMetadata, custom, 0)
	return w.fb.EndObject()
}

func (w *Writer) field(name string, kind column.Kind) flatbuffers.UOffsetT {
	var items []flatbuffers.UOffsetT
	if kind == column.Strings {
		items = append(items, w.field("item", column.String))
	}
	children, label := w.tables(items...), w.fb.CreateString(name)
	id, details := w.dataType(kind)
	w.fb.StartObject(6)
	w.fb.PrependUOffsetTSlot(fieldName, label, 0)
	w.fb.PrependUOffsetTSlot(fieldType, details, 0)
	w.fb.PrependUOffsetTSlot(fieldChildren, children, 0)
	w.fb.PrependBoolSlot(fieldNullable, true, false)
	w.fb.PrependByteSlot(fieldTypeID, id, 0)
	return w.fb.EndObject()
}

func (w *Writer) dataType(kind column.Kind) (id byte, details flatbuffers.UOffsetT) {
	const double, microsecond = 2, 2
	var zone flatbuffers.UOffsetT
	if kind == column.Time {
		zone = w.fb.CreateString("UTC")
	}
	w.fb.StartObject(2)
	switch kind {
	case column.Int32, column.Int64:
		id = typeInt
		bits := int32(64)
		if kind == column.Int32 {
			bits = 32
		}
		w.fb.PrependInt32Slot(0, bits, 0)
		w.fb.PrependBoolSlot(1, true, false) // signed
	case column.Float64:
		id = typeFloat
		w.fb.PrependInt16Slot(0, double, 0)
	case column.Time:
		id = typeTimestamp
		w.fb.PrependUOffsetTSlot(1, zone, 0)
		w.fb.PrependInt16Slot(0, microsecond, 0)
	case column.Bool:
		id = typeBool
	case column.Strings:
		id = typeList
	case column.Bytes:
		id = typeBinary
	default:
		id = typeUtf8
	}
	return id, w.fb.EndObject()
}
