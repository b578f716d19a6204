package sampling

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/flowsift/flowsift/flow"
)

const (
	maxLevel = 255
	// Every rule is tried on the packets of flows that are not held.
	maxRules = 10_000
)

// A Priority is a rule of a watch list. A flow has the highest Level, from 0 to
// 255, of the rules that it matches, or 0.
type Priority struct {
	Level  int
	Filter *flow.Filter
}

// ParsePriorities reads a watch list, in which each line is a priority and a
// filter expression, and # starts a comment:
//
//	7 host 192.0.2.10          # the payment gateway
//	3 tcp and dst port 22
//
// name is for error messages.
func ParsePriorities(r io.Reader, name string) ([]Priority, error) {
	var rules []Priority
	lines := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(unicode.UTF8.NewDecoder())))
	number := 0
	for lines.Scan() {
		number++
		// A lone carriage return ends a line too, and so a comment.
		for line := range strings.SplitSeq(lines.Text(), "\r") {
			line, _, _ = strings.Cut(line, "#")
			if line = strings.TrimSpace(line); line == "" {
				continue
			}
			rule, err := parsePriority(line)
			if err != nil {
				return nil, fmt.Errorf("%s: line %d: %w", name, number, err)
			}
			if rules = append(rules, rule); len(rules) > maxRules {
				return nil, fmt.Errorf("%s: line %d: more than %d rules; join hosts into networks", name, number, maxRules)
			}
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%s: line %d is longer than 64 KiB; split the rule into several", name, number+1)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case len(rules) == 0:
		return nil, fmt.Errorf("%s: no rules; write lines such as \"7 host 192.0.2.10\"", name)
	}
	return rules, nil
}

func parsePriority(line string) (Priority, error) {
	const separators = " \t\u00a0,;"
	end := strings.IndexAny(line+" ", separators+":")
	// Filters have no quotes of their own; spreadsheets and shell habits add them.
	level, err := strconv.Atoi(strings.Trim(line[:end], `"`))
	expr := strings.Trim(strings.TrimPrefix(line[end:], ":"), separators+`"'`)
	if err != nil || level < 0 || level > maxLevel || expr == "" {
		return Priority{}, fmt.Errorf("want a priority from 0 to %d and a filter, such as \"7 host 192.0.2.10\"", maxLevel)
	}
	filter, err := flow.ParseFilter(expr)
	return Priority{level, filter}, err
}
