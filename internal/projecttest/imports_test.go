// Package projecttest holds the tests of the project as a whole.
package projecttest

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/flowsift/flowsift/"

// layers lists the project's parts, each with the others that it may import. A
// package belongs to the longest entry that begins its path. Internal packages
// that are not listed are helpers: any part may import them, and they import only
// flow and each other.
var layers = map[string][]string{
	"flow":               {},
	"formats/capture":    {"flow"},
	"formats/table":      {"flow"},
	"sampling":           {"flow"},
	"mining":             {"flow"},
	"detect":             {"flow", "mining"},
	"anonymize":          {"flow", "formats/capture", "formats/table"},
	"internal/synth":     {"flow", "formats/capture"},
	"internal/input":     {"flow", "formats/capture", "formats/table"},
	"internal/report":    {"flow", "formats/table", "mining", "detect"},
	"internal/pipeline":  {"flow", "formats/capture", "formats/table", "sampling", "detect", "anonymize", "internal/input"},
	"internal/compare":   {"flow", "formats/table", "sampling", "mining", "detect", "anonymize", "internal/pipeline", "internal/report"},
	"internal/reproduce": {"*"},
	"internal/bench":     {"*"},
	"cmd":                {"*"},
}

func layerOf(path string) string {
	for ; strings.Contains(path, "/") && layers[path] == nil; path = path[:strings.LastIndex(path, "/")] {
	}
	if layers[path] == nil && path == "internal" {
		return "helper"
	}
	return path
}

func TestImportsGoOneWay(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		from := layerOf(strings.TrimPrefix(paths[0], module))
		for _, path := range paths[1:] {
			path, ours := strings.CutPrefix(path, module)
			if !ours {
				continue
			}
			checked++
			to, allowed := layerOf(path), layers[from]
			switch {
			case to == from, slices.Contains(allowed, to), slices.Contains(allowed, "*"):
			case to == "helper" && from != "flow", to == "flow" && from == "helper":
			default:
				t.Errorf("%s imports %s", strings.TrimPrefix(paths[0], module), path)
			}
		}
	}
	if checked == 0 {
		t.Error("go list showed no imports")
	}
}
