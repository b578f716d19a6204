package match

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/sqlnet"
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
	return anyOf(" OR ", nets, func(p netip.Prefix) string { return sqlnet.Condition(column, p) })
}
