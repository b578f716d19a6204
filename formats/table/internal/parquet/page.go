package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/flowsift/flowsift/formats/table/internal/column"
)

const (
	maxPage       = 256 << 20
	maxPageHeader = 4 << 20
	// maxRatio is more than Snappy and LZ4 can compress by. A page that claims
	// more gets its buffer only as the data comes out.
	maxRatio = 256
)

var errPageSize = errors.New("a page is not of the size that its header says")

// A pageReader fetches and decompresses pages for the columns of one cursor.
type pageReader struct {
	in   io.ReaderAt
	raw  []byte
	zstd *zstd.Decoder
}

// fetch returns the page at offset, which must end by end, and the offset of the
// next. The page's bytes are valid until the next call.
func (p *pageReader) fetch(h *format.PageHeader, offset, end int64) (page []byte, next int64, err error) {
	if offset < 0 || offset >= end {
		return nil, 0, errors.New("the column has fewer values than the table has rows")
	}
	for window := int64(256); ; window *= 8 {
		p.raw = column.Resize(p.raw, int(min(window, end-offset)))
		if err := column.ReadAt(p.in, p.raw, offset); err != nil {
			return nil, 0, err
		}
		*h = format.PageHeader{}
		n, err := unmarshal(p.raw, h)
		if err == nil {
			offset += int64(n)
			break
		} else if window >= min(end-offset, maxPageHeader) {
			return nil, 0, err
		}
	}
	size := int64(h.CompressedPageSize)
	if size < 0 || size > end-offset || h.UncompressedPageSize < 0 {
		return nil, 0, errPageSize
	} else if max(size, int64(h.UncompressedPageSize)) > maxPage {
		return nil, 0, fmt.Errorf("a page is larger than the limit of %d MiB", maxPage>>20)
	}
	if p.raw, err = column.ReadN(io.NewSectionReader(p.in, offset, size), p.raw, size); err != nil {
		return nil, 0, err
	}
	if h.CRC != 0 && uint32(h.CRC) != crc32.ChecksumIEEE(p.raw) {
		return nil, 0, errors.New("a page fails its checksum")
	}
	return p.raw, offset + size, nil
}

// decompress returns the size bytes that src holds, in dst's memory.
func (p *pageReader) decompress(dst, src []byte, size int, codec format.CompressionCodec) (out []byte, err error) {
	plausible := size <= max(maxRatio*len(src), cap(dst), 1<<20)
	switch {
	case size == 0:
		return dst[:0], nil
	case codec == format.Uncompressed:
		out = append(dst[:0], src...)
	case codec == format.Zstd:
		if p.zstd == nil {
			p.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxWindow(128<<20))
			if err != nil {
				return nil, err
			}
		}
		if plausible {
			// The slack lets the decoder copy in whole words.
			out, err = p.zstd.DecodeAll(src, column.Resize(dst, size+64)[:0])
		} else if err = p.zstd.Reset(bytes.NewReader(src)); err == nil {
			out, err = inflate(dst, p.zstd, size)
		}
	case codec == format.Gzip:
		var r *gzip.Reader
		if r, err = gzip.NewReader(bytes.NewReader(src)); err == nil {
			out, err = inflate(dst, r, size)
		}
	case codec == format.Brotli:
		out, err = inflate(dst, brotli.NewReader(bytes.NewReader(src)), size)
	case codec != format.Snappy && codec != format.Lz4 && codec != format.Lz4Raw:
		return nil, fmt.Errorf("its compression, %s, is not supported", codec)
	case !plausible:
	case codec == format.Snappy:
		if n, _ := snappy.DecodedLen(src); n == size {
			out, err = snappy.Decode(column.Resize(dst, size), src)
		}
	default:
		out = column.Resize(dst, size)
		if codec == format.Lz4Raw || !hadoopLZ4(out, src) {
			var n int
			n, err = lz4.UncompressBlock(src, out)
			out = out[:max(n, 0)]
		}
	}
	if err != nil {
		return nil, fmt.Errorf("a page does not decompress (%s)", err.Error())
	} else if len(out) != size {
		return nil, errPageSize
	}
	return out, nil
}

// inflate reads one byte past size, so that r checks its checksum.
func inflate(dst []byte, r io.Reader, size int) ([]byte, error) {
	out := bytes.NewBuffer(dst[:0])
	_, err := out.ReadFrom(io.LimitReader(r, int64(size)+1))
	return out.Bytes(), err
}

// hadoopLZ4 fills dst from blocks that each follow their two sizes. Writers
// disagree on whether the old LZ4 codec has this framing.
func hadoopLZ4(dst, src []byte) bool {
	for len(src) >= 8 {
		plain, packed := int64(binary.BigEndian.Uint32(src)), int64(binary.BigEndian.Uint32(src[4:]))
		if src = src[8:]; plain > int64(len(dst)) || packed > int64(len(src)) {
			return false
		}
		if n, err := lz4.UncompressBlock(src[:packed], dst[:plain]); err != nil || int64(n) != plain {
			return false
		}
		dst, src = dst[plain:], src[packed:]
	}
	return len(dst) == 0 && len(src) == 0
}
