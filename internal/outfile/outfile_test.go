package outfile

import (
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantFiles(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	got := map[string]string{}
	for _, entry := range must(os.ReadDir(dir)) {
		got[entry.Name()] = string(must(os.ReadFile(filepath.Join(dir, entry.Name()))))
	}
	if !maps.Equal(got, want) {
		t.Errorf("folder holds %q, want %q", got, want)
	}
}

func start(path, text string) *File {
	f := must(Create(path))
	must(io.WriteString(f, text))
	return f
}

func TestOlderResultSurvivesUntilCommit(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.csv")
	must(start(path, "old").Commit(false))

	start(path, "aborted").Abort()
	start(path, "killed")
	RemoveUnfinished()
	wantFiles(t, dir, map[string]string{"a.csv": "old"})

	must(start(path, "one").Commit(true))
	must(start(path, "two").Commit(true))
	wantFiles(t, dir, map[string]string{"a.csv": "old", "a.partial.csv": "one", "a.partial-2.csv": "two"})

	f := start(path, "new")
	must(f.Commit(false))
	f.Abort()
	wantFiles(t, dir, map[string]string{"a.csv": "new", "a.partial.csv": "one", "a.partial-2.csv": "two"})
}

func TestLinkAndModeAreKept(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	if err := os.WriteFile(target, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
	must(start(link, "new").Commit(false))
	wantFiles(t, dir, map[string]string{"target": "new", "link": "new"})
	if mode := must(os.Stat(target)).Mode().Perm(); mode != 0o600 {
		t.Errorf("mode %v, want the older file's", mode)
	}
}

func TestDirReplacesOnlyItsOwnFiles(t *testing.T) {
	dir := t.TempDir()
	must(start(filepath.Join(dir, "notes.txt"), "mine").Commit(false))
	must(start(filepath.Join(dir, "a"), "old").Commit(false))
	d := must(CreateDir(dir))
	defer d.Abort()
	must(io.WriteString(must(d.Create("a")), "new"))
	must(io.WriteString(must(d.Create("b")), "more"))
	must(d.Commit(false))
	wantFiles(t, dir, map[string]string{"notes.txt": "mine", "a": "new", "b": "more"})
}

func TestAbortedDirLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	d := must(CreateDir(filepath.Join(dir, "x", "y")))
	must(d.Create("a"))
	d.Abort()
	wantFiles(t, dir, map[string]string{})
}

func TestErrorsNameTheUsersPath(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "a.csv")
	_, err := Create(path)
	if err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), "create its folder") {
		t.Errorf("got %v", err)
	}
}
