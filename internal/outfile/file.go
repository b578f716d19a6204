// Package outfile writes results so that they appear whole or not at all: into
// a hidden file beside the target, which is renamed once it is complete.
package outfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// A File is a result being written. Call Commit to keep it, and defer Abort.
type File struct {
	name   string // as the user wrote it
	target string // with symbolic links followed
	temp   string // empty when writing straight to a device or pipe
	file   *os.File
	done   bool
}

// Create starts the file at path. It fails at once if the place is not
// writable, so call it before long work.
func Create(path string) (*File, error) {
	f := &File{name: path, target: path}
	old, err := os.Stat(path)
	switch {
	case err != nil:
	case old.IsDir():
		return nil, fmt.Errorf("%s: is a folder; name a file", path)
	case !old.Mode().IsRegular(): // /dev/null or a named pipe must not be replaced
		if f.file, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
			return nil, f.explain(err)
		}
		return f, nil
	default:
		if f.target, err = filepath.EvalSymlinks(path); err != nil {
			return nil, f.explain(err)
		}
	}
	f.temp = filepath.Join(filepath.Dir(f.target), fmt.Sprintf(".flowsift-%016x.tmp", rand.Uint64()))
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm() // a result that was made private stays private
	}
	if f.file, err = os.OpenFile(f.temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode); err != nil {
		return nil, f.explain(err)
	}
	unfinished.Store(f.temp, nil)
	return f, nil
}

// Write implements [io.Writer], without buffering.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	return n, f.explain(err)
}

// Commit gives the file its name, and returns that name. A partial result never
// replaces a file: it gets ".partial" before its extension.
func (f *File) Commit(partial bool) (string, error) {
	names, err := commit([]*File{f}, partial)
	if err != nil {
		return "", err
	}
	return names[0], nil
}

// Abort discards the file, unless it was committed.
func (f *File) Abort() {
	if f.done {
		return
	}
	f.done = true
	_ = f.file.Close()
	if f.temp != "" {
		_ = os.Remove(f.temp)
		unfinished.Delete(f.temp)
	}
}

// commit renames none of the files until all are closed without error.
func commit(files []*File, partial bool) ([]string, error) {
	for _, f := range files {
		if err := f.file.Close(); err != nil {
			return nil, f.explain(err)
		}
	}
	mark := ""
	if partial {
		mark = freeMark(files)
	}
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = f.name
		if f.temp != "" {
			if partial {
				f.target = marked(f.name, mark)
				names[i] = f.target
			}
			if err := os.Rename(f.temp, f.target); err != nil {
				return nil, f.explain(err)
			}
			unfinished.Delete(f.temp)
		}
		f.done = true
	}
	return names, nil
}

// freeMark returns ".partial", or ".partial-2" and so on where that is taken.
func freeMark(files []*File) string {
	for n := 1; ; n++ {
		mark, free := ".partial", true
		if n > 1 {
			mark = fmt.Sprintf(".partial-%d", n)
		}
		for _, f := range files {
			if _, err := os.Lstat(marked(f.name, mark)); err == nil {
				free = false
			}
		}
		if free {
			return mark
		}
	}
}

func marked(path, mark string) string {
	ext := filepath.Ext(path)
	return strings.TrimSuffix(path, ext) + mark + ext
}

func (f *File) explain(err error) error { return explain(f.name, err) }

// explain names the user's path in place of the hidden one, and adds a remedy.
func explain(name string, err error) error {
	if err == nil {
		return nil
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	remedy := "choose another place with -o"
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		remedy = "free some space or " + remedy
	case errors.Is(err, fs.ErrNotExist):
		remedy = "create its folder or " + remedy
	}
	return fmt.Errorf("cannot write %s: %w; %s", name, err, remedy)
}
