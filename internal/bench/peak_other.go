//go:build !unix

package main

import "os"

// peakBytes returns 0, for not known.
func peakBytes(*os.ProcessState) int64 { return 0 }
