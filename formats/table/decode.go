package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
	"github.com/flowsift/flowsift/formats/table/internal/column"
	"github.com/flowsift/flowsift/formats/table/internal/text"
)

// A decoder turns batches into records, and keeps what they show about the table.
type decoder struct {
	converter
	source *source
	stored *stored // nil without metadata
	// anonymized is kept even where the other metadata is not.
	anonymized *flow.Anonymization
	// inKey says, for srcIP to proto, whether the table's key has it. The first
	// batch decides.
	inKey [proto + 1]bool
	seen  evidence
	rows  int64 // taken from the source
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
	}
	return d, nil
}

// rebind follows the columns of b, which can change within a log.
func (d *decoder) rebind(b *column.Batch) error {
	if d.binding != nil && d.matches(b.Fields) {
		return nil
	}
	next, err := bind(b.Fields, d.stored != nil)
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
		d.begin(b)
	}
	return nil
}

// begin draws from the first batch what the others are held to.
func (d *decoder) begin(b *column.Batch) {
	if d.style.Spreadsheet {
		if d.learn(b); d.style.Decimal == 0 && (d.source.text.Separator == ',' || d.exporter == Zeek) {
			d.style.Decimal = '.'
		}
		d.style.Spreadsheet = d.exporter != Zeek
	}
	probe := converter{binding: d.binding, style: d.style}
	probe.start(b)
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

// keyColumns holds a batch's key, with zeros for what is not in it.
type keyColumns struct {
	src, dst                   []cell.Address
	srcPorts, dstPorts, protos []int64
}

// get sets the fields one by one: a Key built whole and then copied stalls the
// processor, whose wide loads wait for the narrow stores.
func (k *keyColumns) get(i int, key *flow.Key) {
	src, dst := &k.src[i], &k.dst[i]
	key.Src, key.Dst, key.IPv6 = src.Addr, dst.Addr, src.IPv6 || dst.IPv6
	key.SrcPort, key.DstPort, key.Proto = uint16(k.srcPorts[i]), uint16(k.dstPorts[i]), uint8(k.protos[i])
}

var (
	errEmptyKey = errors.New("the cell is empty, though other rows have a value; fill it in or remove the row")
	errLateKey  = errors.New("has a value, though the first rows have none; give tables of different keys as inputs of their own")
)

// checkKey holds the rows of a table to one key.
func (d *decoder) checkKey(k *keyColumns) {
	for r, addrs := range [...][]cell.Address{k.src, k.dst} {
		for i := range addrs[:d.good] {
			if a := &addrs[i]; (a.Bits != noAddress) != d.inKey[r] {
				d.wrongKey(role(r), i)
				break
			} else if d.inKey[r] && !d.seen.addPrefix(r, a) {
				d.reject(role(r), i, errors.New("has another prefix length than the rows before it; a table has one length for each IP version"))
				break
			}
		}
	}
	for n, values := range [...][]int64{k.srcPorts, k.dstPorts, k.protos} {
		r := srcPort + role(n)
		for i, value := range values[:d.good] {
			if (value != missing) == d.inKey[r] {
				continue
			} else if value != missing || r == proto {
				d.wrongKey(r, i)
				break
			} else if k.protos[i] == missing || flow.HasPorts(uint8(k.protos[i])) {
				d.seen.emptyPorts++
			}
		}
	}
}

func (d *decoder) wrongKey(r role, row int) {
	if d.inKey[r] {
		d.fail(r, row, errEmptyKey)
	} else {
		d.reject(r, row, errLateKey)
	}
}

func (d *decoder) appendTable(dst []flow.Record) []flow.Record {
	k := keyColumns{
		d.addresses(srcIP), d.addresses(dstIP),
		d.integers(srcPort, &portParser), d.integers(dstPort, &portParser), d.integers(proto, &protoParser),
	}
	d.checkKey(&k)
	var (
		pkts, size, frags   = d.integers(packets, &countParser), d.integers(volume, &countParser), d.integers(fragments, &countParser)
		first, last, epoch  = d.integers(firstSeen, &timeParser), d.integers(lastSeen, &timeParser), d.integers(epochStart, &timeParser)
		flags, opening      = d.integers(tcpFlags, &flagsParser), d.integers(firstFlags, &flagsParser)
		flows, estP, estB   = d.estimates(estFlows), d.estimates(estPackets), d.estimates(estBytes)
		bounds, strata      [4][]int64
		hasBounds, hasStrat = d.hasBounds(), d.hasStrata()
	)
	for n := range role(4) {
		if hasBounds {
			bounds[n] = d.integers(packetsLow+n, &boundParser)
		}
		if hasStrat {
			strata[n] = d.integers(inSample+n, [...]*parser{&boolParser, &boolParser, &countParser, &countParser}[n])
		}
	}
	rows := column.Extend(&dst, d.good)
	for i := range rows {
		r := &rows[i]
		k.get(i, &r.Key)
		r.Packets, r.Bytes, r.Fragments = pkts[i], size[i], frags[i]
		r.First, r.Last, r.Epoch = flow.Time(first[i]), flow.Time(last[i]), flow.Time(epoch[i])
		r.TCPFlags, r.FirstFlags = uint8(flags[i]), uint8(opening[i])
		r.EstFlows, r.EstPackets, r.EstBytes = flows[i], estP[i], estB[i]
		if hasBounds {
			r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh = bounds[0][i], bounds[1][i], bounds[2][i], bounds[3][i]
		} else {
			r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh = r.Packets, r.Packets, r.Bytes, r.Bytes
		}
		if hasStrat {
			r.Sampled, r.Heavy, r.HeavyPackets, r.HeavyBytes = strata[0][i] != 0, strata[1][i] != 0, strata[2][i], strata[3][i]
		} else {
			r.Sampled, r.Heavy, r.HeavyPackets, r.HeavyBytes = true, false, 0, 0
		}
	}
	if d.takenAsExact() {
		for i := range rows {
			d.setExact(&rows[i])
		}
	}
	if !d.has(lastSeen) {
		for i := range rows {
			rows[i].Last = rows[i].First
		}
	}
	return dst
}

// takenAsExact reports whether each row stands for itself alone. A sample that has
// kept its metadata and lost its estimates does not.
func (d *decoder) takenAsExact() bool {
	if d.stored != nil {
		return d.stored.Design == flow.Exact && d.stored.InputRate <= 1 && !d.has(estFlows, estPackets, estBytes)
	}
	return !d.hasEstimates()
}

func (d *decoder) setExact(r *flow.Record) {
	r.EstFlows, r.EstPackets, r.EstBytes = 1, nan, nan
	if d.values[packets] > 0 {
		r.EstPackets = float64(r.Packets)
	}
	if d.values[volume] > 0 {
		r.EstBytes = float64(r.Bytes)
	}
}
