package table

import (
	"fmt"
	"math"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
)

var nan = math.NaN()

// evidence is what the rows read so far show about their table. It does not
// depend on their order, so that parts can be read side by side.
type evidence struct {
	// bits has the prefix length of each address column in each IP version.
	bits    [2][2]uint8
	hasBits [2][2]bool
	content content

	scaled bool // a row stands for more than was counted for it
	loose  bool // a row's bounds do not meet
	// The least and the greatest est_packets over packets, or 0 if no row has both.
	minRatio, maxRatio float64
	// fraction is the sum of est_packets modulo 1, in units of 2⁻⁶⁴.
	fraction uint64

	emptyPorts, packetless int64
	skipped                map[string]int64
}

func (e *evidence) skip(reason string) {
	if e.skipped == nil {
		e.skipped = map[string]int64{}
	}
	e.skipped[reason]++
}

// addPrefix reports whether a has the same length as the addresses before it.
func (e *evidence) addPrefix(side int, a *cell.Address) bool {
	family := one(a.IPv6)
	if !e.hasBits[side][family] {
		e.bits[side][family], e.hasBits[side][family] = a.Bits, true
	}
	return e.bits[side][family] == a.Bits
}

func (e *evidence) addRows(rows []flow.Record, s *stored) {
	if s != nil {
		e.content.add(rows, flow.KeySpec{}, flow.Unknown{}) // what is null was read as zero
	}
	for i := range rows {
		r := &rows[i]
		pkts := float64(r.Packets)
		e.scaled = e.scaled || differs(r.EstFlows, 1) || differs(r.EstPackets, pkts) || differs(r.EstBytes, float64(r.Bytes))
		e.loose = e.loose || r.PacketsLow != r.PacketsHigh || r.BytesLow != r.BytesHigh
		if r.EstPackets > 0 && pkts > 0 {
			e.addRatio(r.EstPackets / pkts)
			e.fraction += uint64(int64((r.EstPackets-math.Floor(r.EstPackets))*(1<<62))) << 2
		}
	}
}

// differs allows for a table that was stored as 32-bit floats.
func differs(estimate, counted float64) bool { return math.Abs(estimate-counted) > counted*1e-7 }

func (e *evidence) addRatio(ratio float64) {
	if ratio > e.maxRatio {
		e.maxRatio = ratio
	}
	if ratio > 0 && (ratio < e.minRatio || e.minRatio == 0) {
		e.minRatio = ratio
	}
}

// merge adds another part's evidence, and reports whether the two agree.
func (e *evidence) merge(o *evidence) bool {
	for side := range o.bits {
		for family, bits := range o.bits[side] {
			if o.hasBits[side][family] && !e.addPrefix(side, &cell.Address{IPv6: family == 1, Bits: bits}) {
				return false
			}
		}
	}
	e.content.Rows += o.content.Rows
	e.content.Checksum += o.content.Checksum
	e.scaled, e.loose = e.scaled || o.scaled, e.loose || o.loose
	e.addRatio(o.minRatio)
	e.addRatio(o.maxRatio)
	e.fraction += o.fraction
	e.emptyPorts += o.emptyPorts
	return true
}

func (d *decoder) keySpec() flow.KeySpec {
	var was flow.KeySpec
	if d.stored != nil {
		was = d.stored.Key
	}
	return flow.KeySpec{
		Src: d.addrSpec(srcIP, was.Src), Dst: d.addrSpec(dstIP, was.Dst),
		NoSrcPort: !d.inKey[srcPort], NoDstPort: !d.inKey[dstPort], NoProto: !d.inKey[proto],
	}
}

// addrSpec returns was if the rows agree with it. Otherwise an IP version that has
// not been seen gets the length that --key would give it.
func (d *decoder) addrSpec(r role, was flow.AddrSpec) flow.AddrSpec {
	if !d.inKey[r] {
		return flow.AddrSpec{Omit: true}
	}
	bits, has := d.seen.bits[r], d.seen.hasBits[r]
	agrees, prefix := !was.Omit, false
	for family, whole := range [...]uint8{32, 128} {
		isPrefix := has[family] && bits[family] != cell.NoPrefix
		if prefix = prefix || isPrefix; !isPrefix {
			bits[family] = whole
		}
		agrees = agrees && (!has[family] || was.Prefix == isPrefix && was.Bits(family == 1) == int(bits[family]))
	}
	switch {
	case agrees:
		return was
	case !prefix:
		return flow.AddrSpec{}
	case !has[1]:
		key, _ := flow.ParseKeySpec(fmt.Sprint("src_ip/", bits[0]))
		return key.Src
	case !has[0] && bits[1] > 16 && bits[1] < 80 && bits[1]%2 == 0:
		bits[0] = (bits[1] - 16) / 2
	}
	return flow.AddrSpec{Prefix: true, Bits4: bits[0], Bits6: bits[1]}
}

// unknown lists the counters that have no column, or no value in it so far.
func (d *decoder) unknown() flow.Unknown {
	lacks := func(r role) bool {
		if d.log || d.rows == 0 {
			return !d.has(r) && len(d.fields) > 0
		}
		return d.values[r] == 0
	}
	u := flow.Unknown{
		Packets: lacks(packets), Bytes: lacks(volume),
		TCPFlags: lacks(tcpFlags), FirstFlags: lacks(firstFlags), Fragments: lacks(fragments),
	}
	// JSON has no key for flags until it has a TCP flow.
	if sparse := d.source.isJSON(); d.exporter == Zeek && (sparse || d.has(history)) {
		u.TCPFlags, u.FirstFlags = false, false
	} else if d.exporter == Nfdump && sparse {
		u.TCPFlags = false
	}
	return u
}

