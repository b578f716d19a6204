package pipeline

import (
	"container/heap"
	"time"

	"github.com/flowsift/flowsift/flow"
)

const (
	// lateRun late packets in a row mean that the clock went back, or that the
	// next file overlaps the last, and not that a few packets were overtaken.
	lateRun = 1000
	// Exporters write a record when its flow ends, so start times come out of
	// order. Records wait this long, or until this many wait.
	recordDelay    = time.Hour
	waitingRecords = 1 << 18
)

// An epochSplitter is a Sink that ends an epoch whenever the traffic's time
// enters a later one. Only epochs with traffic exist, so a jump costs nothing.
//
// A packet that comes after its epoch has ended counts in the open one, as late.
// But one wrong timestamp far ahead would make all that follow late, so a long
// run of late packets opens their own epoch again.
type epochSplitter struct {
	sink     Sink
	interval time.Duration
	end      func(start flow.Time)

	open     bool
	start    flow.Time
	packets  int64         // in the open epoch
	held     []flow.Packet // the current run of late packets
	waiting  recordHeap
	newest   flow.Time // of the records
	late     int64
	reopened int
}

func (e *epochSplitter) Add(packets []flow.Packet) {
	e.release(0)
	span := uint64(e.interval.Microseconds())
	for len(packets) > 0 {
		n := 0
		for e.open && n < len(packets) && (uint64(packets[n].Time-e.start) < span || packets[n].Time == flow.NoTime) {
			n++
		}
		if n > 0 {
			e.countHeldAsLate()
			e.sink.Add(packets[:n])
			e.packets += int64(n)
			packets = packets[n:]
			continue
		}
		start := packets[0].Time.Floor(e.interval)
		if !e.open || start > e.start {
			e.enter(start)
			continue
		}
		e.held, packets = append(e.held, packets[0]), packets[1:]
		farBack := start < e.start-flow.Time(span)
		if len(e.held) >= lateRun || farBack && int64(len(e.held)) > e.packets {
			held := e.held
			e.held = nil
			e.reopened++
			e.enter(held[0].Time.Floor(e.interval))
			e.Add(held)
		}
	}
}

func (e *epochSplitter) countHeldAsLate() {
	if len(e.held) > 0 {
		e.sink.Add(e.held)
		e.late += int64(len(e.held))
		e.held = e.held[:0]
	}
}

// enter ends the open epoch and opens the one at start.
func (e *epochSplitter) enter(start flow.Time) {
	if e.open {
		e.countHeldAsLate()
		e.end(e.start)
	}
	e.open, e.start, e.packets = true, start, 0
}

func (e *epochSplitter) AddFlow(k *flow.Key, c *flow.Counts) {
	heap.Push(&e.waiting, record{*k, *c})
	e.newest = max(e.newest, c.First)
	e.release(waitingRecords)
}

// release passes on the records that have waited long enough, and more until at
// most keep wait.
func (e *epochSplitter) release(keep int) {
	due := e.newest - flow.Time((recordDelay + e.interval).Microseconds())
	for len(e.waiting) > keep || len(e.waiting) > 0 && e.waiting[0].First < due {
		r := heap.Pop(&e.waiting).(record)
		e.place(r.First.Floor(e.interval), &r.Key, &r.Counts)
	}
}

// place counts a record in the epoch at start, or as late in the open one.
func (e *epochSplitter) place(start flow.Time, k *flow.Key, c *flow.Counts) {
	if !e.open || start > e.start {
		e.enter(start)
	} else if start < e.start && start != flow.NoTime {
		e.late += c.Packets
	}
	e.sink.AddFlow(k, c)
	e.packets += c.Packets
}

// drain passes on all that still waits, and returns the start of the last epoch,
// which it leaves open. An input with no traffic has one epoch, at NoTime.
func (e *epochSplitter) drain() flow.Time {
	e.release(0)
	e.countHeldAsLate()
	if !e.open {
		return flow.NoTime
	}
	return e.start
}

type record struct {
	flow.Key
	flow.Counts
}

type recordHeap []record

func (h recordHeap) Len() int           { return len(h) }
func (h recordHeap) Less(i, j int) bool { return h[i].First < h[j].First }
func (h recordHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *recordHeap) Push(x any)        { *h = append(*h, x.(record)) }

func (h *recordHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
