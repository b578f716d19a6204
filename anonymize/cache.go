package anonymize

import "github.com/flowsift/flowsift/flow"

// cacheBits sizes each level of a cache: 2^14 entries of 40 bytes.
const cacheBits = 14

// A cache walks a tree and remembers the flips down to some prefix lengths, so
// that a new address costs one AES block (two for ipcrypt-pfx) for each bit
// below its longest known prefix. Each length has a direct-mapped table of its
// own: a flood of spoofed sources cannot push out the short prefixes, and memory
// is fixed. A cache serves one goroutine and one direction.
type cache struct {
	tree    *tree
	reverse bool
	v4, v6  []level
	// Buffers for the cipher, here because they would escape from the stack.
	blocks [64]block
	spare  block
}

type level struct {
	depth   int // within 128 bits
	entries []entry
}

type entry struct {
	prefix, flips flow.Addr
	used          bool
}

func newCache(t *tree, reverse bool) *cache {
	return &cache{
		tree: t, reverse: reverse,
		v4: []level{{depth: 96 + cacheBits}, {depth: 96 + 24}, {depth: 128}},
		v6: []level{{depth: cacheBits}, {depth: 32}, {depth: 48}, {depth: 64}, {depth: 112}, {depth: 128}},
	}
}

// slot returns the place of a prefix of the level's depth.
func (l *level) slot(prefix flow.Addr) *entry {
	if l.entries == nil {
		l.entries = make([]entry, 1<<cacheBits)
	}
	if l.depth%96 == cacheBits { // every prefix has a place of its own
		return &l.entries[shiftRight(prefix, 128-l.depth).Lo%(1<<cacheBits)]
	}
	const golden = 0x9e3779b97f4a7c15
	h := prefix.Hi * golden
	return &l.entries[(h^h>>32^prefix.Lo^prefix.Lo>>32)*golden>>(64-cacheBits)]
}

// prefix maps the first bits bits of a, counted within its family, and clears
// the rest.
func (c *cache) prefix(a flow.Addr, bits int, ipv6 bool) flow.Addr {
	if ipv6 && c.tree.scheme == IPCryptPFX && bits >= 96 && isMapped(a) {
		bits, ipv6 = bits-96, false
	}
	levels, done, end := c.v6, 0, bits
	if !ipv6 {
		levels, done, end = c.v4, 96, 96+bits
	}
	for len(levels) > 0 && levels[len(levels)-1].depth > end {
		levels = levels[:len(levels)-1]
	}

	var flips flow.Addr
	next := len(levels)
	for ; next > 0; next-- {
		l := &levels[next-1]
		prefix := a.Masked(l.depth, true)
		if e := l.slot(prefix); e.used && e.prefix == prefix {
			flips, done = e.flips, l.depth
			break
		}
	}
	for ; next < len(levels); next++ {
		l := &levels[next]
		flips, done = c.descend(a, flips, done, l.depth, ipv6), l.depth
		prefix := a.Masked(l.depth, true)
		*l.slot(prefix) = entry{prefix, flips, true}
	}
	if done < end {
		flips = c.descend(a, flips, done, end, ipv6)
	}
	return xor(a, flips).Masked(end, true)
}

// descend adds the flips of bits from to to-1, at most 64 of them, to those of
// the bits before.
func (c *cache) descend(a, flips flow.Addr, from, to int, ipv6 bool) flow.Addr {
	if !c.reverse {
		// All nodes are known ahead. Writing them first lets the processor overlap
		// the encryptions, and spares it a stall on each block just stored.
		for i := from; i < to; i++ {
			c.tree.node(&c.blocks[i-from], a, i, ipv6)
		}
	}
	for i := from; i < to; i++ {
		b := &c.blocks[i-from]
		if c.reverse {
			c.tree.node(b, xor(a, flips), i, ipv6)
		}
		mask, at := -c.tree.flip(b, &c.spare), bit(i)
		flips.Hi |= at.Hi & mask
		flips.Lo |= at.Lo & mask
	}
	return flips
}
