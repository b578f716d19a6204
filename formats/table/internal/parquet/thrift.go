package parquet

import (
	"encoding/binary"
	"errors"

	"github.com/parquet-go/parquet-go/encoding/thrift"
)

const (
	maxThriftDepth = 16
	maxThriftList  = 1 << 17
)

var errThrift = errors.New("a header cannot be decoded")

// unmarshal decodes the structure at the start of b and returns its length. It
// walks the bytes first, because the decoder trusts the sizes of lists.
func unmarshal(b []byte, v any) (int, error) {
	rest, ok := skipValue(b, thrift.STRUCT, 0)
	n := len(b) - len(rest)
	if !ok || thrift.Unmarshal(&thrift.CompactProtocol{}, b[:n], v) != nil {
		return 0, errThrift
	}
	return n, nil
}

// skipValue passes over one value of Thrift's compact protocol. Parquet uses no
// sets or maps.
func skipValue(b []byte, t thrift.Type, depth int) (rest []byte, ok bool) {
	if len(b) == 0 || depth > maxThriftDepth {
		return nil, false
	}
	switch t {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		return b[1:], true
	case thrift.I16, thrift.I32, thrift.I64:
		_, b, ok = uvarint(b)
		return b, ok
	case thrift.DOUBLE:
		return b[min(8, len(b)):], len(b) >= 8
	case thrift.BINARY:
		n, b, ok := uvarint(b)
		return b[min(n, uint64(len(b))):], ok && n <= uint64(len(b))
	case thrift.LIST:
		item, n := thrift.Type(b[0]&15), uint64(b[0]>>4)
		if b, ok = b[1:], true; n == 15 {
			n, b, ok = uvarint(b)
		}
		for ok = ok && n <= maxThriftList; ok && n > 0; n-- {
			b, ok = skipValue(b, item, depth+1)
		}
		return b, ok
	case thrift.STRUCT:
		for ok = true; ok && len(b) > 0; {
			field := b[0]
			if b = b[1:]; field == 0 {
				return b, true
			}
			if field>>4 == 0 {
				_, b, ok = uvarint(b)
			}
			if t := thrift.Type(field & 15); ok && t != thrift.TRUE && t != thrift.FALSE {
				b, ok = skipValue(b, t, depth+1)
			}
		}
	}
	return nil, false
}

func uvarint(b []byte) (value uint64, rest []byte, ok bool) {
	value, n := binary.Uvarint(b)
	return value, b[max(n, 0):], n > 0
}
