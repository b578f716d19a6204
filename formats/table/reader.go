package table

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// ReadOptions supplies what a file does not say.
type ReadOptions struct {
	// Location is the zone of times that carry none. Nil means UTC.
	Location *time.Location
}

// Info says what a [Reader] found.
type Info struct {
	// Format is Zeek or Nfdump for their logs, whatever holds them.
	Format Format
	// Log is set for an exporter's records: a key can come many times, and each
	// record stands for itself.
	Log                   bool
	HasMeta, HasEstimates bool
	// With has the values of [WriteOptions.With] whose columns the table has, and
	// Extra the names of all other columns that are not read.
	With, Extra []string
	// Rows is the number of rows in the file, or -1 while that is not known. A row
	// of a log gives up to two records.
	Rows int64
	// Skipped counts by reason the rows of a log that gave no record.
	Skipped map[string]int64
	// Notices tell the user what was assumed. Each speaks of the input as "it".
	Notices []string
}

// A Reader streams the records of a flow table or flow log.
type Reader struct {
	source  *source
	decoder *decoder
	batch   column.Batch
	records []flow.Record
	unread  []flow.Record // the end of records
	err     error         // comes after unread
}

// NewReader opens a table or log, which it tells by its content, and reads the
// first rows. r must be decompressed. Parquet and Arrow files are read in place if
// r is a regular [os.File] or a [bytes.Reader], and otherwise from a temporary
// copy. The errors of a Reader are of type [*Error].
func NewReader(r io.Reader, name string, o ReadOptions) (*Reader, error) {
	s, err := openSource(r, name, hasRole)
	if err != nil {
		return nil, err
	}
	tr := &Reader{source: s}
	if tr.decoder, err = newDecoder(s, o); err != nil {
		_ = s.close()
		return nil, s.wrap(err)
	}
	if tr.fill(); tr.decoder.binding == nil || len(tr.unread) == 0 && !errors.Is(tr.err, io.EOF) && !isCut(tr.err) {
		return nil, tr.err
	}
	return tr, nil
}

func isCut(err error) bool {
	e := new(Error)
	return errors.As(err, &e) && e.Cut
}

// fill sets unread, or err, or both.
func (r *Reader) fill() {
	for r.unread = nil; len(r.unread) == 0 && r.err == nil; {
		r.records = r.next(r.records[:0])
		r.unread = r.records
	}
}

// next appends the records of one batch to dst.
func (r *Reader) next(dst []flow.Record) []flow.Record {
	d := r.decoder
	err := r.source.Next(&r.batch)
	// A table without rows still has columns to check.
	if err == nil || d.binding == nil && (errors.Is(err, io.EOF) || errors.Is(err, column.ErrCut) || !r.source.isJSON() && len(r.batch.Fields) > 0) {
		var bad error
		dst, bad = d.decode(&r.batch, dst)
		err = cmp.Or(bad, err)
	}
	if err != nil {
		r.finish(err)
	}
	return dst
}

func (r *Reader) finish(err error) {
	if r.source.stream != nil && r.decoder.stored != nil {
		if final, bad := decodeStored(r.source.metadata()); bad != nil {
			err = bad
		} else if final.describesRows() {
			r.decoder.stored = final
		}
	}
	r.err = r.source.wrap(err)
	_ = r.source.close()
}

// Read fills rows with the next records and returns how many. It returns io.EOF at
// the end, and any other error only after all the records before the fault.
//
// Where a table has no columns for bounds or strata, its records have those of
// [flow.WholeRecord].
func (r *Reader) Read(rows []flow.Record) (int, error) {
	if len(r.unread) == 0 {
		if r.fill(); len(r.unread) == 0 {
			return 0, r.err
		}
	}
	n := copy(rows, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// Meta returns the stored metadata, less what no longer holds, or else what the
// columns show, with an empty Method. Which columns there are is right from the
// start, and the rest once Read has returned an error.
func (r *Reader) Meta() flow.Meta {
	m, _, _ := r.decoder.describe(r.err != nil)
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		m.Input.Complete = false
	}
	return m
}

// Info returns what is known so far. It is final when Meta is.
func (r *Reader) Info() Info {
	d := r.decoder
	info := Info{
		Format: cmp.Or(d.exporter, r.source.format), Log: d.log, HasEstimates: d.hasEstimates(),
		With: d.with, Extra: d.extra, Rows: r.source.rows, Skipped: maps.Clone(d.seen.skipped),
	}
	if _, info.HasMeta, info.Notices = d.describe(r.err != nil); r.err != nil {
		info.Rows = d.rows
	}
	return info
}

// Close releases the temporary copy, if there is one, of a table that was not
// read to its end. It does not close the underlying reader.
func (r *Reader) Close() error { return r.source.close() }
