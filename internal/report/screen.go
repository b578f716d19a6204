package report

import (
	"bytes"
	"io"
	"strings"

	"github.com/flowsift/flowsift/internal/human"
)

// A Terminal prints results for people. Text from the input is escaped, and
// nothing is cut short: what does not fit goes on to the next line.
type Terminal struct {
	W     io.Writer
	Width int // in columns; 0 means 80
	Color bool
}

const (
	defaultWidth = 80
	leastWidth   = 40
	// proseWidth keeps sentences readable on a wide terminal.
	proseWidth = 110
	// flushSize is how much of a long table is gathered for one write.
	flushSize = 32 << 10
)

// A style is the parameter of an SGR sequence (ECMA-48).
type style string

const (
	plain  style = ""
	bold   style = "1"
	dim    style = "2"
	red    style = "1;31"
	green  style = "1;32"
	yellow style = "1;33"
	cyan   style = "36"
)

// A screen is one result being printed. It keeps the first error.
type screen struct {
	w     io.Writer
	width int
	color bool
	buf   bytes.Buffer
	lines int
	err   error
}

func (t Terminal) screen() *screen {
	if t.Width <= 0 {
		t.Width = defaultWidth
	}
	return &screen{w: t.W, width: max(t.Width, leastWidth), color: t.Color}
}

func (s *screen) flush() error {
	if s.err == nil && s.buf.Len() > 0 {
		_, s.err = s.w.Write(s.buf.Bytes())
	}
	s.buf.Reset()
	return s.err
}

func (s *screen) space(n int) {
	for range n {
		s.buf.WriteByte(' ')
	}
}

// write adds text, which must be safe already.
func (s *screen) write(st style, text string) {
	if s.color && st != plain && text != "" {
		text = "\x1b[" + string(st) + "m" + text + "\x1b[0m"
	}
	s.buf.WriteString(text)
}

func (s *screen) endLine() {
	s.buf.WriteByte('\n')
	s.lines++
	if s.buf.Len() >= flushSize {
		_ = s.flush() // the last flush returns the error
	}
}

// prose prints text as a paragraph. It prints nothing for no text.
func (s *screen) prose(st style, text string) { s.hang(plain, "", st, text) }

// hang prints a paragraph that is indented by the width of its label.
func (s *screen) hang(labelStyle style, label string, st style, text string) {
	if text == "" {
		return
	}
	indent := human.Width(label)
	for i, line := range human.Wrap(human.Safe(text), min(s.width, proseWidth)-indent) {
		if i == 0 {
			s.write(labelStyle, label)
		} else {
			s.space(min(indent, s.width-human.Width(line)))
		}
		s.write(st, line)
		s.endLine()
	}
}

// phrases prints a list with commas, and breaks it between items where it can.
func (s *screen) phrases(indent int, st style, items ...string) {
	label, line := strings.Repeat(" ", indent), ""
	for _, item := range nonEmpty(items...) {
		if line != "" && indent+human.Width(line+", "+item+",") > min(s.width, proseWidth) {
			s.hang(plain, label, st, line+",")
			line = ""
		}
		line = join(", ", line, item)
	}
	s.hang(plain, label, st, line)
}

func (s *screen) warn(texts []string) {
	for _, text := range texts {
		s.hang(yellow, "! ", yellow, text)
	}
}

func (s *screen) notes(texts []string) { s.prose(dim, strings.Join(texts, " ")) }

// heading prints a title after a blank line, with an explanation beside it.
func (s *screen) heading(title, explanation string) {
	if s.lines > 0 {
		s.endLine()
	}
	if explanation == "" {
		s.prose(bold, title)
		return
	}
	for i, line := range human.Wrap(human.Safe(title+": "+explanation), min(s.width, proseWidth)) {
		if rest, ok := strings.CutPrefix(line, title); ok && i == 0 {
			s.write(bold, title)
			line = rest
		}
		s.write(plain, line)
		s.endLine()
	}
}
