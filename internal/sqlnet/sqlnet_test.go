package sqlnet

import (
	"net/netip"
	"testing"
)

// DuckDB gave the same answers as netip for conditions of each of these forms.
func TestCondition(t *testing.T) {
	const widened = "replace(a, '::', repeat(':', 10 - len(string_split(a, ':'))))"
	for prefix, want := range map[string]string{
		"192.0.2.1/32":        "a = '192.0.2.1'",
		"10.1.0.0/16":         "a LIKE '10.1.%'",
		"10.1.4.0/22":         "a LIKE '10.1.%' AND TRY_CAST(split_part(a, '.', 3) AS INTEGER) BETWEEN 4 AND 7",
		"0.0.0.0/0":           "a NOT LIKE '%:%'",
		"::/0":                "a LIKE '%:%'",
		"2001:db8:1::/48":     "a LIKE '2001:db8:1:%'",
		"2001:db8::/39":       "a LIKE '2001:db8:%' AND TRY_CAST('0x0' || split_part(a, ':', 3) AS INTEGER) BETWEEN 0 AND 511",
		"2001:db8:0:1::/64":   "regexp_matches(" + widened + ", '^2001:db8:0?:1:')",
		"::/96":               "regexp_matches(replace(a, '::', repeat(':', 10 - len(string_split(a, ':')) - contains(a, '.')::INTEGER)), '^0?:0?:0?:0?:0?:0?:')",
		"::ffff:10.0.0.0/104": "a LIKE '::ffff:10.%'",
	} {
		if got := Condition("a", netip.MustParsePrefix(prefix)); got != want {
			t.Errorf("%s: got %s", prefix, got)
		}
	}
}
