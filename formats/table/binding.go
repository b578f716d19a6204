package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A binding says which column has each role, and what sort of table that makes.
type binding struct {
	fields []column.Field
	at     [roles]int // -1 for a role that no column has

	names    nameSet
	exporter Format // Zeek, Nfdump or neither
	log      bool
	with     []string
	extra    []string
}

func (b *binding) has(rs ...role) bool {
	return !slices.ContainsFunc(rs, func(r role) bool { return b.at[r] < 0 })
}

func (b *binding) hasEstimates() bool { return b.has(estFlows) || b.has(estPackets) || b.has(estBytes) }

// hasBounds needs only one column, as some programs leave out those that are null.
func (b *binding) hasBounds() bool {
	return b.has(packetsLow) || b.has(packetsHigh) || b.has(bytesLow) || b.has(bytesHigh)
}

func (b *binding) hasStrata() bool { return b.has(inSample, inHeavy, heavyPackets, heavyBytes) }

func (b *binding) name(r role) string { return b.fields[b.at[r]].Name }

func fieldNames(fields []column.Field) []string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.Name
	}
	return names
}

func (b *binding) matches(fields []column.Field) bool {
	return slices.EqualFunc(b.fields, fields, func(x, y column.Field) bool { return x.Name == y.Name })
}

// An expectation is what is known of a table beyond its columns.
type expectation uint8

const (
	expectAny   expectation = iota
	expectTable             // it has our metadata
	expectLog               // its keys repeat
)

// bind matches columns to roles.
func bind(fields []column.Field, e expectation) (*binding, error) {
	b := &binding{fields: fields, names: setOf(fieldNames(fields))}
	b.assign(false)
	if e != expectTable && !b.hasEstimates() && !b.has(epochStart) {
		// In an exporter's log, "source" or "bytes" is likely something else.
		b.exporter = b.names.exporter()
		b.log = b.assign(true) || b.exporter != "" || e == expectLog
	}
	if !b.has(proto) {
		b.at[proto], b.at[ipProto] = b.at[ipProto], -1
	}
	for r := range roles {
		// Where a name would be a coincidence, the column is the user's own.
		if !b.log && r >= srcIP6 || b.exporter != Zeek && (r == history || r == logName && !b.names["flowid"]) {
			b.at[r] = -1
		}
	}
	for i, f := range fields {
		switch a, ok := aliasOf(f.Name); {
		case slices.Contains(b.at[:], i):
		case ok && b.has(a.role) && normalize(f.Name) == normalize(b.name(a.role)):
			return nil, &column.Error{Column: f.Name, Err: fmt.Errorf("it is a duplicate of %.60q; remove or rename one of the two", b.name(a.role))}
		case f.Name == withCommunityID && !b.log:
			b.with = append(b.with, withCommunityID)
		case f.Name == ipBytesFields[0].Name || f.Name == ipBytesFields[1].Name:
			if !slices.Contains(b.with, withIPBytes) {
				b.with = append(b.with, withIPBytes)
			}
		default:
			b.extra = append(b.extra, f.Name)
		}
	}
	return b, nil
}

// assign gives each role its most trusted column, and reports whether any has an
// exporter's name.
func (b *binding) assign(exporterFirst bool) (exporter bool) {
	var best [roles]int
	for r := range b.at {
		b.at[r] = -1
	}
	for i, f := range b.fields {
		a, ok := aliasOf(f.Name)
		if a.exporter && exporterFirst {
			a.rank -= 1000
		}
		if ok && (!b.has(a.role) || a.rank < best[a.role]) {
			b.at[a.role], best[a.role], exporter = i, a.rank, exporter || a.exporter
		}
	}
	return exporter
}

// check says why the columns are not those of flows. title is a Zeek log's #path.
func (b *binding) check(title string) error {
	hasAddress := b.has(srcIP) || b.has(dstIP) || b.has(srcIP6) || b.has(dstIP6)
	hasCounts := b.has(packets) || b.has(volume) || b.hasEstimates()
	switch {
	case b.names.kind() != "" && !b.hasEstimates():
		return notFlows(b.names.kind())
	case (b.exporter == Zeek || title != "") && !b.has(packets, volume):
		if name := cmp.Or(title, b.names.zeekLog()); name != "" && name != "conn" && !b.names["connstate"] {
			return fmt.Errorf("%w: this is Zeek's %.40s.log; give conn.log, which has the flows", ErrNotFlows, printable(name))
		}
		return fmt.Errorf("%w: this Zeek log lacks orig_pkts or orig_ip_bytes; give a conn.log with all its columns", ErrNotFlows)
	case b.names.all("val fl flp"):
		return fmt.Errorf("%w: these are nfdump's statistics; run nfdump -o csv without -s", ErrNotFlows)
	case len(b.fields) > 0 && isNfdumpScreen(b.fields[0].Name):
		return fmt.Errorf("%w: this is nfdump's output for the screen; run nfdump with -o csv or -o json", ErrNotFlows)
	case b.has(srcIP, dstIP), b.has(srcIP6, dstIP6), hasCounts && (hasAddress || b.has(srcPort) || b.has(dstPort) || b.has(proto)):
		return nil
	}
	return fmt.Errorf("%w: it needs a header with columns such as src_ip, dst_ip, packets and bytes, and has %.80q",
		ErrNotFlows, strings.Join(fieldNames(b.fields), ", "))
}

func isNfdumpScreen(line string) bool {
	return strings.HasPrefix(line, "Date first seen  ") || strings.HasPrefix(line, "Date flow start  ")
}

func notFlows(kind string) error {
	return fmt.Errorf("%w: it is a %.40s table; give the flow table or the capture that it came from", ErrNotFlows, printable(kind))
}

func printable(s string) string { return strings.Trim(fmt.Sprintf("%q", s), `"`) }

var errMixed = errors.New("tables of different kinds were joined here; give each as an input of its own")
