package text

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const maxNesting = 32

// RowsHint is the remedy for JSON of another shape.
const RowsHint = `JSON must have an object for each row, as pandas writes with orient="records"`

// errMore says that the buffer ends within an object.
var errMore = errors.New("more input is needed")

// objects reads JSON objects, one after another or in arrays. The fields are all
// keys seen so far, with nested ones joined by dots. It scans by hand because
// encoding/json spends most of a log's time on values that nobody wants.
type objects struct {
	in     *input
	want   column.Want
	arrays int // open at the top level

	fields []column.Field
	wanted []bool
	index  map[string]int
	// follows has the field that last came after each field, and first that of an
	// object. Rows mostly repeat one order, which saves the look-up.
	follows     []int
	first, last int

	text  []byte // being parsed
	path  []byte
	cells []jsonCell
}

type jsonCell struct {
	field int
	text  []byte
}

func (o *objects) start(b *column.Batch) {
	b.Start(o.fields)
	for c := range b.Cols {
		startColumn(&b.Cols[c], o.wanted[c])
	}
}

func (o *objects) readRow(b *column.Batch) error {
	if err := o.seekObject(); err != nil {
		return at(o.in.line+1, err)
	}
	end, err := o.parseRow()
	line := o.in.line + 1
	o.in.line += int64(bytes.Count(o.in.rest[:end], []byte{'\n'}))
	if err != nil {
		return at(o.in.line+1, err)
	}
	o.in.rest = o.in.rest[end:]
	for c := len(b.Cols); c < len(o.fields); c++ {
		startColumn(&column.Extend(&b.Cols, 1)[0], o.wanted[c])
	}
	for _, cell := range o.cells {
		if v := &b.Cols[cell.field]; v.Len <= b.Len {
			setCell(v, b.Len, cell.text)
		} else if !bytes.Equal(v.Text(b.Len), cell.text) {
			return &column.Error{Line: line, Column: o.fields[cell.field].Name, Err: errors.New("the object has two values for this key; remove one")}
		}
	}
	b.Len, b.Fields, b.Lines = b.Len+1, o.fields, append(b.Lines, line)
	return nil
}

// seekObject passes what lies between rows.
func (o *objects) seekObject() error {
	for in := o.in; ; in.rest = in.rest[1:] {
		if len(in.rest) == 0 && !in.more() {
			if err := in.failure(); o.arrays == 0 || !errors.Is(err, io.EOF) {
				return err
			}
			return fmt.Errorf("%w: its array is not closed", column.ErrCut)
		}
		switch c := in.rest[0]; {
		case c == '{':
			return nil
		case c == '\n':
			in.line++
		case c == '[' && o.arrays < maxNesting:
			o.arrays++
		case c == ']' && o.arrays > 0:
			o.arrays--
		case c == ' ' || c == '\t' || c == '\r' || c == ',' || c == 0x1e || c == 0x1a: // 0x1e is RFC 7464's separator
		default:
			for len(in.rest) < len(noFlows) && in.more() {
			}
			if bytes.HasPrefix(in.rest, []byte(noFlows)) {
				in.rest = in.rest[len(noFlows)-1:]
			} else if bytes.HasPrefix(in.rest, []byte(bom)) {
				in.rest = in.rest[len(bom)-1:]
			} else {
				return fmt.Errorf("found %q where a row should start; %s", firstWord(in.rest), RowsHint)
			}
		}
	}
}

func firstWord(b []byte) []byte {
	b, _, _ = bytes.Cut(b[:min(len(b), 16)], []byte{'\n'})
	return b
}

// parseRow parses the object at the start of the input. It returns where that
// ends, or where the error is.
func (o *objects) parseRow() (int, error) {
	for {
		o.text, o.cells, o.path, o.last = o.in.rest, o.cells[:0], o.path[:0], -1
		end, err := o.object(0, 0)
		switch {
		case !errors.Is(err, errMore):
			return end, err
		case len(o.text) > maxRow:
			return 0, fmt.Errorf("%w; %s", errLongRow, RowsHint)
		case !o.in.more():
			if err := o.in.failure(); !errors.Is(err, io.EOF) {
				return 0, err
			}
			return 0, fmt.Errorf("%w: its last object is not closed", column.ErrCut)
		}
		// A long object is parsed again only when there is twice as much of it.
		for len(o.text) > readSize && len(o.in.rest) < 2*len(o.text) && o.in.more() {
		}
	}
}

// next skips white space and returns the byte after it.
func (o *objects) next(i int) (int, byte, error) {
	for ; i < len(o.text); i++ {
		if c := o.text[i]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return i, c, nil
		}
	}
	return i, 0, errMore
}

