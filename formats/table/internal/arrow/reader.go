package arrow

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// maxHeader bounds a message's header and a file's footer.
const maxHeader = 256 << 20

// IsStream reports whether head could begin a stream: a marker, a length, and
// the offset of a table within that length.
func IsStream(head []byte) bool {
	if len(head) < 12 || binary.LittleEndian.Uint32(head) != continuation {
		return false
	}
	size, root := binary.LittleEndian.Uint32(head[4:]), binary.LittleEndian.Uint32(head[8:])
	return size <= maxHeader && root >= 4 && root < size
}

func damaged(offset int64, cause error) error {
	if errors.Is(cause, column.ErrCut) {
		return fmt.Errorf("offset %d: %w", offset, cause)
	}
	return fmt.Errorf("offset %d: the Arrow data cannot be read: %w; copy it again or write it anew", offset, cause)
}

// messages reads one message after another into reused buffers.
type messages struct {
	in           io.Reader
	start, next  int64 // offsets of the last message and of the next
	header, body []byte
}

// readHeader returns io.EOF at the end marker, or if the input ends instead.
func (m *messages) readHeader() (_ flat, err error) {
	m.start = m.next
	size := int64(continuation)
	for i := 0; i < 2 && size == continuation; i++ { // the marker is absent before Arrow 0.15
		if m.header, err = column.ReadN(m.in, m.header, 4); err != nil {
			if i == 0 && len(m.header) == 0 && errors.Is(err, column.ErrCut) {
				err = io.EOF
			}
			return flat{}, err
		}
		size, m.next = int64(binary.LittleEndian.Uint32(m.header)), m.next+4
	}
	if size == 0 {
		return flat{}, io.EOF
	} else if size > maxHeader {
		return flat{}, fmt.Errorf("a header claims %d bytes", size)
	}
	m.header, err = column.ReadN(m.in, m.header, size)
	m.next += size
	return rootOf(m.header), err
}

func (m *messages) read() (flat, error) {
	message, err := m.readHeader()
	if err != nil {
		return flat{}, err
	}
	size := message.int(messageBodyLength, 8, 0)
	if size < 0 {
		return flat{}, errLayout
	}
	m.body, err = column.ReadN(m.in, m.body, size)
	m.next += size
	return message, err
}

// A Stream reads an Arrow stream. It implements [column.Source].
type Stream struct {
	messages
	*decoder
}

// NewStream reads a stream's schema.
func NewStream(in io.Reader, want column.Want) (*Stream, error) {
	s := &Stream{messages: messages{in: in}}
	message, err := s.read()
	if errors.Is(err, io.EOF) || err == nil && message.int(messageType, 1, 0) != headerSchema {
		message, err = flat{}, nil
	}
	if err != nil {
		return nil, damaged(0, err)
	}
	schema, err := parseSchema(message.table(messageHeader))
	if err != nil {
		return nil, damaged(0, err)
	}
	s.decoder = newDecoder(schema, want)
	return s, nil
}

// Metadata returns the latest metadata that the stream has brought.
func (s *Stream) Metadata() string { return s.metadata }

// Closed reports, after io.EOF, whether the stream had its end marker.
func (s *Stream) Closed() bool { return s.messages.next > s.start }

// Next implements [column.Source].
func (s *Stream) Next(b *column.Batch) error {
	b.Start(s.fields)
	for s.done == s.rows {
		message, err := s.read()
		if errors.Is(err, io.EOF) {
			return s.checkEnd()
		} else if err == nil {
			err = s.take(message, s.body)
		}
		if err != nil {
			return damaged(s.start, err)
		}
		if metadata := lookUp(message, messageMetadata); metadata != "" {
			s.metadata = metadata
		}
	}
	if err := s.decoder.next(b); err != nil {
		return damaged(s.start, err)
	}
	return nil
}

// checkEnd refuses streams that were joined, whose later rows would go uncounted.
func (s *Stream) checkEnd() error {
	if n, _ := io.ReadFull(s.in, make([]byte, 1)); n > 0 {
		return fmt.Errorf("offset %d: more data follows the end of the Arrow stream; give each stream as an input of its own", s.messages.next)
	}
	return io.EOF
}

