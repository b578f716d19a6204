//go:build dist

package main

import (
	"debug/buildinfo"
	"debug/elf"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/internal/testenv"
)

// sh runs a program in dir and returns its output.
func sh(t *testing.T, dir string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

func contains(t *testing.T, what, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.2000s", what, want, text)
		}
	}
}

// mainJob runs triage in an empty folder, with an empty environment.
func mainJob(t *testing.T, program, capture string) {
	t.Helper()
	dir := t.TempDir()
	contains(t, "the screen", sh(t, dir, "env", "-i", program, "triage", capture, "-o", "out"), "Findings")
	if files, _ := os.ReadDir(filepath.Join(dir, "out")); len(files) != 8 {
		t.Errorf("triage wrote %v, want eight files", files)
	}
	var report struct{ Findings []struct{ Kind string } }
	if err := json.Unmarshal([]byte(sh(t, dir, "cat", "out/report.json")), &report); err != nil || len(report.Findings) < 2 {
		t.Errorf("the demo's findings are %v: %v", report.Findings, err)
	}
}

func TestInstallFromRelease(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("installs a Debian package's files")
	}
	testenv.Tool(t, "dpkg-deb")
	const version = "v1.2.3-rc1"
	dist, again := t.TempDir(), t.TempDir()
	makeDist := func(umask, dir string) string {
		sh(t, "../..", "sh", "-c", `umask $1 && make dist TARGETS=host VERSION=$2 DIST="$3"`, "sh", umask, version, dir)
		return sh(t, dir, "cat", checksums)
	}
	if first, second := makeDist("022", dist), makeDist("077", again); first != second {
		t.Errorf("two builds differ:\n%s%s", first, second)
	}
	folder, deb := "flowsift_1.2.3-rc1_linux_"+runtime.GOARCH, "flowsift_1.2.3~rc1_"+runtime.GOARCH+".deb"
	contains(t, "the checksums", sh(t, dist, "sha256sum", "--check", "--strict", checksums), folder+".tar.gz: OK", deb+": OK")

	t.Run("archive", func(t *testing.T) {
		dir := t.TempDir()
		sh(t, dir, "tar", "-xzf", filepath.Join(dist, folder+".tar.gz"))
		dir = filepath.Join(dir, folder)
		program := filepath.Join(dir, "flowsift")
		contains(t, "--version", sh(t, dir, program, "--version"), version)
		mainJob(t, program, filepath.Join(dir, "testdata", "demo.pcap"))
		checkProgram(t, program, sh(t, dir, "cat", "THIRD-PARTY-LICENSES.txt"))
		sh(t, dir, "ls", "README.md", "docs/install.md", "completions/_flowsift", "completions/flowsift.fish", "completions/flowsift.ps1")
		contains(t, "bash's completions", sh(t, dir, "bash", "-c", "source completions/flowsift.bash && complete -p flowsift"), "flowsift")

		// Each command has a page, with each of its flags.
		commands := regexp.MustCompile(`(?m)^([a-z]+)\t`).FindAllStringSubmatch(sh(t, dir, program, "__complete", ""), -1)
		if len(commands) < 10 {
			t.Errorf("only these commands complete: %q", commands)
		}
		for _, c := range commands {
			if c[1] != "help" {
				page := strings.ReplaceAll(sh(t, dir, "cat", "man/flowsift-"+c[1]+".1"), `\-`, "-")
				contains(t, c[1]+"'s man page", page, regexp.MustCompile(`--[a-z][a-z0-9-]+`).FindAllString(sh(t, dir, program, c[1], "--help"), -1)...)
			}
		}
	})

	t.Run("deb", func(t *testing.T) {
		contains(t, "the control file", sh(t, dist, "dpkg-deb", "--field", deb), "Package: flowsift\n", "Version: 1.2.3~rc1\n", "Architecture: "+runtime.GOARCH)
		listing := sh(t, dist, "dpkg-deb", "--contents", deb)
		contains(t, "the package", listing, "./usr/bin/flowsift\n", "/man1/flowsift.1.gz\n", "/man1/flowsift-triage.1.gz\n",
			"/bash-completion/completions/flowsift\n", "/zsh/vendor-completions/_flowsift\n", "/fish/vendor_completions.d/flowsift.fish\n")
		for line := range strings.Lines(listing) {
			if !regexp.MustCompile(`^(drwxr-xr-x|-rw-r--r--) root/root |^-rwxr-xr-x root/root .*/usr/bin/`).MatchString(line) {
				t.Errorf("wrong owner or mode: %s", line)
			}
		}
		root := t.TempDir()
		sh(t, dist, "dpkg-deb", "--raw-extract", deb, root)
		sh(t, root, "md5sum", "--check", "--strict", "DEBIAN/md5sums")
		mainJob(t, filepath.Join(root, "usr/bin/flowsift"), filepath.Join(root, "usr/share/doc/flowsift/testdata/demo.pcap"))
	})
}

// checkProgram checks that the program is static, has nothing that only builds
// and tests need, and comes with the licences of what it has.
func checkProgram(t *testing.T, program, licences string) {
	t.Helper()
	f, err := elf.Open(program)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP || p.Type == elf.PT_DYNAMIC }) {
		t.Error("the program is linked dynamically")
	}
	info, err := buildinfo.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	for _, module := range info.Deps {
		if regexp.MustCompile(`md2man|chromedp|rapid`).MatchString(module.Path) {
			t.Errorf("the program holds %s", module.Path)
		}
		contains(t, "the licences", licences, "==== "+module.Path+" ")
	}
}

// The clone has the last commit, and not the files as they are now.
func TestInstallFromClone(t *testing.T) {
	checkout, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	clone, bin := filepath.Join(dir, "clone"), filepath.Join(dir, "bin")
	sh(t, dir, "git", "clone", "--quiet", "file://"+filepath.ToSlash(checkout), clone)
	// -trimpath lets this build share the release's cache.
	sh(t, clone, "env", "CGO_ENABLED=0", "GOBIN="+bin, "go", "install", "-trimpath", command)
	sh(t, dir, "mv", filepath.Join(clone, "testdata", "demo.pcap"), dir)
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	mainJob(t, filepath.Join(bin, "flowsift"), filepath.Join(dir, "demo.pcap"))
}
