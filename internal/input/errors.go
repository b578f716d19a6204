package input

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/foreign"
)

var errEmpty = errors.New("the input is empty")

// A foreignError refuses a file that is not ours to read, as opposed to one of
// ours that is broken.
type foreignError struct{ error }

func (e *foreignError) Unwrap() error { return e.error }

func openError(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s: no such file or folder; check the path", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s: permission denied; ask for read access to it", path)
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("%s: %w", path, err)
}

// refuseForeign returns an error unless head, which is not a capture's, could be
// a table's.
func refuseForeign(name string, head []byte) error {
	if what, remedy := foreign.Identify(head); what != "" {
		return &foreignError{fmt.Errorf("%s: it is %s, not a capture that flowsift reads; %s", name, what, remedy)}
	}
	if table.Detect(head) {
		return nil
	}
	return &foreignError{fmt.Errorf("%s: offset 0: not a capture, flow table or flow log (it starts with %q); "+
		"flowsift reads pcap, pcapng, snoop, ERF, Parquet, Arrow, CSV, JSON, Zeek and nfdump text", name, head[:min(len(head), 8)])}
}
