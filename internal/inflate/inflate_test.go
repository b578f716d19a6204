package inflate

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"
)

const bareHeader = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"

var scratch = new(Buffer)

func inflateAll(r io.Reader) (out []byte, err error) {
	for d := NewDecoder(r); err == nil; {
		var data []byte
		data, err = d.Fill(scratch)
		out = append(out, data...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return out, err
}

func compress(t testing.TB, data []byte, level int, h gzip.Header) []byte {
	t.Helper()
	var buf bytes.Buffer
	w, _ := gzip.NewWriterLevel(&buf, level)
	w.Header = h
	if _, err := w.Write(data); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

// sample mixes what takes each path: literals so skewed that they need the
// longest codes, noise, and matches of every length at near and far distances.
func sample(seed uint64, size int) []byte {
	rng := rand.New(rand.NewPCG(seed, 0))
	b := []byte{0}
	for len(b) < size {
		switch rng.IntN(8) {
		case 0:
			b = append(b, byte(rng.Uint32()))
		case 1, 2, 3:
			for range rng.IntN(40) {
				b = append(b, byte(bits.TrailingZeros32(rng.Uint32())))
			}
		default:
			distance := 1 + rng.IntN(min(len(b), 1<<rng.IntN(16)))
			for range rng.IntN(1 << rng.IntN(10)) {
				b = append(b, b[len(b)-distance])
			}
		}
	}
	return b[:size]
}

func TestRoundTrip(t *testing.T) {
	sizes := []int{0, 1, 100, 70_000, 3 * BufferSize}
	if testing.Short() {
		sizes = sizes[:4]
	}
	for _, size := range sizes {
		want := sample(uint64(size), size)
		for _, level := range []int{gzip.HuffmanOnly, gzip.NoCompression, 1, 6} {
			z := compress(t, want, level, gzip.Header{})
			readers := []io.Reader{bytes.NewReader(z), iotest.DataErrReader(bytes.NewReader(z))}
			if len(z) < 20_000 {
				readers = append(readers, iotest.OneByteReader(bytes.NewReader(z)))
			}
			for i, r := range readers {
				if got, err := inflateAll(r); err != nil || !bytes.Equal(got, want) {
					t.Errorf("size %d, level %d, reader %d: %d bytes, %v", size, level, i, len(got), err)
				}
			}
		}
	}
}

func TestMembers(t *testing.T) {
	a := compress(t, []byte("first "), 6, gzip.Header{Name: "a", Comment: "b", Extra: make([]byte, 300)})
	b := compress(t, []byte("second"), 0, gzip.Header{})
	withHeaderCRC := slices.Concat(b[:10], []byte{0xc9, 0x90}, b[10:])
	withHeaderCRC[3] = hasHeaderCRC
	badCRC, badSize := bytes.Clone(b), bytes.Clone(b)
	badCRC[len(b)-5]++
	badSize[len(b)-1]++
	for name, c := range map[string]struct {
		in   []byte
		want string
		err  error
	}{
		"several":          {slices.Concat(a, compress(t, nil, 6, gzip.Header{}), b), "first second", nil},
		"header checksum":  {withHeaderCRC, "second", nil},
		"zero padding":     {slices.Concat(a, make([]byte, 3*inputSize), b, make([]byte, 1)), "first second", nil},
		"trailing garbage": {slices.Concat(a, []byte("x")), "first ", errTrailing},
		"cut second":       {slices.Concat(a, b[:2]), "first ", io.ErrUnexpectedEOF},
		"wrong checksum":   {badCRC, "second", errChecksum},
		"wrong size":       {badSize, "second", errChecksum},
		// A fixed block with a match at distance 1: members share no history.
		"match into the last member": {slices.Concat(a, []byte(bareHeader+"\x03\x02\x00"), make([]byte, 64)), "first ", errDistance},
	} {
		if got, err := inflateAll(bytes.NewReader(c.in)); string(got) != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: got %q, %v; want %q, %v", name, got, err, c.want, c.err)
		}
	}
}

func TestEveryCut(t *testing.T) {
	want := sample(1, 3000)
	z := compress(t, want, 6, gzip.Header{Name: "name"})
	longest := 0
	for n := range z {
		got, err := inflateAll(bytes.NewReader(z[:n]))
		if !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(want, got) || len(got) < longest {
			t.Fatalf("cut at %d: %d bytes, %v", n, len(got), err)
		}
		longest = len(got)
	}
	if longest != len(want) {
		t.Errorf("a cut trailer left %d of %d bytes", longest, len(want))
	}
}

// Any complete code must fit the tables, and decode each symbol to itself.
func TestRandomCodes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var meanings [numLitLen]entry
	for i := range meanings {
		meanings[i] = entry(i) << 16
	}
	for _, c := range []struct{ symbols, tableBits, size int }{{286, litLenBits, litLenSize}, {30, distanceBits, distanceSize}} {
		d, table := new(Decoder), make([]entry, c.size)
		for range 200 {
			lengths := []uint8{1, 1}
			for len(lengths) < c.symbols {
				if i := max(rng.IntN(len(lengths)), len(lengths)-1-rng.IntN(40)); lengths[i] < maxCodeLen {
					lengths[i]++
					lengths = append(lengths, lengths[i])
				} else {
					rng.Shuffle(len(lengths), func(i, j int) { lengths[i], lengths[j] = lengths[j], lengths[i] })
				}
			}
			if !build(table, c.tableBits, lengths, meanings[:]) {
				t.Fatalf("refused %v", lengths)
			}
			code := uint16(0)
			for n := uint8(1); n <= maxCodeLen; n++ {
				for symbol, length := range lengths {
					if length != n {
						continue
					}
					binary.LittleEndian.PutUint32(d.in[:], uint32(bits.Reverse16(code))|rng.Uint32()<<n)
					d.bit, code = 0, code+1<<(16-n)
					if _, got := d.lookUp(table, c.tableBits); got != symbol || d.bit != int(n) {
						t.Fatalf("symbol %d of %v decoded as %d in %d bits", symbol, lengths, got, d.bit)
					}
				}
			}
		}
	}
}

// FuzzInflate compares with compress/flate on any raw deflate stream.
func FuzzInflate(f *testing.F) {
	for level := range 3 {
		for _, size := range []int{20, 2000} {
			z := compress(f, sample(3, size), level*3, gzip.Header{})
			f.Add(z[10 : len(z)-8])
		}
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		in := bytes.NewReader(raw)
		want, wantErr := io.ReadAll(flate.NewReader(in))
		z := append([]byte(bareHeader), raw[:len(raw)-in.Len()]...)
		if wantErr != nil {
			got, err := inflateAll(bytes.NewReader(append([]byte(bareHeader), raw...)))
			if n := min(len(got), len(want)); err == nil && !errors.Is(wantErr, io.ErrUnexpectedEOF) || !bytes.Equal(got[:n], want[:n]) {
				t.Fatalf("got %d bytes and %v, want %d and %v", len(got), err, len(want), wantErr)
			}
			return
		}
		z = binary.LittleEndian.AppendUint32(z, crc32.ChecksumIEEE(want))
		z = binary.LittleEndian.AppendUint32(z, uint32(len(want)))
		// With padding, the hot loop runs up to the last symbol.
		for _, padding := range []int{0, 2 * inputMargin} {
			if got, err := inflateAll(bytes.NewReader(append(z, make([]byte, padding)...))); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %d bytes and %v, want %d", len(got), err, len(want))
			}
		}
	})
}

func FuzzGzip(f *testing.F) {
	z := compress(f, sample(4, 200), 6, gzip.Header{Name: "a", Comment: "b", Extra: []byte("c")})
	f.Add(slices.Concat(z, z))
	f.Fuzz(func(t *testing.T, z []byte) {
		got, err := inflateAll(bytes.NewReader(z))
		if r, wantErr := gzip.NewReader(bytes.NewReader(z)); wantErr == nil {
			if want, wantErr := io.ReadAll(r); wantErr == nil && (err != nil || !bytes.Equal(got, want)) {
				t.Fatalf("got %d bytes and %v, want %d", len(got), err, len(want))
			}
		}
	})
}

func BenchmarkFill(b *testing.B) {
	data := sample(1, 8<<20)
	z := compress(b, data, 6, gzip.Header{})
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		d := NewDecoder(bytes.NewReader(z))
		for err := error(nil); err == nil; {
			_, err = d.Fill(scratch)
		}
	}
}
