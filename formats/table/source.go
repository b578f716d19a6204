package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/flowsift/flowsift/formats/table/internal/arrow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
	"github.com/flowsift/flowsift/formats/table/internal/parquet"
	"github.com/flowsift/flowsift/formats/table/internal/text"
)

// Detect reports whether head, the first few kilobytes of a file, could begin a
// table or a flow log.
func Detect(head []byte) bool {
	if binaryFormat(head) != "" {
		return true
	}
	r, err := text.NewReader(bytes.NewReader(head), textOptions(func(string) bool { return false }))
	if err != nil { // JSON that is stored by column does not end within head
		return bytes.Contains(head, []byte(`":`))
	} else if r.Known {
		return true
	}
	var b column.Batch
	err = r.Next(&b)
	names := fieldNames(b.Fields)
	switch {
	case r.Style == text.CSV:
		return len(names) > 0 && isNfdumpScreen(names[0])
	case r.Style == text.JSONArray && errors.Is(err, io.EOF):
		return true
	}
	// An object that is longer than head cannot be judged.
	return slices.ContainsFunc(names, hasRole) || setOf(names).kind() != "" || errors.Is(err, column.ErrCut) && bytes.Contains(head, []byte(`":`))
}

func binaryFormat(head []byte) Format {
	switch {
	case bytes.HasPrefix(head, []byte(parquet.Magic)), bytes.HasPrefix(head, []byte("PARE\x00")):
		return Parquet
	case bytes.HasPrefix(head, []byte(arrow.Magic)):
		return Arrow
	case arrow.IsStream(head):
		return ArrowStream
	}
	return ""
}

func textOptions(want column.Want) text.Options {
	return text.Options{Want: want, IsHeader: isHeader, HeaderFor: headerFor}
}

// A source is an open table in any format. One of file, stream and text is set.
type source struct {
	column.Source
	name   string
	format Format
	rows   int64 // -1 if not known ahead

	file  column.File
	size  int64
	spool *os.File

	stream *arrow.Stream
	text   *text.Reader
}

func openSource(r io.Reader, name string, want column.Want) (*source, error) {
	s := &source{name: name, rows: -1}
	if err := s.open(r, want); err != nil {
		_ = s.close()
		return nil, s.wrap(err)
	}
	return s, nil
}

func (s *source) open(r io.Reader, want column.Want) (err error) {
	whole := randomAccess(r)
	head := make([]byte, 12)
	n, err := readHead(r, head)
	if head = head[:n]; err != nil {
		r = failing{err}
	}
	r = io.MultiReader(bytes.NewReader(head), r)
	switch s.format = binaryFormat(head); s.format {
	case Parquet, Arrow:
		if whole == nil {
			if whole, err = s.spoolAll(r); err != nil {
				return err
			}
		}
		return s.openFile(whole, want)
	case ArrowStream:
		s.stream, err = arrow.NewStream(r, want)
		s.Source = s.stream
	default:
		if s.text, err = text.NewReader(r, textOptions(want)); err == nil {
			s.Source, s.format = s.text, [...]Format{text.CSV: CSV, text.JSONLines: JSONL, text.JSONArray: JSON}[s.text.Style]
		}
	}
	return err
}

// readHead is io.ReadFull with the reader's own error, which tells a short file
// from a cut one.
func readHead(r io.Reader, head []byte) (n int, err error) {
	for n < len(head) && err == nil {
		var got int
		got, err = r.Read(head[n:])
		n += got
	}
	return n, err
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// randomAccess returns the rest of r if that is a regular file or in memory.
func randomAccess(r io.Reader) *io.SectionReader {
	var size int64
	switch r := r.(type) {
	case *os.File:
		info, err := r.Stat()
		if err != nil || !info.Mode().IsRegular() {
			return nil
		}
		size = info.Size()
	case *bytes.Reader:
		size = r.Size()
	case *io.SectionReader:
		size = r.Size()
	default:
		return nil
	}
	start, err := r.(io.Seeker).Seek(0, io.SeekCurrent)
	if err != nil || start > size {
		return nil
	}
	return io.NewSectionReader(r.(io.ReaderAt), start, size-start)
}

// spoolAll copies r to a temporary file, since a footer comes last.
func (s *source) spoolAll(r io.Reader) (_ *io.SectionReader, err error) {
	const remedy = "set TMPDIR to a folder with room, or give the table as a plain file"
	if s.spool, err = os.CreateTemp("", "flowsift-table-*"); err != nil {
		return nil, fmt.Errorf("%w; %s", err, remedy)
	}
	// Where an open file can lose its name, not even a kill leaves it behind.
	_ = os.Remove(s.spool.Name())
	size, err := io.Copy(s.spool, r)
	if pathErr := new(os.PathError); errors.As(err, &pathErr) && pathErr.Path == s.spool.Name() {
		return nil, fmt.Errorf("%w; %s", err, remedy)
	}
	return io.NewSectionReader(s.spool, 0, size), err
}

func (s *source) openFile(whole *io.SectionReader, want column.Want) (err error) {
	if s.size = whole.Size(); s.format == Parquet {
		s.file, err = parquet.Open(whole, s.size)
	} else {
		s.file, err = arrow.Open(whole, s.size)
	}
	if err != nil {
		return err
	}
	s.Source, s.rows = s.file.NewCursor(want), 0
	for _, rows := range s.file.Parts() {
		s.rows += rows
	}
	return nil
}

func (s *source) close() error {
	if s.spool == nil {
		return nil
	}
	err := s.spool.Close()
	_ = os.Remove(s.spool.Name())
	s.spool = nil
	return err
}

func (s *source) isJSON() bool { return s.format == JSON || s.format == JSONL }

// metadata is final once all rows are read.
func (s *source) metadata() string {
	switch {
	case s.file != nil:
		return s.file.Metadata()
	case s.stream != nil:
		return s.stream.Metadata()
	}
	return ""
}

// Next also notices a stream of ours that stops between two batches, which others'
// streams may do by right.
func (s *source) Next(b *column.Batch) error {
	err := s.Source.Next(b)
	if errors.Is(err, io.EOF) && s.stream != nil && !s.stream.Closed() && s.metadata() != "" {
		return fmt.Errorf("%w: the Arrow stream has no end marker", column.ErrCut)
	}
	return err
}

// wrap gives any error but io.EOF the input's name.
func (s *source) wrap(err error) error {
	if done := new(Error); err == nil || err == io.EOF || errors.As(err, &done) { //nolint:errorlint // a wrapped EOF is no clean end
		return err
	}
	e := &Error{Name: s.name, Err: err, Cut: errors.Is(err, column.ErrCut) && s.format != Parquet && s.format != Arrow}
	if placed := new(column.Error); errors.As(err, &placed) {
		e.Line, e.Column = placed.Line, placed.Column
	}
	return e
}
