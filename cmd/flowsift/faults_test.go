//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// A desk is a folder with demo.pcap, in which commands run as whole processes.
type desk struct {
	*testing.T
	dir string
}

func newDesk(t *testing.T) desk {
	t.Parallel()
	d := desk{t, t.TempDir()}
	d.check(copyDemo(d.dir))
	return d
}

func (d desk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d desk) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(d.dir, name))
	d.check(err)
	return data
}

// outputs returns the content of all that is in the folder "out", hidden files too.
func (d desk) outputs() map[string]string {
	const folder = "out"
	entries, err := os.ReadDir(filepath.Join(d.dir, folder))
	d.check(err)
	files := map[string]string{}
	for _, entry := range entries {
		if !entry.IsDir() {
			files[entry.Name()] = string(d.read(filepath.Join(folder, entry.Name())))
		}
	}
	return files
}

// A process is a shell command that has been started.
type process struct {
	*exec.Cmd
	stdin  io.WriteCloser
	stdout io.ReadCloser
	stderr bytes.Buffer
}

func (d desk) start(script string) *process {
	p := &process{Cmd: exec.CommandContext(d.Context(), "sh", "-c", script)}
	p.Dir, p.Stderr = d.dir, &p.stderr
	var err error
	p.stdin, err = p.StdinPipe()
	d.check(err)
	p.stdout, err = p.StdoutPipe()
	d.check(err)
	d.check(p.Start())
	return p
}

// expect waits for p, and checks its status and that stderr holds the message.
func (d desk) expect(p *process, status int, message string) (stdout []byte) {
	d.Helper()
	stdout, _ = io.ReadAll(p.stdout)
	_ = p.Wait()
	if got := p.ProcessState.ExitCode(); got != status || !strings.Contains(p.stderr.String(), message) {
		d.Fatalf("%s: status %d, want %d and %q in:\n%s", p.Args[2], got, status, message, &p.stderr)
	}
	return stdout
}

func (d desk) run(script string, status int, message string) []byte {
	d.Helper()
	return d.expect(d.start(script), status, message)
}

func (d desk) summary(name string) (s flow.Summary) {
	d.Helper()
	d.check(json.Unmarshal(d.run("flowsift info --format json "+name, 0, ""), &s))
	return s
}

// feed starts a command on a pipe that stays open, and returns once the command
// has taken in traffic: what is written is more than any pipe holds.
func (d desk) feed(script string) *process {
	capture := d.run("flowsift synth --flows 8000 -o -", 0, "")
	p := d.start(script)
	_, err := p.stdin.Write(capture)
	d.check(err)
	return p
}

func TestFullDisk(t *testing.T) {
	d := newDesk(t)
	d.run("flowsift triage demo.pcap --filter icmp -o out && flowsift sample demo.pcap --size 5 -o out/a.csv", 0, "")
	before := d.outputs()
	// A limit on file size makes writes fail part of the way, as a full disk does.
	for _, command := range []string{"triage demo.pcap -o out", "sample demo.pcap -o out/a.csv", "extract demo.pcap --filter ip -o out/b.pcap"} {
		d.run("ulimit -f 20; flowsift "+command, 1, "free some space")
		if after := d.outputs(); !maps.Equal(after, before) {
			t.Errorf("%s changed the folder, which now holds %v", command, slices.Sorted(maps.Keys(after)))
		}
	}
	d.run("ulimit -f 20; flowsift sample demo.pcap --format csv > big.csv", 1, "cannot write to standard output")
}

func TestUnwritableFolder(t *testing.T) {
	d := newDesk(t)
	locked := filepath.Join(d.dir, "locked")
	d.check(os.Mkdir(locked, 0o555))
	if os.Geteuid() == 0 { // whom permissions do not stop
		locked = "/proc"
	}
	d.run("flowsift triage demo.pcap -o "+locked, 1, "cannot write "+locked)
	d.run("flowsift sample demo.pcap -o "+locked+"/a.csv", 1, "cannot write "+locked+"/a.csv")
	d.run("flowsift triage demo.pcap -o demo.pcap", 1, "is a file")
}

