// Package summaries adds up the input summaries of tables, which can come from
// the same files.
package summaries

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"github.com/flowsift/flowsift/flow"
)

// Filtered is the reason under which traffic outside a selection is skipped.
const Filtered = "filtered"

// Sum adds up summaries, and counts the frames of a file once however many of
// them read it: the part files of a table all have the whole's summary, and
// each time window of a capture has all its frames. Every window keeps its entry
// in Files, by which a merge tells whether windows overlap.
func Sum(parts []*flow.Summary) flow.Summary {
	sum := flow.NewSummary()
	var distinct []*flow.Summary
	for _, s := range parts {
		if len(s.Files) == 0 || !slices.ContainsFunc(distinct, func(o *flow.Summary) bool { return o.Packets == s.Packets && reflect.DeepEqual(o, s) }) {
			distinct = append(distinct, s)
			sum.Add(s)
		}
	}
	// Those with the most files come first, so that the others repeat them wholly.
	slices.SortStableFunc(distinct, func(a, b *flow.Summary) int { return cmp.Compare(len(filesOf(b)), len(filesOf(a))) })
	seen := map[identity]bool{}
	for _, s := range distinct {
		var repeated int64
		for file := range filesOf(s) {
			if seen[file] {
				repeated += file.frames
			}
			seen[file] = true
		}
		if repeated > 0 {
			uncount(&sum, s, repeated)
		}
	}
	return sum
}

type identity struct {
	digest string
	frames int64
}

func filesOf(s *flow.Summary) map[identity]bool {
	files := map[identity]bool{}
	for i := range s.Files {
		if f := &s.Files[i]; f.Digest != "" {
			files[identity{f.Digest, f.Frames}] = true
		}
	}
	return files
}

// uncount takes frames that s read a second time out of sum's skipped ones. Their
// reasons are known only if they are all of s's frames.
func uncount(sum, s *flow.Summary, frames int64) {
	var unreadable map[string]int64
	rest := frames
	if frames == s.Frames {
		unreadable = maps.Clone(s.Skipped)
		delete(unreadable, Filtered)
		for _, n := range unreadable {
			rest -= n
		}
	}
	if rest > sum.Skipped[Filtered] {
		// Some packets were counted by both, and so their frames count twice too.
		rest = sum.Skipped[Filtered]
	}
	if frames == s.Frames {
		sum.Dropped -= s.Dropped
		subtract(sum.Tunnelled, s.Tunnelled)
	}
	sum.Frames -= subtract(sum.Skipped, unreadable) + subtract(sum.Skipped, map[string]int64{Filtered: rest})
}

func subtract(from, counts map[string]int64) (total int64) {
	for name, n := range counts {
		total += n
		if left := from[name] - n; left > 0 {
			from[name] = left
		} else {
			delete(from, name)
		}
	}
	return total
}
