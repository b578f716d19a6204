package anonymize

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/flowsift/flowsift/formats/table"
)

// A role is what a column has to do with addresses.
type role uint8

const (
	plain     role = iota // nothing, or text that may mention some
	written               // an address or prefix in each cell
	encoded               // the same as bytes, hexadecimal digits or a number
	community             // Community IDs
	condition             // a finding's SQL
)

type column struct {
	name string // in lower case
	role role
	// repeats is the written column that an encoded one repeats, or -1.
	repeats          int
	changed, emptied atomic.Bool
}

// A sheet is a Frame with what is known of its columns.
type sheet struct {
	*table.Frame
	columns []column
	tuple   [5]int // source, destination, their ports, protocol; -1 if missing
}

var (
	// addressName matches "ip", "src_ip", "srcAddr", "ip_num" and "dst_ip_bytes".
	addressName = regexp.MustCompile(`(^|[^a-z]|src|dst|source|dest|destination|client|server)ip(v?[46])?([^a-z]?(int|num|long|u32|dec|hex|bytes))?$|addr(ess)?([^a-z]?(int|num|hex))?$`)
	// Zeek's orig_ip_bytes counts bytes, and bytes_per_ip is no address either.
	counterName = regexp.MustCompile(`bytes|per[^a-z]`)
	communityID = regexp.MustCompile(`^1:[A-Za-z0-9+/]{27}=$`)
	// brokenAddress matches what is left of an address after a slip or a cut.
	brokenAddress = regexp.MustCompile(`\d+\.\d+|[0-9A-Fa-f]{4}:`)
)

// sampleRows is how many cells of a column its role is judged by.
const sampleRows = 200

func newSheet(fr *table.Frame) *sheet {
	s := &sheet{Frame: fr, columns: make([]column, len(fr.Columns))}
	for c := range s.columns {
		s.columns[c].name, s.columns[c].repeats = strings.ToLower(strings.TrimSpace(fr.Columns[c].Name)), -1
	}
	for c := range s.columns {
		s.columns[c].role = s.roleByText(c)
	}
	for c := range s.columns {
		if s.columns[c].role == plain && s.isEncoded(c) {
			s.columns[c].role = encoded
		}
	}
	s.tuple = [5]int{
		s.find("src_ip", "id.orig_h"), s.find("dst_ip", "dest_ip", "id.resp_h"),
		s.find("src_port", "id.orig_p"), s.find("dst_port", "dest_port", "id.resp_p"), s.find("proto"),
	}
	return s
}

// find returns the column with the first of the names that there is, or -1.
func (s *sheet) find(names ...string) int {
	for _, name := range names {
		for c := range s.columns {
			if s.columns[c].name == name {
				return c
			}
		}
	}
	return -1
}

// sample returns the first rows that have a value in column c.
func (s *sheet) sample(c int) (rows [][]any) {
	for _, row := range s.Rows {
		if text, ok := row[c].(string); row[c] == nil || ok && (text == "" || text == "-") {
			continue
		}
		if rows = append(rows, row); len(rows) == sampleRows {
			break
		}
	}
	return rows
}

// most reports whether at least half of rows, and one, pass a test.
func most(rows [][]any, test func(row []any) bool) bool {
	n := 0
	for _, row := range rows {
		if test(row) {
			n++
		}
	}
	return n > 0 && 2*n >= len(rows)
}

func (s *sheet) roleByText(c int) role {
	if s.Columns[c].Type != table.String {
		return plain
	}
	rows := s.sample(c)
	switch {
	case s.columns[c].name == "sql":
		return condition
	case most(rows, func(row []any) bool { return cellPrefix(row[c]).IsValid() }):
		return written
	case slices.ContainsFunc(rows, func(row []any) bool { text, _ := row[c].(string); return communityID.MatchString(text) }):
		return community
	}
	return plain
}

// isEncoded reports whether column c holds addresses in another form than text,
// and notes which column it repeats.
func (s *sheet) isEncoded(c int) bool {
	col, rows := &s.columns[c], s.sample(c)
	// A count could equal a small address by chance: 0.0.0.0/8 is no evidence.
	decoded := func(row []any) netip.Addr {
		if a := decodeAddr(row[c]).Unmap(); !a.Is4() || a.As4()[0] != 0 {
			return a
		}
		return netip.Addr{}
	}
	if !slices.ContainsFunc(rows, func(row []any) bool { return decoded(row).IsValid() }) {
		return false
	}
	for other := range s.columns {
		if s.columns[other].role == written && most(rows, func(row []any) bool {
			return decoded(row).IsValid() && decoded(row) == cellPrefix(row[other]).Addr().Unmap()
		}) {
			col.repeats = other
			return true
		}
	}
	switch s.Columns[c].Type {
	case table.Bytes:
		// Some writers store text as bytes, and "http" is no address.
		return most(rows, func(row []any) bool {
			b, _ := row[c].([]byte)
			return decoded(row).IsValid() && bytes.ContainsFunc(b, func(r rune) bool { return r < ' ' || r > '~' })
		})
	case table.String:
		if most(rows, func(row []any) bool { text, _ := row[c].(string); return len(text) == hexAddrLen }) {
			return addressName.MatchString(col.name)
		}
	}
	return addressName.MatchString(col.name) && !counterName.MatchString(col.name)
}

// A CellError refuses an address that is too damaged to map, since most of it
// could still be read.
type CellError struct {
	Row    int // from 1
	Column string
}

func (e *CellError) Error() string {
	return fmt.Sprintf("row %d: column %q holds addresses, but this one is malformed; correct or remove the row", e.Row, e.Column)
}

func (s *sheet) check() error {
	for c := range s.columns {
		if s.columns[c].role != written {
			continue
		}
		for i, row := range s.Rows {
			text, _ := row[c].(string)
			if a, _, _ := findAddr(text, 0); !a.IsValid() && brokenAddress.MatchString(text) {
				return &CellError{Row: i + 1, Column: s.Columns[c].Name}
			}
		}
	}
	return nil
}

// cellPrefix returns the address or prefix that is a cell's whole text.
func cellPrefix(cell any) netip.Prefix {
	text, _ := cell.(string)
	text = strings.TrimSpace(text)
	a, start, end := findAddr(text, 0)
	if !a.IsValid() || start != 0 {
		return netip.Prefix{}
	}
	bits, n := prefixLength(text[end:], a.BitLen())
	switch {
	case end+n != len(text):
		return netip.Prefix{}
	case n == 0:
		bits = a.BitLen()
	}
	return netip.PrefixFrom(a, bits)
}
