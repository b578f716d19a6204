package synth

import (
	"io"

	"github.com/flowsift/flowsift/formats/capture"
)

// WriteCapture writes the trace as Ethernet frames, in a pcap or a pcapng file.
func (t *Trace) WriteCapture(w io.Writer, pcapng bool) error {
	format := capture.Pcap
	if pcapng {
		format = capture.Pcapng
	}
	out := capture.NewWriter(w, format)
	var f framer
	for window, order := range t.replay(t.sources) {
		for _, o := range order {
			p := &window[o.index()]
			data := f.frame(p)
			frame := capture.Frame{
				Data: data[:min(len(data), t.cfg.Snap)], WireLen: len(data),
				Link: capture.LinkEthernet, Nanos: int64(p.Time) * 1000,
			}
			if err := out.Write(&frame); err != nil {
				return err
			}
		}
	}
	return out.Close()
}
