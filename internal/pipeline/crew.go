package pipeline

import (
	"runtime"
	"sync"

	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/sampling"
)

// maxWorkers is where more stop helping: reading and committing are serial.
const maxWorkers = 8

// A crew moves a capture's blocks through three steps: read, one worker at a
// time; prepare, all at once; commit, one at a time and in the order read.
//
// The worker that read a block also prepares it, while it is in that core's
// cache. No worker waits for its turn to commit: it leaves its batch in a ring,
// and whoever finds the next batch there commits it.
type crew struct {
	blocks []capture.Block // one for each worker

	reading sync.Mutex
	next    int // the ticket of the next block read
	err     error

	mu         sync.Mutex
	freed      sync.Cond
	ring       []slot
	committed  int // the ticket of the next batch to commit
	committing bool
}

type slot struct {
	batch sampling.Batch
	ready bool
}

// crewSize returns how many workers to use, leaving spare cores for other work.
func crewSize(spare int) int { return min(max(runtime.GOMAXPROCS(0)-spare, 1), maxWorkers) }

func newCrew(workers int) *crew {
	c := &crew{blocks: make([]capture.Block, workers), ring: make([]slot, 2*workers)}
	c.freed.L = &c.mu
	return c
}

// run works until read fails, and returns that error once every block before it
// is committed.
func (c *crew) run(
	read func(*capture.Block) error,
	prepare func(worker int, block *capture.Block, batch *sampling.Batch),
	commit func(*sampling.Batch),
) error {
	c.err = nil
	var wg sync.WaitGroup
	for worker := range c.blocks {
		wg.Go(func() {
			block := &c.blocks[worker]
			for {
				ticket, ok := c.take(read, block)
				if !ok {
					return
				}
				s := c.claim(ticket)
				prepare(worker, block, &s.batch)
				c.deliver(s, commit)
			}
		})
	}
	wg.Wait()
	return c.err
}

func (c *crew) take(read func(*capture.Block) error, block *capture.Block) (ticket int, ok bool) {
	spinLock(&c.reading)
	defer c.reading.Unlock()
	if c.err == nil {
		c.err = read(block)
	}
	if c.err != nil {
		return 0, false
	}
	c.next++
	return c.next - 1, true
}

// claim waits until the ticket's place in the ring is free.
func (c *crew) claim(ticket int) *slot {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ticket >= c.committed+len(c.ring) {
		c.freed.Wait()
	}
	return &c.ring[ticket%len(c.ring)]
}

func (c *crew) deliver(s *slot, commit func(*sampling.Batch)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.ready = true
	if c.committing {
		return
	}
	c.committing = true
	for s = &c.ring[c.committed%len(c.ring)]; s.ready; s = &c.ring[c.committed%len(c.ring)] {
		c.mu.Unlock()
		commit(&s.batch)
		c.mu.Lock()
		s.ready = false
		c.committed++
		c.freed.Broadcast()
	}
	c.committing = false
}

// spinLock tries for about as long as reading a cached block takes before it
// sleeps, because going to sleep and waking takes longer than that.
func spinLock(mu *sync.Mutex) {
	for range 100_000 {
		if mu.TryLock() {
			return
		}
	}
	mu.Lock()
}
