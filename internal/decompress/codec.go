package decompress

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/flowsift/flowsift/internal/inflate"
)

type codec struct {
	name string
	// decode decompresses all of src, and returns nil at its proper end.
	decode func(out *sink, src *source) error
}

func codecFor(head []byte) *codec {
	has := func(off int, magic string) bool {
		return len(head) > off && bytes.HasPrefix(head[off:], []byte(magic))
	}
	switch {
	case has(0, "\x1f\x8b\x08"):
		return &codec{"gzip", decodeGzip}
	case has(0, "\x28\xb5\x2f\xfd"), has(1, "\x2a\x4d\x18") && head[0]>>4 == 5: // pzstd starts with a skippable frame
		return &codec{"zstd", decodeZstd}
	case has(0, "BZh") && (has(4, "1AY&SY") || has(4, "\x17\x72\x45\x38\x50\x90")): // a block, or the end
		return &codec{"bzip2", decodeBzip2}
	case has(0, xzMagic):
		return &codec{"xz", decodeXZ}
	case has(0, "\x04\x22\x4d\x18"), has(0, "\x02\x21\x4c\x18"): // the second is the legacy format
		return &codec{"lz4", decodeLZ4}
	}
	return nil
}

func decodeGzip(out *sink, src *source) error {
	d := inflate.NewDecoder(src)
	src.wanted = d.InTrailer // whose last bytes are usually zeros
	for {
		buf, err := out.take()
		if err != nil {
			return err
		}
		data, err := d.Fill(buf)
		out.give(buf, data)
		if err == io.EOF { //nolint:errorlint // Fill never wraps it
			return nil
		} else if err != nil {
			return err
		}
	}
}

func decodeZstd(out *sink, src *source) error {
	// The decoder's concurrent mode costs more CPU in all, which the stages
	// after this one need.
	z, err := zstd.NewReader(buffered(src), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err != nil {
		return err
	}
	defer z.Close()
	_, err = z.WriteTo(out)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return windowTooLarge("zstd", "zstd -dc --long=31")
	}
	return err
}

func decodeBzip2(out *sink, src *source) error {
	_, err := io.Copy(out, bzip2.NewReader(buffered(src)))
	return err
}

func decodeLZ4(out *sink, src *source) error {
	_, err := lz4.NewReader(buffered(src)).WriteTo(out)
	return err
}

func buffered(src io.Reader) *bufio.Reader { return bufio.NewReaderSize(src, 256<<10) }

func windowTooLarge(kind, command string) error {
	return limitError(fmt.Sprintf("the %s stream needs a window of more than %d MiB, which is the limit; pipe it through '%s'", kind, maxWindow>>20, command))
}
