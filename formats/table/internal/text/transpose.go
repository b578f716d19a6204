package text

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// maxColumnar bounds JSON that is stored by column, which cannot be streamed.
const maxColumnar = 64 << 20

// holdsColumns reports whether the input starts as {"src_ip": {"0": …, which is how
// pandas writes JSON unless it is told otherwise.
func (in *input) holdsColumns() bool {
	const enough = 256
	for len(in.rest) < enough && bytes.IndexByte(in.rest, '}') < 0 && in.more() {
	}
	dec := json.NewDecoder(bytes.NewReader(in.rest[:min(len(in.rest), enough)]))
	var tokens [4]json.Token
	for i := range tokens {
		tokens[i], _ = dec.Token()
	}
	label, _ := tokens[3].(string)
	return tokens[0] == json.Delim('{') && tokens[2] == json.Delim('{') && startsWithDigit([]byte(label))
}

// transpose rewrites such input as an object a line. An error in a cell is then on
// the line of its row's number.
func transpose(in *input) (io.Reader, error) {
	for len(in.rest) <= maxColumnar && in.more() {
	}
	if len(in.rest) > maxColumnar {
		return nil, fmt.Errorf("JSON that is stored by column is limited to %d MiB; %s", maxColumnar>>20, RowsHint)
	} else if !errors.Is(in.err, io.EOF) {
		return nil, in.err
	}
	var (
		rows    [][]byte
		byLabel = map[string]int{}
		size    int
		dec     = json.NewDecoder(bytes.NewReader(in.rest))
	)
	err := eachMember(dec, func(name string) error {
		key := append(appendJSONString(nil, []byte(name)), ':')
		return eachMember(dec, func(label string) error {
			var cell json.RawMessage
			if err := dec.Decode(&cell); err != nil {
				return err
			} else if size += len(key) + len(cell); size > 4*maxColumnar {
				return column.ErrTooMuchText
			}
			row, ok := byLabel[label]
			if !ok {
				row, byLabel[label], rows = len(rows), len(rows), append(rows, []byte{'{'})
			}
			rows[row] = append(append(append(rows[row], key...), cell...), ',')
			return nil
		})
	})
	if err == nil && dec.More() {
		err = errors.New("more follows the first object")
	}
	if err != nil {
		return nil, fmt.Errorf("offset %d: invalid JSON (%s); %s", dec.InputOffset(), err.Error(), RowsHint)
	}
	for _, row := range rows {
		row[len(row)-1] = '}'
	}
	return bytes.NewReader(bytes.Join(rows, []byte{'\n'})), nil
}

// eachMember reads an object, and calls read to decode the value of each key.
func eachMember(dec *json.Decoder, read func(key string) error) error {
	if open, err := dec.Token(); err != nil {
		return err
	} else if open != json.Delim('{') {
		return errors.New("a column is not an object")
	}
	for dec.More() {
		key, err := dec.Token()
		if err == nil {
			err = read(fmt.Sprint(key))
		}
		if err != nil {
			return err
		}
	}
	_, err := dec.Token()
	return err
}
