package detect

import (
	"fmt"
	"math"
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/mining"
)

// An event is a finding in the making: rows, and why they stand out.
type event struct {
	kind     Kind
	severity Severity

	rows    traffic.Rows // what the key fields describe
	extras  traffic.Rows // fragments and ICMP errors that came with them
	replies traffic.Rows
	sum     traffic.Sum // of rows, and once accepted of extras too
	window  traffic.Window
	sudden  bool
	// stray is the ordinary traffic thought to be among the rows, because it
	// cannot be told from them one by one.
	stray traffic.Sum
	// length is the packet size that tells the rows from ordinary ones, or 0.
	length   int
	evidence []string

	title string          // of a Change; other kinds get theirs from their rows
	key   *mining.Pattern // set by keyOf
}

func (e *event) say(format string, args ...any) {
	e.evidence = append(e.evidence, fmt.Sprintf(format, args...))
}

// flows returns the flows in the event's spells, without ordinary ones.
func (e *event) flows() float64 { return min(e.window.Flows, e.sum.Flows-e.stray.Flows) }

// rate returns new flows per second while the event was on.
func (e *event) rate() float64 { return e.flows() / e.window.Seconds }

// pps returns packets per second while the event was on.
func (e *event) pps() float64 { return (e.sum.Packets - e.stray.Packets) / e.window.Seconds }

// unit returns the flows that one row stands for.
func (e *event) unit() float64 { return e.sum.Flows / float64(max(e.sum.Rows, 1)) }

// standing orders findings of one severity: attacks come before the rest.
func (e *event) standing() int {
	return 1 + slices.Index([]Kind{Backscatter, HeavyTransfer, Change}, e.kind)
}

// during returns a test for the rows of the event's time. The margin is for
// answers, retries, and the rows at each end that a sample lacks.
func (f *finder) during(e *event) func(*traffic.Cell) bool {
	w := e.window.Widened(f.Clock.Ticks(f.margin(e)))
	return func(c *traffic.Cell) bool { return w.Has(c.Tick) }
}

func (f *finder) margin(e *event) float64 {
	if f.Sight.Whole || e.sum.Rows < 8 {
		return 2
	}
	return 2 + 4*e.window.Seconds/float64(e.sum.Rows)
}

// whole makes an event of all the rows.
func (f *finder) whole(rows traffic.Rows) *event {
	e := &event{rows: rows, sum: f.Sum(rows, nil), window: f.Hull(rows)}
	e.sudden = f.Sudden(&e.window)
	return e
}

// focus makes an event of the rows in their burst, or of all if there is none.
// The rows outside the burst show how much ordinary traffic is inside it.
func (f *finder) focus(rows traffic.Rows) *event {
	e, outside := f.burst(rows)
	if len(outside) < 5 {
		return e
	}
	// Tools mostly send from one source or in one size, and ordinary traffic does not.
	size, part := f.Uniform(e.rows)
	source, own := f.mainSource(e.rows)
	sent := func(c *traffic.Cell) bool { return c.Src == source }
	sized := func(c *traffic.Cell) bool { return c.Constant && int(c.Size) == size }
	expected := 1.25*e.stray.Flows + 3*math.Sqrt(e.stray.Flows*e.unit()) + e.unit()
	switch same := f.Share(outside, sized); {
	case own >= 0.5 && (1-own)*e.sum.Flows <= expected && f.Share(outside, sent) < 0.5:
		e, _ = f.burst(f.Select(rows, sent))
	case part >= 0.5 && (1-part)*e.sum.Flows <= expected && same < 0.5:
		e, _ = f.burst(f.Select(rows, sized))
		e.length = size
	case part >= 0.9 && same >= 0.9 && e.window.Background >= f.floodRate && !f.inUse(e):
		// There is no ordinary traffic here, so this is the same flood at a lower rate.
		hull := f.Hull(rows)
		e.rows, e.sum, e.stray = rows, f.Sum(rows, nil), traffic.Sum{}
		e.window.From, e.window.To, e.window.Bursts = hull.From, hull.To, 0
	}
	return e
}

// mainSource returns the source of most of the rows, if there is one, and its
// share of the flows (Boyer and Moore's majority vote).
func (f *finder) mainSource(rows traffic.Rows) (source traffic.Host, share float64) {
	votes := 0
	for _, i := range rows {
		if votes == 0 {
			source = f.Cells[i].Src
		}
		if votes++; f.Cells[i].Src != source {
			votes -= 2
		}
	}
	return source, f.Share(rows, func(c *traffic.Cell) bool { return c.Src == source })
}

// inUse reports whether an event's target shows any working conversation.
func (f *finder) inUse(e *event) bool {
	b, talk := f.Block(f.Cover(e.rows, traffic.Dst, 0)), is(traffic.Open, traffic.Served, traffic.Datagram)
	return f.Sum(f.From(b), talk).Rows > 0 || f.Sum(f.To(b), is(traffic.Open, traffic.Served)).Rows > 0
}

