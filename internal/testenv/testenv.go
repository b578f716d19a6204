// Package testenv finds what tests need from outside the repository: the
// public corpus and other tools. What is missing skips a test, saying so, but
// fails it in CI.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Corpus returns a path inside the folder that FLOWSIFT_CORPUS names.
func Corpus(t testing.TB, elem ...string) string {
	t.Helper()
	root := os.Getenv("FLOWSIFT_CORPUS")
	if root == "" {
		Missing(t, "FLOWSIFT_CORPUS is not set")
	}
	return filepath.Join(append([]string{root}, elem...)...)
}

// Tool returns the path of a program on PATH or in an sbin folder.
func Tool(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name+" is not installed")
	return ""
}

// Missing ends a test that lacks something it needs.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(what)
	}
	t.Skip(what)
}