// inferred returns what the columns alone say.
func (d *decoder) inferred() flow.Meta {
	m := flow.Meta{
		Version: flow.Version, Design: flow.Exact, Input: flow.NewSummary(), Anonymized: d.anonymized,
		Key: d.keySpec(), Unknown: d.unknown(), Bounds: d.hasBounds(), Strata: d.hasStrata(),
	}
	if d.log || d.takenAsExact() || d.rows == 0 {
		return m
	}
	e, countsFlows := &d.seen, d.values[estFlows] > 0
	switch {
	case m.Bounds && !m.Strata:
		m.Design = flow.LargeFlows
	case countsFlows && d.values[estFlows] == d.rows && !e.scaled && !e.loose:
	case countsFlows, m.Strata && e.scaled, !d.has(estFlows) && e.scaled:
		m.Design = flow.FlowSample
	case e.minRatio > 1.000001:
		m.Design = flow.PacketSample
	default:
		m.Design = flow.LargeFlows
	}
	if m.Strata && m.Design == flow.FlowSample {
		if !countsFlows && d.has(estFlows) && e.minRatio >= 2 {
			m.InputRate = int64(min(math.Round(e.minRatio), 1<<31))
		}
		// The strata are scaled to the input's packets, a whole number. Rows that do
		// not add up to one are a part of their table, and less certain of their total.
		m.Subset = math.Abs(float64(int64(e.fraction))/(1<<64)) > 1e-3
	}
	return m
}

// describe returns the table's metadata and what a user should be told about it.
// final says that no more rows will come.
func (d *decoder) describe(final bool) (m flow.Meta, ours bool, notices []string) {
	m, notices = d.inferred(), d.rowNotices()
	rows := d.source.rows
	if final || rows < 0 {
		rows = d.rows
	}
	s := d.stored
	if s != nil && (s.Content != nil && rows > s.Content.Rows || s.Design == flow.Exact && s.InputRate <= 1 && !s.Provisional && d.seen.scaled) {
		s, notices = nil, append(notices, "its metadata is ignored, because rows were added or changed after it was written")
	}
	if s == nil {
		return m, false, append(notices, d.designNotices(&m)...)
	}

	columns := m
	m = *s.Meta
	m.Key, m.Bounds, m.Strata = columns.Key, m.Bounds && columns.Bounds, m.Strata && columns.Strata
	m.Unknown = m.Unknown.Or(columns.Unknown)
	change := ""
	switch {
	case s.Provisional && final:
		m.Design, change = columns.Design, "it has only the metadata from the start of a stream"
	case m.Key != s.Key || m.Bounds != s.Bounds || m.Strata != s.Strata || !d.has(estFlows, estPackets, estBytes) || final && m.Unknown != s.Unknown:
		change = "columns were removed or changed after it was written"
	case s.Content == nil:
	case (final || d.source.rows >= 0) && rows < s.Content.Rows:
		change = fmt.Sprintf("it has %d of the %d rows that it was written with", rows, s.Content.Rows)
	case final && s.Content.Checksum != 0 && s.Content.Checksum != d.seen.content.Checksum:
		change = "rows were changed after it was written"
	}
	if change != "" {
		m.Subset, notices = true, append(notices, change+", so its input summary does not describe its rows and it does not merge")
	}
	return m, true, notices
}

func (d *decoder) designNotices(m *flow.Meta) []string {
	switch {
	case d.expect == expectLog:
		return []string{"it has no est_ columns and its keys repeat, so it is taken as an exact log, whose rows of one key are one flow"}
	case d.log || d.rows == 0:
		return nil
	case !d.hasEstimates():
		return []string{"it has no est_ columns, so it is taken as exact, with each row one whole flow"}
	case m.Design == flow.LargeFlows:
		return []string{"it has no metadata and seems to hold only large flows, so shares are of its rows and not of all traffic"}
	case m.Design == flow.PacketSample:
		return []string{"it has no metadata and seems to be a sample of packets; if its flows were sampled too, its intervals are too narrow"}
	}
	return nil
}

func (d *decoder) rowNotices() (notices []string) {
	add := func(when bool, format string, args ...any) {
		if when {
			notices = append(notices, fmt.Sprintf(format, args...))
		}
	}
	add(d.rows > 0 && !d.has(packets) && !d.has(volume) && !d.hasEstimates(), "it has no column named packets or bytes, so only flows are counted")
	for _, r := range []role{packets, volume} {
		add(!d.log && d.values[r] > 0 && d.values[r] < d.rows, "%d rows have no %s, which count as 0", d.rows-d.values[r], baseFields[r].Name)
	}
	for r := estFlows; r <= estBytes; r++ {
		add(d.stored == nil && d.values[r] > 0 && d.values[r] < d.rows, "%d rows have no %s, so that cannot be added up", d.rows-d.values[r], baseFields[r].Name)
	}
	add(d.seen.emptyPorts > 0, "%d empty ports count as port 0", d.seen.emptyPorts)
	add(d.seen.packetless > 0, "%d flows have bytes but no packets, and count as one packet each", d.seen.packetless)
	add(d.style.Rounded, "some counts are rounded, such as 1.2 M; nfdump -N prints them in full")
	add(d.names["samplingrate"] || d.names["samplinginterval"], "its column of sampling rates is not applied; give the rate as --input-rate")
	add(d.seen.skipped[skipNoAddress] > 0, "%d rows without an address are left out", d.seen.skipped[skipNoAddress])
	return notices
}
