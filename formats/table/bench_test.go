package table

import (
	"bytes"
	"fmt"
	"io"
	"testing"
)

func BenchmarkWrite(b *testing.B) {
	for _, rows := range []int{100_000, 1_000_000} {
		table := rekey(b, rows, fiveTuple, 1)
		for _, f := range []Format{Parquet, Arrow, CSV, JSONL} {
			b.Run(fmt.Sprint(f, "/", rows), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if err := Write(io.Discard, f, table, WriteOptions{}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func BenchmarkReadAll(b *testing.B) {
	table := rekey(b, 1_000_000, fiveTuple, 1)
	for _, f := range []Format{Parquet, Arrow, CSV, JSONL} {
		b.Run(string(f), func(b *testing.B) {
			data := encode(b, f, table)
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := ReadAll(bytes.NewReader(data), "in", ReadOptions{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
