package text

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// notData deals with empty rows, comments, totals, nfdump's summary, and the
// headers within files that were joined.
func (d *delimited) notData() (skip bool, err error) {
	first, lead := bytes.TrimPrefix(d.cells[0], []byte(bom)), d.cells[0]
	if d.lead < len(d.cells) {
		lead = d.cells[d.lead]
	}
	switch {
	case startsWithDigit(first) && startsWithDigit(lead) && d.tail == 0:
		return false, nil
	case blank(d.cells):
		return true, nil
	case d.zeek && isComment(first):
		return true, d.directive(string(first))
	case d.zeek || !d.known:
		return false, nil
	case d.tail == 2 && is(lead, "flows"), d.tail == 1:
		d.tail--
		return true, nil
	case is(lead, "summary"):
		d.tail = 2
		return true, nil
	}
	d.tail = 0
	if !slices.ContainsFunc(d.cells, startsWithDigit) {
		if names := d.names(); slices.Equal(names, d.header) {
			return true, nil
		} else if d.options.IsHeader(names) {
			d.setFields(names)
			return true, errNewFields
		}
	}
	return isComment(first) || is(lead, noFlows) || is(first, "total") || is(first, "totals") || is(first, "sum") || is(first, "grand total"), nil
}

func startsWithDigit(cell []byte) bool { return len(cell) > 0 && cell[0] >= '0' && cell[0] <= '9' }

func is(cell []byte, word string) bool {
	return len(cell) == len(word) && strings.EqualFold(string(cell), word)
}

// isComment tells a comment from a spreadsheet's #N/A or #DIV/0!, whose row must
// not vanish.
func isComment(first []byte) bool {
	if len(first) == 0 || first[0] != '#' {
		return false
	}
	end := first[len(first)-1]
	return string(first) != "#N/A" && (end != '!' && end != '?' || bytes.IndexByte(first, ' ') >= 0)
}

func isZeekHeader(line []byte) bool {
	rest, ok := bytes.CutPrefix(line, []byte("#fields"))
	return ok && len(rest) > 0 && strings.IndexByte(separators, rest[0]) >= 0 || bytes.HasPrefix(line, []byte("#separator"))
}

// directive obeys a header line of a Zeek log.
func (d *delimited) directive(first string) error {
	value := ""
	if len(d.cells) > 1 {
		value = string(d.cells[1])
	}
	switch {
	case strings.HasPrefix(first, "#separator"):
		if rest := strings.Trim(first[len("#separator"):], " \t"); rest != "" {
			value = rest
		}
		if unescaped, err := strconv.Unquote(`"` + value + `"`); err == nil {
			value = unescaped
		}
		if len(value) == 1 {
			d.separator = value[0]
		} else if len(strings.TrimRight(value, separators)) > 1 {
			return fmt.Errorf("the separator %.20q is longer than one byte; have Zeek write tabs or JSON", value)
		}
	case first == "#unset_field":
		d.unset = value
	case first == "#empty_field":
		d.empty = value
	case first == "#path":
		d.title = value
	case first != "#fields" && isZeekHeader([]byte(first)):
		// A spreadsheet has changed the separator, and left the line that names it.
		d.separator = first[len("#fields")]
		if err := d.split(d.row); err != nil {
			return err
		}
		fallthrough
	case first == "#fields":
		d.setFields(d.names()[1:])
		return errNewFields
	}
	return nil
}