// A File is an open Arrow file. It implements [column.File].
type File struct {
	in                    io.ReaderAt
	size                  int64
	schema                *schema
	dictionaries, batches []int64 // offsets
	rows                  []int64
}

// Open reads a file's footer, and the header of each record batch.
func Open(in io.ReaderAt, size int64) (*File, error) {
	var tail [4 + len(Magic)]byte
	end := size - int64(len(tail))
	if end > 0 {
		if err := column.ReadAt(in, tail[:], end); err != nil {
			return nil, err
		}
	}
	if string(tail[4:]) != Magic {
		return nil, errors.New("the Arrow file has no footer, so it was cut short or is still being written; copy it again once it is complete")
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > min(end, maxHeader) {
		return nil, damaged(end, fmt.Errorf("the footer claims %d bytes", length))
	}
	data, err := column.ReadN(io.NewSectionReader(in, end-length, length), nil, length)
	if err != nil {
		return nil, err
	}
	footer := rootOf(data)
	f := &File{in: in, size: size, dictionaries: blockOffsets(footer, footerDictionaries), batches: blockOffsets(footer, footerBatches)}
	if f.schema, err = parseSchema(footer.table(footerSchema)); err != nil {
		return nil, damaged(end-length, err)
	}
	var m messages
	for _, offset := range f.batches {
		// Batches that overlapped could make a small file endless.
		overlaps := offset < m.next
		f.seek(&m, offset)
		message, err := m.readHeader()
		rows := message.table(messageHeader).int(batchLength, 8, 0)
		if err != nil || overlaps || message.int(messageType, 1, 0) != headerBatch || rows < 0 || rows > maxBatchRows {
			return nil, damaged(offset, errors.New("the footer lists a batch that is not there"))
		}
		f.rows = append(f.rows, rows)
	}
	return f, nil
}

func blockOffsets(footer flat, slot int) (offsets []int64) {
	for blocks := words(footer.vector(slot, 24)); len(blocks) > 0; blocks = blocks[16:] {
		offsets = append(offsets, blocks.next())
	}
	return offsets
}

func (f *File) seek(m *messages, offset int64) {
	offset = min(max(offset, 0), f.size)
	m.in, m.next = io.NewSectionReader(f.in, offset, f.size-offset), offset
}

// Metadata implements [column.File].
func (f *File) Metadata() string { return f.schema.metadata }

// Parts implements [column.File]. The parts are the record batches.
func (f *File) Parts() []int64 { return f.rows }

// NewCursor implements [column.File].
func (f *File) NewCursor(want column.Want) column.Cursor {
	return &cursor{file: f, decoder: newDecoder(f.schema, want), dictionaries: f.dictionaries, batches: f.batches}
}

type cursor struct {
	file                  *File
	decoder               *decoder
	messages              messages
	dictionaries, batches []int64 // still to be read
}

func (c *cursor) Only(part int) {
	c.batches, c.decoder.done = c.file.batches[part:part+1], c.decoder.rows
}

func (c *cursor) Next(b *column.Batch) error {
	b.Start(c.decoder.fields)
	for c.decoder.done == c.decoder.rows {
		queue := &c.dictionaries
		if len(c.batches) == 0 {
			return io.EOF
		} else if len(c.dictionaries) == 0 {
			queue = &c.batches
		}
		c.file.seek(&c.messages, (*queue)[0])
		message, err := c.messages.read()
		if err != nil || queue == &c.dictionaries && message.int(messageType, 1, 0) != headerDictionary {
			err = errors.New("a batch is not where the footer says")
		} else {
			err = c.decoder.take(message, c.messages.body)
		}
		if *queue = (*queue)[1:]; err != nil {
			return damaged(c.messages.start, err)
		}
	}
	if err := c.decoder.next(b); err != nil {
		return damaged(c.messages.start, err)
	}
	return nil
}
