package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const (
	// maxRow is the most bytes in a line, a quoted CSV row or a JSON object.
	maxRow = 4 << 20
	// readSize is how much is asked for at a time.
	readSize = 128 << 10
	bom      = "\uFEFF"
)

var errLongRow = fmt.Errorf("a row is longer than the limit of %d MiB", maxRow>>20)

// input is a window on UTF-8 text.
type input struct {
	r    io.Reader
	buf  []byte
	rest []byte // the unread end of buf
	err  error  // what ended the input
	eol  byte
	line int64 // line ends passed
}

// newInput decodes UTF-16 and UTF-32, known by a byte-order mark or by the zeros
// in their first characters. Other encodings agree with UTF-8 on all that a flow
// is written in.
func newInput(r io.Reader) *input {
	in := &input{r: r, eol: '\n'}
	for len(in.rest) < 4 && in.more() {
	}
	if enc := wideEncoding(in.rest); enc != nil {
		if in.err != nil {
			r = failing{in.err}
		}
		in = &input{r: enc.NewDecoder().Reader(io.MultiReader(bytes.NewReader(in.rest), r)), eol: '\n'}
		for len(in.rest) < 4 && in.more() {
		}
	}
	in.rest = bytes.TrimPrefix(in.rest, []byte(bom))
	return in
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

func wideEncoding(b []byte) encoding.Encoding {
	switch {
	case len(b) < 4:
		return nil
	case string(b[:4]) == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case string(b[:4]) == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case string(b[:2]) == "\xff\xfe", b[0] != 0 && b[1] == 0 && b[2] != 0 && b[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case string(b[:2]) == "\xfe\xff", b[0] == 0 && b[1] != 0 && b[2] == 0 && b[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// more lengthens rest, which it may move, and reports whether it could.
func (in *input) more() bool {
	if in.err != nil {
		return false
	}
	if cap(in.rest)-len(in.rest) < readSize/8 {
		in.buf = slices.Grow(append(in.buf[:0], in.rest...), readSize)
		in.rest = in.buf
	}
	n, err := 0, error(nil)
	for n == 0 && err == nil {
		n, err = in.r.Read(in.rest[len(in.rest):cap(in.rest)])
	}
	in.rest, in.err = in.rest[:len(in.rest)+n], err
	return n > 0
}

// firstByte returns the first byte that is not white space, or 0, and consumes
// nothing.
func (in *input) firstByte() byte {
	for {
		if text := bytes.TrimLeft(in.rest, " \t\r\n\x1e"); len(text) > 0 {
			return text[0]
		} else if len(in.rest) > maxRow || !in.more() {
			return 0
		}
	}
}

// findLineEnd notices lines that end in a carriage return alone.
func (in *input) findLineEnd() {
	for {
		if i := bytes.IndexAny(in.rest, "\r\n"); i >= 0 {
			if after := bytes.TrimLeft(in.rest[i:], "\r"); len(after) > 0 || in.err != nil {
				if len(after) == 0 || after[0] != '\n' {
					in.eol = '\r'
				}
				return
			}
		}
		if len(in.rest) > maxRow || !in.more() {
			return
		}
	}
}

// peekLine returns the line that starts at rest[from] and the offset of the next.
// ended is false for a last line with no line end.
func (in *input) peekLine(from int) (line []byte, next int, ended bool, err error) {
	for searched := from; ; {
		if i := bytes.IndexByte(in.rest[searched:], in.eol); i >= 0 && searched+i <= maxRow {
			return in.rest[from : searched+i], searched + i + 1, true, nil
		}
		if searched = len(in.rest); searched > maxRow {
			return nil, 0, false, errLongRow
		}
		if !in.more() {
			if err := in.failure(); from == searched || !errors.Is(err, io.EOF) {
				return nil, 0, false, err
			}
			return in.rest[from:], searched, false, nil
		}
	}
}

// failure returns what ended the input, which is io.EOF if nothing went wrong.
func (in *input) failure() error {
	if errors.Is(in.err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w (%w)", column.ErrCut, in.err)
	}
	return in.err
}

// at places err on a line.
func at(line int64, err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return &column.Error{Line: line, Err: err}
}
