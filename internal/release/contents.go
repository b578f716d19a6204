package main

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A file is one member of an archive, or the archive itself.
type file struct {
	name    string // with slashes
	data    []byte
	program bool
}

func (f *file) mode() fs.FileMode {
	if f.program {
		return 0o755
	}
	return 0o644
}

func sorted(files []file) []file {
	return slices.SortedFunc(slices.Values(files), func(a, b file) int { return strings.Compare(a.name, b.name) })
}

// completions names each shell's script as that shell looks for it.
var completions = map[string]string{
	"bash": "flowsift.bash", "zsh": "_flowsift", "fish": "flowsift.fish", "powershell": "flowsift.ps1",
}

// commonFiles returns what every archive has beside the program.
func (r *release) commonFiles() ([]file, error) {
	// The program describes itself, built with the tag that adds man pages.
	describe := filepath.Join(r.scratch, "describe.exe")
	if _, err := output(nil, "go", "build", "-trimpath", "-tags", "manpages", "-ldflags", "-s -w -X main.version="+r.version, "-o", describe, command); err != nil {
		return nil, err
	}
	if _, err := output([]string{r.dateVariable(), "TZ=UTC"}, describe, "manpages", filepath.Join(r.scratch, "man")); err != nil {
		return nil, err
	}
	files, err := readFiles(r.scratch, "man/*.1")
	if err != nil {
		return nil, err
	}
	for shell, name := range completions {
		script, err := output(nil, describe, "completion", shell)
		if err != nil {
			return nil, err
		}
		files = append(files, file{name: "completions/" + name, data: script})
	}
	manual, err := readFiles(".", "README.md", "LICENSE*", "docs/*.md", "docs/images/*", "testdata/demo.pcap")
	return append(files, manual...), err
}

func (r *release) dateVariable() string { return fmt.Sprint("SOURCE_DATE_EPOCH=", r.date.Unix()) }

func readFiles(dir string, patterns ...string) ([]file, error) {
	var files []file
	for _, pattern := range patterns {
		names, err := fs.Glob(os.DirFS(dir), pattern)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			data, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				return nil, err
			}
			files = append(files, file{name: name, data: data})
		}
	}
	return files, nil
}

func writeFiles(dir string, files []file) error {
	for _, f := range files {
		if err := os.MkdirAll(filepath.Join(dir, path.Dir(f.name)), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, f.name), f.data, f.mode()); err != nil {
			return err
		}
	}
	return nil
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([.-](txt|md))?$`)

// thirdPartyLicences gathers the notices of the Go runtime and of every module
// in the program, which their licences ask a binary to carry.
func thirdPartyLicences(env []string) (file, error) {
	const format = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}{{end}}{{end}}"
	list, err := output(env, "go", "list", "-deps", "-f", format, command)
	if err != nil {
		return file{}, err
	}
	root, err := output(nil, "go", "env", "GOROOT")
	if err != nil {
		return file{}, err
	}
	modules := strings.Split(strings.TrimSpace(string(list))+"\nGo\t"+strings.TrimSpace(string(root)), "\n")
	slices.Sort(modules)

	all := file{name: "THIRD-PARTY-LICENSES.txt"}
	for _, line := range slices.Compact(modules) {
		module, dir, _ := strings.Cut(line, "\t")
		if module == "" {
			continue
		}
		entries, err := os.ReadDir(dir)
		if err != nil {
			return file{}, err
		}
		before := len(all.data)
		for _, e := range entries {
			if e.IsDir() || !licenceName.MatchString(e.Name()) {
				continue
			}
			text, err := os.ReadFile(filepath.Join(dir, e.Name()))
			if err != nil {
				return file{}, err
			}
			all.data = fmt.Appendf(all.data, "==== %s: %s ====\n\n%s\n", module, e.Name(), text)
		}
		if len(all.data) == before {
			fmt.Fprintf(os.Stderr, "release: warning: %s has no licence file in %s\n", module, dir)
		}
	}
	return all, nil
}
