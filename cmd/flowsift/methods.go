package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/report"
	"github.com/flowsift/flowsift/sampling"
)

func (a *app) methodsCommand() *cobra.Command {
	var to outputFlags
	cmd := &cobra.Command{
		Use:   "methods [NAME...]",
		Short: "List the sampling methods and their parameters",
		Long: `List the values of --method, each with the parameters that --param takes and
their defaults.`,
		Example: `  flowsift methods
  flowsift methods cuckoo s3`,
		RunE: func(cmd *cobra.Command, names []string) error {
			methods := sampling.Methods()
			for _, name := range names {
				if !slices.ContainsFunc(methods, func(m sampling.Method) bool { return m.Name == name }) {
					return usagef("unknown method %q; 'flowsift methods' lists them", name)
				}
			}
			methods = slices.DeleteFunc(methods, func(m sampling.Method) bool { return len(names) > 0 && !slices.Contains(names, m.Name) })
			out, err := to.open(a, nil)
			if err != nil {
				return err
			}
			return out.write(cmd.Context(), result{
				show:  func(term *report.Terminal) error { return showMethods(term, methods) },
				frame: func() *table.Frame { return methodsFrame(methods) },
			})
		},
	}
	to.registerFormat(cmd)
	return cmd
}

func showMethods(term *report.Terminal, methods []sampling.Method) error {
	var text strings.Builder
	hanging := func(head string, indent int, body string) {
		for _, line := range human.Wrap(body, max(min(term.Width, 100)-indent, 20)) {
			fmt.Fprintf(&text, "%-*s %s\n", indent-1, head, line)
			head = ""
		}
	}
	for i, m := range methods {
		if i > 0 {
			text.WriteByte('\n')
		}
		summary := human.Sentence(m.Summary)
		if m.Merges {
			summary += " Its tables merge."
		}
		hanging(m.Name, 15, summary)
		for _, p := range m.Params {
			hanging("  "+p.Name+"="+cmp.Or(p.Default, "none"), 24, p.Help)
		}
	}
	_, err := fmt.Fprint(term.W, text.String())
	return err
}

func methodsFrame(methods []sampling.Method) *table.Frame {
	frame := &table.Frame{Kind: "methods", Columns: []table.Column{
		{Name: "method", Type: table.String}, {Name: "summary", Type: table.String},
		{Name: "merges", Type: table.Bool}, {Name: "params", Type: table.Strings},
	}}
	for _, m := range methods {
		params := []string{}
		for _, p := range m.Params {
			params = append(params, p.Name+"="+p.Default)
		}
		frame.Rows = append(frame.Rows, []any{m.Name, m.Summary, m.Merges, params})
	}
	return frame
}
