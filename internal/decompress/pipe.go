package decompress

import (
	"errors"
	"fmt"
	"io"
	"sync"
)

const (
	chunkSize = 512 << 10
	// chunks is enough for the decompressor, which is the slowest stage, never
	// to wait while its readers are briefly busy.
	chunks = 8
)

// A pipe runs a decoder on a goroutine, and hands its output over in chunks.
type pipe struct {
	full  chan chunk
	free  chan []byte
	done  chan struct{}
	close func()

	current chunk
}

type chunk struct {
	buf  []byte // the whole buffer, to be reused
	data []byte // what is left to read of it
	err  error  // what follows the data
}

func newPipe(c *codec, src io.Reader) *pipe {
	p := &pipe{full: make(chan chunk, chunks), free: make(chan []byte, chunks), done: make(chan struct{})}
	p.close = sync.OnceFunc(func() { close(p.done) })
	go p.run(c, &source{r: src})
	return p
}

func (p *pipe) run(c *codec, src *source) {
	d, err := c.open(src)
	if err != nil {
		p.full <- chunk{err: src.explain(c.name, err)}
		return
	}
	defer d.Close()
	for made := 0; err == nil; {
		var buf []byte
		if made < chunks && len(p.free) == 0 {
			buf = make([]byte, chunkSize)
			made++
		} else {
			select {
			case buf = <-p.free:
			case <-p.done:
				return
			}
		}
		var data []byte
		data, err = d.Fill(buf)
		p.full <- chunk{buf, data, src.explain(c.name, err)} // never blocks: there is room for every buffer
	}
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

// A source is the compressed input. It remembers how that ended, because the
// decoders do not all tell a cut, damage and a failed read apart.
type source struct {
	r   io.Reader
	err error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	if n == 0 || !errors.Is(err, io.EOF) {
		s.err = err
		return n, err
	}
	return n, nil
}

// A limitError refuses a stream that may well be sound.
type limitError string

func (e limitError) Error() string { return string(e) }

// explain words a decoder's error.
func (s *source) explain(kind string, err error) error {
	var limit limitError
	switch {
	case err == nil:
		return nil
	case s.err != nil && !errors.Is(s.err, io.EOF):
		return s.err
	case errors.Is(err, io.EOF):
		return io.EOF
	case errors.As(err, &limit):
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return cutError(kind)
	}
	return fmt.Errorf("the %s stream is damaged (%w)", kind, err)
}

type cutError string

func (e cutError) Error() string { return "the " + string(e) + " stream is cut short" }
func (cutError) Unwrap() error   { return io.ErrUnexpectedEOF }
