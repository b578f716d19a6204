package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/flow"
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

func BenchmarkReadZeek(b *testing.B) {
	row := connLog[strings.Index(connLog, "1700000000"):]
	tsv := connLog + strings.Repeat(row, 100_000)
	for name, data := range map[string][]byte{"tsv": []byte(tsv), "json": encodeFrame(b, JSONL, readFrame(b, tsv))} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			rows := make([]flow.Record, 1024)
			for b.Loop() {
				r, err := NewReader(bytes.NewReader(data), "in", ReadOptions{})
				for err == nil {
					_, err = r.Read(rows)
				}
				if !errors.Is(err, io.EOF) {
					b.Fatal(err)
				}
			}
		})
	}
}
