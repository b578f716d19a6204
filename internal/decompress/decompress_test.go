package decompress

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"github.com/flowsift/flowsift/internal/inflate"
	"github.com/flowsift/flowsift/internal/testenv"
)

var kinds = []string{"gzip", "zstd", "bzip2", "xz", "lz4"}

func text(size int) []byte {
	rng := rand.New(rand.NewPCG(1, 2))
	var b []byte
	for len(b) < size {
		b = fmt.Appendf(b, "packet %d of a capture\n", rng.IntN(1000))
	}
	return b[:size]
}

// compress runs a command line such as "xz -9" on data.
func compress(t *testing.T, command string, data []byte) []byte {
	t.Helper()
	words := strings.Fields(command)
	cmd := exec.Command(testenv.Tool(t, words[0]), append(words[1:], "-c")...)
	cmd.Stdin = bytes.NewReader(data)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(command, err)
	}
	return out
}

func readAll(r io.Reader) (data []byte, kind string, err error) {
	rc, kind, err := NewReader(r)
	if err != nil {
		return nil, kind, err
	}
	defer rc.Close()
	data, err = io.ReadAll(rc)
	return data, kind, err
}

func TestTools(t *testing.T) {
	want := text(1200 << 10)
	commands := append([]string{"zstd --long=27", "xz -9", "xz -T2 -1 --block-size=300000", "xz -1 --check=sha256", "lz4 -l", "lz4 -BD -B4 -BX"}, kinds...)
	if testing.Short() {
		want, commands = want[:20_000], kinds
	}
	for _, command := range commands {
		z := compress(t, command, want)
		got, kind, err := readAll(bytes.NewReader(z))
		if err != nil || kind != strings.Fields(command)[0] || !bytes.Equal(got, want) {
			t.Errorf("%s: %d bytes of kind %q, %v", command, len(got), kind, err)
		}
	}
}

func TestJoinedStreams(t *testing.T) {
	for _, kind := range kinds {
		z := slices.Concat(compress(t, kind, []byte("one ")), compress(t, kind, nil), compress(t, kind, []byte("two")))
		if got, _, err := readAll(iotest.OneByteReader(bytes.NewReader(z))); string(got) != "one two" || err != nil {
			t.Errorf("%s: %q, %v", kind, got, err)
		}
	}
}

func TestLayers(t *testing.T) {
	z := compress(t, "gzip", compress(t, "zstd", []byte("data")))
	if got, kind, err := readAll(bytes.NewReader(z)); string(got) != "data" || kind != "gzip+zstd" || err != nil {
		t.Errorf("got %q of kind %q, %v", got, kind, err)
	}
	if _, _, err := readAll(bytes.NewReader(compress(t, "gzip", compress(t, "gzip", z)))); err == nil {
		t.Error("four layers were accepted")
	}
}

func TestPlain(t *testing.T) {
	for _, want := range []string{"", "a", "\x1f\x8b", "BZh,packets\n1,2\n", "src_ip,dst_ip\n"} {
		if got, kind, err := readAll(iotest.OneByteReader(strings.NewReader(want))); string(got) != want || kind != "" || err != nil {
			t.Errorf("%q gave %q of kind %q, %v", want, got, kind, err)
		}
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	want := text(400)
	for _, command := range []string{"gzip", "zstd", "bzip2 -1", "xz -0", "lz4 -B4"} {
		z := compress(t, command, want)
		for n := magicSize; n < len(z); n++ {
			if testing.Short() && n%16 != 0 {
				continue
			}
			if got, _, err := readAll(bytes.NewReader(z[:n])); !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(want, got) {
				t.Errorf("%s cut at %d of %d: %d bytes, %v", command, n, len(z), len(got), err)
			}
		}
	}
}

func TestCutGivesItsData(t *testing.T) {
	if testing.Short() {
		t.Skip("bzip2 and xz are slow under the race detector")
	}
	// All but gzip lose the block that is cut, so there must be several.
	want := text(400 << 10)
	for i := 0; i < len(want); i += 3 {
		want[i] = byte(uint32(i*i) * 2654435761 >> 24)
	}
	for _, command := range []string{"gzip -1", "zstd", "bzip2 -1", "xz -1", "lz4 -B4"} {
		z := compress(t, command, want)
		got, _, err := readAll(bytes.NewReader(z[:len(z)*3/4]))
		if !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(want, got) || len(got) < len(want)/3 {
			t.Errorf("%s: %d of %d bytes, %v", command, len(got), len(want), err)
		}
	}
}

func TestZerosAtTheEnd(t *testing.T) {
	want, zeros := text(50_000), make([]byte, 300<<10)
	for _, kind := range kinds {
		z := compress(t, kind, want)
		got, _, err := readAll(bytes.NewReader(slices.Concat(z[:len(z)/2], zeros)))
		if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), "zeros") || !bytes.HasPrefix(want, got) {
			t.Errorf("%s, cut: %d bytes, %v", kind, len(got), err)
		}
		if got, _, err = readAll(bytes.NewReader(slices.Concat(z, zeros))); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s, padded: %d bytes, %v", kind, len(got), err)
		}
	}
}

