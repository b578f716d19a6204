package anonymize

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/sqlnet"
)

// hexAddrLen is the length of a 16-byte address in CSV and JSON.
const hexAddrLen = 32

// decodeAddr reads a cell as 4 or 16 bytes, 32 hexadecimal digits, or the number
// of an IPv4 address. Otherwise it returns the zero Addr.
func decodeAddr(cell any) (a netip.Addr) {
	switch v := cell.(type) {
	case []byte:
		a, _ = netip.AddrFromSlice(v)
		return a
	case int32:
		cell = int64(uint32(v))
	case string:
		if b, err := hex.DecodeString(v); err == nil && len(v) == hexAddrLen {
			return netip.AddrFrom16([16]byte(b))
		}
	}
	if n, ok := cellNumber(cell); ok && n >= 0 && n <= math.MaxUint32 && n == math.Trunc(n) {
		return flow.Addr4(uint32(n)).Netip(false)
	}
	return a
}

// encodeAddr writes a in the form of the cell like.
func encodeAddr(a netip.Addr, like any) any {
	wide := a.As16()
	number := binary.BigEndian.Uint32(wide[12:])
	switch v := like.(type) {
	case []byte:
		return wide[16-len(v):]
	case int32:
		return int32(number)
	case int64:
		return int64(number)
	case string:
		if len(v) == hexAddrLen {
			return hex.EncodeToString(wide[:])
		}
		return strconv.FormatUint(uint64(number), 10)
	}
	return float64(number)
}

func cellNumber(cell any) (float64, bool) {
	switch v := cell.(type) {
	case int32:
		return float64(v), true
	case int64:
		return float64(v), true
	case float64:
		return v, !math.IsNaN(v)
	case string:
		n, err := strconv.ParseFloat(strings.TrimSpace(v), 64)
		return n, err == nil
	}
	return 0, false
}

// mapEncoded maps a cell of an encoded column, or empties it if it is no address.
func (s *sheet) mapEncoded(w *mapping, col *column, before []any, cell any) any {
	a := decodeAddr(cell)
	if !a.IsValid() {
		if cell == "" || cell == "-" {
			return cell
		}
		return nil
	}
	p := netip.PrefixFrom(a.Unmap(), a.Unmap().BitLen())
	// Only the text tells a prefix's length, and IPv4 from IPv4-mapped IPv6.
	if col.repeats >= 0 {
		if text := cellPrefix(before[col.repeats]); text.Addr().Unmap() == p.Addr() && text == text.Masked() {
			p = text
		}
	}
	return encodeAddr(w.netPrefix(p).Addr(), cell)
}

// communityID returns the ID of the mapped row, provided that the same
// computation gives the original's. An old ID would confirm guessed addresses.
func (s *sheet) communityID(old string, before, after []any) any {
	if slices.Contains(s.tuple[:], -1) {
		return nil
	}
	keyOf := func(row []any, typeAndCode bool) *flow.Key {
		src, _ := cellNumber(row[s.tuple[2]])
		dst, _ := cellNumber(row[s.tuple[3]])
		k := flow.NewKey(
			netip.AddrPortFrom(cellPrefix(row[s.tuple[0]]).Addr(), uint16(src)),
			netip.AddrPortFrom(cellPrefix(row[s.tuple[1]]).Addr(), uint16(dst)), 0)
		k.Proto, _ = flow.ParseProto(fmt.Sprint(row[s.tuple[4]]))
		if typeAndCode { // as Zeek logs ICMP of either version
			k.SrcPort, k.DstPort, k.Proto = 0, k.SrcPort<<8|k.DstPort, flow.ICMP
			if k.IPv6 {
				k.Proto = flow.ICMPv6
			}
		}
		return &k
	}
	for _, typeAndCode := range [...]bool{false, true} {
		if table.CommunityID(keyOf(before, typeAndCode)) == old {
			return table.CommunityID(keyOf(after, typeAndCode))
		}
	}
	return nil
}

// caution says in each finding whether its firewall rules name pseudonyms, in
// the words that a finding from an anonymized table has.
func (s *sheet) caution(anonymized bool) {
	const sentence = "The addresses are anonymized: do not put these rules on a real network."
	c := s.find("caution")
	if c < 0 || s.find("nftables") < 0 || s.Columns[c].Type != table.String {
		return
	}
	for _, row := range s.Rows {
		text, _ := row[c].(string)
		if text = strings.TrimSpace(strings.TrimSuffix(text, sentence)); anonymized {
			text = strings.TrimSpace(text + " " + sentence)
		}
		if row[c] = text; text == "" {
			row[c] = nil
		}
	}
}

// partialAddress matches the SQL that spells out part of an address.
var partialAddress = regexp.MustCompile(`(?i)LIKE '[^%]|regexp_matches|CAST\(`)

// mapCondition maps a finding's SQL. That has no notation for prefixes, and
// tests an address's text instead. So each prefix that the row names elsewhere
// is looked for as it would be written, and if such a test remains the cell is
// emptied.
func mapCondition(w *mapping, sql string, row []any) any {
	var terms [][2]string
	for _, cell := range row {
		text, _ := cell.(string)
		for p := range prefixesIn(text) {
			for _, column := range [...]string{"src_ip", "dst_ip", "split_part(src_ip, '/', 1)", "split_part(dst_ip, '/', 1)"} {
				if old := sqlnet.Condition(column, p); strings.Contains(sql, old) {
					terms = append(terms, [2]string{old, sqlnet.Condition(column, w.netPrefix(p))})
				}
			}
		}
	}
	// The test for a /20 starts with that for its /16.
	slices.SortStableFunc(terms, func(a, b [2]string) int { return len(b[0]) - len(a[0]) })

	var out strings.Builder
	for sql != "" {
		at, term := len(sql), [2]string{}
		for _, t := range terms {
			if i := strings.Index(sql, t[0]); i >= 0 && i < at {
				at, term = i, t
			}
		}
		if partialAddress.MatchString(sql[:at]) {
			return nil
		}
		out.WriteString(w.text(sql[:at]) + term[1])
		sql = sql[at+len(term[0]):]
	}
	return out.String()
}

// prefixesIn yields the networks that are written in s in CIDR form.
func prefixesIn(s string) func(yield func(netip.Prefix) bool) {
	return func(yield func(netip.Prefix) bool) {
		for a, _, end := findAddr(s, 0); a.IsValid(); a, _, end = findAddr(s, end) {
			if bits, n := prefixLength(s[end:], a.BitLen()); n > 0 && bits < a.BitLen() && !yield(netip.PrefixFrom(a, bits)) {
				return
			}
		}
	}
}
