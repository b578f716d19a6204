//go:build unix

package main

import (
	"os"
	"runtime"
	"syscall"
)

// peakBytes returns a finished process's peak resident memory. On Linux that is
// never less than its parent's, so this program must stay small.
func peakBytes(state *os.ProcessState) int64 {
	peak := int64(state.SysUsage().(*syscall.Rusage).Maxrss) //nolint:unconvert // 32 bits on some systems
	if runtime.GOOS == "darwin" {
		return peak
	}
	return peak << 10
}
