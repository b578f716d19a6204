// Command reproduce reruns the papers' headline experiments on generated traffic,
// and prints the tables of docs/accuracy.md. Arguments name the experiments to
// run; the default is all. It fails if flowsift misses a target of its own.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
)

type experiment struct {
	name string
	run  func(*sheet) error
}

var experiments = []experiment{
	{"default", defaultMethod},
	{"cuckoo-cost", cuckooCost},
	{"cuckoo-clusters", cuckooClusters},
	{"sample-hold", sampleAndHold},
	{"s3", sharedState},
	{"cuckoo-sketch", cuckooSketch},
	{"hashflow", hashFlow},
}

func main() {
	log.SetFlags(0)
	if err := reproduce(os.Stdout, os.Args[1:]); err != nil {
		log.Fatal("reproduce: ", err)
	}
}

func reproduce(w io.Writer, wanted []string) error {
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			return fmt.Errorf("unknown experiment %q; use %s", name, strings.Join(names, ", "))
		}
	}
	var missed error
	for _, e := range experiments {
		if len(wanted) > 0 && !slices.Contains(wanted, e.name) {
			continue
		}
		var s sheet
		if err := e.run(&s); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if _, err := fmt.Fprintf(w, "## %s\n%s\n", e.name, s.text.String()); err != nil {
			return err
		}
		missed = errors.Join(missed, s.missed)
	}
	return missed
}

// A sheet gathers one experiment's tables, in Markdown.
type sheet struct {
	text   strings.Builder
	missed error
}

func (s *sheet) table(header ...string) {
	s.text.WriteString("\n")
	s.row(header...)
	s.text.WriteString(strings.Repeat("|---", len(header)) + "|\n")
}

func (s *sheet) row(cells ...string) { s.text.WriteString("| " + strings.Join(cells, " | ") + " |\n") }

// require records a target that was missed.
func (s *sheet) require(met bool, target string) {
	if !met {
		s.missed = errors.Join(s.missed, errors.New("missed: "+target))
	}
}

func fixed(v float64, decimals int) string { return fmt.Sprintf("%.*f", decimals, v) }

func percent(v float64, decimals int) string { return fixed(100*v, decimals) + "%" }

func mean(values []float64) float64 {
	var sum float64
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}
