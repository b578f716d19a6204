package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/mining"
)

// The triage screen's budget, in lines. Findings come first, and clusters get
// what is left.
const (
	screenLines   = 50
	findingLines  = 24
	leastClusters = 5
	shownHitters  = 5
)

var severityStyles = [...]style{detect.Info: dim, detect.Low: cyan, detect.Medium: yellow, detect.High: red}

// Triage prints the report on about one screen.
func (t Terminal) Triage(r *Report) error {
	s := t.screen()
	s.head(r)
	s.findings(r)
	if len(r.Table.Rows) == 0 {
		return s.flush()
	}
	hitters := shownHitters
	if s.lines > screenLines/2 {
		hitters = 3
	}
	rest := func(s *screen, clusters int) {
		s.overview(r, clusters)
		s.heaviest(r, hitters)
		s.sizesInBrief(r)
	}
	clusters := leastClusters
	if c := r.clusters.result; c != nil {
		clusters = max(clusters, len(c.Clusters))
	}
	for ; clusters > leastClusters; clusters-- {
		trial := &screen{w: io.Discard, width: s.width, lines: s.lines}
		if rest(trial, clusters); trial.lines <= screenLines {
			break
		}
	}
	rest(s, clusters)
	return s.flush()
}

func (s *screen) head(r *Report) {
	meta := &r.Table.Meta
	s.heading(human.Safe(inputName(meta)), join(", ",
		r.totals[flow.Packets].words(flow.Packets), r.totals[flow.Bytes].words(flow.Bytes), r.totals[flow.Flows].words(flow.Flows)))
	if len(r.Table.Rows) > 0 {
		packets, bits := r.meanRates()
		s.phrases(0, plain, human.Span(r.timeline.first, r.timeline.last), cmp.Or(bits, packets))
	}
	s.prose(plain, join(" ", method(meta), skipped(&meta.Input)))
	s.selection(meta)
	s.warn(warnings(meta))
}

func (s *screen) selection(meta *flow.Meta) {
	var parts []string
	for _, f := range selection(meta) {
		parts = append(parts, f.Name+": "+f.Value+".")
	}
	s.prose(plain, strings.Join(parts, " "))
}

func (s *screen) findings(r *Report) {
	if len(r.Findings) == 0 {
		s.heading(r.nothingFound())
		s.limits(r)
		return
	}
	explanation := r.severities()
	if r.baseline {
		explanation += ", against the baseline"
	}
	s.heading("Findings", explanation)

	// The budget goes first to titles, then to sizes, then to evidence, and each
	// time to the most severe first.
	height := func(i, depth int) int {
		trial := &screen{w: io.Discard, width: s.width}
		trial.finding(r, &r.Findings[i], depth)
		return trial.lines
	}
	n, used := 1, height(0, 0)
	for ; n < len(r.Findings) && used+height(n, 0) <= findingLines; n++ {
		used += height(n, 0)
	}
	shown, depth := r.Findings[:n], make([]int, n)
deepen:
	for d := 1; d <= 4; d++ {
		for i := range shown {
			if d > 2 && (shown[i].Severity < detect.Medium || used > findingLines/2) {
				break
			}
			if used += height(i, d) - height(i, d-1); used > findingLines {
				break deepen
			}
			depth[i] = d
		}
	}
	for i := range shown {
		s.finding(r, &shown[i], depth[i])
	}
	if more := len(r.Findings) - len(shown); more > 0 {
		s.prose(plain, fmt.Sprintf("And %d more: -o DIR or --format json has them all.", more))
	}
	s.limits(r)
}

func (s *screen) limits(r *Report) { s.hang(dim, "Note: ", dim, strings.Join(r.limits, " ")) }

