package match

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// terms collects the parts of a condition. Empty parts are no condition.
type terms []string

func (t *terms) add(term string) {
	if term != "" {
		*t = append(*t, term)
	}
}

func (t *terms) addf(format string, args ...any) { t.add(fmt.Sprintf(format, args...)) }

func each[T any](list []T, write func(T) string) []string {
	texts := make([]string, len(list))
	for i, v := range list {
		texts[i] = write(v)
	}
	return texts
}

// enclose joins texts, and brackets them if there are several.
func enclose(open, separator, end string, texts []string) string {
	if len(texts) < 2 {
		return strings.Join(texts, "")
	}
	return open + strings.Join(texts, separator) + end
}

// anyOf writes a list's alternatives as one term.
func anyOf[T any](or string, list []T, write func(T) string) string {
	return enclose("(", or, ")", each(list, write))
}

// union writes clauses as alternatives, with no brackets around the whole.
func union[T any](or string, clauses []T, write func(T) string) string {
	if len(clauses) == 1 {
		return write(clauses[0])
	}
	return strings.Join(each(clauses, func(c T) string { return "(" + write(c) + ")" }), or)
}

func (r Range) text(dash string) string {
	if r[0] == r[1] {
		return strconv.Itoa(r[0])
	}
	return strconv.Itoa(r[0]) + dash + strconv.Itoa(r[1])
}

// netText leaves the length off a single address.
func netText(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// family picks the text for c's address family.
func (c *Clause) family(ipv4, ipv6 string) string {
	if c.IPv6 {
		return ipv6
	}
	return ipv4
}

// flagNames returns the names of the flags in bits, from a list in bit order.
func flagNames(bits uint8, names *[6]string) []string {
	var set []string
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return set
}