func (o *objects) unexpected(i int, wanted string) (int, error) {
	return i, fmt.Errorf("invalid JSON: found %q in place of %s; repair or remove the row", firstWord(o.text[i:]), wanted)
}

func (o *objects) object(i, depth int) (_ int, err error) {
	if depth > maxNesting {
		return i, fmt.Errorf("objects are nested more than %d deep", maxNesting)
	}
	prefix := len(o.path)
	for c := byte(0); c != '}'; {
		if i, c, err = o.next(i + 1); err != nil || c == '}' {
			break
		} else if c != '"' {
			return o.unexpected(i, "a key in double quotes")
		}
		var key []byte
		if key, i, err = o.quoted(i); err != nil {
			break
		}
		if i, c, err = o.next(i); err != nil {
			break
		} else if c != ':' {
			return o.unexpected(i, "a colon")
		}
		o.path = append(o.path[:prefix], key...)
		if i, err = o.value(i+1, depth); err != nil {
			break
		}
		if i, c, err = o.next(i); err != nil {
			break
		} else if c != ',' && c != '}' {
			return o.unexpected(i, "a comma")
		}
	}
	if err != nil {
		return i, err
	}
	return i + 1, nil
}

func (o *objects) value(i, depth int) (int, error) {
	i, c, err := o.next(i)
	if err != nil {
		return i, err
	}
	var text []byte
	switch start := i; c {
	case '{':
		o.path = append(o.path, '.')
		return o.object(i, depth+1)
	case '"':
		text, i, err = o.quoted(i)
	case '[':
		i, err = o.array(i)
		text = o.text[start:i]
	default:
		for i < len(o.text) && isBare(o.text[i]) {
			i++
		}
		if text = o.text[start:i]; i == len(o.text) {
			return i, errMore
		} else if i == start {
			return o.unexpected(i, "a value")
		} else if string(text) == "null" {
			text = nil
		}
	}
	if err != nil {
		return i, err
	}
	field, err := o.field()
	if err == nil && o.wanted[field] && text != nil {
		f := &o.fields[field]
		f.Quoted, f.Nested = f.Quoted || c == '"', f.Nested || c == '['
		o.cells = append(o.cells, jsonCell{field, text})
	}
	return i, err
}

// isBare admits numbers, true, false and null, and Python's NaN and Infinity.
func isBare(c byte) bool {
	return c-'0' < 10 || (c|0x20)-'a' < 26 || c == '.' || c == '-' || c == '+'
}

// field returns the number of the field that o.path names.
func (o *objects) field() (int, error) {
	expected := &o.first
	if o.last >= 0 {
		expected = &o.follows[o.last]
	}
	if o.last = *expected; o.last < len(o.fields) && o.fields[o.last].Name == string(o.path) {
		return o.last, nil
	}
	field, ok := o.index[string(o.path)]
	if !ok {
		field = len(o.fields)
	}
	if *expected, o.last = field, field; ok {
		return field, nil
	} else if field == column.MaxColumns || len(o.path) > 1024 {
		return 0, fmt.Errorf("there are more than %d different keys, or one of over 1024 bytes; %s", column.MaxColumns, RowsHint)
	}
	name := string(o.path)
	o.index[name] = field
	o.fields, o.wanted, o.follows = append(o.fields, column.Field{Name: name}), append(o.wanted, o.want(name)), append(o.follows, 0)
	return field, nil
}

// quoted returns the string that starts at i, and the offset after it.
func (o *objects) quoted(start int) (s []byte, end int, err error) {
	escaped := false
	for i := start + 1; i < len(o.text); i++ {
		switch c := o.text[i]; {
		case c == '\\':
			escaped, i = true, i+1
		case c == '\n':
			return nil, start, errors.New("invalid JSON: a string is not closed on its line; repair or remove the row")
		case c != '"':
		case !escaped:
			return o.text[start+1 : i], i + 1, nil
		default:
			var decoded string
			if json.Unmarshal(o.text[start:i+1], &decoded) != nil {
				return o.text[start+1 : i], i + 1, nil // Zeek has written \x escapes
			}
			return []byte(decoded), i + 1, nil
		}
	}
	return nil, start, errMore
}

// array returns the offset after the array that starts at i.
func (o *objects) array(i int) (_ int, err error) {
	for depth := 0; i < len(o.text); {
		switch o.text[i] {
		case '"':
			if _, i, err = o.quoted(i); err != nil {
				return i, err
			}
			continue
		case '[':
			depth++
		case ']':
			depth--
		}
		if i++; depth == 0 {
			return i, nil
		}
	}
	return i, errMore
}
