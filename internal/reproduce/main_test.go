package main

import (
	"io"
	"math"
	"os"
	"strings"
	"testing"
)

func TestParetoSizesHaveTheirMean(t *testing.T) {
	var sum float64
	for _, size := range paretoSizes(5000, 3.2, 1000) {
		if sum += float64(size); size < 1 || size > 1000 {
			t.Fatalf("a flow of %d packets", size)
		}
	}
	if math.Abs(sum/5000-3.2) > 0.01 {
		t.Errorf("the mean is %v", sum/5000)
	}
}

// The quick experiments stand for all: if they change, rerun the rest too.
func TestManualHasTheCurrentFigures(t *testing.T) {
	if testing.Short() {
		t.Skip("runs experiments")
	}
	manual, err := os.ReadFile("../../docs/accuracy.md")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := reproduce(&out, []string{"cuckoo-cost"}); err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(out.String()) {
		if strings.HasPrefix(line, "|") && !strings.Contains(string(manual), strings.TrimSpace(line)) {
			t.Errorf("docs/accuracy.md lacks %q; paste in what 'make reproduce' prints", line)
		}
	}
	if reproduce(io.Discard, []string{"nope"}) == nil {
		t.Error("an unknown experiment was accepted")
	}
}
