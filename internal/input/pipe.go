package input

import (
	"context"
	"io"
	"sync/atomic"
)

// A pipe reads a stream that may never send anything, and gives up when its
// context ends. A read that was given up still owns the buffer that it was
// handed, so it reads into one of the pipe's own.
type pipe struct {
	ctx     context.Context
	r       io.Reader
	count   atomic.Int64
	buffer  []byte
	unread  []byte
	err     error
	results chan readResult
}

type readResult struct {
	n   int
	err error
}

func newPipe(ctx context.Context, r io.Reader) *pipe {
	return &pipe{ctx: ctx, r: r, buffer: make([]byte, 256<<10), results: make(chan readResult, 1)}
}

func (p *pipe) Read(b []byte) (int, error) {
	if len(p.unread) == 0 && p.err == nil {
		go func() {
			n, err := p.r.Read(p.buffer)
			p.results <- readResult{n, err}
		}()
		select {
		case result := <-p.results:
			p.unread, p.err = p.buffer[:result.n], result.err
			p.count.Add(int64(result.n))
		case <-p.ctx.Done():
			p.err = p.ctx.Err()
		}
	}
	if len(p.unread) == 0 {
		return 0, p.err
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}
