package capture_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
)

const (
	micros   = 0xa1b2c3d4
	nanos    = 0xa1b23c4d
	modified = 0xa1b2cd34
)

// A sample is a file in parts: its header, and a record that holds frame4.
type sample struct{ header, record []byte }

func samples() map[string]sample {
	all := map[string]sample{
		"snoop": {snoopHeader(), snoopRecord(now, 0, frame4)},
		"erf":   {erfRecord(2, 0, "0000", frame4), erfRecord(2, 0, "0000", frame4)},
	}
	for _, c := range containers {
		all["pcap "+c.String()] = sample{c.pcapHeader(micros, 4, 65535, 1), c.pcapRecord(now, 1, frame4)}
		all["pcapng "+c.String()] = sample{join(c.section(), c.iface(1)), c.packet(0, now*1e6, frame4)}
	}
	return all
}

// file returns a file of n records, and how many frames that makes.
func (s sample) file(n int) ([]byte, int) {
	frames := n
	if bytes.Equal(s.header, s.record) {
		frames++
	}
	return join(s.header, bytes.Repeat(s.record, n)), frames
}

func readBytes(t testing.TB, parts ...any) result {
	t.Helper()
	return read(t, bytes.NewReader(join(parts...)), false)
}

func wantError(t *testing.T, name string, got result, frames, offset int, cut bool) {
	t.Helper()
	var e *capture.Error
	if !errors.As(got.err, &e) || e.Cut != cut || e.Offset != int64(offset) || len(got.frames) != frames || e.Remedy == "" {
		t.Errorf("%s: got %d frames and %#v; want %d, offset %d, cut %v", name, len(got.frames), got.err, frames, offset, cut)
	}
}

func TestAnyReadSize(t *testing.T) {
	for name, s := range samples() {
		for n, r := range map[int]func(io.Reader) io.Reader{3: iotest.OneByteReader, 50: iotest.DataErrReader, 9000: iotest.HalfReader} {
			file, frames := s.file(n)
			got := read(t, r(bytes.NewReader(file)), false)
			if got.err != nil || len(got.packets) != frames || !bytes.Equal(got.frames[frames-1].Data, frame4) || got.frames[0].Nanos/1e9 != now {
				t.Errorf("%s: %d of %d packets, %v", name, len(got.packets), frames, got.err)
			}
			if !strings.HasPrefix(name+" ", got.info.Format+" ") || !slices.Equal(got.info.LinkTypes, []string{"ethernet"}) {
				t.Errorf("%s: %+v", name, got.info)
			}
		}
	}
}

func TestEveryCut(t *testing.T) {
	for name, s := range samples() {
		whole, frames := s.file(2)
		for n := 1; n < len(s.record); n++ {
			wantError(t, name, readBytes(t, whole, s.record[:n]), frames, len(whole), true)
		}
	}
}

func TestZeroTail(t *testing.T) {
	for name, s := range samples() {
		whole, frames := s.file(2)
		for _, n := range []int{9, 16, 40, 600_000} {
			wantError(t, name, readBytes(t, whole, zeros(n)), frames, len(whole), true)
		}
		wantError(t, name+", within a header", readBytes(t, whole, s.record[:8], zeros(4096)), frames, len(whole), true)
		wantError(t, name+", a hole", readBytes(t, whole, zeros(600_000), s.record), frames, len(whole), false)
	}
}

func TestNoiseIsDamage(t *testing.T) {
	noise := make([]byte, 300)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(noise)
	for name, s := range samples() {
		whole, frames := s.file(5000)
		wantError(t, name, readBytes(t, whole, noise, s.record), frames, len(whole), false)
	}
}

// A damaged length that points past the end must not pass for a cut file.
func TestDamagedLengths(t *testing.T) {
	all := samples()
	for _, c := range []struct {
		sample string
		off    int
		digits string
	}{
		{"pcap LittleEndian", 8, "ffffff7f"},
		{"pcap LittleEndian", 8, "00100000"},
		{"pcap LittleEndian", 8, "00001000 00001000"},
		{"pcap LittleEndian", 8, "50000000"},
		{"pcapng LittleEndian", 4, "f0ffffff"},
		{"pcapng LittleEndian", 4, "00001000"},
		{"pcapng LittleEndian", 4, "00100000"},
		{"pcapng LittleEndian", 4, "5c000000"},
		{"pcapng LittleEndian", 4, "00000000"},
		{"pcapng LittleEndian", 8, "01000000"},
		{"pcapng LittleEndian", 20, "00100000"},
		{"pcapng LittleEndian", 84, "01000000"},
		{"snoop", 8, "00010000"},
		{"snoop", 4, "00000100"},
		{"erf", 10, "0008"},
	} {
		s := all[c.sample]
		whole, frames := s.file(2)
		wantError(t, c.sample+" "+c.digits, readBytes(t, whole, patch(s.record, c.off, c.digits), s.record, s.record), frames, len(whole), false)
	}
}

