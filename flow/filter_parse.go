package flow

import (
	"fmt"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on a filter expression, far above what people type or scripts generate.
const (
	maxFilterBytes = 1 << 20
	maxFilterDepth = 200
)

// A FilterError is a mistake in a filter expression. Its message shows the
// expression with a mark under the place.
type FilterError struct {
	Expr    string
	Offset  int // in bytes
	Problem string
}

func (e *FilterError) Error() string {
	const context = 36
	printable := func(s string) []rune {
		return []rune(strings.Map(func(r rune) rune {
			if unicode.IsGraphic(r) {
				return r
			}
			return ' '
		}, s))
	}
	before, after := printable(e.Expr[:e.Offset]), printable(e.Expr[e.Offset:])
	if len(before) > context+context/2 {
		before = append([]rune("..."), before[len(before)-context:]...)
	}
	if len(after) > context {
		after = append(after[:context], []rune("...")...)
	}
	return fmt.Sprintf("filter: %s\n  %s%s\n  %*s^", e.Problem, string(before), string(after), len(before), "")
}

// ParseFilter reads an expression of tcpdump's words for what is in a key:
//
//	host net port portrange src dst proto tcp udp sctp icmp icmp6 ip ip6 and or not ( )
//
// As in tcpdump, "and" and "or" have equal precedence and group from the left,
// and a bare value repeats the words before it ("port 80 or 443"). Host names
// are not looked up. An empty expression gives a nil Filter. Errors are of type
// [*FilterError].
func ParseFilter(expr string) (*Filter, error) {
	if len(expr) > maxFilterBytes {
		return nil, &FilterError{expr, 0, "the expression is longer than the limit of 1 MiB; cover the addresses with fewer networks"}
	}
	p := &filterParser{expr: expr}
	if p.advance(); p.word == "" {
		return nil, nil
	}
	root, err := p.expression(0)
	if err != nil {
		return nil, err
	}
	if p.word == ")" {
		return nil, p.fail("this parenthesis closes nothing")
	}
	return &Filter{text: expr, root: root}, nil
}

type filterParser struct {
	expr       string
	word       string // the current token in lower case; "" at the end
	start, end int    // its place in expr
	last       qualifiers
}

// qualifiers are the words before a value, as in "tcp dst port".
type qualifiers struct {
	proto *condition
	sides string // "src", "dst", "and" for both, or "" for either
	kind  string // "host", "net", "port", "portrange" or "proto"
}

var operatorWords = map[string]string{"&&": "and", "||": "or", "!": "not"}

func (p *filterParser) advance() {
	rest := strings.TrimLeftFunc(p.expr[p.end:], unicode.IsSpace)
	p.start = len(p.expr) - len(rest)
	n := strings.IndexFunc(rest, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("()!&|", r) })
	switch {
	case n < 0:
		n = len(rest)
	case strings.HasPrefix(rest, "&&"), strings.HasPrefix(rest, "||"):
		n = 2
	case n == 0:
		_, n = utf8.DecodeRuneInString(rest)
	}
	p.end = p.start + n
	p.word = strings.ToLower(rest[:n])
	if word, ok := operatorWords[p.word]; ok {
		p.word = word
	}
}

func (p *filterParser) fail(format string, args ...any) error {
	return &FilterError{p.expr, p.start, fmt.Sprintf(format, args...)}
}

func (p *filterParser) expected(what string) error {
	if p.word == "" {
		return p.fail("expected %s, but the expression ends", what)
	}
	return p.fail("expected %s, not %.40q", what, p.expr[p.start:p.end])
}

func (p *filterParser) expression(depth int) (*condition, error) {
	left, err := p.term(depth)
	var chain *condition
	for err == nil && p.word != "" && p.word != ")" {
		kind := isAll
		if p.word == "or" {
			kind = isAny
		} else if p.word != "and" {
			return nil, p.expected(`"and" or "or"`)
		}
		if chain == nil || chain.kind != kind {
			chain = &condition{kind: kind, parts: []*condition{left}}
			left = chain
			depth++
		}
		p.advance()
		var right *condition
		right, err = p.term(depth)
		chain.parts = append(chain.parts, right)
	}
	return left, err
}

