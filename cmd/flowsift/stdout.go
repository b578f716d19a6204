package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/term"

	"github.com/flowsift/flowsift/internal/report"
)

// results is stdout, with errors that say what happened to it.
type results struct{ a *app }

func (a *app) results() io.Writer { return results{a} }

func (r results) Write(p []byte) (int, error) {
	if isTerminal(r.a.stdout) {
		r.a.progress.stop()
	}
	n, err := r.a.stdout.Write(p)
	switch {
	case err == nil:
		return n, nil
	case errors.Is(err, syscall.EPIPE), runtime.GOOS == "windows" && errors.Is(err, windowsNoData):
		return n, errPipeClosed
	case errors.Unwrap(err) != nil:
		err = errors.Unwrap(err)
	}
	return n, fmt.Errorf("cannot write to standard output: %w; what it holds is incomplete", err)
}

// windowsNoData is ERROR_NO_DATA, which a write to a closed pipe gives on Windows.
const windowsNoData = syscall.Errno(232)

func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// terminal returns the printer of results for people.
func (a *app) terminal() *report.Terminal {
	t := &report.Terminal{W: a.results(), Width: 80}
	if isTerminal(a.stdout) {
		if width, _, err := term.GetSize(int(a.stdout.(*os.File).Fd())); err == nil && width > 0 {
			t.Width = width
		}
		t.Color = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
	return t
}
