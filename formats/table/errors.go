package table

import (
	"errors"
	"fmt"
	"strings"
)

// ErrNotFlows is wrapped by the error for a table that does not hold flows, such
// as one of clusters. [ReadFrame] reads those.
var ErrNotFlows = errors.New("not a flow table")

// An Error says where and why a table could not be read.
type Error struct {
	Name   string // of the input
	Line   int64  // counted from 1, in text formats; otherwise 0
	Row    int64  // counted from 1, in Parquet and Arrow; 0 if no one row is at fault
	Column string
	// Cut is set when the input ended in mid-row and the rows before were good.
	Cut bool
	Err error
}

func (e *Error) Error() string {
	var b strings.Builder
	b.WriteString(e.Name)
	if e.Line > 0 {
		fmt.Fprintf(&b, ": line %d", e.Line)
	} else if e.Row > 0 {
		fmt.Fprintf(&b, ": row %d", e.Row)
	}
	if e.Column != "" {
		fmt.Fprintf(&b, ": column %.60q", e.Column)
	}
	return fmt.Sprintf("%s: %v", b.String(), e.Err)
}

func (e *Error) Unwrap() error { return e.Err }
