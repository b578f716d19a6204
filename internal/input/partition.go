package input

import (
	"net/url"
	"path/filepath"
	"strings"
)

// partition returns the columns that a part file's folders stand for, as in
// "proto=6/part-0.parquet". Spark, DuckDB and pyarrow leave them out of the file.
func partition(root, path string) map[string]string {
	rel, err := filepath.Rel(root, filepath.Dir(path))
	if err != nil {
		return nil
	}
	columns := map[string]string{}
	for folder := range strings.SplitSeq(filepath.ToSlash(rel), "/") {
		if name, value, ok := strings.Cut(folder, "="); ok {
			if plain, err := url.PathUnescape(value); err == nil {
				value = plain
			}
			columns[name] = value
		}
	}
	return columns
}
