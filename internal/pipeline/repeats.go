package pipeline

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/input"
)

// gatherWarnings holds back the warnings about single inputs, of which a folder
// of part files or hourly logs has one for each. The function that it returns
// gives those that differ only in their numbers as one.
func (j *Job) gatherWarnings() (flush func()) {
	warn := j.Warn
	if warn == nil || len(j.Inputs.Sources) < 2 {
		return func() {}
	}
	names := map[string]bool{}
	for _, s := range j.Inputs.Sources {
		names[s.Name] = true
	}
	type group struct {
		first  string
		others []string
	}
	var groups []*group
	byWords := map[string]*group{}
	release := func() {
		for _, g := range groups {
			if len(g.others) > 0 {
				g.first = fmt.Sprintf("%s (likewise %s)", g.first, input.List(g.others))
			}
			warn(g.first)
		}
		groups = nil
		clear(byWords)
	}
	j.Warn = func(message string) {
		name, text, _ := strings.Cut(message, ": ")
		if !names[name] {
			release()
			warn(message)
			return
		}
		words := strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) }), " ")
		if g := byWords[words]; g != nil {
			g.others = append(g.others, name)
			return
		}
		byWords[words] = &group{first: message}
		groups = append(groups, byWords[words])
	}
	return func() {
		j.Warn = warn
		release()
	}
}

// warnOfCopies names the files that start with the same traffic as another, as
// when a folder holds a capture both plain and compressed.
func (j *Job) warnOfCopies(files []flow.File) {
	first := map[string]*flow.File{}
	for i := range files {
		f := &files[i]
		switch o := first[f.Digest]; {
		case f.Digest == "" || f.Packets == 0:
		case o == nil:
			first[f.Digest] = f
		case o.Name != f.Name && f.FirstSeen <= o.LastSeen && o.FirstSeen <= f.LastSeen:
			j.warnf("%s: it starts with the same traffic as %s, which counts twice; leave one out", f.Name, o.Name)
		}
	}
}
