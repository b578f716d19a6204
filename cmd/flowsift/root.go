package main

import (
	"errors"
	"io"
	"runtime/debug"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
)

// version is stamped in by the linker.
var version string

// Help lists the commands in the order in which they are added.
func init() { cobra.EnableCommandSorting = false }

// An app is what all commands share.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	log            zerolog.Logger
	logJSON        bool
	progress       progress
	// scrub rewrites diagnostics before they are shown; see keyFlags.
	scrub   func(string) string
	started bool // whether the command line was accepted
}

func newApp(stdin io.Reader, stdout, stderr io.Writer) *app {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr, scrub: func(s string) string { return s }}
	a.log = a.textLogger()
	return a
}

func (a *app) rootCommand() *cobra.Command {
	var level, format string
	root := &cobra.Command{
		Use:   "flowsift",
		Short: "Find out what is going on in a packet capture of any size",
		Long: `flowsift reads a capture once, in fixed memory, and says what is going on in it.
Every figure is exact or comes with bounds.

An INPUT is a capture, a flow table or a flow log, plain or compressed: a file,
a folder, or - for standard input. Several inputs are read as one stream.

Exit status: 0 done, 1 failed, 2 wrong usage, 3 --fail-on matched,
130 interrupted.`,
		Example: `  flowsift triage demo.pcap
  flowsift triage demo.pcap -o out
  flowsift top demo.pcap --key src_ip --by flows`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups(), a.setUpLog(level, format))
			a.started = err == nil
			return err
		},
	}
	root.InitDefaultVersionFlag()
	root.SetVersionTemplate("flowsift {{.Version}}\n")
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.PersistentFlags().StringVar(&level, "log-level", "info", "`level` of diagnostics: debug, info, warn or error")
	root.PersistentFlags().StringVar(&format, "log-format", "text", "`format` of diagnostics: text or json")
	completeWith(root, "log-level", "debug", "info", "warn", "error")
	completeWith(root, "log-format", "text", "json")

	root.AddCommand(
		a.triageCommand(),
		a.sampleCommand(),
		a.mineCommand(),
		a.topCommand(),
		a.sizesCommand(),
		a.compareCommand(),
		a.anonymizeCommand(),
		a.keygenCommand(),
		a.extractCommand(),
		a.mergeCommand(),
		a.infoCommand(),
		a.methodsCommand(),
		a.synthCommand(),
	)
	for _, cmd := range root.Commands() {
		cmd.Flags().SortFlags = false
	}
	return root
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// needInputs is the rule for the arguments of a command that reads INPUT….
func needInputs(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("no input: name a file, a folder, or - for standard input")
	}
	return nil
}

// completeWith lists a flag's values for shell completion.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // no such flag
	}
}
