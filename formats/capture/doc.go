// Package capture reads packet captures, decodes their headers and writes
// captures.
//
// A [Reader] splits pcap, pcapng, snoop or ERF into a [Block] of frames at a
// time, and a [Decoder] turns a Block into flow packets. Only reading is serial:
// blocks stand alone, so several goroutines can each decode their own.
//
// A Block holds about 256 KiB, or one frame if that is larger, and is reused;
// nothing is allocated per packet. A frame's bytes are therefore valid only
// until its Block is read into again.
package capture
