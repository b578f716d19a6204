package table

import (
	"errors"
	"io"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// ReadAll reads a whole table or log as a [Reader] would, Parquet and Arrow files
// on several cores. If the input is cut, it returns the whole rows together with
// an [*Error] that has Cut set.
func ReadAll(r io.Reader, name string, o ReadOptions) (*flow.Table, Info, error) {
	tr, err := NewReader(r, name, o)
	if err != nil {
		return nil, Info{}, err
	}
	return tr.ReadAll()
}

// ReadAll returns the table of the records that Read has not given yet. It is the
// function [ReadAll] for a caller that has looked at Info first.
func (r *Reader) ReadAll() (*flow.Table, Info, error) {
	rows := r.readParts()
	if rows == nil {
		rows = r.readRest()
	}
	switch t := (&flow.Table{Meta: r.Meta(), Rows: rows}); {
	case errors.Is(r.err, io.EOF):
		return t, r.Info(), nil
	case isCut(r.err):
		return t, r.Info(), r.err
	}
	return nil, r.Info(), r.err
}

// readRest collects blocks and joins them once, which copies less than a slice
// that grows.
func (r *Reader) readRest() []flow.Record {
	const blockRows = 16 * column.BatchRows
	blocks := [][]flow.Record{r.unread}
	for r.unread = nil; r.err == nil; {
		block := make([]flow.Record, 0, blockRows)
		for r.err == nil && len(block) <= blockRows-2*column.BatchRows {
			block = r.next(block)
		}
		blocks = append(blocks, block)
	}
	return slices.Concat(blocks...)
}

// readParts decodes the parts of a file side by side, each into its place. It
// returns nil if that does not apply or anything is wrong, and leaves it to
// readRest to say what and where.
func (r *Reader) readParts() []flow.Record {
	s, d := r.source, r.decoder
	// The count of rows is believed only as far as the file could hold them.
	if s.file == nil || d.log || r.err != nil || int64(len(r.unread)) != d.rows || s.rows > s.size/2 {
		return nil
	}
	parts := s.file.Parts()
	starts := make([]int64, len(parts)+1)
	for i, n := range parts {
		starts[i+1] = starts[i] + n
	}
	type worker struct {
		decoder
		cursor column.Cursor
		batch  column.Batch
	}
	workers := make([]worker, column.Workers(len(parts)))
	for i := range workers {
		workers[i].decoder, workers[i].cursor = d.fresh(), s.file.NewCursor(hasRole)
	}
	rows := make([]flow.Record, s.rows)
	err := column.Each(len(parts), func(i, part int) (err error) {
		w, dst := &workers[i], rows[starts[part]:starts[part]:starts[part+1]]
		w.cursor.Only(part)
		for err == nil {
			if err = w.cursor.Next(&w.batch); err == nil {
				dst, err = w.decode(&w.batch, dst)
			}
		}
		if errors.Is(err, io.EOF) && int64(len(dst)) == parts[part] {
			return nil
		}
		return err
	})
	all := d.fresh()
	for i := range workers {
		if err != nil || !all.merge(&workers[i].decoder) {
			return nil
		}
	}
	*d, r.unread = all, nil
	r.finish(io.EOF)
	return rows
}

// fresh returns a decoder for the same table that has seen no rows.
func (d *decoder) fresh() decoder {
	c := *d
	c.converter, c.seen, c.rows = converter{binding: d.binding, style: d.style}, evidence{}, 0
	return c
}

func (d *decoder) merge(o *decoder) bool {
	d.rows += o.rows
	d.style.Rounded = d.style.Rounded || o.style.Rounded
	for r, n := range o.values {
		d.values[r] += n
	}
	return d.seen.merge(&o.seen)
}
