package table

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// missing marks an integer or a time that is null. It equals flow.NoTime.
const missing = math.MinInt64

// A converter gives the columns of a batch the types of their roles, whatever
// types they came in.
type converter struct {
	*binding
	style cell.Style
	batch *column.Batch

	ints   [roles][]int64
	floats [3][]float64
	addrs  [3][]cell.Address // source, destination, and scratch
	// values counts the cells of each role, in all batches, that were not null.
	values [roles]int64

	// The rows before good can be used. err is about the row at good.
	good    int
	err     error
	errRole role
}

var errType = errors.New("has the wrong type for this column")

func (c *converter) start(b *column.Batch) { c.batch, c.good, c.err = b, b.Len, nil }

// vector returns nil for a role whose every cell is null.
func (c *converter) vector(r role) *column.Vector {
	if !c.has(r) {
		return nil
	}
	if c.fields[c.at[r]].Kind == column.Other {
		c.fail(r, 0, errors.New("its type is nested or otherwise cannot be read; cast it to a number, a string or a timestamp"))
	} else if v := &c.batch.Cols[c.at[r]]; v.Kind != column.Null {
		return v
	}
	return nil
}

// fail keeps the error of the earliest row.
func (c *converter) fail(r role, row int, err error) {
	if row < c.good {
		c.good, c.err, c.errRole = row, err, r
	}
}

// reject fails with the cell's value and what is wrong with it.
func (c *converter) reject(r role, row int, cause error) {
	c.fail(r, row, fmt.Errorf("%.60q %w", cellText(c.vector(r), row), cause))
}

func isText(v *column.Vector) bool { return v.Kind == column.String || v.Kind == column.Bytes }

func cellText(v *column.Vector, i int) []byte {
	switch {
	case isText(v):
		return v.Text(i)
	case v.Kind == column.Float64:
		return strconv.AppendFloat(nil, v.Floats[i], 'f', -1, 64)
	case v.Kind == column.Strings:
		return []byte("[…]")
	}
	return strconv.AppendInt(nil, v.Ints[i], 10)
}

func isNull(v *column.Vector, i int) bool {
	return v == nil || v.IsNull(i) || isText(v) && cell.IsNull(v.Text(i)) || v.Kind == column.Float64 && math.IsNaN(v.Floats[i])
}

// A parser reads one role's cells, by the type that they come in.
type parser struct {
	text     func(*cell.Style, []byte) (int64, error)
	float    func(*cell.Style, float64) (int64, error)
	int      func(*cell.Style, int64) (int64, error) // nil if integers are taken as they are
	min, max int64
	null     int64
}

func counter(text func(*cell.Style, []byte) (int64, error), limit, null int64) parser {
	return parser{text: text, float: func(_ *cell.Style, f float64) (int64, error) { return cell.Whole(f) }, max: limit, null: null}
}

var (
	portParser  = counter((*cell.Style).Int, math.MaxUint16, missing)
	protoParser = counter((*cell.Style).Proto, math.MaxUint8, missing)
	// A count is limited so that the sum of a few cannot overflow.
	countParser = counter((*cell.Style).Int, 1<<60, 0)
	boundParser = counter((*cell.Style).Int, math.MaxInt64, flow.Unbounded)
	flagsParser = counter((*cell.Style).Flags, 0xfff, 0) // the header has 12 bits of them
	boolParser  = counter((*cell.Style).Bool, 1, 0)
	timeParser  = parser{
		text: (*cell.Style).Time, float: (*cell.Style).EpochFloat,
		int: func(s *cell.Style, n int64) (int64, error) { return s.Epoch(n, 0) },
		min: cell.MinTime, max: cell.MaxTime, null: missing,
	}
	durationParser = parser{
		text:  (*cell.Style).Duration,
		float: func(_ *cell.Style, f float64) (int64, error) { return cell.Seconds(f) },
		int:   func(_ *cell.Style, n int64) (int64, error) { return cell.Seconds(float64(n)) },
		max:   cell.MaxDuration,
	}
)

// integers returns a role's cells as p reads them, valid until the next batch.
func (c *converter) integers(r role, p *parser) []int64 {
	v := c.vector(r)
	if v != nil && len(v.Nulls) == 0 && len(v.Ints) == v.Len && c.isFinal(r, v, p) {
		c.values[r] += int64(v.Len)
		return v.Ints
	}
	dst := column.Resize(c.ints[r], c.batch.Len)
	if c.ints[r] = dst; v == nil {
		for i := range dst {
			dst[i] = p.null
		}
		return dst
	}
	for i := range dst {
		if isNull(v, i) {
			dst[i] = p.null
			continue
		}
		n, err := c.integer(r, v, i, p)
		if err == nil && (n < p.min || n > p.max) {
			err = cell.ErrRange
		}
		if err != nil {
			c.reject(r, i, err)
			break
		}
		dst[i] = n
		c.values[r]++
	}
	return dst
}

