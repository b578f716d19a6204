package pipeline

import (
	"cmp"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/input"
	"github.com/flowsift/flowsift/sampling"
)

// A worker is one core's part in reading a capture.
type worker struct {
	decoder capture.Decoder
	account account
	dropped int64    // packets outside the selection
	_       [64]byte // keeps the next worker off this one's cache line
}

// readCapture feeds one capture to the sink.
func (p *pass) readCapture(source *input.Source) error {
	r, err := source.OpenCapture()
	if err != nil {
		return err
	}
	spare := 0
	if source.Compression != "" { // the decompressor sets the pace, and must not wait for a core
		spare = 1
	}
	workers := make([]worker, cmp.Or(p.Workers, crewSize(spare)))
	if p.crew == nil || len(p.crew.blocks) != len(workers) {
		p.crew = newCrew(len(workers))
	}
	for i := range workers {
		workers[i] = worker{decoder: capture.Decoder{Decap: p.Decap}, account: newAccount()}
	}
	splitter, _ := p.sink.(sampling.Splitter)
	var identity digest
	var outer capture.Decoder
	var packet flow.Packet

	read := func(block *capture.Block) error {
		if err := p.ctx.Err(); err != nil {
			return err
		}
		err := r.ReadBlock(block)
		for i := 0; err == nil && !identity.full() && i < block.Len(); i++ {
			if frame := block.Frame(i); outer.DecodeFrame(&frame, &packet) {
				identity.add(&packet.Key, packet.Time, int64(packet.Bytes))
			}
		}
		return err
	}
	prepare := func(i int, block *capture.Block, batch *sampling.Batch) {
		w := &workers[i]
		decoded := w.decoder.Decode(block, batch.Packets[:0])
		batch.Packets = p.apply(decoded)
		w.dropped += int64(len(decoded) - len(batch.Packets))
		w.account.addPackets(batch.Packets)
		if splitter != nil {
			splitter.Prepare(batch)
		}
	}
	commit := func(batch *sampling.Batch) {
		if splitter != nil {
			splitter.Commit(batch)
		} else {
			p.sink.Add(batch.Packets)
		}
	}
	end := p.crew.run(read, prepare, commit)

	info, file := r.Info(), newAccount()
	for i := range workers {
		w := &workers[i]
		tally := w.decoder.Tally()
		w.account.Add(&flow.Summary{
			Frames: tally.Frames, Skipped: tally.Skipped, Tunnelled: tally.Tunnelled,
			FirstSeen: flow.NoTime, LastSeen: flow.NoTime,
		})
		w.account.skip(filtered, w.dropped)
		file.add(&w.account)
	}
	file.Dropped = info.Dropped
	file.closeFile(flow.File{
		Name: source.Name, Format: info.Format, Compression: source.Compression, LinkTypes: info.LinkTypes,
		Digest: identity.String(), Problem: p.Ended(p.ctx, end),
	})
	p.total.add(&file)
	return nil
}
