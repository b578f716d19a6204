package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A leaf says how one top-level column is stored.
type leaf struct {
	column.Field
	chunk    int // its place among a row group's column chunks
	physical format.Type
	width    int // of a value in bytes; 0 for booleans and byte arrays
	// defined is the definition level of a value. In a list column, listed is that
	// of a list that is there but empty.
	defined, listed int64

	unit              time.Duration
	unsigned, decimal bool
	scale             int
}

var errSchema = errors.New("the schema is not a tree")

// leavesOf flattens a schema, and returns the number of chunks in a row group.
func leavesOf(schema []format.SchemaElement) (leaves []leaf, chunks int, err error) {
	if len(schema) == 0 {
		return nil, 0, errSchema
	}
	rest := schema[1:]
	for range schema[0].NumChildren.V {
		n, first := 0, chunks
		for pending := int64(1); pending > 0; n++ {
			if n == len(rest) || rest[n].NumChildren.V < 0 {
				return nil, 0, errSchema
			}
			if pending += int64(rest[n].NumChildren.V) - 1; rest[n].NumChildren.V == 0 && rest[n].Type.Valid {
				chunks++
			}
		}
		l := leaf{Field: column.Field{Kind: column.Other}}
		if chunks == first+1 {
			l = leafOf(rest[:n])
		}
		l.Name, l.chunk = rest[0].Name, first
		if leaves, rest = append(leaves, l), rest[n:]; len(leaves) > column.MaxColumns {
			return nil, 0, fmt.Errorf("the table has more than %d columns", column.MaxColumns)
		}
	}
	return leaves, chunks, nil
}

// leafOf reads the path from a top-level column down to its only leaf.
func leafOf(path []format.SchemaElement) leaf {
	e := &path[len(path)-1]
	l := leaf{physical: e.Type.V}
	l.setType(e)
	lists := 0
	for i := range path {
		switch path[i].RepetitionType.V {
		case format.Repeated:
			lists, l.listed = lists+1, l.defined
			l.defined++
		case format.Optional:
			l.defined++
		}
	}
	switch {
	case lists == 1 && len(path) <= 3 && (l.Kind == column.String || l.Kind == column.Null):
		l.Kind = column.Strings
	case lists > 0 || len(path) > 1:
		l.Kind = column.Other
	}
	return l
}

func (l *leaf) setType(e *format.SchemaElement) {
	switch l.physical {
	case format.Boolean:
		l.Kind = column.Bool
	case format.Int32:
		l.Kind, l.width = column.Int32, 4
	case format.Int64:
		l.Kind, l.width = column.Int64, 8
	case format.Int96:
		l.Kind, l.width = column.Time, 12
		return
	case format.Float:
		l.Kind, l.width = column.Float64, 4
	case format.Double:
		l.Kind, l.width = column.Float64, 8
	case format.ByteArray:
		l.Kind = column.Bytes
	case format.FixedLenByteArray:
		if l.Kind, l.width = column.Bytes, int(e.TypeLength.V); l.width > 0 {
			break
		}
		fallthrough
	default:
		l.Kind = column.Other
		return
	}
	integer, raw := l.Kind == column.Int32 || l.Kind == column.Int64, l.Kind == column.Bytes
	switch t := logicalType(e).(type) {
	case nil:
	case *format.NullType:
		l.Kind = column.Null
	case *format.StringType, *format.EnumType, *format.JsonType:
		l.annotate(raw, column.String)
	case *format.UUIDType:
	case *format.IntType:
		if l.unsigned = integer && !t.IsSigned; l.unsigned && t.BitWidth >= 32 {
			l.Kind = column.Int64
		}
	case *format.DecimalType:
		l.decimal, l.scale = true, int(t.Scale)
		l.annotate(integer || raw, column.DecimalKind(l.scale))
	case *format.DateType:
		l.unit, l.Naive = 24*time.Hour, true
		l.annotate(integer, column.Time)
	case *format.TimestampType:
		if l.annotate(integer && t.Unit.Value != nil, column.Time); l.Kind == column.Time {
			l.unit, l.Naive = t.Unit.Value.Duration(), !t.IsAdjustedToUTC
		}
	default:
		l.Kind = column.Other
	}
}

func (l *leaf) annotate(fits bool, kind column.Kind) {
	if l.Kind = kind; !fits {
		l.Kind = column.Other
	}
}

// logicalType also translates the converted types that older writers give.
func logicalType(e *format.SchemaElement) format.LogicalTypeValue {
	if e.LogicalType.Value != nil || !e.ConvertedType.Valid {
		return e.LogicalType.Value
	}
	switch e.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum, deprecated.Json:
		return &format.StringType{}
	case deprecated.Decimal:
		return &format.DecimalType{Scale: e.Scale.V}
	case deprecated.Date:
		return &format.DateType{}
	case deprecated.TimestampMillis:
		return &format.TimestampType{IsAdjustedToUTC: true, Unit: format.TimeUnit{Value: &format.MilliSeconds{}}}
	case deprecated.TimestampMicros:
		return &format.TimestampType{IsAdjustedToUTC: true, Unit: format.TimeUnit{Value: &format.MicroSeconds{}}}
	case deprecated.Uint32, deprecated.Uint64:
		return &format.IntType{BitWidth: 64}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Int8, deprecated.Int16, deprecated.Int32, deprecated.Int64:
		return nil
	}
	return &format.TimeType{} // or any other that is not read
}

// storedKind returns the kind of vector that holds the values as stored.
func (l *leaf) storedKind() column.Kind {
	switch l.physical {
	case format.Boolean, format.Int32, format.Int64:
		return column.Int64
	case format.Float, format.Double:
		return column.Float64
	}
	return column.Bytes
}

// convert turns stored values into those of the column's kind.
func (l *leaf) convert(v *column.Vector) error {
	stored := v.Kind
	v.Kind = l.Kind
	switch {
	case l.physical == format.Int96:
		const julian1970, microsPerDay = 2440588, 86400e6
		for i := range len(v.Offsets) - 1 {
			nanos, day := int64(binary.LittleEndian.Uint64(v.Text(i))), int64(binary.LittleEndian.Uint32(v.Text(i)[8:]))
			v.Ints = append(v.Ints, (day-julian1970)*microsPerDay+nanos/1000)
		}
	case l.decimal && stored == column.Bytes:
		for i := range len(v.Offsets) - 1 {
			if err := v.AppendDecimal(v.Text(i), l.scale); err != nil {
				return err
			}
		}
	case l.decimal && l.scale != 0:
		for _, n := range v.Ints {
			v.Floats = append(v.Floats, float64(n)/math.Pow10(l.scale))
		}
	case l.unit != 0:
		return column.ToMicros(v.Ints, l.unit)
	case l.unsigned:
		for i, n := range v.Ints {
			if n < 0 && l.physical == format.Int64 {
				return column.ErrRange
			} else if n < 0 {
				v.Ints[i] = int64(uint32(n))
			}
		}
	}
	return nil
}
