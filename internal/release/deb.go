package main

import (
	"crypto/md5"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

const control = `Package: flowsift
Version: %s
Architecture: %s
Maintainer: %s
Installed-Size: %d
Section: net
Priority: optional
Description: traffic anomaly analysis for packet captures of any size
 Reads a capture or a flow log once, in fixed memory, samples it into a Parquet
 or Arrow flow table, and reports its floods, reflections, scans, traffic
 clusters and heavy hitters.
`

// debPath returns where Debian keeps a member of the archive, or "" to leave it
// out.
func debPath(name string) string {
	switch dir, base := path.Split(name); {
	case name == "flowsift":
		return "usr/bin/flowsift"
	case dir == "man/":
		return "usr/share/man/man1/" + base + ".gz"
	case dir == "completions/":
		return map[string]string{
			completions["bash"]: "usr/share/bash-completion/completions/flowsift",
			completions["zsh"]:  "usr/share/zsh/vendor-completions/_flowsift",
			completions["fish"]: "usr/share/fish/vendor_completions.d/flowsift.fish",
		}[base]
	}
	return "usr/share/doc/flowsift/" + name
}

// debVersion turns what "git describe" says into a version that dpkg puts in
// the right order (Debian Policy 5.6.12): 1.0.0~rc1, 1.0.0, 1.0.0+3.gabc1234.
// A build from before the first tag goes by its date.
func (r *release) debVersion() string {
	v := strings.TrimPrefix(r.version, "v")
	if !regexp.MustCompile(`^\d+\.\d`).MatchString(v) {
		return "0~" + r.date.Format("20060102150405") + "." + strings.ReplaceAll(v, "-", "+")
	}
	v = regexp.MustCompile(`-(\d+)-(g[0-9a-f]+)`).ReplaceAllString(v, "+$1.$2")
	return strings.NewReplacer("-dirty", "+dirty", "-", "~").Replace(v)
}

// deb packs the members of a Linux archive as a Debian package.
func (r *release) deb(arch string, members []file) (file, error) {
	var files []file
	var sums []byte
	kibibytes := 0
	for _, f := range sorted(members) {
		if f.name = debPath(f.name); f.name == "" {
			continue
		}
		if strings.HasSuffix(f.name, ".1.gz") {
			f.data = gzipped(f.data)
		}
		files, kibibytes = append(files, f), kibibytes+(len(f.data)+1023)/1024
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.name)
	}
	files = append(files,
		file{name: "DEBIAN/control", data: fmt.Appendf(nil, control, r.debVersion(), arch, r.maintainer, kibibytes)},
		file{name: "DEBIAN/md5sums", data: sums})

	root := filepath.Join(r.scratch, "deb-"+arch)
	if err := writeFiles(root, files); err != nil {
		return file{}, err
	}
	if err := r.normalize(root); err != nil {
		return file{}, err
	}
	// xz, because dpkg before Debian 12 cannot read zstd, Ubuntu's default.
	if _, err := output([]string{r.dateVariable()}, "dpkg-deb", "--root-owner-group", "-Zxz", "-z3", "--build", root, root+".deb"); err != nil {
		return file{}, err
	}
	data, err := os.ReadFile(root + ".deb")
	return file{name: fmt.Sprintf("flowsift_%s_%s.deb", r.debVersion(), arch), data: data}, err
}

// normalize takes the builder's umask and clock out of a tree.
func (r *release) normalize(root string) error {
	return filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		f := file{program: entry.IsDir() || filepath.Base(filepath.Dir(name)) == "bin"}
		if err := os.Chmod(name, f.mode()); err != nil {
			return err
		}
		return os.Chtimes(name, r.date, r.date)
	})
}
