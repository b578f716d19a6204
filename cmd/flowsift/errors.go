package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// A usageError is a mistake in the command line: exit status 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// usage marks err, if there is one, as a mistake in the command line.
func usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// A matchedError says that --fail-on matched: exit status 3.
type matchedError struct{ error }

// errPipeClosed means that the reader of stdout has seen all that it wants.
var errPipeClosed = errors.New("standard output was closed")

// withHelp puts one of cobra's errors on one line, and says where help is.
func withHelp(cmd *cobra.Command, err error) error {
	message := strings.Join(strings.Fields(err.Error()), " ")
	return fmt.Errorf("%s; see '%s --help'", message, cmd.CommandPath())
}
