package synth

import (
	"encoding/binary"
	"io"
)

// WriteCapture writes the trace as Ethernet frames, in a pcap or a pcapng file
// with times in microseconds.
func (t *Trace) WriteCapture(w io.Writer, pcapng bool) error {
	le := binary.LittleEndian
	words := func(b []byte, values ...uint32) []byte {
		for _, v := range values {
			b = le.AppendUint32(b, v)
		}
		return b
	}
	snap := min(t.cfg.Snap, FullSize)
	b := make([]byte, 0, 1<<18+2*FullSize)
	if pcapng {
		b = words(b, 0x0a0d0d0a, 28, 0x1a2b3c4d, 1, 0xffffffff, 0xffffffff, 28, 1, 20, 1, uint32(snap), 20)
	} else {
		b = words(b, 0xa1b2c3d4, 4<<16|2, 0, 0, uint32(snap), 1)
	}
	var f framer
	for window, order := range t.replay(t.sources) {
		for _, o := range order {
			p := &window[o.index()]
			frame := f.frame(p)
			kept := min(len(frame), snap)
			if pcapng {
				padded := (kept + 3) &^ 3
				b = words(b, 6, uint32(32+padded), 0, uint32(p.Time>>32), uint32(p.Time), uint32(kept), uint32(len(frame)))
				b = append(append(b, frame[:kept]...), "\x00\x00\x00"[:padded-kept]...)
				b = words(b, uint32(32+padded))
			} else {
				b = words(b, uint32(p.Time/second), uint32(p.Time%second), uint32(kept), uint32(len(frame)))
				b = append(b, frame[:kept]...)
			}
			if len(b) >= 1<<18 {
				if _, err := w.Write(b); err != nil {
					return err
				}
				b = b[:0]
			}
		}
	}
	_, err := w.Write(b)
	return err
}
