//go:build manpages

package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

// Built with the tag "manpages", the program takes "manpages DIR". The tag keeps
// a Markdown renderer out of releases.
func init() {
	if len(os.Args) != 3 || os.Args[1] != "manpages" {
		return
	}
	if err := writeManPages(os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "flowsift:", err)
		os.Exit(statusFailed)
	}
	os.Exit(statusDone)
}

func writeManPages(dir string) error {
	root := newApp(os.Stdin, os.Stdout, os.Stderr).rootCommand()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	toMarkdown(root)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "flowsift " + root.Version, Manual: "flowsift manual"}, dir)
}

var escapeMarkdown = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`, "`", "\\`").Replace

// toMarkdown rewrites help texts, which are plain, as the Markdown that the
// renderer takes them for. It lists the options itself and hides them from
// cobra, whose list lacks the names of their values.
func toMarkdown(cmd *cobra.Command) {
	cmd.InitDefaultHelpFlag()
	cmd.Use, cmd.DisableAutoGenTag = cmd.Use+" [flags]", true
	var text strings.Builder
	for p := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short), "\n\n") {
		if strings.Contains("\n"+p, "\n ") || strings.Contains(p, "\t") {
			fmt.Fprintf(&text, "```\n%s\n```\n\n", p) // an indented list keeps its layout
		} else {
			fmt.Fprintf(&text, "%s\n\n", escapeMarkdown(p))
		}
	}
	text.WriteString("# OPTIONS\n")
	for _, flags := range []*pflag.FlagSet{cmd.LocalFlags(), cmd.InheritedFlags()} {
		flags.VisitAll(func(f *pflag.Flag) { text.WriteString(optionMarkdown(f)) })
	}
	cmd.Long = text.String()
	for _, sub := range cmd.Commands() {
		toMarkdown(sub)
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { f.Hidden = true })
}

func optionMarkdown(f *pflag.Flag) string {
	if f.Hidden {
		return ""
	}
	term := "**--" + f.Name + "**"
	if f.Shorthand != "" {
		term = "**-" + f.Shorthand + "**, " + term
	}
	value, usage := pflag.UnquoteUsage(f)
	if value != "" {
		term += " *" + escapeMarkdown(value) + "*"
	}
	if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
		usage += " (default " + f.DefValue + ")"
	}
	return term + "\n: " + escapeMarkdown(strings.Join(strings.Fields(usage), " ")) + "\n\n"
}
