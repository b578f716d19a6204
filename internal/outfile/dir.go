package outfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// A Dir is a set of results in one folder. Commit replaces files of the same
// names and leaves the folder's other files alone. Defer Abort.
type Dir struct {
	path    string
	created []string // folders that did not exist, deepest first
	files   []*File
}

// CreateDir makes the folder if need be, and checks that it is writable.
func CreateDir(path string) (*Dir, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s: is a file; name a folder with -o", path)
	}
	d := &Dir{path: path}
	for p := filepath.Clean(path); p != filepath.Dir(p); p = filepath.Dir(p) {
		if _, err := os.Lstat(p); err == nil {
			break
		}
		d.created = append(d.created, p)
	}
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(path, ".flowsift-*.tmp"); err == nil {
			_ = probe.Close()
			err = os.Remove(probe.Name())
		}
	}
	if err != nil {
		d.Abort()
		return nil, explain(path, err)
	}
	return d, nil
}

// Create starts the file called name. It is committed with the folder.
func (d *Dir) Create(name string) (io.Writer, error) {
	f, err := Create(filepath.Join(d.path, name))
	if err != nil {
		return nil, err
	}
	d.files = append(d.files, f)
	return f, nil
}

// Commit names all the files, as [File.Commit] does, and returns their paths.
func (d *Dir) Commit(partial bool) ([]string, error) {
	names, err := commit(d.files, partial)
	if err == nil {
		d.created = nil
	}
	return names, err
}

// Abort discards what was not committed, and the folders made for it.
func (d *Dir) Abort() {
	for _, f := range d.files {
		f.Abort()
	}
	for _, p := range d.created {
		_ = os.Remove(p) // fails, as it should, on a folder that is not empty
	}
}
