package compare

import (
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/sampling"
)

const (
	// turn is how many packets a sampler gets at once: enough that warming the
	// caches after the sampler before it is a small part of its time.
	turn = 1 << 18
	// batch is how many it gets in one call, as from the pipeline.
	batch = 4096
	// maxState bounds the state of all samplers together.
	maxState = 16 << 30
)

// An Entry is one method at one budget. Its runs have consecutive seeds.
type Entry struct {
	Name string
	sampling.Config
}

// A Bench is a [pipeline.Sink] that counts its traffic exactly and runs every
// entry on it.
type Bench struct {
	cfg     Config
	exact   sampling.Sampler
	trials  []*trial
	packets []flow.Packet
	records []record
	fed     int64
	logged  bool // whether any flow record was fed
}

type record struct {
	key    flow.Key
	counts flow.Counts
}

// A trial is the samplers of one entry. The first run is timed, so its accesses
// are counted on a twin with the same seed.
type trial struct {
	Entry
	runs    []sampling.Sampler
	elapsed time.Duration
	twin    sampling.Sampler
	counter sampling.Cost
	cost    *Cost
}

// NewBench prepares the given number of runs of each entry. Its errors are
// mistakes in the entries.
func NewBench(entries []Entry, runs int, cfg Config) (*Bench, error) {
	b := &Bench{cfg: cfg}
	var state int64
	for _, entry := range entries {
		t := &trial{Entry: entry, cost: newCost(&cfg), runs: make([]sampling.Sampler, runs)}
		probe, err := sampling.New(entry.Config)
		if err != nil {
			return nil, err
		}
		if state += probe.Flush().Meta.Memory * int64(runs+1); state > maxState {
			return nil, fmt.Errorf("the samplers would take more than %s together; compare fewer methods, budgets or runs at a time", human.Memory(maxState))
		}
		t.counter.OnPacket = t.cost.add
		counting := entry.Config
		counting.Cost = &t.counter
		if t.twin, err = sampling.New(counting); err != nil {
			return nil, err
		}
		for i := range t.runs {
			if t.runs[i], err = sampling.New(entry.Config); err != nil {
				return nil, err
			}
			entry.Seed++
		}
		b.trials = append(b.trials, t)
	}
	var err error
	b.exact, err = sampling.New(sampling.Config{Method: "exact"})
	return b, err
}

// Add implements [pipeline.Sink].
func (b *Bench) Add(packets []flow.Packet) {
	if len(b.records) > 0 || len(b.packets) >= turn {
		b.drain()
	}
	b.packets = append(b.packets, packets...)
}

// AddFlow implements [pipeline.Sink].
func (b *Bench) AddFlow(k *flow.Key, c *flow.Counts) {
	if len(b.records) >= turn {
		b.drain()
	}
	b.records, b.logged = append(b.records, record{*k, *c}), true
}

func (b *Bench) feed(s sampling.Sampler) {
	for at := 0; at < len(b.packets); at += batch {
		s.Add(first(b.packets[at:], batch))
	}
	for i := range b.records {
		s.AddFlow(&b.records[i].key, &b.records[i].counts)
	}
}

// drain runs the timed samplers one at a time, and then the rest on all cores.
func (b *Bench) drain() {
	rest := []sampling.Sampler{b.exact}
	for _, t := range b.trials {
		start := time.Now()
		b.feed(t.runs[0])
		t.elapsed += time.Since(start)
		rest = append(append(rest, t.twin), t.runs[1:]...)
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, s := range rest {
		group.Go(func() error { b.feed(s); return nil })
	}
	_ = group.Wait() // feeding cannot fail
	b.fed += int64(len(b.packets) + len(b.records))
	b.packets, b.records = b.packets[:0], b.records[:0]
}

// Finish scores every run, and ends the Bench's use. input is what
// [pipeline.Job.Stream] returned.
func (b *Bench) Finish(input flow.Meta) (*Result, error) {
	b.drain()
	thinned := input.InputRate > 1
	input.InputRate = 0
	flush := func(s sampling.Sampler) *flow.Table {
		t := s.Flush()
		pipeline.Complete(t, &input)
		return t
	}
	truth := flush(b.exact)
	b.exact, b.packets, b.records = nil, nil, nil
	j, err := NewJudge(truth, b.cfg)
	if err != nil {
		return nil, err
	}
	if thinned {
		j.note("The input is itself a sample of packets. It is taken as the whole trace.")
	}
	if b.fed < 4*turn {
		j.note("The input is too short for steady speeds.")
	}
	if b.logged {
		j.note("The input has flow records, which the methods take whole. Costs and speeds are per record.")
	}
	for _, t := range b.trials {
		row := &Row{Name: t.Name, Size: t.Size, Budget: t.Memory, Cost: t.cost}
		for i, s := range t.runs {
			var queried *[3][]float64
			if sketch, ok := s.(sampling.SizeQuerier); ok {
				queried = j.query(sketch)
			}
			if err := j.score(row, flush(s), queried); err != nil {
				return nil, fmt.Errorf("%s: %w", t.Name, err)
			}
			t.runs[i] = nil
		}
		s := &row.Runs[0]
		t.cost.score(s, &b.cfg)
		s[Relocations], s[Mpps] = float64(t.counter.Relocations), ratio(float64(b.fed)/1e6, t.elapsed.Seconds())
		j.Rows = append(j.Rows, row)
	}
	return &j.Result, nil
}
