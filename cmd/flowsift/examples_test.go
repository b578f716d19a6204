//go:build unix

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestHelpExamples(t *testing.T) {
	root := newApp(nil, nil, nil).rootCommand()
	for _, cmd := range append(root.Commands(), root) {
		t.Run(cmd.Name(), func(t *testing.T) {
			d := newDesk(t)
			if !strings.Contains(cmd.Example, cmd.CommandPath()) {
				t.Fatal("the help shows no example of the command")
			}
			for line := range strings.Lines(cmd.Example) {
				d.run(line, 0, "")
			}
		})
	}
}

// readersFiles makes what the manual takes for the reader's own files, and
// readersTools stands in for programs that need a network or a collector.
const (
	readersFiles = `
mkdir testdata east && cp demo.pcap testdata && cp demo.pcap east
for name in big edge mirror today; do ln -s demo.pcap $name.pcap; done
flowsift synth --flows 300 -o edge.pcapng.zst
flowsift synth --flows 300 --seed 2 -o - | flowsift sample - --seed 7 -o west.parquet
for name in last-week filtered-in-duckdb sensor-1; do cp west.parquet $name.parquet; done
flowsift sample demo.pcap --seed 7 -o sensor-2.parquet
echo '7 host 192.0.2.10' > watch.txt
echo '{"ts":1,"id.orig_h":"10.0.0.1","id.orig_p":1,"id.resp_h":"10.0.0.2","id.resp_p":53,"proto":"udp","orig_pkts":1,"orig_ip_bytes":60}' | gzip > conn.log.gz
`
	readersTools = `
tcpdump() { cat demo.pcap; }
nfdump() { echo '[{"first":"2024-03-05T09:00:00.000","proto":17,"src4_addr":"10.0.0.1","dst4_addr":"10.0.0.2","in_packets":1,"in_bytes":60}]'; }
jq() { cat; }
`
)

var exampleCommand = regexp.MustCompile(`^(\$ |    )?(?:[a-z]+ [^|]*\| )?(flowsift|go run \./cmd/flowsift) [a-z]`)

// TestManualExamples runs each page's commands in order. Where a command follows
// a "$", the lines under it must be in its output, in order.
func TestManualExamples(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		examples := examplesIn(string(text))
		if len(examples) == 0 || filepath.Base(page) == "install.md" { // internal/release tests that
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			d := newDesk(t)
			d.run("set -e"+readersFiles, 0, "")
			for _, e := range examples {
				command := strings.NewReplacer("go run ./cmd/flowsift", "flowsift", "--flows 1M", "--flows 5k").Replace(e.command)
				rest := "\n" + string(d.run(readersTools+command, 0, ""))
				for _, line := range e.output {
					var found bool
					if _, rest, found = strings.Cut(rest, "\n"+line); !found {
						t.Fatalf("%s: the output lacks %q", command, line)
					}
				}
			}
		})
	}
}

type example struct {
	command string
	output  []string
}

func examplesIn(page string) (examples []example) {
	fenced, shown := false, false
	for line := range strings.SplitSeq(page, "\n") {
		switch {
		case strings.HasPrefix(line, "```"):
			fenced, shown = !fenced, false
		case (fenced || strings.HasPrefix(line, "    ")) && exampleCommand.MatchString(line):
			line, shown = strings.CutPrefix(line, "$ ")
			examples = append(examples, example{command: line})
		case shown && line != "" && line != "…":
			last := &examples[len(examples)-1]
			last.output = append(last.output, line)
		}
	}
	return examples
}
