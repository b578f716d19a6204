// Package decompress opens gzip, zstd, bzip2, xz and lz4 streams by their
// content, and decompresses them ahead of the reader on a goroutine.
//
// It holds 4 MiB of output, plus the window that the stream was made with.
package decompress

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// maxWindow bounds the history that a zstd or xz stream may ask for. It is
	// twice what 'zstd --long' uses, and four times 'xz -9'.
	maxWindow = 256 << 20
	// maxLayers allows for a compressed file that a web server compressed again.
	maxLayers = 3
	magicSize = 10
)

// NewReader returns what r holds, decompressed, and the kind of compression.
// Plain data has kind "" and is passed straight through. Closing the result
// does not close r.
//
// A stream that is cut gives its data and then an error that wraps
// io.ErrUnexpectedEOF; one that is damaged gives another error.
func NewReader(r io.Reader) (rc io.ReadCloser, kind string, err error) {
	s := &stream{src: r}
	var kinds []string
	for {
		s.peek()
		c := codecFor(s.head)
		if c == nil {
			break
		}
		if len(kinds) == maxLayers {
			s.Close()
			return nil, "", fmt.Errorf("compressed more than %d times over; decompress it first", maxLayers)
		}
		kinds = append(kinds, c.name)
		p := newPipe(c, s)
		s = &stream{src: p, pipes: append(s.pipes, p)}
	}
	if len(kinds) == 0 && s.err != nil && !errors.Is(s.err, io.EOF) {
		return nil, "", s.err
	}
	return s, strings.Join(kinds, "+"), nil
}

// A stream is a reader whose first bytes have been looked at.
type stream struct {
	src   io.Reader
	head  []byte
	err   error // met while reading head
	pipes []*pipe
}

// peek reads until head has a whole magic number or can no longer become one,
// so that a slow pipe of plain data is not waited for.
func (s *stream) peek() {
	buf := make([]byte, magicSize)
	for s.err == nil && len(s.head) < magicSize && mayBeCompressed(s.head) {
		var n int
		n, s.err = io.ReadAtLeast(s.src, buf[len(s.head):], 1)
		s.head = buf[:len(s.head)+n]
	}
}

func mayBeCompressed(head []byte) bool {
	return len(head) < 4 || codecFor(head) == nil && (bytes.HasPrefix(head, []byte("BZh")) || head[0] == xzMagic[0])
}

func (s *stream) Read(p []byte) (int, error) {
	if len(s.head) > 0 {
		n := copy(p, s.head)
		s.head = s.head[n:]
		return n, nil
	}
	if s.err != nil {
		return 0, s.err
	}
	return s.src.Read(p)
}

func (s *stream) Close() error {
	for _, p := range s.pipes {
		p.close()
	}
	return nil
}
