// Package sqlnet tests a text column of addresses against a network, in the SQL
// of DuckDB without its inet extension.
package sqlnet

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
)

// Condition returns a condition that holds where column, which has RFC 5952
// text, is an address in p. It may be several terms joined by AND.
func Condition(column string, p netip.Prefix) string {
	switch p = p.Masked(); {
	case p.IsSingleIP():
		return fmt.Sprintf("%s = '%s'", column, p.Addr())
	case p.Addr().Is4():
		return net4(column, "", p.Addr().As4(), p.Bits())
	case p.Addr().Is4In6():
		return net4(column, "::ffff:", p.Addr().As4(), p.Bits()-96)
	}
	return net6(column, p)
}

// net4 compares whole octets as text, and what is left as a number.
func net4(column, lead string, octets [4]byte, bits int) string {
	pattern, whole := lead, bits/8
	for _, octet := range octets[:whole] {
		pattern += fmt.Sprintf("%d.", octet)
	}
	if lead != "" && whole == 0 {
		pattern += "%."
	}
	t := []string{fmt.Sprintf("%s LIKE '%s%%'", column, pattern)}
	if pattern == "" {
		t = []string{column + " NOT LIKE '%:%'"}
	}
	if bits%8 != 0 {
		if lead != "" {
			column = fmt.Sprintf("substr(%s, %d)", column, len(lead)+1)
		}
		low := int(octets[whole])
		t = append(t, fmt.Sprintf("TRY_CAST(split_part(%s, '.', %d) AS INTEGER) BETWEEN %d AND %d", column, whole+1, low, low|0xff>>(bits%8)))
	}
	return strings.Join(t, " AND ")
}

// net6 does the same with groups. RFC 5952 text can drop zero groups, so
// where the prefix has one, "::" is first widened to leave them empty.
func net6(column string, p netip.Prefix) string {
	addr, whole := p.Addr().As16(), p.Bits()/16
	group := func(i int) int { return int(binary.BigEndian.Uint16(addr[2*i:])) }
	like, regexp, zeros := "", "^", false
	for i := range whole {
		like += fmt.Sprintf("%x:", group(i))
		if group(i) == 0 {
			regexp, zeros = regexp+"0?:", true
		} else {
			regexp += fmt.Sprintf("%x:", group(i))
		}
	}
	if whole == 0 {
		like = "%:"
	}
	t := []string{fmt.Sprintf("%s LIKE '%s%%'", column, like)}
	if zeros {
		colons := fmt.Sprintf("10 - len(string_split(%s, ':'))", column)
		if p.Bits() > 80 && [10]byte(addr[:]) == [10]byte{} {
			// The dotted tail of ::ffff:a.b.c.d stands for two groups.
			colons += fmt.Sprintf(" - contains(%s, '.')::INTEGER", column)
		}
		column = fmt.Sprintf("replace(%s, '::', repeat(':', %s))", column, colons)
		t = []string{fmt.Sprintf("regexp_matches(%s, '%s')", column, regexp)}
	}
	if rest := p.Bits() % 16; rest != 0 {
		t = append(t, fmt.Sprintf("TRY_CAST('0x0' || split_part(%s, ':', %d) AS INTEGER) BETWEEN %d AND %d", column, whole+1, group(whole), group(whole)|0xffff>>rest))
	}
	return strings.Join(t, " AND ")
}
