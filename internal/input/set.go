// Package input turns the paths that a user names into readers: it walks
// folders, decompresses, tells captures from tables by content, and puts the
// files in the order of their first timestamps.
package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/flowsift/flowsift/formats/table"
)

// Options say how inputs are opened.
type Options struct {
	Stdin    io.Reader      // what "-" stands for
	Location *time.Location // of times in flow logs that carry no zone
	// Frames admits tables other than flow tables, such as clusters.
	Frames bool
	Warn   func(message string)
}

// A Set is the inputs of one command, in the order in which they are read.
type Set struct {
	Sources []*Source
	// Kept names other files that the command reads, such as a key.
	Kept []string
}

// Open looks at the start of every input, so that a wrong one is refused before
// any long work. Cancelling ctx ends reads that wait on a pipe.
func Open(ctx context.Context, paths []string, o Options) (*Set, error) {
	if o.Warn == nil {
		o.Warn = func(string) {}
	}
	set := &Set{}
	var empty error
	for i, path := range paths {
		if path == "-" && slices.Contains(paths[:i], "-") {
			set.Close()
			return nil, errors.New(`standard input can be read only once; name "-" once`)
		}
		sources, err := expand(ctx, path, &o)
		if errors.Is(err, errEmpty) && len(set.Sources) == 0 && i == len(paths)-1 && namedJSONL(path) {
			o.Warn(fmt.Sprintf("%s: it is empty, and is taken as a table with no rows", path))
			sources[0].Kind, sources[0].blank, err = Table, true, nil
		}
		if errors.Is(err, errEmpty) && len(paths) > 1 { // a rotation that has just begun
			o.Warn(fmt.Sprintf("%s: passed over, because it is empty", path))
			empty = err
			continue
		}
		if err != nil {
			set.Close()
			return nil, err
		}
		set.Sources = append(set.Sources, sources...)
	}
	if len(set.Sources) == 0 {
		return nil, empty
	}
	if slices.ContainsFunc(set.Sources, func(s *Source) bool { return s.Kind == Table || s.Kind == Frame }) {
		for _, s := range set.Sources {
			if s.lost != nil { // most likely a table too, and there is no telling how large
				set.Close()
				return nil, fmt.Errorf("%w; copy it again, or leave it out", s.lost)
			}
		}
	}
	slices.SortStableFunc(set.Sources, func(a, b *Source) int {
		return cmp.Or(cmp.Compare(a.first, b.first), compareNatural(a.Name, b.Name))
	})
	for i := 1; i < len(set.Sources); i++ {
		if a, b := set.Sources[i-1], set.Sources[i]; a.is(b.stat) {
			o.Warn(fmt.Sprintf("%s: is named twice, and counts twice", b.Name))
		}
	}
	return set, nil
}

// namedJSONL is the one case in which a name counts: JSONL is the only format
// whose empty table has no content to tell it by.
func namedJSONL(path string) bool {
	format, _ := table.FormatOf(path)
	return format == table.JSONL
}

func expand(ctx context.Context, path string, o *Options) ([]*Source, error) {
	if info, err := os.Stat(path); path != "-" && err == nil && info.IsDir() {
		return walk(ctx, path, o)
	}
	s, err := probe(ctx, path, o)
	return []*Source{s}, err
}

// walk returns the inputs under a folder. Folders also hold notes, checksums and
// earlier results, so what is not an input is passed over with a warning.
func walk(ctx context.Context, root string, o *Options) ([]*Source, error) {
	var captures, tables, frames, lost []*Source
	var passed []string
	var refusal error
	err := filepath.WalkDir(root+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return openError(path, err)
		}
		if hidden(entry.Name()) && filepath.Clean(path) != filepath.Clean(root) {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			return nil
		}
		s, err := probe(ctx, path, o)
		var notOurs *foreignError
		switch {
		case errors.As(err, &notOurs):
			passed, refusal = append(passed, path), cmp.Or(refusal, err)
		case err != nil:
			return err
		case s.lost != nil:
			lost = append(lost, s)
		case s.Kind == Frame:
			frames = append(frames, s)
		case s.Kind == Capture:
			captures = append(captures, s)
		default:
			s.Partition = partition(root, path)
			tables = append(tables, s)
		}
		return ctx.Err()
	})
	if len(captures)+len(tables) == 0 {
		tables = frames
	} else {
		passed = append(passed, names(frames)...)
	}
	switch {
	case err != nil:
		return nil, err
	case len(captures)+len(tables)+len(lost) == 0 && refusal != nil:
		return nil, fmt.Errorf("%s: the folder holds no capture, flow table or flow log (%s)", root, refusal.Error())
	case len(captures)+len(tables)+len(lost) == 0:
		return nil, fmt.Errorf("%s: the folder is empty; name a capture, a flow table or a flow log", root)
	}
	if len(passed) > 0 {
		o.Warn("passed over, as neither capture nor flows: " + List(passed))
	}
	if len(captures) == 0 {
		return append(tables, lost...), nil
	}
	if len(tables) > 0 { // most likely made from these captures
		o.Warn("passed over, because the folder also holds captures: " + List(names(tables)))
	}
	return append(captures, lost...), nil
}

// hidden matches dot files, and the markers that Spark and Hadoop leave.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || slices.ContainsFunc(
		[]string{"_SUCCESS", "_metadata", "_common_metadata", "_temporary", "_started_", "_committed_"},
		func(marker string) bool { return strings.HasPrefix(name, marker) })
}

func names(sources []*Source) []string {
	all := make([]string, len(sources))
	for i, s := range sources {
		all[i] = s.Name
	}
	return all
}

// List joins names, and cuts a long list short.
func List(names []string) string {
	const shown = 5
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}

// compareNatural orders "dump.pcap2" before "dump.pcap10".
func compareNatural(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// Overwrites returns an error if writing to path would replace an input.
func (set *Set) Overwrites(path string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil //nolint:nilerr // there is nothing to overwrite
	}
	isKept := func(path string) bool {
		kept, err := os.Stat(path)
		return err == nil && os.SameFile(kept, info)
	}
	if slices.ContainsFunc(set.Kept, isKept) || slices.ContainsFunc(set.Sources, func(s *Source) bool { return s.is(info) }) {
		return fmt.Errorf("%s: is an input, and would be overwritten; choose another name with -o", path)
	}
	return nil
}

// Progress returns how many bytes were read, as stored, and of how many; the
// total is -1 if an input is a pipe. It may be called while others read.
func (set *Set) Progress() (done, total int64) {
	for _, s := range set.Sources {
		done += s.position()
		if s.pipe != nil {
			total = -1
		} else if total >= 0 {
			total += s.stat.Size()
		}
	}
	return done, total
}

// Close releases the inputs that were not read to their end.
func (set *Set) Close() {
	for _, s := range set.Sources {
		s.Close()
	}
}
