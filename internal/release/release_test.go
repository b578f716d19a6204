package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/flowsift/flowsift/internal/testenv"
)

func TestDebianVersionsRise(t *testing.T) {
	dpkg, last := testenv.Tool(t, "dpkg"), "0~0"
	for i, version := range []string{
		"ffe1234", "0123456-dirty", "devel", "v0.9.0", "v1.0.0-rc1", "v1.0.0-rc1-2-gabc1234", "v1.0.0", "v1.0.0-9-gfff0000",
		"v1.0.0-10-g0001111", "v1.0.0-10-g0001111-dirty", "1.0.1",
	} {
		r := release{version: version, date: time.Unix(1.7e9+int64(i), 0).UTC()}
		if out, err := exec.Command(dpkg, "--compare-versions", last, "lt", r.debVersion()).CombinedOutput(); err != nil || len(out) > 0 {
			t.Errorf("%s as %s does not follow %s: %v %s", version, r.debVersion(), last, err, out)
		}
		last = r.debVersion()
	}
}

func TestZip(t *testing.T) {
	files := []file{{name: "flowsift.exe", data: []byte("MZ"), program: true}, {name: "docs/a.md", data: []byte("text")}}
	archive, err := zipFile("top", files, time.Unix(1.7e9, 0).UTC())
	if err != nil {
		t.Fatal(err)
	}
	r, err := zip.NewReader(bytes.NewReader(archive.data), int64(len(archive.data)))
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		if data, err := fs.ReadFile(r, "top/"+f.name); err != nil || !bytes.Equal(data, f.data) {
			t.Errorf("%s holds %q: %v", f.name, data, err)
		}
	}
}

func TestPublishReplacesOnlyARelease(t *testing.T) {
	dir := t.TempDir()
	if err := writeFiles(dir, []file{{name: "flowsift_0.1_linux_amd64.tar.gz"}, {name: "notes.txt"}}); err != nil {
		t.Fatal(err)
	}
	if err := publish(dir, []file{{name: "flowsift_0.2_amd64.deb"}}); err != nil {
		t.Fatal(err)
	}
	names, _ := fs.Glob(os.DirFS(dir), "*")
	if want := []string{checksums, "flowsift_0.2_amd64.deb", "notes.txt"}; !slices.Equal(names, want) {
		t.Errorf("the folder holds %q, want %q", names, want)
	}
}

func TestRefusals(t *testing.T) {
	out := filepath.Join(t.TempDir(), "dist")
	for _, c := range [][2]string{{"../1.0", "host"}, {"1.0", "plan9/386"}} {
		if err := run(c[0], out, c[1], ""); err == nil {
			t.Errorf("version %q for %q was accepted", c[0], c[1])
		}
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a refusal left a folder behind")
	}
}
