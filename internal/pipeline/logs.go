package pipeline

import (
	"context"
	"errors"
	"io"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/input"
)

// readLog feeds one flow log to the sink, in fixed memory.
func (p *pass) readLog(source *input.Source) error {
	data, err := source.Open()
	if err != nil {
		return err
	}
	r, err := table.NewReader(data, source.Name, source.ReadOptions())
	if err != nil {
		return err
	}
	defer r.Close()
	meta := r.Meta()
	restore, err := partitionColumns(source, &meta)
	if err != nil {
		return err
	}
	if err := p.join(source.Name, &meta); err != nil {
		return err
	}

	file, rows := newAccount(), make([]flow.Record, 1024)
	var identity digest
	var count int64
	for err == nil {
		var n int
		n, err = r.Read(rows)
		restore(rows[:n])
		for i := range rows[:n] {
			row := &rows[i]
			identity.add(&row.Key, row.First, row.Bytes)
			p.feed(row, &file)
		}
		if count += int64(n); err == nil {
			err = p.ctx.Err()
		}
	}
	if unusable(p.ctx, err) {
		return err
	}
	info := r.Info()
	p.passOn(source.Name, &info)
	p.meta.Unknown = p.meta.Unknown.Or(r.Meta().Unknown)
	file.closeFile(flow.File{
		Name: source.Name, Format: string(info.Format), Compression: source.Compression, Rows: count,
		Digest: identity.String(), Problem: p.Ended(p.ctx, err),
	})
	p.total.add(&file)
	return nil
}

// unusable reports whether err, which ended a log or table, voids its rows. A
// row that cannot be understood may mean that those before it were misread too,
// so unlike damage in a capture it gives no result.
func unusable(ctx context.Context, err error) bool {
	return !errors.Is(err, io.EOF) && ctx.Err() == nil && !isCut(err)
}

// feed gives one record to the sink, if it is selected. It changes the record.
func (p *pass) feed(row *flow.Record, into *account) {
	if !p.Selects(&row.Key, row.First, row.Last) {
		into.Frames += row.Packets
		into.skip(filtered, row.Packets)
		return
	}
	if p.straddles(&row.Counts) {
		p.straddling++
	}
	if p.Key != nil {
		p.Key.Apply(&row.Key)
	}
	into.addFlow(&row.Counts)
	p.sink.AddFlow(&row.Key, &row.Counts)
}
