package human

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rivo/uniseg"
)

// Safe escapes, as Go source would, whatever in s could act on a terminal or
// disguise the text around it: control characters, line breaks, bidirectional
// and other invisible format characters, and bytes that are not UTF-8.
func Safe(s string) string {
	if plain(s) {
		return s
	}
	var b strings.Builder
	for len(s) > 0 {
		r, n := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && n == 1, r < utf8.RuneSelf && unicode.IsControl(r):
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case !hidden(r):
			b.WriteString(s[:n])
		case r > 0xffff:
			fmt.Fprintf(&b, `\U%08x`, r)
		default:
			fmt.Fprintf(&b, `\u%04x`, r)
		}
		s = s[n:]
	}
	return b.String()
}

func hidden(r rune) bool {
	// The two joiners are part of Persian and Indic spelling, and of emoji.
	return r != '\u200c' && r != '\u200d' && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp)
}

// plain reports whether s is all printable ASCII.
func plain(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

// Width returns the number of terminal columns that s takes.
func Width(s string) int {
	if plain(s) {
		return len(s)
	}
	return uniseg.StringWidth(s)
}

// Wrap breaks s at spaces into lines of at most width columns. A longer word,
// such as an address or a path, stays whole on a line of its own.
func Wrap(s string, width int) []string {
	var lines []string
	line, used := "", 0
	for i, word := range strings.Split(s, " ") {
		w := Width(word)
		switch {
		case i == 0:
			line, used = word, w
		case used+1+w <= width || word == "":
			line, used = line+" "+word, used+1+w
		default:
			lines = append(lines, strings.TrimRight(line, " "))
			line, used = word, w
		}
	}
	return append(lines, line)
}

// List joins items as a sentence does: "a, b and c".
func List(items []string) string {
	if n := len(items) - 1; n > 0 {
		return strings.Join(items[:n], ", ") + " and " + items[n]
	}
	return strings.Join(items, "")
}

// Sentence gives s a capital and a full stop.
func Sentence(s string) string {
	if s == "" {
		return s
	}
	// A leading name such as est_flows or dump.pcap keeps its case.
	if word, _, _ := strings.Cut(s, " "); !strings.ContainsAny(word, "_./-0123456789") {
		r, n := utf8.DecodeRuneInString(s)
		if upper := unicode.ToUpper(r); upper != r {
			s = string(upper) + s[n:]
		}
	}
	return strings.TrimSuffix(s, ".") + "."
}