func TestSourceErrors(t *testing.T) {
	file, frames := samples()["pcap LittleEndian"].file(2)
	for cause, cut := range map[error]bool{io.ErrUnexpectedEOF: true, errors.New("wrong checksum"): false} {
		got := read(t, io.MultiReader(bytes.NewReader(file), iotest.ErrReader(cause)), false)
		wantError(t, cause.Error(), got, frames, len(file), cut)
		if !errors.Is(got.err, cause) {
			t.Errorf("%v does not wrap %v", got.err, cause)
		}
	}
}

func TestJoinedFiles(t *testing.T) {
	all := samples()
	delete(all, "erf") // it has no header to be known by
	for first, a := range all {
		for second, b := range all {
			if got := readBytes(t, a.header, a.record, b.header, a.header, b.header, b.record, b.record); got.err != nil || len(got.packets) != 3 {
				t.Errorf("%s, then %s: %d packets, %v", first, second, len(got.packets), got.err)
			}
		}
	}
}

func TestPcapVariants(t *testing.T) {
	const at = now * 1e9
	for _, c := range containers {
		usual := c.pcapHeader(micros, 4, 0, 1)
		record, size := c.pcapRecord(now, 0, frame4), uint32(len(frame4))
		huge := join(frame4, zeros(3<<20))
		for name, v := range map[string]struct {
			file []byte
			want capture.Frame // the first
		}{
			"nanoseconds":    {join(c.pcapHeader(nanos, 4, 1, 1), c.pcapRecord(now, 999_999_999, frame4)), capture.Frame{Nanos: at + 999_999_999}},
			"modified":       {join(c.pcapHeader(modified, 4, 0xffffffff, 1), c.words(now, 2, size, size, 7, 7), frame4), capture.Frame{Nanos: at + 2000}},
			"Nokia":          {join(usual, bytes.Repeat(join(c.words(now, 0, size, size, 0), frame4), 2)), capture.Frame{Nanos: at}},
			"Red Hat 6.1":    {join(usual, bytes.Repeat(join(c.words(now, 0, size, size, 2, 0), frame4), 2)), capture.Frame{Nanos: at}},
			"SuSE 6.3":       {join(c.pcapHeader(modified, 4, 0, 1), bytes.Repeat(join(c.words(now, 0, size, size, 2, 0, 0), frame4), 2)), capture.Frame{Nanos: at}},
			"ARP first":      {join(usual, c.pcapRecord(0, 0, arpFrame), c.pcapRecord(0, 0, frame4)), capture.Frame{Data: arpFrame}},
			"version 2.2":    {join(c.pcapHeader(micros, 2, 0, 1), c.words(now, 0, 1000, size), frame4), capture.Frame{Nanos: at, WireLen: 1000}},
			"version 2.3":    {join(c.pcapHeader(micros, 3, 0, 1), c.words(now, 0, size, 1000), frame4), capture.Frame{Nanos: at, WireLen: 1000}},
			"FCS":            {join(c.pcapHeader(micros, 4, 0, 0x24000001), record), capture.Frame{Nanos: at, FCS: 4}},
			"after 2038":     {join(usual, c.pcapRecord(1<<32-1, 0, frame4)), capture.Frame{Nanos: (1<<32 - 1) * 1e9}},
			"no wire length": {join(usual, bytes.Repeat(join(c.words(now, 0, size, 0), frame4), 3)), capture.Frame{Nanos: at}},
			"long fraction":  {join(usual, c.pcapRecord(now, 1e6, frame4), record), capture.Frame{Nanos: at + 1e9}},
			"clock set":      {join(usual, c.pcapRecord(5, 0, frame4), record, c.pcapRecord(6, 0, frame4)), capture.Frame{Nanos: 5e9}},
			"empty frames":   {join(usual, record, c.pcapRecord(now, 0, nil), c.pcapRecord(now, 0, nil), record), capture.Frame{Nanos: at}},
			"huge frame":     {join(usual, c.pcapRecord(now, 0, huge), record), capture.Frame{Nanos: at, Data: huge}},
		} {
			if v.want.Data == nil {
				v.want.Data = frame4
			}
			v.want.Link, v.want.WireLen = 1, max(v.want.WireLen, len(v.want.Data))
			if got := readBytes(t, v.file); got.err != nil || !reflect.DeepEqual(got.frames[0], v.want) {
				t.Errorf("%s, %v: %d frames, %v", name, c, len(got.frames), got.err)
			}
		}
	}
}

