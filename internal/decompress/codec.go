package decompress

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
)

const (
	xzMagic   = "\xfd7zXZ\x00"
	inputSize = 128 << 10
)

type codec struct {
	name string
	open func(io.Reader) (decoder, error)
}

// A decoder decompresses one stream.
type decoder interface {
	// Fill puts the next output somewhere in buf and returns that part. The data
	// counts even if there is an error too.
	Fill(buf []byte) ([]byte, error)
	Close()
}

func codecFor(head []byte) *codec {
	has := func(off int, magic string) bool {
		return len(head) > off && bytes.HasPrefix(head[off:], []byte(magic))
	}
	switch {
	case has(0, "\x1f\x8b\x08"):
		return &codec{"gzip", openGzip}
	case has(0, "\x28\xb5\x2f\xfd"), has(1, "\x2a\x4d\x18") && head[0]>>4 == 5: // pzstd starts with a skippable frame
		return &codec{"zstd", openZstd}
	case has(0, "BZh") && (has(4, "1AY&SY") || has(4, "\x17\x72\x45\x38\x50\x90")): // a block, or the end
		return &codec{"bzip2", openBzip2}
	case has(0, xzMagic):
		return &codec{"xz", openXZ}
	case has(0, "\x04\x22\x4d\x18"), has(0, "\x02\x21\x4c\x18"): // the second is the legacy format
		return &codec{"lz4", openLZ4}
	}
	return nil
}

// A readerDecoder adapts an io.Reader.
type readerDecoder struct{ io.Reader }

func (d readerDecoder) Fill(buf []byte) ([]byte, error) {
	n, err := d.Read(buf)
	return buf[:n], err
}

func (readerDecoder) Close() {}

func openGzip(r io.Reader) (decoder, error) {
	z, err := gzip.NewReader(bufio.NewReaderSize(r, inputSize))
	return readerDecoder{z}, err
}

func openBzip2(r io.Reader) (decoder, error) {
	return readerDecoder{bzip2.NewReader(bufio.NewReaderSize(r, inputSize))}, nil
}

func openXZ(r io.Reader) (decoder, error) {
	z, err := xz.NewReader(bufio.NewReaderSize(r, inputSize))
	return readerDecoder{z}, err
}

func openLZ4(r io.Reader) (decoder, error) {
	return readerDecoder{lz4.NewReader(bufio.NewReaderSize(r, inputSize))}, nil
}

type zstdDecoder struct{ *zstd.Decoder }

func openZstd(r io.Reader) (decoder, error) {
	z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxWindow))
	return zstdDecoder{z}, err
}

func (d zstdDecoder) Fill(buf []byte) ([]byte, error) {
	n, err := d.Read(buf)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = windowTooLarge("zstd", "zstd -dc --long=31")
	}
	return buf[:n], err
}

func windowTooLarge(kind, command string) error {
	return limitError(fmt.Sprintf("the %s stream needs a window of more than %d MiB, which is the limit; pipe it through '%s'", kind, MaxWindow>>20, command))
}
