package report

import (
	"fmt"
	"math"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page"
)

// Info prints what an input holds and, for a table, how it was sampled. For a
// capture, meta has no Design.
func (t Terminal) Info(meta *flow.Meta) error {
	s := t.screen()
	facts := inputFacts(meta)
	if flows := inputTotals(meta)[flow.Flows]; flows.known() {
		facts = append(facts, page.Fact{Name: "Flows", Value: amount(flows.value, flow.Flows, flows.exact)})
	}
	facts = append(facts, sampleFacts(meta)...)
	if meta.Seed != nil {
		facts = append(facts, page.Fact{Name: "Seed", Value: strconv.FormatUint(*meta.Seed, 10)})
	}
	width := 0
	for _, f := range facts {
		width = max(width, len(f.Name))
	}
	for _, f := range facts {
		if f.Detail != "" {
			f.Value += " (" + f.Detail + ")"
		}
		s.hang(dim, fmt.Sprintf("%-*s", width+gap, f.Name), plain, f.Value)
	}

	if len(meta.Input.Files) > 1 {
		s.endLine()
		s.files(meta.Input.Files)
	}
	s.warn(append(nonEmpty(incomplete(&meta.Input)), sentences(meta.Warnings)...))
	return s.flush()
}

// files prints a line for each file, however long its path.
func (s *screen) files(files []flow.File) {
	g := &grid{columns: []column{
		{name: "first seen (UTC)"}, {name: "length", right: true}, {name: "packets", right: true}, {name: "bytes", right: true}, {name: "file"},
	}}
	mixed := len(formats(files)) > 1
	for i := range files {
		f, name := &files[i], fileName(files, i)
		if mixed {
			name += " (" + fileFormat(f) + ")"
		}
		if !f.Complete {
			name += " (incomplete)"
		}
		g.add(stamp(f.FirstSeen), human.Seconds(human.Elapsed(f.FirstSeen, f.LastSeen)), human.Count(f.Packets), human.Bytes(float64(f.Bytes)), name)
	}
	width := s.width
	s.width = math.MaxInt
	s.grid(g)
	s.width = width
}
