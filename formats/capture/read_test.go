package capture_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
)

// A result is all that reading a capture gave.
type result struct {
	frames  []capture.Frame
	packets []flow.Packet
	tally   capture.Tally
	info    capture.Info
	err     error // nil at a clean end
}

// read reads and decodes a capture. On the way it checks that every frame is
// accounted for, and that the hot loop agrees with the general decoder.
func read(t testing.TB, src io.Reader, decap bool) (res result) {
	t.Helper()
	r, err := capture.NewReader(src, "test")
	if err != nil {
		return result{err: err}
	}
	var b capture.Block
	var single []flow.Packet
	fast, general := capture.Decoder{Decap: decap}, capture.Decoder{Decap: decap}
	for err = r.ReadBlock(&b); err == nil; err = r.ReadBlock(&b) {
		if b.Len() == 0 {
			t.Fatal("an empty block came without an error")
		}
		res.packets = fast.Decode(&b, res.packets)
		for i := range b.Len() {
			f := b.Frame(i)
			f.Data = bytes.Clone(f.Data)
			res.frames = append(res.frames, f)
			var p flow.Packet
			if general.DecodeFrame(&f, &p) {
				single = append(single, p)
			}
		}
	}
	if b.Len() != 0 {
		t.Errorf("%d frames came with %v", b.Len(), err)
	}
	if !errors.Is(err, io.EOF) {
		res.err = err
	}
	res.tally, res.info = fast.Tally(), r.Info()
	accounted := int64(len(res.packets))
	for _, n := range res.tally.Skipped {
		accounted += n
	}
	if accounted != res.tally.Frames {
		t.Errorf("%d frames, but %d counted or skipped", res.tally.Frames, accounted)
	}
	aggregated := res.tally.Frames > int64(len(res.frames))
	if tally := general.Tally(); !aggregated && (!slices.Equal(single, res.packets) || !reflect.DeepEqual(tally, res.tally)) {
		t.Errorf("Decode gave %v and %v, DecodeFrame %v and %v", res.packets, res.tally, single, tally)
	}
	return res
}
