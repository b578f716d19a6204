package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain lets tests run this binary under the name flowsift.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"flowsift": main})
}

// TestScripts runs the commands as people type them. Each script starts in a
// folder that holds demo.pcap, and may use "status N PROGRAM ARGS…" to ask for
// an exit status.
func TestScripts(t *testing.T) {
	golden, err := filepath.Abs(filepath.Join("..", "..", "testdata", "golden"))
	if err != nil {
		t.Fatal(err)
	}
	setUp := func(env *testscript.Env) error {
		env.Setenv("GOLDEN", golden)
		return copyDemo(env.WorkDir)
	}
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join("testdata", "script"),
		RequireExplicitExec: true,
		Setup:               setUp,
		Cmds:                map[string]func(*testscript.TestScript, bool, []string){"status": statusCommand},
	})
}

func copyDemo(dir string) error {
	demo, err := os.ReadFile(filepath.Join("..", "..", "testdata", "demo.pcap"))
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "demo.pcap"), demo, 0o666)
}

func statusCommand(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARGS...")
	}
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}
