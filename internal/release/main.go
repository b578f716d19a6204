// Release builds flowsift's archives, Debian packages and checksums. Run it by
// "make dist", from the root of a checkout.
//
// Files are dated by SOURCE_DATE_EPOCH, or else by the last commit, so one
// commit and one Go release give the same bytes each time.
package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	command    = "./cmd/flowsift"
	allTargets = "linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64"
	checksums  = "SHA256SUMS"
)

// A release is one version, on its way to a folder.
type release struct {
	version    string // as --version shows it
	date       time.Time
	maintainer string
	scratch    string
}

// A target is a platform, in Go's names.
type target struct{ os, arch string }

func main() {
	version := flag.String("version", "", "the version to stamp in (default devel)")
	out := flag.String("o", "dist", "the `folder` to fill")
	targets := flag.String("targets", "", "platforms as os/arch, or host (default all six)")
	maintainer := flag.String("maintainer", "", "the Debian package's Maintainer (default flowsift)")
	flag.Parse()
	if err := run(*version, *out, *targets, *maintainer); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run(version, out, targetList, maintainer string) error {
	r := release{version: cmp.Or(version, "devel"), maintainer: cmp.Or(maintainer, "flowsift")}
	if !regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+-]*$`).MatchString(r.version) {
		return fmt.Errorf("version %q cannot be part of a file name; set VERSION to letters, digits and . + -", r.version)
	}
	targets, err := parseTargets(cmp.Or(targetList, allTargets))
	if err != nil {
		return err
	}
	if _, err := exec.LookPath("dpkg-deb"); err != nil && slices.ContainsFunc(targets, func(t target) bool { return t.os == "linux" }) {
		return errors.New("the Debian packages need dpkg-deb; install dpkg, or leave Linux out of TARGETS")
	}
	if r.date, err = sourceDate(); err != nil {
		return err
	}
	if r.scratch, err = os.MkdirTemp("", "flowsift-release"); err != nil {
		return err
	}
	defer os.RemoveAll(r.scratch)

	common, err := r.commonFiles()
	if err != nil {
		return err
	}
	var products []file
	for _, t := range targets {
		made, err := r.build(t, common)
		if err != nil {
			return fmt.Errorf("%s/%s: %w", t.os, t.arch, err)
		}
		products = append(products, made...)
	}
	return publish(out, products)
}

func parseTargets(list string) ([]target, error) {
	var targets []target
	for name := range strings.FieldsSeq(list) {
		if name == "host" {
			name = runtime.GOOS + "/" + runtime.GOARCH
		}
		if !slices.Contains(strings.Fields(allTargets), name) {
			return nil, fmt.Errorf("unknown target %q; use host or any of %s", name, allTargets)
		}
		system, arch, _ := strings.Cut(name, "/")
		if t := (target{system, arch}); !slices.Contains(targets, t) {
			targets = append(targets, t)
		}
	}
	return targets, nil
}

// sourceDate follows https://reproducible-builds.org/specs/source-date-epoch/.
func sourceDate() (time.Time, error) {
	text := os.Getenv("SOURCE_DATE_EPOCH")
	if text == "" {
		out, err := output(nil, "git", "log", "-1", "--format=%ct")
		if err != nil {
			return time.Time{}, fmt.Errorf("no commit to date the files by; set SOURCE_DATE_EPOCH: %w", err)
		}
		text = strings.TrimSpace(string(out))
	}
	seconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH is %q, and not seconds since 1970", text)
	}
	return time.Unix(seconds, 0).UTC(), nil
}

// build returns a target's archive and, for Linux, its Debian package.
func (r *release) build(t target, common []file) ([]file, error) {
	name := "flowsift"
	if t.os == "windows" {
		name += ".exe"
	}
	path := filepath.Join(r.scratch, name)
	env := []string{"GOOS=" + t.os, "GOARCH=" + t.arch}
	if _, err := output(env, "go", "build", "-trimpath", "-ldflags", "-s -w -X main.version="+r.version, "-o", path, command); err != nil {
		return nil, err
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	licences, err := thirdPartyLicences(env)
	if err != nil {
		return nil, err
	}
	files := append([]file{{name: name, data: binary, program: true}, licences}, common...)

	folder := fmt.Sprintf("flowsift_%s_%s_%s", strings.TrimPrefix(r.version, "v"), t.os, t.arch)
	pack := tarball
	if t.os == "windows" {
		pack = zipFile
	}
	archive, err := pack(folder, files, r.date)
	if err != nil || t.os != "linux" {
		return []file{archive}, err
	}
	deb, err := r.deb(t.arch, files)
	return []file{archive, deb}, err
}

// publish writes the products and their checksums, in place of an earlier
// release's. Other files in the folder stay.
func publish(dir string, products []file) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	ours := regexp.MustCompile(`^flowsift_.+_(amd64|arm64)\.(tar\.gz|zip|deb)$`)
	for _, e := range entries {
		if ours.MatchString(e.Name()) {
			if err := os.Remove(filepath.Join(dir, e.Name())); err != nil {
				return err
			}
		}
	}
	var sums []byte
	for _, f := range sorted(products) {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.name)
		fmt.Println(filepath.Join(dir, f.name))
	}
	return writeFiles(dir, append(products, file{name: checksums, data: sums}))
}

// output runs a program for this machine, unless env says otherwise, and returns
// what it printed.
func output(env []string, name string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Env = slices.Concat(os.Environ(), []string{"CGO_ENABLED=0", "GOOS=", "GOARCH=", "GOAMD64=", "GOARM64="}, env)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return out, nil
}
