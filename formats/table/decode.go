package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
	"github.com/flowsift/flowsift/formats/table/internal/text"
)

// A decoder turns batches into records, and keeps what they show about the table.
type decoder struct {
	converter
	source *source
	stored *stored // nil without metadata
	expect expectation
	// anonymized is kept even where the other metadata is not.
	anonymized *flow.Anonymization
	// The first batch decides which of srcIP to proto are in the key, and whether
	// there are counts.
	inKey                [proto + 1]bool
	hasPackets, hasBytes bool
	seen                 evidence
	rows                 int64 // taken from the source
}

func newDecoder(s *source, o ReadOptions) (*decoder, error) {
	d := &decoder{source: s}
	d.style.Location, d.style.Spreadsheet = o.Location, s.text != nil && s.format == CSV && !s.text.Zeek
	if !d.style.Spreadsheet {
		d.style.Decimal = '.'
	}
	var err error
	if d.stored, err = decodeStored(s.metadata()); err != nil || d.stored == nil {
		return d, err
	} else if kind := d.stored.Kind; kind != "" && kind != kindFlows {
		return nil, notFlows(kind)
	}
	if d.stored.Meta != nil {
		d.anonymized = d.stored.Anonymized
	}
	if !d.stored.describesRows() {
		d.stored = nil
	} else {
		d.expect = expectTable
	}
	return d, nil
}

// rebind follows the columns of b, which can change within a log.
func (d *decoder) rebind(b *column.Batch) error {
	if d.binding != nil && d.matches(b.Fields) {
		return nil
	}
	next, err := bind(b.Fields, d.expect)
	if err == nil && len(b.Fields) > 0 {
		err = next.check(b.Title)
	}
	if errors.Is(err, ErrNotFlows) && d.source.isJSON() && next.exporter == "" && next.names.kind() == "" {
		err = fmt.Errorf("%w; %s", err, text.RowsHint)
	} else if err == nil && d.binding != nil && (d.log != next.log || d.hasEstimates() != next.hasEstimates() ||
		d.hasStrata() != next.hasStrata() || d.hasBounds() != next.hasBounds()) {
		err = errMixed
	}
	if err != nil && d.binding != nil && len(b.Lines) > 0 {
		return &column.Error{Line: b.Lines[0], Err: err}
	} else if err != nil {
		return err
	}
	first := d.binding == nil
	if d.binding = next; first {
		if d.keysRepeat(b) {
			d.binding, d.expect = nil, expectLog
			return d.rebind(b)
		}
		d.begin(b)
	}
	return nil
}

// keysRepeat tells an exporter's records from a table, where the names do not.
func (d *decoder) keysRepeat(b *column.Batch) bool {
	if d.log || d.expect != expectAny || d.hasEstimates() || d.has(epochStart) || !d.has(srcIP, dstIP, srcPort, dstPort, proto) {
		return false
	}
	probe, seen := converter{binding: d.binding, batch: b}, map[string]bool{}
	for i := range b.Len {
		var key []byte
		for r := range proto + 1 {
			if v := probe.vector(r); !isNull(v, i) {
				key = append(append(key, cellText(v, i)...), 0)
			} else if r != srcPort && r != dstPort {
				return false
			}
		}
		if bytes.IndexByte(key, '/') >= 0 {
			return false
		} else if seen[string(key)] {
			return true
		}
		seen[string(key)] = true
	}
	return false
}

// begin draws from the first batch what the others are held to.
func (d *decoder) begin(b *column.Batch) {
	if d.learn(b); d.style.Spreadsheet {
		if d.style.Decimal == 0 && (d.source.text.Separator == ',' || d.exporter == Zeek) {
			d.style.Decimal = '.'
		}
		d.style.Spreadsheet = d.exporter != Zeek
	}
	probe := converter{binding: d.binding, style: d.style}
	probe.start(b)
	d.hasPackets = d.has(packets) && (d.log || probe.anyValue(packets))
	d.hasBytes = d.has(volume) && (d.log || probe.anyValue(volume))
	// Exports leave the ports of ICMP empty, where our own tables have zeros.
	portless := d.has(proto) && !d.hasEstimates() && !slices.ContainsFunc(probe.integers(proto, &protoParser), func(p int64) bool {
		return p == missing || flow.HasPorts(uint8(p))
	})
	for r := range d.inKey {
		r := role(r)
		switch {
		case len(d.fields) == 0, d.exporter != "" && d.source.isJSON():
			d.inKey[r] = true // JSON leaves out what is unset
		case d.log:
			d.inKey[r] = d.has(r) || r <= dstIP && d.has(r+srcIP6)
		case b.Len == 0:
			d.inKey[r] = d.has(r) && (d.stored == nil || keyHas(&d.stored.Key, r))
		default:
			d.inKey[r] = d.has(r) && (portless && (r == srcPort || r == dstPort) || probe.anyValue(r))
		}
	}
}

func keyHas(k *flow.KeySpec, r role) bool {
	return ![...]bool{k.Src.Omit, k.Dst.Omit, k.NoSrcPort, k.NoDstPort, k.NoProto}[r]
}

func (c *converter) anyValue(r role) bool {
	v := c.vector(r)
	for i := range c.batch.Len {
		if !isNull(v, i) {
			return true
		}
	}
	return false
}

// decode appends the records of b to dst. With an error it appends those of the
// rows before the fault.
func (d *decoder) decode(b *column.Batch, dst []flow.Record) ([]flow.Record, error) {
	if err := d.rebind(b); err != nil || b.Len == 0 {
		return dst, err
	}
	if d.rows == 0 && !slices.Contains(d.inKey[:], true) {
		return dst, fmt.Errorf("%w: its addresses, ports and protocol are all empty", ErrNotFlows)
	}
	d.start(b)
	before := len(dst)
	if d.log {
		dst = d.appendLog(dst)
	} else {
		dst = d.appendTable(dst)
		d.seen.addRows(dst[before:], d.stored)
	}
	d.rows += int64(d.good)
	if d.err == nil {
		return dst, nil
	}
	e := &Error{Name: d.source.name, Err: d.err}
	if d.has(d.errRole) {
		e.Column = d.name(d.errRole)
	}
	if len(b.Lines) == 0 {
		e.Row = d.rows + 1
	} else if e.Line = b.Lines[d.good]; b.Unended && d.good == b.Len-1 && d.at[d.errRole] == len(b.Fields)-1 {
		e.Cut, e.Err = true, fmt.Errorf("%w: %w", column.ErrCut, d.err)
	}
	return dst, e
}
