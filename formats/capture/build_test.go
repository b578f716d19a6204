package capture_test

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
)

// Builders of frames and files, written from the specifications and sharing
// nothing with the code under test.

var (
	le = binary.LittleEndian
	be = binary.BigEndian
)

// join concatenates byte slices and strings of hex digits.
func join(parts ...any) []byte {
	b := []byte{}
	for _, part := range parts {
		if s, ok := part.(string); ok {
			digits, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
			if err != nil {
				panic(err)
			}
			part = digits
		}
		b = append(b, part.([]byte)...)
	}
	return b
}

func u16(v int) []byte { return be.AppendUint16(nil, uint16(v)) }

func zeros(n int) []byte { return make([]byte, n) }

// patch returns a copy of b with the hex digits at off.
func patch(b []byte, off int, digits string) []byte {
	b = slices.Clone(b)
	copy(b[off:], join(digits))
	return b
}

const macs = "020000000001 020000000002"

func ether(parts ...any) []byte { return join(macs, join(parts...)) }

// ip4 builds a packet from 10.0.net.1 to 10.0.net.2.
func ip4(net, proto byte, parts ...any) []byte {
	payload := join(parts...)
	h := join("4500", u16(20+len(payload)), "0001 0000 40", []byte{proto, 0, 0, 10, 0, net, 1, 10, 0, net, 2})
	sum := 0
	for i := 0; i < len(h); i += 2 {
		sum += int(be.Uint16(h[i:]))
	}
	be.PutUint16(h[10:], ^uint16(sum%0xffff))
	return append(h, payload...)
}

// ip6 builds a packet from 2001:db8::1 to 2001:db8::2.
func ip6(next byte, parts ...any) []byte {
	payload := join(parts...)
	return join("60000000", u16(len(payload)), []byte{next, 64}, "20010db8", zeros(11), "01 20010db8", zeros(11), "02", payload)
}

func udp(src, dst int, parts ...any) []byte {
	payload := join(parts...)
	return join(u16(src), u16(dst), u16(8+len(payload)), "0000", payload)
}

// A container builds files in one byte order.
type container struct{ binary.AppendByteOrder }

var containers = []container{{le}, {be}}

func (c container) words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = c.AppendUint32(b, v)
	}
	return b
}

func (c container) pair(first, second uint16) []byte {
	return c.AppendUint16(c.AppendUint16(nil, first), second)
}

func (c container) pcapHeader(magic uint32, minor uint16, snapLen, link uint32) []byte {
	return join(c.words(magic), c.pair(2, minor), c.words(0, 0, snapLen, link))
}

func (c container) pcapRecord(seconds, fraction uint32, frame []byte) []byte {
	return join(c.words(seconds, fraction, uint32(len(frame)), uint32(len(frame))), frame)
}

func padded(b []byte) []byte { return join(b, zeros(-len(b)&3)) }

func (c container) block(kind uint32, parts ...any) []byte {
	body := padded(join(parts...))
	size := c.words(uint32(len(body) + 12))
	return join(c.words(kind), size, body, size)
}

func (c container) option(code uint16, value []byte) []byte {
	return join(c.pair(code, uint16(len(value))), padded(value))
}

func (c container) section() []byte {
	return c.block(0x0a0d0d0a, c.words(0x1a2b3c4d), c.pair(1, 0), "ffffffffffffffff")
}

func (c container) iface(link uint16, options ...any) []byte {
	return c.block(1, c.pair(link, 0), c.words(0), join(options...))
}

func (c container) packet(id uint32, ticks uint64, frame []byte, options ...any) []byte {
	size := uint32(len(frame))
	return c.block(6, c.words(id, uint32(ticks>>32), uint32(ticks), size, size), padded(frame), join(options...))
}

func snoopHeader() []byte { return join([]byte("snoop\x00\x00\x00"), "00000002 00000004") }

func snoopRecord(seconds, drops uint32, frame []byte) []byte {
	size, body := uint32(len(frame)), padded(frame)
	return join(container{be}.words(size, size, uint32(24+len(body)), drops, seconds, 0), body)
}

// erfRecord builds a record at half past a second. Between its header and the
// frame go the extension headers and the type's own.
func erfRecord(kind byte, lost int, between string, frame []byte) []byte {
	body := join(between, frame)
	body = join(body, zeros(-len(body)&7))
	return join(container{le}.words(1<<31, now), []byte{kind, 4}, u16(16+len(body)), u16(lost), u16(len(frame)), body)
}

const now = 1_700_000_000