func TestZerosInTheMiddleAreKept(t *testing.T) {
	want := slices.Concat([]byte("a"), make([]byte, 5000), []byte("b"), make([]byte, 999), []byte("c"), make([]byte, 9))
	for _, size := range []int{1, 300, 1000, 5001, 8000} {
		z, buf := &zeroTrimmer{r: bytes.NewReader(want)}, make([]byte, size)
		var got bytes.Buffer
		if _, err := io.CopyBuffer(struct{ io.Writer }{&got}, z, buf); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("reads of %d: %d of %d bytes, %v", size, got.Len(), len(want), err)
		}
	}
}

func TestDamageIsNoCut(t *testing.T) {
	for _, kind := range kinds {
		z := compress(t, kind, text(50_000))
		z[len(z)/2] ^= 0x55
		_, _, err := readAll(bytes.NewReader(z))
		if err == nil || errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), kind+" stream is damaged") {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestReadErrorIsKept(t *testing.T) {
	broken := errors.New("disk on fire")
	for _, kind := range kinds {
		z := compress(t, kind, text(5000))
		if _, _, err := readAll(io.MultiReader(bytes.NewReader(z[:100]), iotest.ErrReader(broken))); !errors.Is(err, broken) {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestWindowLimit(t *testing.T) {
	bigXZ := compress(t, "xz -T1", []byte("data"))
	bigXZ[bytes.Index(bigXZ, []byte{0x21, 0x01})+2] = 39 // 3 GiB
	for _, z := range [][]byte{compress(t, "zstd --long=30", []byte("data")), bigXZ} {
		if _, kind, err := readAll(bytes.NewReader(z)); err == nil || !strings.Contains(err.Error(), "256 MiB") {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

type flushWriter interface {
	io.WriteCloser
	Flush() error
}

// The writer sends nothing more until its last line has been read, so holding
// data back is a deadlock.
func TestLivePipe(t *testing.T) {
	for kind, open := range map[string]func(io.Writer) flushWriter{
		"gzip": func(w io.Writer) flushWriter { return gzip.NewWriter(w) },
		"lz4":  func(w io.Writer) flushWriter { return lz4.NewWriter(w) },
		"zstd": func(w io.Writer) flushWriter { z, _ := zstd.NewWriter(w); return z },
	} {
		const line = "a line that is flushed\n"
		pr, pw := io.Pipe()
		seen := make(chan bool)
		go func() {
			w := open(pw)
			for range 3 {
				_, _ = io.WriteString(w, line)
				_ = w.Flush()
				<-seen
			}
			pw.CloseWithError(w.Close())
		}()
		r, _, err := NewReader(pr)
		if err != nil {
			t.Fatal(err)
		}
		for range 3 {
			got := make([]byte, len(line))
			if _, err := io.ReadFull(r, got); err != nil || string(got) != line {
				t.Fatalf("%s: %q, %v", kind, got, err)
			}
			seen <- true
		}
		if rest, err := io.ReadAll(r); len(rest) > 0 || err != nil {
			t.Errorf("%s ended with %q, %v", kind, rest, err)
		}
	}
}

func TestCloseEndsTheDecoder(t *testing.T) {
	z := compress(t, "gzip -1", make([]byte, 2*chunks*inflate.BufferSize))
	r, _, err := NewReader(bytes.NewReader(z))
	if err != nil {
		t.Fatal(err)
	}
	r.Close()
	for c := range r.(*stream).pipes[0].full {
		if c.err != nil {
			if !errors.Is(c.err, io.ErrClosedPipe) {
				t.Errorf("the decoder ended with %v", c.err)
			}
			break
		}
	}
}

func FuzzNewReader(f *testing.F) {
	for _, open := range []func(io.Writer) io.WriteCloser{
		func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) },
		func(w io.Writer) io.WriteCloser { return lz4.NewWriter(w) },
		func(w io.Writer) io.WriteCloser { z, _ := zstd.NewWriter(w); return z },
		func(w io.Writer) io.WriteCloser { z, _ := xz.NewWriter(w); return z },
	} {
		var buf bytes.Buffer
		w := open(&buf)
		if _, err := w.Write(text(200)); err != nil || w.Close() != nil {
			f.Fatal("cannot make a seed")
		}
		f.Add(buf.Bytes())
	}
	f.Fuzz(func(t *testing.T, z []byte) {
		r, kind, err := NewReader(bytes.NewReader(z))
		if err != nil {
			return
		}
		defer r.Close()
		got, err := io.ReadAll(io.LimitReader(r, 1<<20))
		if kind == "" && (err != nil || !bytes.Equal(got, z)) {
			t.Errorf("plain data came back as %q, %v", got, err)
		}
	})
}
