package synth

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// A source begins conversations at an even rate between two times.
type source struct {
	seed       uint64
	start, end flow.Time
	// count is the number of conversations, or with byFlows of their flows.
	count   int64
	byFlows bool
	// make returns conversation i, which begins at the given time. It draws
	// only on r, so that a source plays the same alone as among others.
	make func(i int64, at flow.Time, r *rng) conversation

	event Event // what was planted, before counting; no Name for the background
}

// estimate returns about how many flows and packets s makes.
func (s *source) estimate(oneWay bool) (flows, packets int64) {
	r := rng(s.seed)
	n := min(s.count, 500)
	for i := range n {
		c := s.make(i, s.start, &r)
		f, p := c.extent(oneWay)
		flows, packets = flows+f, packets+p
	}
	return mulDiv(flows, s.count, n), mulDiv(packets, s.count, n)
}

// A cursor is a place in a source.
type cursor struct {
	*source
	rng  rng
	done int64
	at   flow.Time // when the next conversation begins
}

func (c *cursor) schedule() {
	span := int64(c.end - c.start)
	from, to := mulDiv(span, c.done, c.count), mulDiv(span, c.done+1, c.count)
	c.at = max(c.at, c.start+flow.Time(from+c.rng.below(to-from)))
}

// A place orders a packet within its window: its time since the window's start
// in the high half, and its index in the low.
type place uint64

func (p place) index() uint32 { return uint32(p) }

// windowPackets is the size that windows aim at: large enough to pay for the
// walk over all open conversations, and small enough to stay in the cache.
const windowPackets = 8192

// replay yields the sources' packets a window of time at a time, with the order
// in which to take them. Both slices are reused. Sorting windows is several
// times as fast as keeping the conversations in a heap.
func (t *Trace) replay(sources []*source) iter.Seq2[[]packet, []place] {
	return func(yield func([]packet, []place) bool) {
		cursors := make([]cursor, len(sources))
		var count int64
		for i, s := range sources {
			count += s.count
			cursors[i] = cursor{source: s, rng: rng(s.seed)}
			cursors[i].schedule()
		}
		var (
			open   []conversation
			window []packet
			sorter sorter
		)
		// The limit keeps a window that runs into a burst from growing with it.
		widest := min(max(mulDiv(int64(t.end-t.start), windowPackets, count), 1), 1<<31)
		width := int64(1)
		for from := t.start; from < t.end; {
			until := min(from+flow.Time(width), t.end)
			window = window[:0]
			for i := 0; i < len(open); {
				if c := &open[i]; c.at < until {
					if window = c.run(window, until, t.cfg.OneWay); len(c.steps) == 0 {
						*c, open = open[len(open)-1], open[:len(open)-1]
						continue
					}
				}
				i++
			}
			for i := range cursors {
				for cur := &cursors[i]; cur.done < cur.count && cur.at < until; cur.schedule() {
					c := cur.make(cur.done, cur.at, &cur.rng)
					cost := int64(1)
					if cur.byFlows {
						cost, _ = c.extent(t.cfg.OneWay)
					}
					cur.done += cost
					c.begin(cur.at, cur.rng.next())
					if window = c.run(window, until, t.cfg.OneWay); len(c.steps) > 0 {
						open = append(open, c)
					}
				}
			}
			if len(window) > 0 && !yield(window, sorter.sort(window, from, width)) {
				return
			}
			from = until
			if len(window) > windowPackets {
				width = max(width/2, 1)
			} else if len(window) < windowPackets/2 {
				width = min(width*2, widest)
			}
		}
	}
}

// A sorter orders windows by time with a stable radix sort, so that the
// fragments of a datagram stay in order.
type sorter struct{ a, b []place }

func (s *sorter) sort(window []packet, from flow.Time, width int64) []place {
	const digit = 10
	s.a = slices.Grow(s.a[:0], len(window))[:len(window)]
	s.b = slices.Grow(s.b[:0], len(window))[:len(window)]
	for i := range window {
		s.a[i] = place(window[i].Time-from)<<32 | place(i)
	}
	for shift := 32; shift < 32+bits.Len64(uint64(width-1)); shift += digit {
		var starts [1 << digit]uint32
		for _, p := range s.a {
			starts[p>>shift%(1<<digit)]++
		}
		var sum uint32
		for d, n := range starts {
			starts[d], sum = sum, sum+n
		}
		for _, p := range s.a {
			d := p >> shift % (1 << digit)
			s.b[starts[d]] = p
			starts[d]++
		}
		s.a, s.b = s.b, s.a
	}
	return s.a
}