func (f *finder) burst(rows traffic.Rows) (e *event, outside traffic.Rows) {
	w := f.Locate(rows, f.burstFactor)
	if w.Bursts == 0 {
		e = &event{rows: rows, sum: f.Sum(rows, nil), window: w}
		e.sudden = f.Sight.Whole && len(rows) < 8 && f.Sudden(&w)
		return e, nil
	}
	e = &event{window: w, sudden: f.Sudden(&w)}
	inside := func(c *traffic.Cell) bool { return w.Has(c.Tick) }
	e.rows, outside = f.Select(rows, inside), f.Select(rows, func(c *traffic.Cell) bool { return !inside(c) })
	e.sum = f.Sum(e.rows, nil)
	if rest := f.Sum(outside, nil); rest.Rows > 2 {
		e.stray = rest.Part(min(w.Background*f.Clock.Seconds(w.To-w.From), e.sum.Flows/2) / rest.Flows)
		e.stray.Packets, e.stray.Bytes = min(e.stray.Packets, e.sum.Packets*0.9), min(e.stray.Bytes, e.sum.Bytes*0.9)
	}
	return e, outside
}

// take adds more rows to an event that was accepted.
func (f *finder) take(e *event, into *traffic.Rows, rows traffic.Rows) {
	f.Claim(rows)
	*into = append(slices.Clip(*into), rows...)
	if into != &e.replies {
		e.sum = e.sum.Plus(f.Sum(rows, nil))
	}
}

// accept makes e a finding.
func (f *finder) accept(e *event) {
	f.Claim(e.rows)
	f.events = append(f.events, e)
}

// join moves all of o into e. The evidence is that of the larger.
func (e *event) join(o *event) {
	if o.sum.Packets > e.sum.Packets {
		e.evidence = o.evidence
	}
	if e.length != o.length {
		e.length = 0
	}
	e.rows, e.extras, e.replies = append(e.rows, o.rows...), append(e.extras, o.extras...), append(e.replies, o.replies...)
	e.sum, e.stray = e.sum.Plus(o.sum), e.stray.Plus(o.stray)
	e.severity, e.sudden = max(e.severity, o.severity), e.sudden && o.sudden
	w := &e.window
	if w.Overlaps(&o.window, 0) {
		w.Seconds = max(w.Seconds, o.window.Seconds)
	} else {
		w.Seconds += o.window.Seconds
	}
	w.From, w.To = min(w.From, o.window.From), max(w.To, o.window.To)
	w.Flows, w.Background = w.Flows+o.window.Flows, w.Background+o.window.Background
	w.Bursts = max(w.Bursts, o.window.Bursts)
}

// joinAll joins each event to the first before it that is part of the same.
func joinAll(events []*event, same func(a, b *event) bool) []*event {
	var kept []*event
	for _, e := range events {
		if i := slices.IndexFunc(kept, func(k *event) bool { return same(k, e) }); i >= 0 {
			kept[i].join(e)
		} else {
			kept = append(kept, e)
		}
	}
	return kept
}

// together reports whether two events began and ended at about the same times.
func together(a, b *event) bool {
	x, y := a.window.To-a.window.From, b.window.To-b.window.From
	return a.window.Overlaps(&b.window, 0.7) && (min(x, y) >= max(x, y)/2 || max(a.window.Seconds, b.window.Seconds) <= 2)
}

// outnumbers reports whether a sample's rows show more flows of one direction than
// of the other. Thousands of hosts are put to this test, so it is a strict one.
func (f *finder) outnumbers(more, fewer traffic.Sum) bool {
	// A download has several packets for each that goes back.
	return more.Lead(fewer) >= 4.5 && (!f.Sight.Thinned || more.Flows >= 8*fewer.Flows)
}

// first returns one of the event's cells, for what they all share.
func (f *finder) first(e *event) *traffic.Cell { return &f.Cells[e.rows[0]] }

func is(shapes ...traffic.Shape) func(*traffic.Cell) bool {
	set := traffic.Of(shapes...)
	return func(c *traffic.Cell) bool { return set.Has(c.Shape) }
}

func anyCell(*traffic.Cell) bool { return true }

func single(c *traffic.Cell) bool { return c.Count == 1 }

// dense reports whether the hosts in Src or Dst fill their networks, as a sweep's
// targets do and as the peers of ordinary hosts do not.
func (f *finder) dense(e *event, field traffic.Field) bool {
	hosts := float64(f.Hosts(e.rows, field))
	each := hosts / float64(f.Networks(e.rows, field, traffic.Subnet))
	if each >= 2 && each*e.unit() >= 12 {
		return true
	}
	// A thin sample of a wide sweep has few hosts of any one subnet.
	return hosts*e.unit() >= 2000*float64(f.Networks(e.rows, field, traffic.Site))
}