func TestPcapngTimes(t *testing.T) {
	for _, c := range containers {
		for _, v := range []struct {
			resolution byte
			offset     int64
			ticks      uint64
			want       string
		}{
			{6, 0, now*1e6 + 5, "2023-11-14T22:13:20.000005Z"},
			{9, 0, now*1e9 + 5999, "2023-11-14T22:13:20.000005Z"},
			{0, 0, now, "2023-11-14T22:13:20Z"},
			{12, now, 1_500_000_000_000, "2023-11-14T22:13:21.5Z"},
			{0x80 | 32, 0, now<<32 | 1<<30, "2023-11-14T22:13:20.25Z"},
			{3, -100, now * 1000, "2023-11-14T22:11:40Z"},
			{9, -1, 999_999_999, "1969-12-31T23:59:59.999999Z"},
			{6, 0, 1<<64 - 1, ""},
			{0, 1<<63 - 1, 1 << 61, ""},
			{6, -1 << 63, 0, ""},
			{127, 0, 1, ""},
			{0xff, 0, 1, ""},
		} {
			options := join(c.option(2, []byte("eth0x")), c.option(9, []byte{v.resolution}), c.option(14, c.AppendUint64(nil, uint64(v.offset))))
			got := readBytes(t, c.section(), c.iface(1, options), c.packet(0, v.ticks, frame4))
			if got.err != nil || got.packets[0].Time.String() != v.want {
				t.Errorf("%v %+v: got %v, %v", c, v, got.packets, got.err)
			}
		}
	}
}

func TestPcapngBlocks(t *testing.T) {
	for _, c := range containers {
		size := uint32(len(frame4))
		count := func(code uint16, n uint64) []byte { return c.option(code, c.AppendUint64(nil, n)) }
		statistics := func(id uint32, options ...any) []byte { return c.block(5, c.words(id, 0, 0), join(options...)) }
		offloaded := ether("0800", patch(packet4, 2, "0000"), "deadbeef")
		file := join(c.section(), c.iface(1), c.iface(1, c.option(13, []byte{32})),
			c.block(2, c.pair(0, 3), c.words(0, 7, size, size), frame4),
			c.block(3, c.words(size), frame4),
			c.block(0x7777, "01020304"),
			c.block(10, zeros(700_000)),
			c.packet(1, 0, offloaded, count(4, 2)),
			c.packet(0, 0, offloaded, c.option(1, []byte("a comment")), c.option(2, c.words(4<<5))),
			// Running totals, which include the losses that the packets noted.
			statistics(0, count(5, 4)), statistics(0, count(5, 10), count(7, 20)), statistics(1, count(5, 1<<64-1)),
			c.section(), c.iface(101), statistics(0, count(5, 100)), c.packet(0, 0, packet4))
		got := readBytes(t, file)
		if got.err != nil || len(got.packets) != 5 {
			t.Fatalf("%v: %d packets, %v", c, len(got.packets), got.err)
		}
		for i, p := range got.packets {
			if want := map[int]flow.Time{0: 7, 1: flow.NoTime}[i]; p.Bytes != 40 || p.Time != want {
				t.Errorf("%v: packet %d has %d bytes and time %d", c, i, p.Bytes, p.Time)
			}
		}
		if want := (capture.Info{Format: "pcapng", LinkTypes: []string{"ethernet", "raw"}, Dropped: 132}); !reflect.DeepEqual(got.info, want) {
			t.Errorf("%v: got %+v, want %+v", c, got.info, want)
		}
		var e *capture.Error
		if got := readBytes(t, file[:500_000]); !errors.As(got.err, &e) || !e.Cut {
			t.Errorf("%v: a cut within a long block gave %v", c, got.err)
		}
	}
}

func TestERF(t *testing.T) {
	records := [][]byte{
		erfRecord(0x80|27, 0, "1100000000000001", zeros(16)),
		erfRecord(0x80|2, 3, "8e00000000000000 1100000000000001 0000", frame4),
		erfRecord(48, 0, "", zeros(24)),
		erfRecord(20, 0xabcd, "0000", frame4),
		erfRecord(1, 0, "", join("0f00 0800", packet4)),
		erfRecord(1, 0, "", join("ff03 0021", packet4)),
		erfRecord(4, 0, "00000000", join(snapIPv4, packet4)),
		erfRecord(22, 4, "", packet4),
	}
	c := container{be}
	inPcap := c.pcapHeader(micros, 4, 0, 197)
	for _, r := range records {
		inPcap = join(inPcap, c.pcapRecord(now, 0, r))
	}
	for _, file := range [][]byte{slices.Concat(records...), inPcap} {
		got := readBytes(t, file)
		if got.err != nil || len(got.packets) != 6 || got.tally.Skipped["not_ip"] != 1 || got.info.Dropped != 7 {
			t.Fatalf("%d packets, %v, %+v, %v", len(got.packets), got.tally, got.info, got.err)
		}
		if f := got.frames[1]; !bytes.Equal(f.Data, frame4) || f.Nanos != now*1e9+5e8 {
			t.Errorf("got %+v", f)
		}
	}
}

