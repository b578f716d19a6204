package match

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// SQL writes the set as a WHERE condition over the flow table that meta
// describes, for DuckDB without extensions. It leaves out what the table's
// columns cannot show. A row's flags are those of all its packets together, so
// a test for a lone SYN leaves out the connections that went on.
func (s *Set) SQL(meta *flow.Meta) string {
	text := union(" OR ", s.Clauses, func(c Clause) string { return sqlClause(&c, meta) })
	if len(s.Clauses) > 1 {
		text = "(" + text + ")"
	}
	t := terms{text}
	const layout = "2006-01-02 15:04:05.999999+00"
	if s.From != nil {
		t.addf("last_seen >= TIMESTAMPTZ '%s'", s.From.UTC().Format(layout))
	}
	if s.To != nil {
		t.addf("first_seen <= TIMESTAMPTZ '%s'", s.To.UTC().Format(layout))
	}
	return strings.Join(t, " AND ")
}

func sqlClause(c *Clause, meta *flow.Meta) string {
	var t terms
	t.add(sqlNets("src_ip", c.Src, meta.Key.Src))
	t.add(sqlNets("dst_ip", c.Dst, meta.Key.Dst))
	if len(t) == 0 {
		t.add("dst_ip " + c.family("NOT LIKE", "LIKE") + " '%:%'")
	}
	if c.Proto != nil {
		t.addf("proto = %d", *c.Proto)
	}
	t.add(sqlRanges("src_port", c.SrcPorts))
	t.add(sqlRanges("dst_port", c.DstPorts))
	t.add(anyOf(" OR ", c.Types, func(v int) string { return fmt.Sprintf("dst_port BETWEEN %d AND %d", v<<8, v<<8|255) }))
	if !meta.Unknown.TCPFlags {
		t.add(anyOf(" OR ", c.Flags, func(f Flags) string { return fmt.Sprintf("(tcp_flags & %d) = %d", f.Mask, f.Value) }))
	}
	if c.Length > 0 {
		t.addf("bytes = %d * packets", c.Length)
	}
	if c.Fragment {
		t.add("src_port = 0 AND dst_port = 0")
	}
	return strings.Join(t, " AND ")
}

func sqlRanges(column string, ranges []Range) string {
	return anyOf(" OR ", ranges, func(r Range) string {
		if r[0] == r[1] {
			return column + " = " + r.text("")
		}
		return column + " BETWEEN " + r.text(" AND ")
	})
}

func sqlNets(column string, nets []netip.Prefix, spec flow.AddrSpec) string {
	if spec.Prefix {
		column = fmt.Sprintf("split_part(%s, '/', 1)", column)
	}
	return anyOf(" OR ", nets, func(p netip.Prefix) string {
		switch {
		case p.IsSingleIP():
			return fmt.Sprintf("%s = '%s'", column, p.Addr())
		case p.Addr().Is4():
			return sqlNet4(column, "", p.Addr().As4(), p.Bits())
		case p.Addr().Is4In6() && p.Bits() >= 96:
			return sqlNet4(column, "::ffff:", p.Addr().As4(), p.Bits()-96)
		}
		return sqlNet6(column, p)
	})
}

// sqlNet4 compares whole octets as text, and what is left as a number.
func sqlNet4(column, lead string, octets [4]byte, bits int) string {
	pattern, whole := lead, bits/8
	for _, octet := range octets[:whole] {
		pattern += fmt.Sprintf("%d.", octet)
	}
	if lead != "" && whole == 0 {
		pattern += "%."
	}
	t := terms{fmt.Sprintf("%s LIKE '%s%%'", column, pattern)}
	if pattern == "" {
		t = terms{column + " NOT LIKE '%:%'"}
	}
	if bits%8 != 0 {
		if lead != "" {
			column = fmt.Sprintf("substr(%s, %d)", column, len(lead)+1)
		}
		low := int(octets[whole])
		t.addf("TRY_CAST(split_part(%s, '.', %d) AS INTEGER) BETWEEN %d AND %d", column, whole+1, low, low|0xff>>(bits%8))
	}
	return strings.Join(t, " AND ")
}

// sqlNet6 does the same with groups. RFC 5952 text can drop zero groups, so
// where the prefix has one, "::" is first widened to leave them empty.
func sqlNet6(column string, p netip.Prefix) string {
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
	t := terms{fmt.Sprintf("%s LIKE '%s%%'", column, like)}
	if zeros {
		column = fmt.Sprintf("replace(%s, '::', repeat(':', 10 - len(string_split(%[1]s, ':'))))", column)
		t = terms{fmt.Sprintf("regexp_matches(%s, '%s')", column, regexp)}
	}
	if rest := p.Bits() % 16; rest != 0 {
		t.addf("TRY_CAST('0x0' || split_part(%s, ':', %d) AS INTEGER) BETWEEN %d AND %d", column, whole+1, group(whole), group(whole)|0xffff>>rest)
	}
	return strings.Join(t, " AND ")
}
