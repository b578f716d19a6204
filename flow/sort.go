package flow

import (
	"math/bits"
	"sync"
)

// Sort puts the rows in the order in which tables are stored: by epoch, then by
// [Key.Compare]. Equal rows keep their order.
func (t *Table) Sort() {
	rows := t.Rows
	sorted, oneEpoch := true, true
	for i := 1; i < len(rows) && (sorted || oneEpoch); i++ {
		a, b := &rows[i-1], &rows[i]
		oneEpoch = oneEpoch && a.Epoch == b.Epoch
		sorted = sorted && (a.Epoch < b.Epoch || a.Epoch == b.Epoch && a.Compare(&b.Key) <= 0)
	}
	if sorted {
		return
	}
	// Rows are large, so the sort moves small entries, one word of the key at a time.
	entries := make([]sortEntry, 2*len(rows))
	entries, spare := entries[:len(rows)], entries[len(rows):]
	for i := range entries {
		entries[i].row = uint32(i)
	}
	level := epochWord
	if oneEpoch {
		level++
	}
	sortFromWord(rows, entries, spare, level)
	permute(rows, entries)
}

// A sortEntry is 12 bytes: a word of a row's key, and the row.
type sortEntry struct{ high, low, row uint32 }

func (e sortEntry) word() uint64 { return uint64(e.high)<<32 | uint64(e.low) }

// The words that rows are compared by. IPv4 fits both addresses in the first
// address word.
const (
	epochWord = iota
	familyWord
	addressWord
	transportWord = addressWord + 4
)

func (r *Record) sortWord(level int) uint64 {
	switch {
	case level == epochWord:
		return uint64(r.Epoch) ^ 1<<63
	case level == familyWord && r.IPv6:
		return 1
	case level == familyWord:
		return 0
	case level == transportWord:
		return r.transport()
	case r.IPv6:
		return [...]uint64{r.Src.Hi, r.Src.Lo, r.Dst.Hi, r.Dst.Lo}[level-addressWord]
	}
	return r.Src.Lo<<32 | uint64(uint32(r.Dst.Lo))
}

// sortFromWord sorts entries whose rows agree in all words before level.
func sortFromWord(rows []Record, entries, spare []sortEntry, level int) {
	for i := range entries {
		w := rows[entries[i].row].sortWord(level)
		entries[i].high, entries[i].low = uint32(w>>32), uint32(w)
	}
	radixSort(entries, spare)
	if level == transportWord {
		return
	}
	next := level + 1
	if level == addressWord && !rows[entries[0].row].IPv6 {
		next = transportWord
	}
	if len(entries) <= share {
		sortRuns(rows, entries, spare, next)
		return
	}
	var workers sync.WaitGroup
	for len(entries) > 0 {
		n := runEnd(entries, min(share, len(entries))-1)
		part, room := entries[:n], spare[:n]
		workers.Go(func() { sortRuns(rows, part, room, next) })
		entries, spare = entries[n:], spare[n:]
	}
	workers.Wait()
}

// share is about how many rows are worth a goroutine.
const share = 1 << 14

// sortRuns sorts each run of entries with equal words, from the given level on.
func sortRuns(rows []Record, entries, spare []sortEntry, level int) {
	for start := 0; start < len(entries); {
		end := runEnd(entries, start)
		if end-start > 1 {
			sortFromWord(rows, entries[start:end], spare[start:end], level)
		}
		start = end
	}
}

func runEnd(entries []sortEntry, i int) int {
	end := i + 1
	for end < len(entries) && entries[end].word() == entries[i].word() {
		end++
	}
	return end
}

// radixSort is a stable sort by word, from the highest byte in which any differ.
func radixSort(entries, spare []sortEntry) {
	if len(entries) <= 32 {
		for i := 1; i < len(entries); i++ {
			e, j := entries[i], i
			for ; j > 0 && entries[j-1].word() > e.word(); j-- {
				entries[j] = entries[j-1]
			}
			entries[j] = e
		}
		return
	}
	var differing uint64
	for _, e := range entries {
		differing |= e.word() ^ entries[0].word()
	}
	if differing == 0 {
		return
	}
	shift := uint(max(bits.Len64(differing)-8, 0))
	var ends [256]uint32
	for _, e := range entries {
		ends[uint8(e.word()>>shift)]++
	}
	var sum uint32
	for digit, n := range ends {
		ends[digit], sum = sum, sum+n
	}
	for _, e := range entries {
		end := &ends[uint8(e.word()>>shift)]
		spare[*end] = e
		*end++
	}
	copy(entries, spare)
	var start uint32
	for _, end := range ends {
		if end-start > 1 && shift > 0 {
			radixSort(entries[start:end], spare[start:end])
		}
		start = end
	}
}
