package main

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowsift/flowsift/internal/synth"
	"github.com/flowsift/flowsift/internal/testenv"
)

func took(peakMiB int64, seconds ...time.Duration) *job {
	j := &job{in: &input{packets: 1}}
	for _, s := range seconds {
		j.samples = append(j.samples, sample{wall: s * time.Second, peak: peakMiB << 20})
	}
	return j
}

func TestOutcome(t *testing.T) {
	for _, c := range []struct {
		row         row
		result, met string
	}{
		{row{ours: took(1, 2, 90, 1), beside: took(1, 8), figure: speed, floor: 2, aim: 4}, "4× as fast", "aim"},
		{row{ours: took(1, 2), beside: took(1, 4, 8), figure: speed, floor: 2, aim: 4}, "3× as fast", "floor"},
		{row{ours: took(1, 2), beside: took(1, 3), figure: speed, floor: 2}, "1.5× as fast", "**no**"},
		{row{ours: took(1, 2), beside: took(1, 3), figure: speed}, "1.5× as fast", ""},
		{row{ours: took(100, 1), beside: took(1, 1), figure: peak, floor: 128, aim: 64}, "100 MiB", "floor"},
		{row{ours: took(130, 1), beside: took(100, 1), figure: swell, floor: 1.2}, "1.30× the memory", "**no**"},
		{row{ours: took(0, 1), beside: took(0, 1), figure: peak, floor: 128}, "not measured on this system", ""},
	} {
		if result, met := c.row.outcome(); result != c.result || met != c.met {
			t.Errorf("got %q and %q, want %q and %q", result, met, c.result, c.met)
		}
	}
}

func TestSelectRows(t *testing.T) {
	b := &bench{flows: 1000}
	rows, _ := selectRows(b.rows(), nil)
	all, _ := selectRows(b.rows(), []string{"all"})
	if slices.ContainsFunc(rows, func(r row) bool { return r.long }) || len(all) <= len(rows) {
		t.Errorf("got %d rows by default, and %d in all", len(rows), len(all))
	}
	if two, _ := selectRows(b.rows(), []string{"cuckoo", "exact"}); len(jobsOf(two)) != 3 {
		t.Errorf("got %d jobs; the two rows should share their peer", len(jobsOf(two)))
	}
	if _, err := selectRows(b.rows(), []string{"typo"}); err == nil {
		t.Error("an unknown row was accepted")
	}
}

func TestPeerThatDoesNoWorkIsCaught(t *testing.T) {
	testenv.Tool(t, "nfpcapd")
	if testing.Short() {
		t.Skip("runs nfpcapd")
	}
	b := &bench{ctx: t.Context(), log: io.Discard, cache: t.TempDir(), flowsift: "no-such-program"}
	in := b.capture(synth.Config{Flows: 2000}, "pcap")
	honest, idle, absent := b.nfpcapd(in), b.nfpcapd(in), b.triage(in, "")
	idle.commands = func(dir string) [][]string { return [][]string{append(honest.commands(dir)[0], "udp")} }
	if err := b.measure([]row{{ours: honest, beside: idle}, {ours: absent, beside: honest}}, 1); err != nil {
		t.Fatal(err)
	}
	if honest.err != nil || idle.err == nil || !strings.Contains(idle.err.Error(), "were expected") || !errors.Is(absent.err, errMissing) {
		t.Errorf("got %v; %v; %v", honest.err, idle.err, absent.err)
	}
}
