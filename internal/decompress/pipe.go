package decompress

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/flowsift/flowsift/internal/inflate"
)

// chunks is enough for the decompressor, which is the slowest stage, never to
// wait while its readers are briefly busy.
const chunks = 8

type chunk struct {
	buf  *inflate.Buffer // to be reused
	data []byte          // what is left to read of it
	err  error           // ends the stream, in a chunk of its own
}

// A pipe runs a decoder on a goroutine, and hands its output over in chunks.
type pipe struct {
	full    chan chunk
	free    chan *inflate.Buffer
	done    chan struct{}
	close   func()
	current chunk
}

func newPipe(c *codec, r io.Reader) *pipe {
	// With room for every buffer and the error, sending never blocks.
	p := &pipe{full: make(chan chunk, chunks+1), free: make(chan *inflate.Buffer, chunks), done: make(chan struct{})}
	p.close = sync.OnceFunc(func() { close(p.done) })
	go func() {
		out := &sink{pipe: p}
		src := &source{zeroTrimmer: zeroTrimmer{r: r}, out: out}
		err := c.decode(out, src)
		out.flush()
		p.full <- chunk{err: src.explain(c.name, err)}
	}()
	return p
}

// Read waits for data only while it has none to return.
func (p *pipe) Read(dst []byte) (n int, err error) {
	c := &p.current
	for n < len(dst) {
		if len(c.data) > 0 {
			copied := copy(dst[n:], c.data)
			c.data = c.data[copied:]
			n += copied
			continue
		}
		if c.buf != nil {
			p.free <- c.buf
			c.buf = nil
		}
		if n > 0 && (c.err != nil || len(p.full) == 0) {
			break
		}
		if c.err != nil {
			return 0, c.err
		}
		select {
		case *c = <-p.full:
		case <-p.done:
			return n, io.ErrClosedPipe
		}
	}
	return n, nil
}

// A sink is the decoder's end of a pipe.
type sink struct {
	pipe *pipe
	made int
	buf  *inflate.Buffer // being filled by Write
	used int
}

// take returns an empty buffer, waiting for the reader if it must.
func (s *sink) take() (*inflate.Buffer, error) {
	if s.made < chunks && len(s.pipe.free) == 0 {
		s.made++
		return new(inflate.Buffer), nil
	}
	select {
	case buf := <-s.pipe.free:
		return buf, nil
	case <-s.pipe.done:
		return nil, io.ErrClosedPipe
	}
}

func (s *sink) give(buf *inflate.Buffer, data []byte) { s.pipe.full <- chunk{buf: buf, data: data} }

func (s *sink) Write(p []byte) (n int, err error) {
	for n < len(p) {
		if s.buf == nil {
			if s.buf, err = s.take(); err != nil {
				return n, err
			}
		}
		copied := copy(s.buf[s.used:inflate.BufferSize], p[n:])
		n += copied
		if s.used += copied; s.used == inflate.BufferSize {
			s.flush()
		}
	}
	return n, nil
}

func (s *sink) flush() {
	if s.buf != nil {
		s.give(s.buf, s.buf[:s.used])
		s.buf, s.used = nil, 0
	}
}

// A source is the compressed input. It remembers how that ended, because the
// decoders do not all tell damage from a failed read.
type source struct {
	zeroTrimmer
	out *sink
	err error
}

func (s *source) Read(p []byte) (n int, err error) {
	s.out.flush() // the read may block, on a live pipe
	select {
	case <-s.out.pipe.done:
		s.err = io.ErrClosedPipe
	default:
		n, s.err = s.zeroTrimmer.Read(p)
	}
	return n, s.err
}

// A limitError refuses a stream that may well be sound.
type limitError string

func (e limitError) Error() string { return string(e) }

// explain words how a decoder ended.
func (s *source) explain(kind string, err error) error {
	var limit limitError
	cut := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)
	switch {
	case s.err != nil && !errors.Is(s.err, io.EOF):
		return s.err
	case err == nil:
		return io.EOF
	case errors.As(err, &limit):
		return err
	case cut && s.held > 0:
		return cutError(fmt.Sprintf("the %s stream is cut short: its last %d bytes are filled with zeros", kind, s.held))
	case cut:
		return cutError("the " + kind + " stream is cut short")
	}
	return fmt.Errorf("the %s stream is damaged (%w)", kind, err)
}

type cutError string

func (e cutError) Error() string { return string(e) }
func (cutError) Unwrap() error   { return io.ErrUnexpectedEOF }
