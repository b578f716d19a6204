package table

import (
	"path/filepath"
	"strings"
)

// A Format is a way to store a table.
type Format string

// The formats that are written and read.
const (
	Parquet     Format = "parquet"
	Arrow       Format = "arrow"        // the IPC file, also called Feather
	ArrowStream Format = "arrow-stream" // the IPC stream
	CSV         Format = "csv"
	JSONL       Format = "jsonl" // an object a line
	JSON        Format = "json"  // an array of objects
)

// The formats that are only read, each in its text and its JSON form.
const (
	Zeek   Format = "zeek"
	Nfdump Format = "nfdump"
)

// FormatOf returns the format that a file name's extension stands for, in any
// letter case.
func FormatOf(path string) (Format, bool) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".parquet", ".pq":
		return Parquet, true
	case ".arrow", ".feather", ".ipc":
		return Arrow, true
	case ".arrows":
		return ArrowStream, true
	case ".csv":
		return CSV, true
	case ".jsonl", ".ndjson":
		return JSONL, true
	case ".json":
		return JSON, true
	}
	return "", false
}
