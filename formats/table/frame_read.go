package table

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
	"github.com/flowsift/flowsift/formats/table/internal/column"
	"github.com/flowsift/flowsift/formats/table/internal/text"
)

// ReadFrame reads any table or log with all its columns. Nulls are nil. A column of
// text gets the narrowest type that loses nothing of its cells. A column of a type
// that a Frame lacks, such as a struct, is an error. If the input is cut, ReadFrame
// returns the whole rows together with an [*Error] that has Cut set.
func ReadFrame(r io.Reader, name string, o ReadOptions) (*Frame, error) {
	s, err := openSource(r, name, func(string) bool { return true })
	if err != nil {
		return nil, err
	}
	defer s.close()
	f := frameReader{source: s, style: cell.Style{Location: o.Location}, index: map[fieldKey]int{}}
	if _, err := decodeStored(s.metadata()); err != nil {
		return nil, s.wrap(err)
	}
	if d, err := newDecoder(s, o); err == nil && d.stored != nil {
		f.flows = d
	}
	var b column.Batch
	for err == nil {
		err = s.Next(&b)
		err = cmp.Or(f.add(&b), err)
	}
	if err = s.wrap(err); errors.Is(err, io.EOF) {
		err = nil
	} else if !isCut(err) {
		return nil, err
	}
	if bad := f.finish(); bad != nil {
		return nil, s.wrap(bad)
	}
	return &f.frame, err
}

type frameReader struct {
	source *source
	style  cell.Style
	frame  Frame
	fields []column.Field // of the frame
	index  map[fieldKey]int
	// flows checks the metadata of a flow table against its rows.
	flows   *decoder
	records []flow.Record
}

// A fieldKey tells columns of one name apart.
type fieldKey struct {
	name    string
	earlier int
}

func (f *frameReader) add(b *column.Batch) error {
	places, earlier := make([]int, len(b.Fields)), map[string]int{}
	for c, field := range b.Fields {
		if field.Kind == column.Other {
			return &column.Error{Column: field.Name, Err: errors.New("its type is nested or otherwise cannot be read; drop it or cast it to a string")}
		}
		key := fieldKey{field.Name, earlier[field.Name]}
		earlier[field.Name]++
		if _, ok := f.index[key]; !ok {
			if len(f.fields) == column.MaxColumns {
				return errMixed
			}
			f.index[key], f.fields = len(f.fields), append(f.fields, field)
		}
		places[c] = f.index[key]
		f.fields[places[c]] = field
	}
	for i := range b.Len {
		row := make([]any, len(f.fields))
		for c := range b.Fields {
			row[places[c]] = f.cell(&b.Cols[c], i, b.Fields[c].Naive)
		}
		f.frame.Rows = append(f.frame.Rows, row)
	}
	if f.flows != nil {
		var err error
		if f.records, err = f.flows.decode(b, f.records[:0]); err != nil {
			f.flows = nil
		}
	}
	return nil
}

func (f *frameReader) cell(v *column.Vector, i int, naive bool) any {
	if v.IsNull(i) {
		return nil
	}
	switch v.Kind {
	case column.Int32:
		return int32(v.Ints[i])
	case column.Int64:
		return v.Ints[i]
	case column.Bool:
		return v.Ints[i] != 0
	case column.Float64:
		if math.IsNaN(v.Floats[i]) {
			return nil
		}
		return v.Floats[i]
	case column.Time:
		if naive {
			return flow.Time(f.style.Local(v.Ints[i]))
		}
		return flow.Time(v.Ints[i])
	case column.Bytes:
		return bytes.Clone(v.Text(i))
	case column.Strings:
		items := []string{}
		for j := v.Lists[i]; j < v.Lists[i+1]; j++ {
			items = append(items, string(v.Text(int(j))))
		}
		return items
	}
	s := v.Text(i)
	if f.source.format == CSV && len(s) > 1 && s[0] == '\'' && strings.IndexByte(text.FormulaStarts, s[1]) >= 0 {
		s = s[1:]
	}
	return string(s)
}

