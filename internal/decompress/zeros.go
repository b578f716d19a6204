package decompress

import (
	"bytes"
	"errors"
	"io"
)

// longZeroRun is more zeros than a compressor leaves at the end of a stream.
const longZeroRun = 256

// A zeroTrimmer leaves out the long run of zeros that ends a file after a crash,
// which a decoder would take for data or for damage. Since it cannot know that a
// run is the last until more arrives, it holds every long one back, as a count.
type zeroTrimmer struct {
	r io.Reader
	// wanted, if set, reports whether the decoder needs the last zeros after all.
	wanted func() bool

	held    int64  // zeros that nothing has followed yet
	owed    int64  // zeros that come before pending
	pending []byte // read, and followed by the held zeros
	buffer  []byte
	err     error
}

func (z *zeroTrimmer) Read(p []byte) (int, error) {
	for len(p) > 0 {
		switch {
		case z.owed > 0:
			n := int(min(z.owed, int64(len(p))))
			clear(p[:n])
			z.owed -= int64(n)
			return n, nil
		case len(z.pending) > 0:
			n := copy(p, z.pending)
			z.pending = z.pending[n:]
			return n, nil
		case z.held > 0 && z.err != nil && (!errors.Is(z.err, io.EOF) || z.wanted != nil && z.wanted()):
			z.owed, z.held = z.held, 0
			continue
		case z.err != nil:
			return 0, z.err
		}
		var n int
		n, z.err = z.r.Read(p)
		data := len(bytes.TrimRight(p[:n], "\x00"))
		if data == 0 && z.held > 0 {
			z.held += int64(n)
			continue
		}
		if n-data < longZeroRun {
			data = n
		}
		z.owed, z.held = z.held, int64(n-data)
		if z.owed > 0 {
			z.buffer = append(z.buffer[:0], p[:data]...)
			z.pending = z.buffer
		} else if data > 0 {
			return data, nil
		}
	}
	return 0, nil
}
