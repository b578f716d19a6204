package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const (
	maxFooter    = 256 << 20
	maxGroupRows = 1 << 40
)

// A File is an open Parquet file. It implements [column.File].
type File struct {
	in     io.ReaderAt
	size   int64
	footer format.FileMetaData
	leaves []leaf
	fields []column.Field
}

// Open reads a file's footer.
func Open(in io.ReaderAt, size int64) (*File, error) {
	var tail [8]byte
	if size >= 12 {
		if err := column.ReadAt(in, tail[:], size-8); err != nil {
			return nil, err
		}
	}
	if string(tail[4:]) == "PARE" {
		return nil, errors.New("the Parquet file is encrypted; write it again without encryption")
	} else if string(tail[4:]) != Magic {
		return nil, errors.New("the Parquet file has no footer, so it was cut short or is still being written; copy it again once it is complete")
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > min(size-12, maxFooter) {
		return nil, damaged(size-8, fmt.Errorf("the footer claims %d bytes", length))
	}
	start := size - 8 - length
	footer, err := column.ReadN(io.NewSectionReader(in, start, length), nil, length)
	if err != nil {
		return nil, err
	}
	f := &File{in: in, size: size}
	if err := f.parse(footer); err != nil {
		return nil, damaged(start, err)
	}
	return f, nil
}

func damaged(offset int64, cause error) error {
	return fmt.Errorf("offset %d: the Parquet file cannot be read: %w; copy it again or write it anew", offset, cause)
}

func (f *File) parse(footer []byte) (err error) {
	if _, err := unmarshal(footer, &f.footer); err != nil {
		return err
	}
	var chunks int
	if f.leaves, chunks, err = leavesOf(f.footer.Schema); err != nil {
		return err
	}
	for _, l := range f.leaves {
		f.fields = append(f.fields, l.Field)
	}
	rows := int64(0)
	for i := range f.footer.RowGroups {
		g := &f.footer.RowGroups[i]
		if rows += g.NumRows; len(g.Columns) != chunks || g.NumRows < 0 || g.NumRows > maxGroupRows {
			return fmt.Errorf("row group %d does not match the schema", i)
		}
	}
	if rows != f.footer.NumRows {
		return fmt.Errorf("the footer claims %d rows and its row groups %d", f.footer.NumRows, rows)
	}
	return nil
}

// Metadata implements [column.File].
func (f *File) Metadata() string {
	for _, kv := range f.footer.KeyValueMetadata {
		if kv.Key == column.MetadataKey {
			return kv.Value
		}
	}
	return ""
}

// Parts implements [column.File]. The parts are the row groups.
func (f *File) Parts() []int64 {
	rows := make([]int64, len(f.footer.RowGroups))
	for i := range rows {
		rows[i] = f.footer.RowGroups[i].NumRows
	}
	return rows
}

// NewCursor implements [column.File].
func (f *File) NewCursor(want column.Want) column.Cursor {
	c := &cursor{file: f, end: len(f.footer.RowGroups), chunks: make([]*chunkReader, len(f.leaves))}
	pages := &pageReader{in: f.in}
	for i := range f.leaves {
		if l := &f.leaves[i]; want(l.Name) && l.Kind != column.Null && l.Kind != column.Other {
			c.chunks[i] = &chunkReader{leaf: l, pages: pages}
		}
	}
	return c
}

type cursor struct {
	file      *File
	next, end int            // row groups
	left      int64          // rows in the open group
	chunks    []*chunkReader // nil for the columns that are not decoded
}

func (c *cursor) Only(part int) { c.next, c.end, c.left = part, part+1, 0 }

func (c *cursor) Next(b *column.Batch) error {
	b.Start(c.file.fields)
	for c.left == 0 {
		if c.next == c.end {
			return io.EOF
		}
		group := &c.file.footer.RowGroups[c.next]
		c.next, c.left = c.next+1, group.NumRows
		bare := true
		for _, r := range c.chunks {
			if r != nil {
				r.open(&group.Columns[r.leaf.chunk].MetaData, c.file.size)
				bare = false
			}
		}
		if bare && c.left > column.MaxBareRows {
			return column.ErrBare
		}
	}
	n := int(min(c.left, column.BatchRows))
	for i, r := range c.chunks {
		if r == nil {
			b.Cols[i].Reset(column.Null, n)
		} else if err := r.read(&b.Cols[i], n); err != nil {
			return &column.Error{Column: r.leaf.Name, Err: damaged(r.pageOffset, err)}
		}
	}
	b.Len, c.left = n, c.left-int64(n)
	return nil
}
