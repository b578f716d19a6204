//go:build manpages

package main

import (
	"fmt"
	"os"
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

// toMarkdown rewrites help texts, which are plain, as the Markdown that the
// renderer takes them for.
func toMarkdown(cmd *cobra.Command) {
	escape := strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`, "`", "\\`").Replace
	cmd.DisableAutoGenTag = true
	paragraphs := strings.Split(cmd.Long, "\n\n")
	for i, p := range paragraphs {
		if paragraphs[i] = escape(p); strings.Contains("\n"+p, "\n ") || strings.Contains(p, "\t") {
			paragraphs[i] = "```\n" + p + "\n```" // an indented list keeps its layout
		}
	}
	cmd.Long = strings.Join(paragraphs, "\n\n")
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(f)
		f.Usage = escape(strings.Join(strings.Fields(usage), " "))
	})
	for _, sub := range cmd.Commands() {
		toMarkdown(sub)
	}
}