func (f *frameReader) finish() error {
	fr := &f.frame
	for i, row := range fr.Rows {
		fr.Rows[i] = append(row, make([]any, len(f.fields)-len(row))...)
	}
	for c, field := range f.fields {
		t := Type(field.Kind)
		if f.source.text != nil || field.Kind == column.Null {
			t = f.narrow(c)
		}
		fr.Columns = append(fr.Columns, Column{field.Name, t})
	}
	s, err := decodeStored(f.source.metadata())
	if err != nil {
		return err
	}
	if s != nil {
		fr.Kind, fr.Meta = s.Kind, s.Meta
	}
	if fr.Kind == "" {
		fr.Kind = setOf(fieldNames(f.fields)).kind()
	}
	if b, err := bind(f.fields, expectAny); fr.Kind == "" && err == nil && b.check("") == nil {
		fr.Kind = kindFlows
	}
	switch {
	case s == nil || !s.describesRows():
	case f.flows != nil:
		f.flows.stored = s
		if m, ours, _ := f.flows.describe(true); ours {
			fr.Meta = &m
		} else {
			fr.Meta.Subset = true
		}
	case fr.Kind == kindFlows, s.Content != nil && s.Content.Rows != int64(len(fr.Rows)):
		fr.Meta.Subset = true
	}
	return nil
}

// narrow converts a column of strings to the first type that all its cells fit. A
// flow table's column tries its own type first.
func (f *frameReader) narrow(c int) Type {
	field, rows := f.fields[c], f.frame.Rows
	types := []Type{Int64, Float64, Bool, Time}
	if a, ok := aliasOf(field.Name); ok && a.role == dstPort {
		types = types[:1] // nfdump's ICMP port 3.10 is not 3.1
	}
	if !slices.ContainsFunc(rows, func(row []any) bool { return row[c] != nil }) {
		types = nil
	}
	all := schema{bounds: true, strata: true, community: true, ipBytes: true}
	for _, known := range all.fields() {
		if known.Name == field.Name && known.Kind != column.String {
			types = append([]Type{Type(known.Kind)}, types...)
		}
	}
	if field.Nested {
		types = []Type{Strings}
	} else if field.Quoted {
		types = slices.DeleteFunc(types, func(t Type) bool { return t != Time && t != Bytes })
	}
	for _, t := range types {
		if slices.ContainsFunc(rows, func(row []any) bool { return row[c] != nil && t.parse(row[c].(string)) == nil }) {
			continue
		}
		for _, row := range rows {
			if row[c] != nil {
				row[c] = t.parse(row[c].(string))
			}
		}
		return t
	}
	return String
}

// parse returns nil unless s is a value of type t, written as we would.
func (t Type) parse(s string) any {
	switch t {
	case Int32, Int64:
		n, err := strconv.ParseInt(s, 10, 64)
		if err != nil || strconv.FormatInt(n, 10) != s {
			return nil
		} else if t == Int64 {
			return n
		} else if n == int64(int32(n)) {
			return int32(n)
		}
	case Float64:
		// Long runs of digits are identifiers more often than numbers.
		if n, err := strconv.ParseFloat(s, 64); err == nil && json.Valid([]byte(s)) && (len(s) < 16 || strings.Contains(s, ".")) {
			return n
		}
	case Bool:
		if s == "true" || s == "false" {
			return s == "true"
		}
	case Time:
		if at, err := time.Parse(time.RFC3339Nano, s); err == nil && at.Nanosecond()%1000 == 0 {
			return flow.TimeOf(at)
		}
	case Strings:
		if items := []string{}; strings.HasPrefix(s, "[") && json.Unmarshal([]byte(s), &items) == nil {
			return items
		}
	case Bytes:
		if b, err := hex.DecodeString(s); err == nil {
			return b
		}
	}
	return nil
}