// isFinal reports whether v's integers need no conversion, as in our own files.
func (c *converter) isFinal(r role, v *column.Vector, p *parser) bool {
	if p == &timeParser && (v.Kind != column.Time || c.fields[c.at[r]].Naive) || p != &timeParser && (v.Kind == column.Time || p.int != nil) {
		return false
	}
	low, span := p.min, uint64(p.max-p.min)
	for _, n := range v.Ints {
		if uint64(n-low) > span {
			return false
		}
	}
	return true
}

func (c *converter) integer(r role, v *column.Vector, i int, p *parser) (int64, error) {
	switch {
	case isText(v):
		return p.text(&c.style, v.Text(i))
	case v.Kind == column.Float64:
		return p.float(&c.style, v.Floats[i])
	case v.Kind == column.Strings, v.Kind == column.Time && p != &timeParser:
		return 0, errType
	case v.Kind == column.Time && c.fields[c.at[r]].Naive:
		return c.style.Local(v.Ints[i]), nil
	case v.Kind != column.Time && p.int != nil:
		return p.int(&c.style, v.Ints[i])
	}
	return v.Ints[i], nil
}

// estimates returns one of the est_ columns, with NaN for null.
func (c *converter) estimates(r role) []float64 {
	v, dst := c.vector(r), column.Resize(c.floats[r-estFlows], c.batch.Len)
	c.floats[r-estFlows] = dst
	present := 0
	for i := range dst {
		var err error
		switch {
		case v != nil && v.Kind == column.Float64 && !v.IsNull(i):
			dst[i] = v.Floats[i]
		case isNull(v, i):
			dst[i] = math.NaN()
		case isText(v):
			dst[i], err = c.style.Float(v.Text(i))
		case v.Kind == column.Int32 || v.Kind == column.Int64:
			dst[i] = float64(v.Ints[i])
		default:
			err = errType
		}
		if err == nil && (dst[i] < 0 || dst[i] > 1e30) {
			err = cell.ErrRange
		}
		if err != nil {
			c.reject(r, i, err)
			break
		} else if !math.IsNaN(dst[i]) {
			present++
		}
	}
	c.values[r] += int64(present)
	return dst
}

// noAddress is the Bits of an address that is null.
const noAddress = cell.NoPrefix - 1

// addresses returns the column r, which is srcIP or dstIP. Where an exporter has a
// second column for IPv6, it fills the gaps from that.
func (c *converter) addresses(r role) []cell.Address {
	dst := c.parseAddresses(r, &c.addrs[r])
	if r6 := r + srcIP6; c.has(r6) {
		for i, a := range c.parseAddresses(r6, &c.addrs[2])[:c.good] {
			if dst[i].Bits == noAddress || dst[i].Addr == flow.Addr4(0) && a.Addr != (flow.Addr{}) {
				dst[i] = a
			}
		}
		c.values[r] += c.values[r6]
		c.values[r6] = 0
	}
	return dst
}

func (c *converter) parseAddresses(r role, scratch *[]cell.Address) []cell.Address {
	v, dst := c.vector(r), column.Resize(*scratch, c.batch.Len)
	*scratch = dst
	text, present := v != nil && isText(v), len(dst)
	for i := range dst {
		if text {
			if a, ok := cell.IPv4(v.Text(i)); ok {
				dst[i] = cell.Address{Addr: flow.Addr4(a), Bits: cell.NoPrefix}
				continue
			}
		}
		err := errType
		switch {
		case isNull(v, i):
			dst[i], err = cell.Address{Bits: noAddress}, nil
			present--
		case text:
			dst[i], err = cell.ParseAddress(v.Text(i))
		case v.Kind == column.Int64 && uint64(v.Ints[i]) <= math.MaxUint32:
			dst[i], err = cell.Address{Addr: flow.Addr4(uint32(v.Ints[i])), Bits: cell.NoPrefix}, nil
		}
		if err != nil {
			c.reject(r, i, err)
			break
		}
	}
	c.values[r] += int64(present)
	return dst
}

// learn looks through a batch for cells that show how its file writes numbers and
// dates.
func (c *converter) learn(b *column.Batch) {
	each := func(r role, learn func([]byte)) {
		if c.has(r) && isText(&b.Cols[c.at[r]]) {
			for i := range b.Len {
				learn(b.Cols[c.at[r]].Text(i))
			}
		}
	}
	for _, r := range []role{estFlows, estPackets, estBytes, duration} {
		each(r, func(text []byte) { c.style.LearnNumber(text, false) })
	}
	for _, r := range []role{volume, packets, srcPort, backBytes} {
		each(r, func(text []byte) { c.style.LearnNumber(text, true) })
	}
	for _, r := range []role{firstSeen, lastSeen, epochStart} {
		each(r, c.style.LearnDate)
	}
}