func TestSnoopDrops(t *testing.T) {
	if got := readBytes(t, snoopHeader(), snoopRecord(now, 2, frame4), snoopRecord(now, 5, frame4)); got.info.Dropped != 5 {
		t.Errorf("got %+v", got.info)
	}
}

func TestNFLOGBecomesLittleEndian(t *testing.T) {
	c := container{be}
	got := readBytes(t, c.pcapHeader(micros, 4, 0, 239), c.pcapRecord(now, 0, join("02000000 0008 0001 08000100 002c 0009", packet4)))
	if want := join("02000000 0800 0100 08000100 2c00 0900", packet4); !bytes.Equal(got.frames[0].Data, want) {
		t.Errorf("got %x", got.frames[0].Data)
	}
}

func TestDetect(t *testing.T) {
	for name, s := range samples() {
		if file, _ := s.file(100); !capture.Detect(file[:4096]) {
			t.Errorf("%s is not detected", name)
		}
	}
	others := [][]byte{nil, zeros(4096), []byte("\n\r\r\nsrc_ip,dst_ip\n"), bytes.Repeat([]byte("1.2.3.4\t\n"), 400), bytes.Repeat([]byte("0"), 4096)}
	rng := rand.NewChaCha8([32]byte{2})
	for range 2000 {
		noise := make([]byte, 4096)
		_, _ = rng.Read(noise)
		others = append(others, noise)
	}
	for _, head := range others {
		if capture.Detect(head) {
			t.Errorf("%.20q is taken for a capture", head)
		}
	}
	wantError(t, "text", readBytes(t, []byte("some text\n")), 0, 0, false)
}

// The writer sends nothing more until its last frame has been read, so holding
// one back is a deadlock.
func TestLivePipe(t *testing.T) {
	for name, s := range samples() {
		pr, pw := io.Pipe()
		first, frames := s.file(1)
		send := func(b []byte) { go func() { _, _ = pw.Write(b) }() }
		send(first)
		r, err := capture.NewReader(pr, name)
		if err != nil {
			t.Fatal(err)
		}
		var b capture.Block
		for range 3 {
			if err := r.ReadBlock(&b); err != nil || b.Len() != frames {
				t.Fatalf("%s: %d frames, %v", name, b.Len(), err)
			}
			send(s.record)
			frames = 1
		}
		pr.Close()
	}
}

// FuzzReader checks that the result does not depend on how the bytes arrive,
// and that whatever is read can be written and read again.
func FuzzReader(f *testing.F) {
	for _, s := range samples() {
		file, _ := s.file(2)
		f.Add(file)
	}
	c := container{le}
	f.Add(join(c.section(), c.iface(197, c.option(9, []byte{0x8a}), c.option(14, zeros(8))), c.block(3, c.words(54), frame4),
		c.packet(0, 1, erfRecord(0x82, 1, "0100000000000000 0000", frame4), c.option(4, zeros(8))), c.block(5, zeros(12), c.option(5, zeros(8)))))
	f.Fuzz(func(t *testing.T, file []byte) {
		got := read(t, bytes.NewReader(file), true)
		// ERF is guessed, and a guess from fewer bytes may differ.
		slow := read(t, iotest.OneByteReader(bytes.NewReader(file)), true)
		if got.info.Format == slow.info.Format && !reflect.DeepEqual(got, slow) || got.info.Format != slow.info.Format && got.info.Format+slow.info.Format != "erf" {
			t.Fatalf("at once: %+v\nbyte by byte: %+v", got, slow)
		}
		again := read(t, bytes.NewReader(write(t, capture.Pcapng, got.frames)), true)
		for i, f := range got.frames {
			if f.Link == 197 {
				return // an ERF record too short to unwrap, or of no known type
			}
			if again.err != nil || len(again.frames[i].Data) != len(f.Data) || again.frames[i].WireLen != f.WireLen || again.frames[i].Nanos != f.Nanos {
				t.Fatalf("frame %d is %+v after writing, was %+v; %v", i, again.frames, f, again.err)
			}
		}
	})
}
