package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

// report writes the ratios, and then the measurements behind them.
func (b *bench) report(w io.Writer, rows []row, runs int) {
	fmt.Fprintf(w, "Medians of %d runs, with the input in the page cache; %s.\n", runs, machine())
	fmt.Fprintf(w, "Unless stated, the trace is `synth --flows %d`.\n\n", b.flows)
	line(w, "Row", "Work", "Beside", "Result", "Floor", "Aim", "Met")
	fmt.Fprintln(w, "|---|---|---|---|--:|--:|---|")
	for _, r := range rows {
		result, met := r.outcome()
		line(w, r.name, r.ours.label, r.beside.label, result, goal(r.floor), goal(r.aim), met)
	}
	fmt.Fprintln(w)
	line(w, "Program", "Packets", "File, MB", "Seconds", "Range", "CPU seconds", "Peak MiB", "Mpackets/s", "Gbit/s of traffic")
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|--:|--:|--:|")
	for _, j := range jobsOf(rows) {
		if j.err == nil {
			line(w, j.details()...)
		}
	}
	fmt.Fprintln(w, "\nOn Linux no peak is below that of the program that measures, about 15 MiB.")
}

func (r *row) outcome() (result, met string) {
	if err := cmp.Or(r.ours.err, r.beside.err); err != nil {
		return "not measured: " + err.Error(), ""
	}
	value := r.figure.of(r.ours, r.beside)
	if !(value > 0) {
		return "not measured on this system", ""
	}
	reaches := func(goal float64) bool {
		return goal > 0 && (value == goal || value < goal == r.figure.atMost)
	}
	switch {
	case reaches(r.aim):
		met = "aim"
	case reaches(r.floor):
		met = "floor"
	case r.floor > 0:
		met = "**no**"
	}
	return fmt.Sprintf(r.figure.format, value), met
}

func (j *job) details() []string {
	var size, cpu, packetRate, bitRate string
	if info, err := os.Stat(j.in.path); err == nil {
		size = fmt.Sprintf("%.0f", float64(info.Size())/1e6)
	}
	if j.cpuSeconds() > 0 {
		cpu = fmt.Sprintf("%.2f", j.cpuSeconds())
	}
	if !j.in.table {
		packetRate = fmt.Sprintf("%.1f", float64(j.in.packets)/1e6/j.seconds())
		bitRate = fmt.Sprintf("%.1f", float64(j.in.bytes)*8/1e9/j.seconds())
	}
	times := j.times()
	return []string{
		j.label, strconv.FormatInt(j.in.packets, 10), size, fmt.Sprintf("%.3f", j.seconds()),
		fmt.Sprintf("%.2f–%.2f", times[0], times[len(times)-1]), cpu, fmt.Sprintf("%.0f", j.peakMiB()), packetRate, bitRate,
	}
}

func goal(value float64) string {
	if value == 0 {
		return ""
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

func line(w io.Writer, cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }

func machine() string {
	text := fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	cpuinfo, _ := os.ReadFile("/proc/cpuinfo") // Linux only
	if m := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(cpuinfo); m != nil {
		text += " of " + string(m[1])
	}
	return text
}