func TestClosedPipe(t *testing.T) {
	d := newDesk(t)
	for _, command := range []string{"sample - --format csv", "sample -", "sample - --format arrow", "top -", "extract - --filter ip -o -", "triage - -o out"} {
		p := d.start("flowsift --log-level warn " + command)
		d.check(p.stdout.Close())
		_, _ = p.stdin.Write(d.read("demo.pcap"))
		d.check(p.stdin.Close())
		if d.expect(p, 0, ""); p.stderr.Len() > 0 {
			t.Errorf("%s: %s", command, &p.stderr)
		}
	}
	if !d.summary("out/flows.parquet").Complete {
		t.Error("the closed pipe cost triage its files")
	}
}

func TestInterrupt(t *testing.T) {
	d := newDesk(t)
	d.run("flowsift triage demo.pcap -o out", 0, "")
	before := d.outputs()
	for _, command := range []string{"triage - -o out", "sample - -o out/flows.parquet"} {
		p := d.feed("exec flowsift " + command)
		d.check(p.Process.Signal(os.Interrupt))
		d.expect(p, 130, "interrupted")
	}
	after := d.outputs()
	for name, content := range before {
		if after[name] != content {
			t.Errorf("%s was replaced", name)
		}
	}
	if len(after) != 2*len(before)+1 || !strings.Contains(after["report.partial.json"], `"complete": false`) {
		t.Errorf("the folder holds %v", slices.Sorted(maps.Keys(after)))
	}
	for _, name := range []string{"out/flows.partial.parquet", "out/flows.partial-2.parquet"} {
		if s := d.summary(name); s.Complete || s.Packets == 0 {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

func TestKillInMidWrite(t *testing.T) {
	d := newDesk(t)
	d.run("mkdir out && flowsift sample demo.pcap -o out/a.csv", 0, "")
	before := d.read("out/a.csv")
	p := d.feed("exec flowsift sample - --interval 10s -o out/a.csv")
	written := func() (n int) {
		for _, content := range d.outputs() {
			n += len(content)
		}
		return n - len(before)
	}
	for written() == 0 {
		time.Sleep(time.Millisecond)
	}
	d.check(p.Process.Signal(syscall.SIGKILL))
	d.expect(p, -1, "")
	if !bytes.Equal(d.read("out/a.csv"), before) {
		t.Error("the older result changed")
	}
	// What the killed process left is hidden, and is not taken for an input.
	if got, want := d.summary("out"), d.summary("demo.pcap"); got.Packets != want.Packets {
		t.Errorf("the folder holds %d packets, want %d", got.Packets, want.Packets)
	}
}

func TestGrowingCapture(t *testing.T) {
	d := newDesk(t)
	demo, whole := d.read("demo.pcap"), d.summary("demo.pcap")
	file, err := os.Create(filepath.Join(d.dir, "live.pcap"))
	d.check(err)
	defer file.Close()
	var seen int64
	for part := range slices.Chunk(demo, len(demo)/5+1) {
		_, err := file.Write(part[:len(part)/2])
		d.check(err)
		p := d.start("flowsift sample live.pcap -o live.parquet")
		for more := range slices.Chunk(part[len(part)/2:], 7) {
			_, err := file.Write(more)
			d.check(err)
		}
		d.expect(p, 0, "wrote live.parquet")
		s := d.summary("live.parquet")
		if s.Packets <= seen || s.Packets > whole.Packets || s.Complete == strings.Contains(p.stderr.String(), "warning") {
			t.Errorf("after %d packets of %d: %+v, and %s", seen, whole.Packets, s, &p.stderr)
		}
		seen = s.Packets
	}
}

func TestEpochsComeOutWhileThePipeIsOpen(t *testing.T) {
	d := newDesk(t)
	want := d.run("flowsift sample demo.pcap --interval 10s --format jsonl", 0, "")
	last := d.summary("demo.pcap").LastSeen.Floor(10 * time.Second)
	p := d.start("flowsift sample - --interval 10s --format jsonl")
	go func() { _, _ = p.stdin.Write(d.read("demo.pcap")) }()
	lines := bufio.NewReader(p.stdout)
	for line := range bytes.Lines(want) {
		var row struct {
			Epoch flow.Time `json:"epoch_start"`
		}
		if d.check(json.Unmarshal(line, &row)); row.Epoch == last {
			break
		}
		if got, err := lines.ReadBytes('\n'); !bytes.Equal(got, line) {
			t.Fatalf("got %s, %v; want %s", got, err, line)
		}
	}
	d.check(p.stdin.Close())
	d.expect(p, 0, "")
}