// finding prints a title and, at each further depth, the size and then one
// piece of evidence.
func (s *screen) finding(r *Report, f *detect.Finding, depth int) {
	digits := len(fmt.Sprint(min(len(r.Findings), findingLines)))
	label := fmt.Sprintf("%*d %-7s", digits, f.ID, strings.ToUpper(f.Severity.String()))
	s.hang(severityStyles[min(f.Severity, detect.High)], label, bold, f.Title)
	if depth == 0 {
		return
	}
	size := func(m flow.Measure, noun string) string {
		if v := r.findingSize(f, m); v.known() {
			return join(" ", brief(v.value, m, v.exact), noun)
		}
		return ""
	}
	count := size(flow.Packets, "packets")
	if v := r.findingSize(f, flow.Flows); !f.FlowsAtLeast && v.spread() {
		count = v.interval(flow.Flows) + " flows"
	}
	packets, bits := r.findingRate(f)
	if f.Kind == detect.Reflection || f.Kind == detect.HeavyTransfer || f.Kind == detect.UDPFlood {
		packets = cmp.Or(bits, packets) // these fill links, and the others tables
	}
	s.phrases(len(label), plain, r.findingTime(f), count, size(flow.Bytes, ""), packets)
	for _, evidence := range f.Evidence[:min(depth-1, len(f.Evidence))] {
		s.hang(dim, strings.Repeat(" ", len(label))+"- ", plain, evidence)
	}
}

// byResidual returns the indexes of the clusters, those that explain most first.
func byResidual(res *mining.Result) []int {
	order := make([]int, len(res.Clusters))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int {
		return cmp.Compare(res.Clusters[j].Residual.Value, res.Clusters[i].Residual.Value)
	})
	return order
}

// overview prints the n clusters that explain most, and what they leave.
func (s *screen) overview(r *Report, n int) {
	res, exact := r.clusters.result, exactTable(&r.Table.Meta)
	if res != nil && len(res.Clusters) > 0 {
		s.heading("Clusters by "+res.By.String(), `"alone" leaves out what a narrower cluster explains`)
		g := &grid{columns: slices.Concat(
			[]column{{name: "alone", right: true}, {name: "in all", right: true, spare: 1}}, sizeColumns(res.By), trafficColumns())}
		var folded float64
		for rank, i := range byResidual(res) {
			c := &res.Clusters[i]
			if rank >= n {
				folded += c.Residual.Share
				continue
			}
			g.add(append([]string{
				mark(human.Share(c.Residual.Share), exact), mark(human.Share(c.Weight(res.By).Share), exact),
				sizeCell(c.Flows.Value, flow.Flows, exact), sizeCell(c.Packets.Value, flow.Packets, exact), sizeCell(c.Bytes.Value, flow.Bytes, exact),
			}, trafficCells(c.Pattern)...)...)
		}
		rest := "in no cluster"
		if more := len(res.Clusters) - n; more > 0 {
			rest = fmt.Sprintf("%s, and %s in %s", rest, mark(human.Share(folded), exact), human.Plural(int64(more), "smaller cluster"))
		}
		remainder := mark(human.Share(res.Remainder.Share), exact)
		g.columns[0].least = len(remainder)
		s.grid(g)
		s.hang(plain, fmt.Sprintf("%*s  ", g.widths(false)[0], remainder), plain, rest)
	} else if res != nil {
		s.heading("Clusters by "+res.By.String(), "none")
	} else {
		s.endLine()
	}
	s.notes(r.clusterNotes())
}

func (s *screen) heaviest(r *Report, n int) {
	if h := r.hitters.result; h != nil && len(h.Rows) > 0 {
		s.heading("Heavy hitters by "+h.By.String(), "")
		head := *h
		head.Rows = h.Rows[:min(n, len(h.Rows))]
		g := hittersGrid(&head, &r.Table.Meta)
		g.without("rank", marginName)
		s.grid(g)
	}
	s.notes(nonEmpty(r.hitters.why))
}

func (s *screen) sizesInBrief(r *Report) {
	if d := r.sizes.result; d != nil && len(d.Rows) > 0 {
		s.heading("Flow sizes in "+d.By.String(), sizesSummary(d, exactTable(&r.Table.Meta)))
	} else if r.sizes.why != "" {
		s.endLine()
	}
	s.notes(nonEmpty(r.sizes.why))
}
