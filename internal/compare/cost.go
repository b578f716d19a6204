package compare

import (
	"math"
	"slices"
)

const (
	// window is the packets over which Sanjuàs-Cuxart et al. average a peak.
	window = 1000
	// maxPeaks bounds the cost over time, by joining neighbours.
	maxPeaks = 128
	// maxQueue is the most waiting packets that are told apart from overload.
	maxQueue = 1 << 20
)

// plottedRates are the service rates at which a buffer is always worked out.
var plottedRates = []float64{2, 3, 4, 6, 8, 12, 16, 32, 64, 128}

// A Cost is the work of one run, packet by packet.
type Cost struct {
	Packets, Accesses int64
	// Peaks has, for each Step packets, the accesses per packet of the worst
	// window among them.
	Peaks []float64
	Step  int64
	// Queues are monitors of rising speed.
	Queues []Queue

	inWindow int64
	// done holds, for the last packets, the accesses up to and including each.
	done []int64
	slow slowQueue
}

// A Queue is a monitor that makes Rate accesses between two packets, and serves
// packets in order.
type Queue struct {
	Rate    float64
	longest int64
	backlog float64 // in accesses
	head    int64   // the first packet that is not finished
}

// A slowQueue is the reference design of Raspall, Sallent and Yufera: each sampled
// packet waits for one update of its stage counters in slow memory.
type slowQueue struct {
	slowdown, backlog, worst float64 // in packet arrivals
	samples                  int64
}

func newCost(cfg *Config) *Cost {
	c := &Cost{Step: window, slow: slowQueue{slowdown: cfg.Slowdown}}
	for _, rate := range slices.Compact(slices.Sorted(slices.Values(append(slices.Clone(plottedRates), cfg.ServiceRate)))) {
		c.Queues = append(c.Queues, Queue{Rate: rate})
	}
	return c
}

func (c *Cost) add(accesses, slowAccesses int) {
	c.Accesses += int64(accesses)
	if c.Packets < maxQueue {
		c.done = append(c.done, c.Accesses)
	} else {
		c.done[c.Packets%maxQueue] = c.Accesses
	}
	c.Packets++
	for i := range c.Queues {
		// A faster monitor never has more to do than a slower one.
		if q := &c.Queues[i]; q.backlog == 0 && float64(accesses) <= q.Rate {
			break
		} else if q.longest < maxQueue {
			c.enqueue(q, float64(accesses))
		}
	}
	if slowAccesses > 0 {
		c.slow.samples++
		c.slow.backlog += c.slow.slowdown
		c.slow.worst = max(c.slow.worst, c.slow.backlog)
	}
	c.slow.backlog = max(c.slow.backlog-1, 0)
	if c.inWindow += int64(accesses); c.Packets%window == 0 {
		c.endWindow()
	}
}

// enqueue counts the packets that are unfinished when the next one arrives.
func (c *Cost) enqueue(q *Queue, accesses float64) {
	if q.backlog == 0 {
		q.head = c.Packets - 1
	}
	q.backlog = max(q.backlog+accesses-q.Rate, 0)
	for q.head < c.Packets && float64(c.Accesses-c.done[q.head%maxQueue]) >= q.backlog {
		q.head++
	}
	q.longest = max(q.longest, c.Packets-q.head)
}

func (c *Cost) endWindow() {
	at := int((c.Packets - 1) / c.Step)
	if at == maxPeaks {
		for i := range maxPeaks / 2 {
			c.Peaks[i] = max(c.Peaks[2*i], c.Peaks[2*i+1])
		}
		c.Peaks, c.Step, at = c.Peaks[:maxPeaks/2], 2*c.Step, maxPeaks/2
	}
	if at == len(c.Peaks) {
		c.Peaks = append(c.Peaks, 0)
	}
	c.Peaks[at], c.inWindow = max(c.Peaks[at], float64(c.inWindow)/window), 0
}

func (c *Cost) mean() float64 { return ratio(float64(c.Accesses), float64(c.Packets)) }

// Buffer returns the most packets that ever waited at one of the Queues' rates.
// It is NaN for a monitor that cannot keep up: no buffer would do for it.
func (c *Cost) Buffer(rate float64) float64 {
	for _, q := range c.Queues {
		if q.Rate == rate && rate >= c.mean() && q.longest < maxQueue {
			return float64(q.longest)
		}
	}
	return math.NaN()
}

func (c *Cost) score(s *Scores, cfg *Config) {
	c.done = nil
	s[AccessesMean], s[AccessesPeak], s[Buffer] = c.mean(), c.mean(), c.Buffer(cfg.ServiceRate)
	for _, peak := range c.Peaks {
		s[AccessesPeak] = max(s[AccessesPeak], peak)
	}
	if c.slow.samples > 0 {
		s[SlowLoad] = float64(c.slow.samples) * c.slow.slowdown / float64(c.Packets)
	}
	if s[SlowLoad] <= 1 {
		s[SlowBuffer] = math.Ceil(c.slow.worst / c.slow.slowdown)
	}
}
