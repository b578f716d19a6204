package capture

import (
	"encoding/binary"
	"math/bits"
)

// A byteOrder reads a file's integers. Unlike binary.ByteOrder it is no
// interface, so its methods are inlined.
type byteOrder struct{ big bool }

func (o byteOrder) uint16(b []byte) uint16 {
	if o.big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o byteOrder) uint32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if o.big {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (o byteOrder) uint64(b []byte) uint64 {
	if o.big {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}

var (
	le = binary.LittleEndian
	be = binary.BigEndian
)

func pad4[T int | uint32](n T) T { return (n + 3) &^ 3 }
