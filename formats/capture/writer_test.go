package capture_test

import (
	"bytes"
	"errors"
	"io"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/testenv"
)

func write(t testing.TB, format capture.Format, frames []capture.Frame) []byte {
	t.Helper()
	var buf bytes.Buffer
	w := capture.NewWriter(&buf, format)
	for _, f := range frames {
		if err := w.Write(&f); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

var (
	plainFrames = []capture.Frame{
		{Data: frame4, WireLen: 1500, Link: capture.LinkEthernet, Nanos: now*1e9 + 123456789},
		{Data: frame6, WireLen: len(frame6), Link: capture.LinkEthernet, Nanos: now * 1e9},
	}
	mixedFrames = append(slices.Clip(plainFrames),
		capture.Frame{Data: packet4, WireLen: 40, Link: capture.LinkRaw, Nanos: 1},
		capture.Frame{Data: frame4, WireLen: len(frame4), Link: capture.LinkEthernet, NoTime: true},
		capture.Frame{Data: frame4, WireLen: 64, Link: capture.LinkEthernet, FCS: 4},
		capture.Frame{Data: packet6, WireLen: 49, Link: capture.LinkRaw, Nanos: -1e9},
	)
	written = map[capture.Format][]capture.Frame{capture.Pcap: plainFrames, capture.Pcapng: mixedFrames}
)

func TestWriteAndRead(t *testing.T) {
	for format, all := range written {
		for _, frames := range [][]capture.Frame{all, nil} {
			if got := readBytes(t, write(t, format, frames)); got.err != nil || got.info.Format != string(format) || !reflect.DeepEqual(got.frames, frames) {
				t.Errorf("%s: got %+v, %v; want %+v", format, got.frames, got.err, frames)
			}
		}
	}
}

func TestOtherToolsReadWhatIsWritten(t *testing.T) {
	want := []string{"1700000000.123456789\t1500\t54", "1700000000.000000000\t63\t63", "0.000000001\t40\t40", "\t54\t54", "0.000000000\t64\t54", "-1.000000000\t49\t49"}
	for format, frames := range written {
		if got := tshark(t, write(t, format, frames), "frame.time_epoch", "frame.len", "frame.cap_len"); !slices.Equal(got, want[:len(frames)]) {
			t.Errorf("%s: tshark shows %q", format, got)
		}
		for _, frames := range [][]capture.Frame{plainFrames, nil} {
			cmd := exec.Command(testenv.Tool(t, "tcpdump"), "-nr", "-")
			cmd.Stdin = bytes.NewReader(write(t, format, frames))
			if out, err := cmd.Output(); err != nil || bytes.Count(out, []byte(".40002:")) != len(frames) {
				t.Errorf("%s: tcpdump shows %q, %v", format, out, err)
			}
		}
	}
}

func TestPcapRefusesWhatItCannotHold(t *testing.T) {
	for _, f := range []capture.Frame{{Link: capture.LinkRaw}, {Link: capture.LinkEthernet, Nanos: -1}, {Link: capture.LinkEthernet, Nanos: 1 << 62}} {
		w := capture.NewWriter(io.Discard, capture.Pcap)
		if err := w.Write(&plainFrames[0]); err != nil {
			t.Fatal(err)
		}
		if err := w.Write(&f); err == nil || !strings.Contains(err.Error(), ".pcapng") || w.Close() == nil {
			t.Errorf("%+v: %v", f, err)
		}
	}
}

func TestWriteErrorIsReported(t *testing.T) {
	pr, pw := io.Pipe()
	pr.Close()
	w := capture.NewWriter(pw, capture.Pcapng)
	if err := errors.Join(w.Write(&plainFrames[0]), w.Close()); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
