package capture

import (
	"iter"
	"math"
	"math/bits"

	"github.com/flowsift/flowsift/internal/layers"
)

// Options of an interface description block.
const (
	optionResolution = 9
	optionFCSLen     = 13
	optionOffset     = 14
)

// maxSeconds keeps nanoseconds within an int64, on either side of 1970.
const maxSeconds = math.MaxInt64/1_000_000_000 - 1

// An ngInterface is what a pcapng section says about one of its interfaces.
type ngInterface struct {
	// A time below plainTicks is just ticks×tick nanoseconds after the offset.
	plainTicks uint64
	tick       int64
	offset     int64 // seconds
	link       LinkType
	fcs        uint16
	resolution uint8 // a tick is 10⁻ⁿ s, or 2⁻ⁿ s if the top bit is set
	snapLen    uint32

	// Packets can note losses one by one, and statistics give running totals of
	// the same losses.
	between, byInterface, bySystem uint64
}

func newInterface(order byteOrder, body []byte) ngInterface {
	in := ngInterface{link: LinkType(order.uint16(body)), snapLen: order.uint32(body[4:]), resolution: 6}
	for code, value := range options(order, body[8:]) {
		switch {
		case code == optionResolution && len(value) == 1:
			in.resolution = value[0]
		case code == optionOffset && len(value) == 8:
			in.offset = int64(order.uint64(value))
		case code == optionFCSLen && len(value) == 1:
			// The draft says bits and gives an example in bytes; files have both.
			if in.fcs = uint16(value[0]); in.fcs >= 8 {
				in.fcs /= 8
			}
		}
	}
	if in.resolution <= 9 && in.offset >= 0 && in.offset < maxSeconds && in.link != layers.LinkERF {
		in.tick = int64(pow10(9 - in.resolution))
		in.plainTicks = uint64(maxSeconds-in.offset) * pow10(in.resolution)
	}
	return in
}

func pow10(n uint8) uint64 {
	p := uint64(1)
	for range n {
		p *= 10
	}
	return p
}

// nanos converts a timestamp, or returns noNanos if it is out of range.
func (in *ngInterface) nanos(ticks uint64) int64 {
	if ticks < in.plainTicks {
		return int64(ticks)*in.tick + in.offset*1e9
	}
	var perSecond uint64
	switch n := in.resolution & 0x7f; {
	case n != in.resolution && n < 64:
		perSecond = 1 << n
	case n == in.resolution && n < 20:
		perSecond = pow10(n)
	default:
		return noNanos
	}
	whole := ticks / perSecond
	seconds := int64(whole) + in.offset
	if whole > math.MaxInt64/2 || seconds > maxSeconds || seconds < -maxSeconds {
		return noNanos
	}
	hi, lo := bits.Mul64(ticks%perSecond, 1e9)
	fraction, _ := bits.Div64(hi, lo, perSecond)
	return seconds*1e9 + int64(fraction)
}

// maxLoss rejects the all-ones that some writers store for an unknown count.
const maxLoss = 1 << 56

func (in *ngInterface) lost() uint64 { return max(in.between, in.byInterface+in.bySystem) }

func (in *ngInterface) lostBetween(c *cursor, n uint64) {
	if n < maxLoss {
		before := in.lost()
		in.between = min(in.between+n, maxLoss)
		c.addDropped(in.lost() - before)
	}
}

func (in *ngInterface) statistics(c *cursor, order byteOrder, list []byte) {
	const optionInterfaceDrops, optionSystemDrops = 5, 7
	before := in.lost()
	for code, value := range options(order, list) {
		switch {
		case len(value) != 8 || order.uint64(value) >= maxLoss:
		case code == optionInterfaceDrops:
			in.byInterface = max(in.byInterface, order.uint64(value))
		case code == optionSystemDrops:
			in.bySystem = max(in.bySystem, order.uint64(value))
		}
	}
	c.addDropped(in.lost() - before)
}

// options yields a block's options, up to the end mark or one that does not fit.
func options(order byteOrder, list []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for b := list; len(b) >= 4; {
			code, size := order.uint16(b), int(order.uint16(b[2:]))
			if code == 0 || 4+pad4(size) > len(b) || !yield(code, b[4:4+size]) {
				return
			}
			b = b[4+pad4(size):]
		}
	}
}
