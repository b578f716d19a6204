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
	var captures, tables []*Source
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
		case s.Kind == Capture:
			captures = append(captures, s)
		default:
			s.Partition = partition(root, path)
			tables = append(tables, s)
		}
		return ctx.Err()
	})
	switch {
	case err != nil:
		return nil, err
	case len(captures)+len(tables) == 0 && refusal != nil:
		return nil, fmt.Errorf("%s: the folder holds no capture, flow table or flow log (%s)", root, refusal.Error())
	case len(captures)+len(tables) == 0:
		return nil, fmt.Errorf("%s: the folder is empty; name a capture, a flow table or a flow log", root)
	}
	if len(passed) > 0 {
		o.Warn("passed over, as neither capture nor flows: " + list(passed))
	}
	if len(captures) == 0 {
		return tables, nil
	}
	if len(tables) > 0 { // most likely made from these captures
		names := make([]string, len(tables))
		for i, s := range tables {
			names[i] = s.Name
		}
		o.Warn("passed over, because the folder also holds captures: " + list(names))
	}
	return captures, nil
}

// hidden matches dot files, and the markers that Spark and Hadoop leave.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || slices.ContainsFunc(
		[]string{"_SUCCESS", "_metadata", "_common_metadata", "_temporary", "_started_", "_committed_"},
		func(marker string) bool { return strings.HasPrefix(name, marker) })
}

func list(names []string) string {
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
	if err == nil && info.Mode().IsRegular() && slices.ContainsFunc(set.Sources, func(s *Source) bool { return s.is(info) }) {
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
