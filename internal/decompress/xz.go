package decompress

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/bits"

	"github.com/ulikunitz/xz"
)

const (
	xzMagic       = "\xfd7zXZ\x00"
	xzFooterMagic = "YZ"
)

func decodeXZ(out *sink, src *source) error {
	end := &lastBytes{r: src}
	in := buffered(end)
	const streamHeader, longestBlockHeader = 12, 32 // with one filter
	if head, _ := in.Peek(streamHeader + longestBlockHeader); len(head) > streamHeader && xzWindow(head[streamHeader:]) > maxWindow {
		return windowTooLarge("xz", "xz -dc")
	}
	z, err := xz.NewReader(in)
	if err == nil {
		_, err = io.Copy(out, z)
	}
	// The library takes a cut between two blocks for the end of the stream.
	if err == nil && string(end.last[:]) != xzFooterMagic {
		return io.ErrUnexpectedEOF
	}
	return err
}

// xzWindow returns the dictionary size in a block header (sections 3.1 and 5.3.1
// of the .xz format), or 0. The library would allocate any size up to 4 GiB.
func xzWindow(header []byte) uint64 {
	const hasPackedSize, hasSize, lzma2 = 0x40, 0x80, "\x21\x01"
	if len(header) < 2 || header[0] == 0 {
		return 0
	}
	rest := header[2:]
	for range bits.OnesCount8(header[1] & (hasPackedSize | hasSize)) {
		_, n := binary.Uvarint(rest)
		rest = rest[max(n, 0):]
	}
	if len(rest) < 3 || string(rest[:2]) != lzma2 || rest[2] > 40 {
		return 0
	}
	return uint64(2|rest[2]&1) << (rest[2]/2 + 11)
}

// lastBytes remembers the last two bytes read, but for the zeros that may pad a stream.
type lastBytes struct {
	r    io.Reader
	last [2]byte
}

func (l *lastBytes) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	data := bytes.TrimRight(p[:n], "\x00")
	for _, b := range data[max(len(data)-2, 0):] {
		l.last = [2]byte{l.last[1], b}
	}
	return n, err
}
