package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/flowsift/flowsift/internal/layers"
)

// A Format is a container that can be written.
type Format string

// The containers that can be written. Both keep nanoseconds.
const (
	Pcap   Format = "pcap"   // holds one link type, and times from 1970 to 2106
	Pcapng Format = "pcapng" // holds any frames
)

// A Writer writes frames as they are, with their original lengths and times.
// A frame without a time gets the start of 1970 where the container needs one.
type Writer struct {
	w          *bufio.Writer
	format     Format
	started    bool
	interfaces map[medium]uint32
	first      medium
	header     []byte
	err        error
}

// A medium is what the frames of one interface have in common.
type medium struct {
	link LinkType
	fcs  int
	// early interfaces count from before 1970, since timestamps have no sign.
	early bool
}

// NewWriter returns a Writer that buffers its output until Flush or Close.
func NewWriter(w io.Writer, format Format) *Writer {
	wr := &Writer{w: bufio.NewWriterSize(w, blockSize), format: format, interfaces: map[medium]uint32{}}
	if format != Pcap && format != Pcapng {
		wr.err = fmt.Errorf("cannot write captures as %q; use pcap or pcapng", format)
	}
	return wr
}

// Write appends f. After an error the Writer is of no more use.
func (w *Writer) Write(f *Frame) error {
	if w.err != nil {
		return w.err
	}
	m := medium{link: f.Link, fcs: f.FCS, early: !f.NoTime && f.Nanos < 0}
	if m.link == layers.LinkRaw12 || m.link == layers.LinkRaw14 {
		m.link = LinkRaw // the only number that means raw IP on every system
	}
	switch {
	case len(f.Data) > maxRecord-packetHeader-4:
		w.err = fmt.Errorf("a frame of %d bytes is over the limit of %d MiB", len(f.Data), maxRecord>>20)
	case w.format == Pcap:
		w.err = w.writePcap(f, m)
	default:
		w.err = w.writePcapng(f, m)
	}
	return w.err
}

// Flush passes on what has been written, for a reader that waits on a pipe.
func (w *Writer) Flush() error {
	if w.err == nil {
		w.err = w.w.Flush()
	}
	return w.err
}

// Close finishes the capture, which is valid even with no frames. It does not
// close the underlying writer.
func (w *Writer) Close() error {
	if w.err == nil && !w.started {
		w.err = w.emit(w.start(medium{link: LinkEthernet}))
	}
	return w.Flush()
}

// start returns the file's header, for frames like the first.
func (w *Writer) start(m medium) []byte {
	w.started, w.first = true, m
	if w.format == Pcap {
		link := uint32(m.link)
		if m.fcs > 0 && m.fcs < 32 {
			link |= pcapHasFCS | uint32(m.fcs/2)<<pcapFCSShift
		}
		return appendWords(nil, pcapNanos, 2|4<<16, 0, 0, usualSnapLen, link)
	}
	const size, version, unknownLength = 28, 1, math.MaxUint32
	return w.appendInterface(appendWords(nil, blockSection, size, sectionMagic, version, unknownLength, unknownLength, size), m)
}

func (w *Writer) writePcap(f *Frame, m medium) error {
	h := w.header[:0]
	if !w.started {
		h = w.start(m)
	}
	nanos := f.Nanos
	if f.NoTime {
		nanos = 0
	}
	if m.link != w.first.link {
		return fmt.Errorf("a pcap file holds one link type, but the frames have %s and %s; write a .pcapng file instead", w.first.link, m.link)
	}
	if nanos < 0 || nanos/1e9 > math.MaxUint32 {
		return errors.New("a pcap file cannot hold times before 1970 or after 2106; write a .pcapng file instead")
	}
	w.header = appendWords(h, uint32(nanos/1e9), uint32(nanos%1e9), uint32(len(f.Data)), wireLen(f))
	return w.emit(w.header, f.Data)
}

func (w *Writer) writePcapng(f *Frame, m medium) error {
	h := w.header[:0]
	if !w.started {
		h = w.start(m)
	}
	id := uint32(0)
	if m != w.first {
		if _, ok := w.interfaces[m]; !ok {
			h = w.appendInterface(h, m)
		}
		id = w.interfaces[m]
	}
	padded := uint32(pad4(len(f.Data)))
	size := packetHeader + padded + 4
	if f.NoTime && id == 0 && f.WireLen <= len(f.Data) {
		// Only a simple packet block has no time, and it is for whole frames of
		// the first interface.
		size = blockOverhead + 4 + padded
		h = appendWords(h, blockSimple, size, wireLen(f))
	} else {
		ticks := uint64(f.Nanos)
		if m.early {
			ticks += maxSeconds * 1e9
		} else if f.NoTime {
			ticks = 0
		}
		h = appendWords(h, blockEnhanced, size, id, uint32(ticks>>32), uint32(ticks), uint32(len(f.Data)), wireLen(f))
	}
	n := len(h)
	w.header = appendWords(append(h, "\x00\x00\x00"[:int(padded)-len(f.Data)]...), size)
	return w.emit(w.header[:n], f.Data, w.header[n:])
}

func (w *Writer) appendInterface(b []byte, m medium) []byte {
	w.interfaces[m] = uint32(len(w.interfaces))
	const nanoseconds = 9
	body := appendWords(nil, uint32(m.link), usualSnapLen, optionResolution|1<<16, nanoseconds)
	if m.fcs > 0 && m.fcs < 32 {
		body = appendWords(body, optionFCSLen|1<<16, uint32(m.fcs)*8)
	}
	if m.early {
		offset := int64(-maxSeconds)
		body = le.AppendUint64(appendWords(body, optionOffset|8<<16), uint64(offset))
	}
	size := uint32(blockOverhead + len(body) + 4)
	return appendWords(append(appendWords(b, blockInterface, size), body...), 0, size)
}

func wireLen(f *Frame) uint32 { return uint32(min(max(f.WireLen, len(f.Data)), math.MaxUint32)) }

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = le.AppendUint32(b, word)
	}
	return b
}

func (w *Writer) emit(parts ...[]byte) error {
	for _, part := range parts {
		if _, err := w.w.Write(part); err != nil {
			return err
		}
	}
	return nil
}
