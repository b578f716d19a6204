package arrow

import (
	"errors"
	"fmt"
	"time"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const (
	maxNesting = 32
	maxName    = 4096
)

// A dataType says how an array is laid out, and what it is read as.
type dataType struct {
	id       int
	kind     column.Kind
	buffers  int // without a view's variadic ones
	children []*dataType

	width    int // of a value or an offset, in bytes
	unsigned bool
	unit     time.Duration
	naive    bool
	scale    int

	// A dictionary-encoded array is laid out as integers, which index values.
	values     *dataType
	dictionary int64
}

type schema struct {
	fields   []column.Field
	types    []*dataType
	metadata string
	// budget bounds the work: a table can be the child of many others.
	budget int
}

func parseSchema(t flat) (*schema, error) {
	if t.at == 0 {
		return nil, errors.New("there is no schema")
	} else if t.int(schemaEndianness, 2, 0) != 0 {
		return nil, errors.New("it is big-endian")
	}
	s := &schema{metadata: lookUp(t, schemaMetadata), budget: 4 * column.MaxColumns}
	for f := range t.tables(schemaFields) {
		if len(s.fields) == column.MaxColumns {
			return nil, fmt.Errorf("the table has more than %d columns", column.MaxColumns)
		}
		dt, err := s.parseField(f, 0)
		if err != nil {
			return nil, err
		}
		name := f.vector(fieldName, 1)
		s.fields = append(s.fields, column.Field{Name: string(name[:min(len(name), maxName)]), Kind: dt.kind, Naive: dt.naive})
		s.types = append(s.types, dt)
	}
	return s, nil
}

// lookUp returns our value among the key-value pairs in a slot.
func lookUp(t flat, slot int) string {
	for kv := range t.tables(slot) {
		if string(kv.vector(0, 1)) == column.MetadataKey {
			return string(kv.vector(1, 1))
		}
	}
	return ""
}

func (s *schema) parseField(f flat, depth int) (*dataType, error) {
	if s.budget--; s.budget < 0 || depth > maxNesting {
		return nil, errors.New("its schema is nested too deeply")
	}
	var children []*dataType
	for child := range f.tables(fieldChildren) {
		dt, err := s.parseField(child, depth+1)
		if err != nil {
			return nil, err
		}
		children = append(children, dt)
	}
	dt, err := parseType(int(f.int(fieldTypeID, 1, 0)), f.table(fieldType), children)
	encoding := f.table(fieldDictionary)
	if err != nil || encoding.at == 0 {
		return dt, err
	}
	indices := &dataType{id: typeInt, buffers: 2, width: 4}
	if t := encoding.table(1); t.at != 0 {
		if indices, err = parseType(typeInt, t, nil); err != nil {
			return nil, err
		}
	}
	indices.values, indices.dictionary, indices.kind, indices.naive = dt, encoding.int(0, 8, 0), dt.kind, dt.naive
	if dt.kind == column.Strings {
		indices.kind = column.Other
	}
	return indices, nil
}

func parseType(id int, t flat, children []*dataType) (*dataType, error) {
	dt := &dataType{id: id, kind: column.Other, buffers: 2, children: children}
	units := [4]time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	switch id {
	case typeNull:
		dt.kind, dt.buffers = column.Null, 0
	case typeBool:
		dt.kind = column.Bool
	case typeInt:
		dt.kind, dt.width, dt.unsigned = column.Int64, int(t.int(0, 4, 0)/8), t.int(1, 1, 0) == 0
		if w := dt.width; w != 1 && w != 2 && w != 4 && w != 8 {
			return nil, fmt.Errorf("it has integers of %d bytes", w)
		} else if w < 4 || w == 4 && !dt.unsigned {
			dt.kind = column.Int32
		}
	case typeFloat:
		if precision := t.int(0, 2, 0); precision == 1 || precision == 2 {
			dt.kind, dt.width = column.Float64, 4*int(precision)
		}
	case typeDecimal:
		if dt.scale, dt.width = int(t.int(1, 4, 0)), int(t.int(2, 4, 128)/8); dt.width > 0 && dt.width <= 32 {
			dt.kind = column.DecimalKind(dt.scale)
		}
	case typeDate:
		dt.kind, dt.width, dt.unit, dt.naive = column.Time, 8, time.Millisecond, true
		if t.int(0, 2, 1) == 0 {
			dt.width, dt.unit = 4, 24*time.Hour
		}
	case typeTimestamp:
		dt.kind, dt.width, dt.unit, dt.naive = column.Time, 8, units[t.int(0, 2, 0)&3], len(t.vector(1, 1)) == 0
	case typeDuration: // read as seconds
		dt.kind, dt.width, dt.unit = column.Float64, 8, units[t.int(0, 2, 1)&3]
	case typeUtf8, typeLargeUtf8, typeBinary, typeLargeBinary:
		dt.kind, dt.buffers, dt.width = textKind(id), 3, offsetWidth(id)
	case typeUtf8View, typeBinaryView:
		dt.kind, dt.width = textKind(id), 16
	case typeFixedBinary:
		if dt.width = int(t.int(0, 4, 0)); dt.width > 0 {
			dt.kind = column.Bytes
		}
	case typeList, typeLargeList:
		if len(children) == 1 && children[0].values == nil && (children[0].kind == column.String || children[0].kind == column.Null) {
			dt.kind, dt.width = column.Strings, offsetWidth(id)
		}
	case typeTime, typeInterval, typeMap:
	case typeStruct, typeFixedList:
		dt.buffers = 1
	case typeUnion:
		dt.buffers = 1 + int(t.int(0, 2, 0)&1) // a dense union has offsets
	case typeRunEnd:
		dt.buffers = 0
	case typeListView, typeLargeListView:
		dt.buffers = 3
	default:
		return nil, fmt.Errorf("it has a column of the unknown type %d", id)
	}
	return dt, nil
}

func textKind(id int) column.Kind {
	if id == typeUtf8 || id == typeLargeUtf8 || id == typeUtf8View {
		return column.String
	}
	return column.Bytes
}

func offsetWidth(id int) int {
	if id == typeLargeUtf8 || id == typeLargeBinary || id == typeLargeList {
		return 8
	}
	return 4
}

func (t *dataType) isView() bool { return t.id == typeUtf8View || t.id == typeBinaryView }
