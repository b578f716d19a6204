package report

import "github.com/flowsift/flowsift/flow"

// SampleOf describes a table of the given number of rows.
func SampleOf(meta *flow.Meta, rows int) Sample {
	s := sampleOf(&flow.Table{Meta: *meta})
	s.Rows = rows
	return s
}

// FileNames returns the names of the files of a report's folder.
func FileNames() []string {
	var names []string
	for _, f := range new(Report).Files() {
		names = append(names, f.Name)
	}
	return names
}
