package detect

import "github.com/flowsift/flowsift/flow"

// Config holds the options of [Find]. The zero value means the defaults.
type Config struct {
	Thresholds *Thresholds
	// Baseline is a quiet period. What it holds too is not news.
	Baseline *flow.Table
}

// A Result is what [Find] made of a table.
type Result struct {
	Findings []Finding // most severe first; never nil
	// Notes are whole sentences: how small an event could have escaped, and
	// what could not be judged.
	Notes []string
	// Judged is false if the table cannot show attacks at all, so that an empty
	// list does not mean that nothing happened. Notes then says why.
	Judged bool
	// Omitted counts the lesser findings that were left off the list.
	Omitted int
}

// Find names the events in t.
func Find(t *flow.Table, cfg Config) (*Result, error) {
	return &Result{Findings: []Finding{}}, nil
}
