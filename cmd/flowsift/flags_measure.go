package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
)

// registerMeasure adds --by. The first of the measures is its default.
func registerMeasure(cmd *cobra.Command, by *string, measures ...flow.Measure) {
	names := make([]string, len(measures))
	for i, m := range measures {
		names[i] = m.String()
	}
	last := len(names) - 1
	cmd.Flags().StringVar(by, "by", names[0], "`measure`: "+strings.Join(names[:last], ", ")+" or "+names[last])
	completeWith(cmd, "by", names...)
}

func parseMeasure(by string) (flow.Measure, error) {
	m, err := flow.ParseMeasure(strings.ToLower(by))
	if err != nil {
		return m, usagef("--by: %w", err)
	}
	return m, nil
}

func checkLimit(n int) error {
	if n < 0 {
		return usagef("-n %d: give a number of rows, or 0 for all", n)
	}
	return nil
}
