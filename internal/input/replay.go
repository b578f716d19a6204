package input

import (
	"bytes"
	"io"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
)

// A CaptureReader is a [capture.Reader] whose first block may have been looked at.
type CaptureReader struct {
	reader *capture.Reader // nil if not even the header could be read
	peeked *capture.Block
	err    error
}

func newCaptureReader(r io.Reader, name string) (*CaptureReader, error) {
	reader, err := capture.NewReader(r, name)
	return &CaptureReader{reader: reader}, err
}

// peek returns the first timestamp. An error waits for ReadBlock.
func (c *CaptureReader) peek() flow.Time {
	c.peeked = new(capture.Block)
	c.err = c.reader.ReadBlock(c.peeked)
	for i := range c.peeked.Len() {
		if f := c.peeked.Frame(i); !f.NoTime {
			return f.Time()
		}
	}
	return flow.NoTime
}

// ReadBlock is as [capture.Reader.ReadBlock].
func (c *CaptureReader) ReadBlock(b *capture.Block) error {
	if c.reader == nil {
		*b = capture.Block{}
		return c.err
	}
	if c.peeked == nil {
		return c.reader.ReadBlock(b)
	}
	*b, c.peeked = *c.peeked, nil
	return c.err
}

// Info is as [capture.Reader.Info].
func (c *CaptureReader) Info() capture.Info {
	if c.reader == nil {
		return capture.Info{Format: "unknown"}
	}
	return c.reader.Info()
}

// A recorder keeps what is read from a pipe, so that it can be read again.
type recorder struct {
	r    io.Reader
	seen bytes.Buffer
	err  error
}

func (r *recorder) Read(p []byte) (n int, err error) {
	n, r.err = r.r.Read(p)
	r.seen.Write(p[:n])
	return n, r.err
}

func (r *recorder) replay() io.Reader {
	if r.err != nil {
		return io.MultiReader(&r.seen, failing{r.err})
	}
	return io.MultiReader(&r.seen, r.r)
}

// failing repeats the error that ended a stream.
type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
