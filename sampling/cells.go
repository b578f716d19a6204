package sampling

import (
	"iter"
	"math/bits"

	"github.com/flowsift/flowsift/internal/flowmap"
)

const cellsPerBlock = 64

// cells is an array that remembers which of its blocks were written, so that a
// quiet epoch is listed and cleared in time that does not grow with the budget.
// Read through all; write through at.
type cells[T any] struct {
	all   []T
	dirty []uint64 // a bit for each block
}

func dirtyWords(n int) int { return n/(64*cellsPerBlock) + 1 }

func newCells[T any](n int) cells[T] {
	return cells[T]{all: make([]T, n), dirty: make([]uint64, dirtyWords(n))}
}

func cellsBytes[T any](n int) int64 {
	return flowmap.SliceBytes[T](n) + flowmap.SliceBytes[uint64](dirtyWords(n))
}

func (c *cells[T]) at(i int) *T {
	block := uint(i) / cellsPerBlock
	c.dirty[block/64] |= 1 << (block % 64)
	return &c.all[i]
}

// written yields, in order, every cell that may not be zero, with its index.
func (c *cells[T]) written() iter.Seq2[int, *T] {
	return func(yield func(int, *T) bool) {
		for start, block := range c.blocks() {
			for i := range block {
				if !yield(start+i, &block[i]) {
					return
				}
			}
		}
	}
}

func (c *cells[T]) blocks() iter.Seq2[int, []T] {
	return func(yield func(int, []T) bool) {
		for w, word := range c.dirty {
			for ; word != 0; word &= word - 1 {
				start := (64*w + bits.TrailingZeros64(word)) * cellsPerBlock
				if !yield(start, c.all[start:min(start+cellsPerBlock, len(c.all))]) {
					return
				}
			}
		}
	}
}

func (c *cells[T]) reset() {
	for _, block := range c.blocks() {
		clear(block)
	}
	clear(c.dirty)
}
