package parquet

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/parquet-go/parquet-go/format"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// A chunkReader decodes one column of a row group, as far as it is asked to.
type chunkReader struct {
	leaf  *leaf
	pages *pageReader

	codec                   format.CompressionCodec
	pageOffset, offset, end int64 // of the open page, the next page and the chunk's end
	unread                  int64 // entries in the pages after the open one

	left              int // entries in the open page
	page, levels      []byte
	defined, repeated hybrid
	values            valueDecoder
	scratch           []int64
}

func (r *chunkReader) open(m *format.ColumnMetaData, fileSize int64) {
	r.codec, r.offset, r.unread, r.left = m.Codec, m.DataPageOffset, m.NumValues, 0
	if m.DictionaryPageOffset > 0 && (m.DictionaryPageOffset < r.offset || r.offset == 0) {
		r.offset = m.DictionaryPageOffset
	}
	r.pageOffset, r.end = r.offset, min(r.offset+min(max(m.TotalCompressedSize, 0), fileSize), fileSize)
	r.values.leaf = r.leaf
	r.values.dictionary.Reset(r.leaf.storedKind(), 0)
}

// read overwrites v with the next n rows.
func (r *chunkReader) read(v *column.Vector, n int) error {
	v.Reset(r.leaf.storedKind(), 0)
	v.Len = n
	if r.leaf.Kind == column.Strings {
		return r.readLists(v)
	}
	for done := 0; done < n; {
		if err := r.advance(); err != nil {
			return err
		}
		rows := min(n-done, r.left)
		present := rows
		if r.leaf.defined > 0 && !r.defined.skipRun(rows, r.leaf.defined) {
			r.scratch = column.Resize(r.scratch, rows)
			if err := r.defined.read(r.scratch); err != nil {
				return err
			}
			for i, level := range r.scratch {
				if level != r.leaf.defined {
					v.SetNull(done + i)
					present--
				}
			}
		}
		if err := r.values.read(v, present); err != nil {
			return err
		}
		done, r.left = done+rows, r.left-rows
	}
	if err := r.leaf.convert(v); err != nil {
		return err
	}
	v.Spread()
	return nil
}

// readLists reads an entry at a time, as a row can go on in the next page.
func (r *chunkReader) readLists(v *column.Vector) error {
	v.Kind, v.Offsets, v.Lists = column.Strings, append(v.Offsets[:0], 0), append(v.Lists[:0], 0)
	r.scratch = column.Resize(r.scratch, 1)
	items := 0
	for row := range v.Len {
		for first := true; first || r.left > 0 || r.unread > 0; first = false {
			if err := r.advance(); err != nil {
				return err
			}
			before := r.repeated
			if err := r.repeated.read(r.scratch); err != nil {
				return err
			} else if !first && r.scratch[0] == 0 {
				r.repeated = before
				break
			}
			if err := r.defined.read(r.scratch); err != nil {
				return err
			} else if items++; items > column.MaxListItems {
				return column.ErrTooMuchText
			}
			if r.left--; r.scratch[0] < r.leaf.listed {
				v.SetNull(row)
			} else if r.scratch[0] == r.leaf.defined && r.leaf.physical == format.ByteArray {
				if err := r.values.read(v, 1); err != nil {
					return err
				}
			}
		}
		v.EndList()
	}
	return nil
}

// advance makes sure that the open page has entries left.
func (r *chunkReader) advance() error {
	for r.left == 0 {
		var h format.PageHeader
		r.pageOffset = r.offset
		raw, next, err := r.pages.fetch(&h, r.offset, r.end)
		if err != nil {
			return err
		}
		r.offset = next
		switch size := int(h.UncompressedPageSize); h.Type {
		case format.DictionaryPage:
			if r.page, err = r.pages.decompress(r.page, raw, size, r.codec); err == nil {
				err = r.values.setDictionary(r.page, int(h.DictionaryPageHeader.V.NumValues))
			}
		case format.DataPage:
			err = r.startV1(&h.DataPageHeader.V, raw, size)
		case format.DataPageV2:
			err = r.startV2(&h.DataPageHeaderV2.V, raw, size)
		}
		if r.unread -= int64(r.left); err != nil {
			return err
		} else if r.left < 0 || r.unread < 0 {
			return errors.New("a page has more values than its column")
		}
	}
	return nil
}

func (r *chunkReader) startV1(h *format.DataPageHeader, raw []byte, size int) (err error) {
	if r.page, err = r.pages.decompress(r.page, raw, size, r.codec); err != nil {
		return err
	}
	var repeated, defined []byte
	data := r.page
	if r.leaf.Kind == column.Strings {
		if repeated, data, err = cutPrefixed(data); err != nil {
			return err
		}
	}
	if r.leaf.defined > 0 {
		if h.DefinitionLevelEncoding != format.RLE {
			return errors.New("its levels have an encoding that was retired in 2013")
		}
		if defined, data, err = cutPrefixed(data); err != nil {
			return err
		}
	}
	r.startLevels(repeated, defined, h.NumValues)
	r.values.start(h.Encoding, data)
	return nil
}

// startV2 opens a page whose levels are outside the compressed part.
func (r *chunkReader) startV2(h *format.DataPageHeaderV2, raw []byte, size int) (err error) {
	split, end := int(h.RepetitionLevelsByteLength), int(h.RepetitionLevelsByteLength)+int(h.DefinitionLevelsByteLength)
	if !slices.IsSorted([]int{0, split, end, min(len(raw), size)}) {
		return errPageSize
	}
	codec := r.codec
	if h.IsCompressed.Valid && !h.IsCompressed.V {
		codec = format.Uncompressed
	}
	r.levels = append(r.levels[:0], raw[:end]...)
	if r.page, err = r.pages.decompress(r.page, raw[end:], size-end, codec); err != nil {
		return err
	}
	r.startLevels(r.levels[:split], r.levels[split:], h.NumValues)
	r.values.start(h.Encoding, r.page)
	return nil
}

func (r *chunkReader) startLevels(repeated, defined []byte, entries int32) {
	r.left = int(entries)
	r.repeated = hybrid{data: repeated, width: 1}
	r.defined = hybrid{data: defined, width: bits.Len64(uint64(r.leaf.defined))}
}
