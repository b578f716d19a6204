package column

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// MetadataKey is the key of our JSON among a file's key-value metadata.
const MetadataKey = "flowsift"

// Limits that all readers share.
const (
	// BatchRows is the most rows in a batch: few enough that a batch and the
	// records made from it stay in a core's cache.
	BatchRows = 1024
	// MaxColumns is the most columns in a table.
	MaxColumns = 4096
	// MaxText is the most bytes of strings in one column of a batch or in one
	// dictionary.
	MaxText = 256 << 20
	// MaxListItems is the most strings in one batch of a list column.
	MaxListItems = 1 << 22
	// MaxBareRows bounds a run of rows in which no column has values, so that
	// nothing checks how many it claims.
	MaxBareRows = 1 << 20
)

// ErrCut is wrapped by the errors of files that end too soon.
var ErrCut = errors.New("the file is cut short")

// ErrTooMuchText is the error for passing [MaxText].
var ErrTooMuchText = errors.New("over 256 MiB of text in a few rows; drop the column")

// ErrBare is the error for passing [MaxBareRows].
var ErrBare = errors.New("no column has values that can be read")

// A Fill puts the rows from lo up to hi into cols, one Vector for each field.
// Writers call it from several goroutines at once.
type Fill func(lo, hi int, cols []Vector)

// A Writer writes one table in one format.
type Writer interface {
	// Write adds n rows.
	Write(n int, fill Fill) error
	// Close ends the table with its final metadata.
	Close(metadata string) error
}

// A Batch is a run of rows.
type Batch struct {
	Len int
	// Fields can differ from one batch to the next in text formats.
	Fields []Field
	// Cols has a Vector for each field. Those not wanted hold nothing.
	Cols []Vector
	// Lines has each row's line number, in text formats.
	Lines []int64
	// Unended is set if the last row's line ended with the input, so that its last
	// cell may be cut short.
	Unended bool
	// Title is what a log's header calls it, such as "conn".
	Title string
}

// A Want says whether a column is to be decoded.
type Want func(name string) bool

// A Source yields a table's rows.
type Source interface {
	// Next overwrites b with the next rows, at least one. It returns io.EOF at
	// the end, and an error only after the rows before it. With an error b has
	// no rows, but has the Fields if they are known.
	Next(b *Batch) error
}

// A File is a table whose parts can be read side by side.
type File interface {
	// Metadata returns what is stored under [MetadataKey].
	Metadata() string
	// Parts returns the number of rows that each part claims.
	Parts() []int64
	// NewCursor returns a cursor over all parts.
	NewCursor(Want) Cursor
}

// A Cursor is one goroutine's place in a [File].
type Cursor interface {
	Source
	// Only limits the cursor to one part, from its start.
	Only(part int)
}

// An Error is a fault in one line or one column.
type Error struct {
	Line   int64
	Column string
	Err    error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Start empties b and gives it a vector for each field.
func (b *Batch) Start(fields []Field) {
	b.Len, b.Fields, b.Lines, b.Unended = 0, fields, b.Lines[:0], false
	b.Cols = Resize(b.Cols, len(fields))
}

// Workers returns how many goroutines to put on n tasks. The cap keeps memory,
// a few megabytes a worker, the same on large machines as on small.
func Workers(n int) int { return max(min(runtime.GOMAXPROCS(0), n, 4), 1) }

// Each calls do for the tasks 0 to n-1, on Workers(n) goroutines. It returns the
// error of the lowest task that failed, whatever the timing.
func Each(n int, do func(worker, task int) error) error {
	var (
		next   atomic.Int64
		failed atomic.Bool
		wg     sync.WaitGroup
	)
	errs := make([]error, n)
	work := func(worker int) {
		for !failed.Load() {
			task := int(next.Add(1)) - 1
			if task >= n {
				return
			}
			if errs[task] = do(worker, task); errs[task] != nil {
				failed.Store(true)
			}
		}
	}
	for worker := 1; worker < Workers(n); worker++ {
		wg.Go(func() { work(worker) })
	}
	work(0)
	wg.Wait()
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// ReadAt fills buf. It never returns io.EOF, which would make a file that has
// shrunk look like the end of its table.
func ReadAt(r io.ReaderAt, buf []byte, offset int64) error {
	n, err := r.ReadAt(buf, offset)
	if n == len(buf) {
		return nil
	} else if errors.Is(err, io.EOF) {
		return ErrCut
	}
	return err
}

// ReadN reads exactly n bytes into buf. The buffer grows as data arrives, so a
// false n costs no memory.
func ReadN(r io.Reader, buf []byte, n int64) ([]byte, error) {
	buf = buf[:0]
	for int64(len(buf)) < n {
		step := int(min(n-int64(len(buf)), int64(max(cap(buf)-len(buf), len(buf), 64<<10))))
		buf = slices.Grow(buf, step)
		got, err := io.ReadFull(r, buf[len(buf):len(buf)+step])
		buf = buf[:len(buf)+got]
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return buf, fmt.Errorf("%w: %d bytes are announced and %d follow", ErrCut, n, len(buf))
		} else if err != nil {
			return buf, err
		}
	}
	return buf, nil
}
