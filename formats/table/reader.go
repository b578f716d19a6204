package table

import (
	"errors"
	"io"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// ReadOptions supplies what a file does not say.
type ReadOptions struct {
	// Location is the zone of times that carry none. Nil means UTC.
	Location *time.Location
}

// Info says what a [Reader] found.
type Info struct {
	Format                Format
	Log                   bool
	HasMeta, HasEstimates bool
	With                  []string
	Rows                  int64
	Skipped               map[string]int64
	Notices               []string
}

// A Reader streams the rows of a flow table or flow log.
type Reader struct{}

var errSoon = errors.New("reading tables is not implemented yet")

// Detect reports whether head could begin a table or flow log.
func Detect(head []byte) bool { return false }

// NewReader opens a table.
func NewReader(r io.Reader, name string, o ReadOptions) (*Reader, error) { return nil, errSoon }

// Read fills rows.
func (r *Reader) Read(rows []flow.Record) (int, error) { return 0, errSoon }

// Meta describes the table.
func (r *Reader) Meta() flow.Meta { return flow.Meta{} }

// Info says what was found.
func (r *Reader) Info() Info { return Info{} }

// Close releases the temporary file, if there is one.
func (r *Reader) Close() error { return nil }

// ReadAll reads a whole table.
func ReadAll(r io.Reader, name string, o ReadOptions) (*flow.Table, Info, error) {
	return nil, Info{}, errSoon
}

// ReadFrame reads any table.
func ReadFrame(r io.Reader, name string, o ReadOptions) (*Frame, error) { return nil, errSoon }
