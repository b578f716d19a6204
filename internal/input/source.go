package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/decompress"
)

// A Kind is what an input holds.
type Kind uint8

// The kinds of input.
const (
	Capture Kind = iota
	Log          // an exporter's records, in which keys repeat
	Table        // a flow table
	Frame        // any other table; only with Options.Frames
)

// A Source is one input. It is read once, by the Open method for its Kind.
type Source struct {
	Name        string
	Kind        Kind
	Compression string
	// Partition holds the columns that a part file's folders stand for.
	Partition map[string]string
	// Info is what the start of a Log or Table says of it.
	Info table.Info
	// NotFlows says why a Frame is not a flow table.
	NotFlows error

	// lost is set for a compressed input that is cut before any of its data. It
	// passes for a Capture of no frames, though it may have been anything.
	lost error
	// blank is set for a JSONL table of no rows, which has no bytes either.
	blank bool

	first   flow.Time
	stat    fs.FileInfo
	options table.ReadOptions
	// A pipe stays open from the probe on. A file is closed after the probe and
	// opened again, since a folder can hold more files than a process may open.
	pipe    *pipe
	data    io.Reader
	packets *CaptureReader

	mu       sync.Mutex // guards what follows against position
	file     *os.File
	inflater io.Closer
	finished bool
}

// headSize is how much of an input its kind is told from.
const headSize = 4096

func probe(ctx context.Context, path string, o *Options) (*Source, error) {
	s := &Source{Name: path, first: flow.NoTime, options: table.ReadOptions{Location: o.Location}}
	var err error
	if path == "-" {
		s.Name, s.pipe = "standard input", newPipe(ctx, o.Stdin)
		if f, ok := o.Stdin.(*os.File); ok {
			s.stat, _ = f.Stat()
			widenPipe(f)
		}
	} else {
		if s.file, err = os.Open(path); err == nil {
			s.stat, err = s.file.Stat()
		}
		if err != nil {
			return nil, openError(path, err)
		}
		if !s.stat.Mode().IsRegular() {
			s.pipe = newPipe(ctx, s.file)
		}
	}
	if err = s.identify(o.Frames); err != nil || s.pipe == nil {
		s.release()
	}
	return s, err
}

// identify finds the input's kind and its first timestamp.
func (s *Source) identify(frames bool) error {
	head, err := s.begin()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		s.Kind, s.lost = Capture, err
		return nil
	case err != nil:
		return err
	case capture.Detect(head):
		s.Kind = Capture
		if s.packets, err = newCaptureReader(s.data, s.Name); err == nil {
			s.first = s.packets.peek()
		}
		return err
	}
	if err := refuseForeign(s.Name, head); err != nil {
		return err
	}
	if s.pipe != nil {
		// Tables are read from their start again once their kind is known.
		seen := &recorder{r: s.data}
		s.data = seen
		defer func() { s.data = seen.replay() }()
	}
	r, err := table.NewReader(s.data, s.Name, s.options)
	switch {
	case frames && errors.Is(err, table.ErrNotFlows):
		s.Kind, s.NotFlows = Frame, err
		return nil
	case errors.Is(err, table.ErrNotFlows), err != nil && !holdsFlows(head, err):
		return &foreignError{err}
	case err != nil:
		return err
	}
	defer r.Close()
	s.Kind, s.Info = Table, r.Info()
	if r.Info().Log {
		s.Kind = Log
	}
	if meta := r.Meta(); r.Info().HasMeta {
		s.first = meta.Input.FirstSeen
	} else if row := make([]flow.Record, 1); s.Kind == Log {
		if n, _ := r.Read(row); n == 1 {
			s.first = row[0].First
		}
	}
	return nil
}

// holdsFlows reports whether a table that could not be opened is a broken input,
// which a folder must not pass over, and not just some JSON.
func holdsFlows(head []byte, err error) bool {
	var fault *table.Error
	return bytes.HasPrefix(head, []byte("PAR1")) || bytes.HasPrefix(head, []byte("ARROW1")) ||
		errors.As(err, &fault) && (fault.Column != "" || fault.Line > 0 && !bytes.ContainsAny(head, "{["))
}

// begin sets s.data to the decompressed input from its start, and returns its head.
func (s *Source) begin() ([]byte, error) {
	var raw io.Reader = s.file
	if s.pipe != nil {
		raw = s.pipe
	}
	r, compression, err := decompress.NewReader(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	s.Compression, s.inflater = compression, r

	// A live capture may send its header and then nothing for hours.
	head := make([]byte, 0, headSize)
	for err == nil && len(head) < headSize && (len(head) == 0 || !capture.Detect(head)) {
		var n int
		n, err = r.Read(head[len(head):headSize])
		head = head[:len(head)+n]
	}
	switch {
	case len(head) == 0 && errors.Is(err, io.EOF):
		return nil, &foreignError{fmt.Errorf("%s: offset 0: %w; check that it was written or copied in full", s.Name, errEmpty)}
	case len(head) == 0:
		return nil, fmt.Errorf("%s: offset 0: %w", s.Name, err)
	case s.pipe == nil && compression == "":
		s.data = s.file // itself, for readers that want random access
		_, err = s.file.Seek(0, io.SeekStart)
		return head, err
	case err != nil:
		s.data = io.MultiReader(bytes.NewReader(head), failing{err})
	default:
		s.data = io.MultiReader(bytes.NewReader(head), r)
	}
	return head, nil
}

// Open returns the input's bytes from their start, decompressed. It is not for
// captures: see OpenCapture.
func (s *Source) Open() (io.Reader, error) {
	if s.blank {
		return strings.NewReader("[]"), nil
	}
	if s.pipe != nil {
		return s.data, nil
	}
	f, err := os.Open(s.Name)
	if err != nil {
		return nil, openError(s.Name, err)
	}
	s.mu.Lock()
	s.file, s.finished = f, false
	s.mu.Unlock()
	_, err = s.begin()
	return s.data, err
}

// OpenCapture returns the reader of a Capture.
func (s *Source) OpenCapture() (*CaptureReader, error) {
	if s.lost != nil {
		return &CaptureReader{err: &capture.Error{
			Name: s.Name, Cut: true, Problem: errors.Unwrap(s.lost).Error() + ", and none of it can be decompressed",
			Remedy: "copy the file again if its transfer was interrupted, or wait if it is still being written",
		}}, nil
	}
	if s.pipe != nil {
		return s.packets, nil
	}
	r, err := s.Open()
	if err != nil {
		return nil, err
	}
	return newCaptureReader(r, s.Name)
}

// ReadOptions returns the options with which to read a Log, Table or Frame.
func (s *Source) ReadOptions() table.ReadOptions { return s.options }

// Close releases the input, and counts it as read.
func (s *Source) Close() {
	s.release()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished = true
}

func (s *Source) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.inflater != nil {
		_ = s.inflater.Close()
	}
	if s.file != nil {
		_ = s.file.Close()
	}
	s.file, s.inflater, s.data, s.packets = nil, nil, nil, nil
}

func (s *Source) position() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.pipe != nil:
		return s.pipe.count.Load()
	case s.finished:
		return s.stat.Size()
	case s.file == nil:
		return 0
	}
	offset, _ := s.file.Seek(0, io.SeekCurrent)
	return min(offset, s.stat.Size())
}

func (s *Source) is(info fs.FileInfo) bool {
	return s.stat != nil && info != nil && os.SameFile(s.stat, info)
}
