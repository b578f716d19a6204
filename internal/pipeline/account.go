package pipeline

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"

	"github.com/flowsift/flowsift/flow"
)

// An account is the exact totals of some traffic.
type account struct {
	flow.Summary
	timeline flow.Timeline
}

func newAccount() account { return account{Summary: flow.NewSummary()} }

// addPackets counts packets, visiting the timeline once for each run that falls
// into one bin.
func (a *account) addPackets(packets []flow.Packet) {
	a.Packets += int64(len(packets))
	for len(packets) > 0 {
		width := a.timeline.Width()
		start, span := packets[0].Time.Floor(width), uint64(width.Microseconds())
		first, last := flow.Time(math.MaxInt64), flow.NoTime
		var bytes int64
		n := 0
		for ; n < len(packets); n++ {
			p := &packets[n]
			if uint64(p.Time-start) >= span {
				break
			}
			bytes += int64(p.Bytes)
			first, last = min(first, p.Time), max(last, p.Time)
		}
		a.addSpan(first, last, int64(n), bytes)
		packets = packets[n:]
	}
}

// addFlow counts a record. The timeline has all of it at its start, since when
// its packets came is not known.
func (a *account) addFlow(c *flow.Counts) {
	a.Frames += c.Packets
	a.Packets += c.Packets
	a.addSpan(flow.Earliest(c.First, c.Last), max(c.First, c.Last), c.Packets, c.Bytes)
}

func (a *account) addSpan(first, last flow.Time, packets, bytes int64) {
	a.Bytes += bytes
	a.FirstSeen, a.LastSeen = flow.Earliest(a.FirstSeen, first), max(a.LastSeen, last)
	a.timeline.Add(first, packets, bytes)
}

func (a *account) skip(reason string, frames int64) {
	if frames > 0 {
		a.Skipped[reason] += frames
	}
}

func (a *account) add(o *account) {
	a.Add(&o.Summary)
	a.timeline.Merge(&o.timeline)
}

// closeFile makes a the account of the one file f.
func (a *account) closeFile(f flow.File) {
	f.Frames, f.Packets, f.Bytes = a.Frames, a.Packets, a.Bytes
	f.FirstSeen, f.LastSeen = a.FirstSeen, a.LastSeen
	f.Complete = f.Problem == ""
	a.Complete, a.Files = f.Complete, []flow.File{f}
}

// digestLength is how many packets or records identify an input.
const digestLength = 256

// A digest makes [flow.File.Digest]. Stored tables are compared by it, so what
// it hashes must not change.
type digest struct {
	data  []byte
	count int
}

func (d *digest) full() bool { return d.count >= digestLength }

func (d *digest) add(k *flow.Key, at flow.Time, bytes int64) {
	if d.full() {
		return
	}
	d.count++
	ports := uint64(k.SrcPort)<<24 | uint64(k.DstPort)<<8 | uint64(k.Proto)
	for _, word := range [...]uint64{k.Src.Hi, k.Src.Lo, k.Dst.Hi, k.Dst.Lo, ports, uint64(at), uint64(bytes)} {
		d.data = binary.BigEndian.AppendUint64(d.data, word)
	}
}

func (d *digest) String() string {
	if d.count == 0 {
		return ""
	}
	sum := sha256.Sum256(d.data)
	return hex.EncodeToString(sum[:12])
}
