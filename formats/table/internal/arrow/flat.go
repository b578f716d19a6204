package arrow

import "encoding/binary"

// A flat is a FlatBuffers table. Whatever is absent or lies outside the buffer
// reads as zero or empty, where the FlatBuffers runtime would panic.
type flat struct {
	buf []byte
	at  int // 0 for a table that is absent
}

func rootOf(buf []byte) flat { return flat{buf: buf}.follow(0) }

// uint reads the little-endian number of size bytes at an offset.
func (t flat) uint(at, size int) uint64 {
	var b [8]byte
	if at >= 0 && at+size <= len(t.buf) {
		copy(b[:], t.buf[at:at+size])
	}
	return binary.LittleEndian.Uint64(b[:])
}

// follow returns the table that the offset stored at an offset points to.
func (t flat) follow(at int) flat {
	if by := int(t.uint(at, 4)); by > 0 && at+by+4 <= len(t.buf) {
		return flat{t.buf, at + by}
	}
	return flat{}
}

// field returns the offset of a slot's value, or 0.
func (t flat) field(slot int) int {
	vtable, entry := t.at-int(int32(t.uint(t.at, 4))), 4+2*slot
	if t.at == 0 || entry+2 > int(t.uint(vtable, 2)) || t.uint(vtable+entry, 2) == 0 {
		return 0
	}
	return t.at + int(t.uint(vtable+entry, 2))
}

// int returns a signed number of size bytes.
func (t flat) int(slot, size int, absent int64) int64 {
	at := t.field(slot)
	if at == 0 {
		return absent
	}
	return int64(t.uint(at, size)) << (64 - 8*size) >> (64 - 8*size)
}

func (t flat) table(slot int) flat {
	if at := t.field(slot); at != 0 {
		return t.follow(at)
	}
	return flat{}
}

// vector returns the bytes of a string or vector whose items have the given size.
func (t flat) vector(slot, size int) []byte {
	v := t.table(slot)
	if n := int(v.uint(v.at, 4)) * size; v.at != 0 && v.at+4+n <= len(v.buf) {
		return v.buf[v.at+4:][:n]
	}
	return nil
}

// tables yields the tables in a vector.
func (t flat) tables(slot int) func(yield func(flat) bool) {
	return func(yield func(flat) bool) {
		for i, first := 0, t.table(slot).at+4; i < len(t.vector(slot, 4)); i += 4 {
			if !yield(t.follow(first + i)) {
				return
			}
		}
	}
}

// words is a vector of 64-bit numbers, or of structs of them, read in order.
type words []byte

// next returns -1 past the end.
func (w *words) next() int64 {
	if len(*w) < 8 {
		return -1
	}
	n := int64(binary.LittleEndian.Uint64(*w))
	*w = (*w)[8:]
	return n
}
