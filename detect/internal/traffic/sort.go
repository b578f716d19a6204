package traffic

import "slices"

// scratch is memory that an Index reuses from call to call.
type scratch struct {
	keys, spare []uint64
	order       Rows
	points      []point
	slots       []int32  // by 16-bit value: 1 + its place in buckets
	buckets     []Bucket // of the last tally
	hosts       []uint64 // a bit for each host
}

// SortBy sorts rows by key, in place and stably.
func (x *Index) SortBy(rows Rows, key func(row int32) uint32) {
	const (
		digit = 11
		small = 400 // below this, counting costs more than comparing
	)
	n, s := len(rows), &x.scratch
	s.keys, s.spare = slices.Grow(s.keys[:0], n), slices.Grow(s.spare[:0], n)
	keys, spare := s.keys[:n], s.spare[:n]
	if n < small {
		for at, row := range rows {
			keys[at], spare[at] = uint64(key(row))<<32|uint64(at), uint64(row)
		}
		slices.Sort(keys)
		for at, k := range keys {
			rows[at] = int32(spare[uint32(k)])
		}
		return
	}
	var differ uint64
	for at, row := range rows {
		keys[at] = uint64(key(row))<<32 | uint64(row)
		differ |= keys[at] ^ keys[0]
	}
	for shift := 32; shift < 64; shift += digit {
		const mask = 1<<digit - 1
		if differ>>shift&mask == 0 {
			continue
		}
		var starts [1 << digit]int32
		for _, k := range keys {
			starts[k>>shift&mask]++
		}
		var sum int32
		for d, count := range &starts {
			starts[d], sum = sum, sum+count
		}
		for _, k := range keys {
			d := k >> shift & mask
			spare[starts[d]] = k
			starts[d]++
		}
		keys, spare = spare, keys
	}
	for at, k := range keys {
		rows[at] = int32(uint32(k))
	}
}
