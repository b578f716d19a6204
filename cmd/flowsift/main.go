// Flowsift says what is going on in a packet capture of any size, in one pass
// and in fixed memory. Run "flowsift --help" for its commands.
package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	_ "time/tzdata" // --timezone must work on systems without a zone database

	"github.com/flowsift/flowsift/internal/outfile"
	"github.com/flowsift/flowsift/internal/pipeline"
)

// Exit statuses.
const (
	statusDone        = 0
	statusFailed      = 1
	statusUsage       = 2
	statusMatched     = 3
	statusInterrupted = 130
)

// gcPercent keeps the process near the size of its data. The large arrays hold no
// pointers, so collecting often costs little.
const gcPercent = 25

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	ctx, interrupt := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is an error from Write, so files are still cleaned up
	go func() {
		<-signals // stop reading, and write what was read
		interrupt()
		<-signals // stop now
		outfile.RemoveUnfinished()
		os.Exit(statusInterrupted)
	}()
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run executes one command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := newApp(stdin, stdout, stderr)
	root := a.rootCommand()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	a.progress.stop()

	var matched matchedError
	switch {
	case ctx.Err() != nil && (err == nil || errors.Is(err, context.Canceled) || errors.As(err, &matched)):
		a.warnf("interrupted; any result covers only what was read")
		return statusInterrupted
	case err == nil, errors.Is(err, errPipeClosed):
		return statusDone
	case !a.started: // cobra refused the command line
		a.fail(withHelp(cmd, err))
		return statusUsage
	}
	a.fail(err)
	switch {
	case errors.As(err, &usageError{}), errors.As(err, &pipeline.UsageError{}):
		return statusUsage
	case errors.As(err, &matched):
		return statusMatched
	}
	return statusFailed
}