func (p *filterParser) term(depth int) (*condition, error) {
	if depth > maxFilterDepth {
		return nil, p.fail("nested deeper than the limit of %d; simplify the expression", maxFilterDepth)
	}
	switch p.word {
	case "not":
		p.advance()
		c, err := p.term(depth + 1)
		return &condition{kind: isNot, parts: []*condition{c}}, err
	case "(":
		open := p.start
		p.advance()
		c, err := p.expression(depth + 1)
		if err == nil && p.word != ")" {
			err = &FilterError{p.expr, open, "this parenthesis is never closed"}
		}
		p.advance()
		return c, err
	}
	return p.primitive(depth)
}

func (p *filterParser) primitive(depth int) (*condition, error) {
	q := qualifiers{proto: protoWord(p.word)}
	start := p.start
	if q.proto != nil {
		p.advance()
	}
	afterProto := p.start
	q.sides = p.sides()
	switch p.word {
	case "host", "net", "port", "portrange", "proto":
		q.kind = p.word
		p.advance()
	}
	switch {
	case p.start == afterProto && q.proto != nil:
		p.last = qualifiers{}
		return q.proto, nil
	case p.start == start && p.last.kind == "":
		if _, err := netip.ParseAddr(p.word); err != nil {
			return nil, p.expected("host, net, port, portrange, src, dst, proto, tcp, udp, icmp, icmp6, ip, ip6 or not")
		}
		q.kind = "host"
	case p.start == start:
		q = p.last
	case q.kind == "":
		q.kind = "host"
	}
	p.last = q
	if p.word == "(" || p.word == "not" { // "port (80 or 443)"
		return p.term(depth + 1)
	}
	c, err := p.value(q)
	if err == nil && q.proto != nil {
		c = &condition{kind: isAll, parts: []*condition{q.proto, c}}
	}
	return c, err
}

func protoWord(word string) *condition {
	switch word {
	case "ip", "ip6":
		return &condition{kind: isFamily, ipv6: word == "ip6"}
	case "tcp", "udp", "icmp", "icmp6", "sctp", "igmp", "esp", "ah", "gre", "pim", "vrrp":
		return &condition{kind: isProto, low: uint16(protoNumbers[word])}
	}
	return nil
}

// sides reads "src", "dst", "src or dst" or "src and dst".
func (p *filterParser) sides() string {
	side := p.word
	if side != "src" && side != "dst" {
		return ""
	}
	p.advance()
	if ahead := *p; p.word == "and" || p.word == "or" {
		if ahead.advance(); ahead.word != side && (ahead.word == "src" || ahead.word == "dst") {
			side = strings.TrimPrefix(p.word, "or")
			*p = ahead
			p.advance()
		}
	}
	return side
}

func (p *filterParser) value(q qualifiers) (*condition, error) {
	var src, dst *condition
	switch q.kind {
	case "proto":
		proto, ok := ParseProto(strings.TrimPrefix(p.word, `\`))
		if !ok || q.sides != "" {
			return nil, p.expected("a protocol name or a number up to 255, with no src or dst")
		}
		p.advance()
		return &condition{kind: isProto, low: uint16(proto)}, nil
	case "host", "net":
		prefix, err := p.network(q.kind)
		if err != nil {
			return nil, err
		}
		src, dst = netCondition(isSrcNet, prefix), netCondition(isDstNet, prefix)
	default:
		if q.proto != nil && q.proto.kind == isProto && !HasPorts(uint8(q.proto.low)) {
			return nil, p.fail("%s has no ports", ProtoName(uint8(q.proto.low)))
		}
		low, high, err := p.ports(q.kind)
		if err != nil {
			return nil, err
		}
		src, dst = &condition{kind: isSrcPort, low: low, high: high}, &condition{kind: isDstPort, low: low, high: high}
	}
	switch q.sides {
	case "src":
		return src, nil
	case "dst":
		return dst, nil
	case "and":
		return &condition{kind: isAll, parts: []*condition{src, dst}}, nil
	}
	return &condition{kind: isAny, parts: []*condition{src, dst}}, nil
}
