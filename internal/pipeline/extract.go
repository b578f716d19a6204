package pipeline

import (
	"context"
	"fmt"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/input"
)

// Extract writes to w, unchanged, the frames whose packets are selected and for
// which match, if it is set, returns true. It returns how many frames it wrote
// and how many it read.
func (j *Job) Extract(ctx context.Context, w *capture.Writer, match func(*flow.Packet) bool) (written, read int64, err error) {
	for _, source := range j.Inputs.Sources {
		if source.Kind != input.Capture {
			return 0, 0, fmt.Errorf("%s: it holds flows, not packets; give the capture, or filter the flows with flowsift sample", source.Name)
		}
	}
	decoder := capture.Decoder{Decap: j.Decap}
	var block capture.Block
	var packet flow.Packet
	for _, source := range j.Inputs.Sources {
		if ctx.Err() != nil {
			break
		}
		r, err := source.OpenCapture()
		if err != nil {
			return written, read, err
		}
		for err == nil && ctx.Err() == nil {
			err = r.ReadBlock(&block)
			read += int64(block.Len())
			for i := range block.Len() {
				frame := block.Frame(i)
				if !decoder.DecodeFrame(&frame, &packet) || !j.Selects(&packet.Key, packet.Time, packet.Time) || match != nil && !match(&packet) {
					continue
				}
				if err := w.Write(&frame); err != nil {
					return written, read, err
				}
				written++
			}
		}
		j.Ended(ctx, err)
		source.Close()
	}
	return written, read, nil
}
