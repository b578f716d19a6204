package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/input"
)

// tables writes the rows of all inputs as one table.
func (z *anonymizer) tables() error {
	if z.keepPayload {
		return usagef("--keep-payload is for captures, and %s is a table; leave it out", z.job.Inputs.Sources[0].Name)
	}
	if strings.EqualFold(z.to.format, "table") {
		return usagef("--format table cannot be read back; use csv, json, jsonl or arrow")
	}
	if z.to.format == "" {
		// A file's extension must name its format.
		if z.to.format = "table"; !z.to.toFile() {
			z.to.format = "csv"
		}
	}
	out, err := z.to.open(z.app, z.job.Inputs)
	if err != nil {
		return err
	}
	defer out.abort()

	write := z.flowTable
	if slices.ContainsFunc(z.job.Inputs.Sources, func(s *input.Source) bool { return s.Kind != input.Table || len(s.Info.Extra) > 0 }) {
		write = z.anyTable
	}
	rows, err := write(out)
	if err != nil {
		return err
	}
	return out.commit(z.cmd.Context(), human.Plural(int64(rows), "row"))
}

// flowTable is the fast way, for tables with none but our own columns.
func (z *anonymizer) flowTable(out *output) (rows int, err error) {
	t, err := z.job.Table(z.cmd.Context())
	if err != nil {
		return 0, err
	}
	before := t.Meta
	m, err := z.mapperFor(&before)
	if err != nil {
		return 0, err
	}
	if err := m.Table(t); err != nil {
		return 0, err
	}
	z.warnOfTable(m, &before)
	return len(t.Rows), table.Write(out, out.format, t, table.WriteOptions{With: z.job.Inputs.Sources[0].Info.With})
}

// anyTable keeps all columns, whatever they are.
func (z *anonymizer) anyTable(out *output) (rows int, err error) {
	fr, err := z.readFrames()
	if err != nil {
		return 0, err
	}
	first, before := z.job.Inputs.Sources[0], cmp.Or(fr.Meta, &flow.Meta{})
	m, err := z.mapperFor(before)
	if err != nil {
		return 0, err
	}
	emptied, err := m.Frame(fr)
	if malformed := (*anonymize.CellError)(nil); errors.As(err, &malformed) {
		return 0, fmt.Errorf("%s: %w", first.Name, err)
	} else if err != nil {
		return 0, err
	}
	z.warnOfTable(m, before)
	if len(emptied) > 0 {
		z.warnf("emptied cells of %s, which derive from the addresses in a way that cannot be repeated", human.List(emptied))
	}
	if slices.ContainsFunc(fr.Rows, hasForeignText) {
		z.warnf("%s: some of its text is not UTF-8, and comes out with \ufffd in place of those letters; save it as UTF-8 to keep them", first.Name)
	}
	if extra := first.Info.Extra; len(extra) > 0 && !z.cfg.Reverse {
		z.infof("kept the other columns, with only their IP addresses mapped; check them for names, MAC addresses, AS numbers and places: %s",
			strings.Join(extra, ", "))
	}
	return len(fr.Rows), table.WriteFrame(out, out.format, fr)
}

func hasForeignText(row []any) bool {
	return slices.ContainsFunc(row, func(cell any) bool {
		text, _ := cell.(string)
		return !utf8.ValidString(text)
	})
}

// mapperFor returns the mapping for a table, which knows its own scheme.
func (z *anonymizer) mapperFor(meta *flow.Meta) (*anonymize.Mapper, error) {
	if z.cfg.Reverse && meta.Anonymized != nil && !z.cmd.Flags().Changed("scheme") {
		z.cfg.Scheme = anonymize.Scheme(meta.Anonymized.Scheme)
	}
	return anonymize.New(z.key, z.cfg)
}

// warnOfTable says what the user should know, given the input's metadata.
func (z *anonymizer) warnOfTable(m *anonymize.Mapper, meta *flow.Meta) {
	switch {
	case z.cfg.Reverse && meta.Anonymized == nil:
		z.warnUnchecked()
	case z.cfg.Reverse && meta.Anonymized.Previous != nil:
		z.infof("it was anonymized twice; reverse the result again, under key %q", meta.Anonymized.Previous.Fingerprint)
	case !z.cfg.Reverse:
		z.job.WarnOfSeed(meta)
	}
	z.warnOfOnly(m)
}

// readFrames returns the rows of all inputs, which must have the same columns.
func (z *anonymizer) readFrames() (all *table.Frame, err error) {
	for _, source := range z.job.Inputs.Sources {
		fr, err := z.readFrame(source)
		switch {
		case err != nil:
			return nil, err
		case all == nil || len(all.Rows) == 0:
			all = fr
		case len(fr.Rows) == 0:
		case !slices.Equal(fr.Columns, all.Columns) || !reflect.DeepEqual(mappingOf(fr), mappingOf(all)):
			return nil, fmt.Errorf("%s: its columns, their types or its anonymization differ from those of %s; anonymize them apart",
				source.Name, z.job.Inputs.Sources[0].Name)
		default:
			if all.Rows = append(all.Rows, fr.Rows...); all.Meta != nil {
				all.Meta.Subset = true
			}
		}
	}
	return all, nil
}

func mappingOf(fr *table.Frame) *flow.Anonymization {
	return cmp.Or(fr.Meta, &flow.Meta{}).Anonymized
}

func (z *anonymizer) readFrame(source *input.Source) (*table.Frame, error) {
	defer source.Close()
	data, err := source.Open()
	if err != nil {
		return nil, err
	}
	ctx := z.cmd.Context()
	fr, err := table.ReadFrame(data, source.Name, source.ReadOptions())
	if ctx.Err() != nil || fr == nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	if err != nil { // cut
		if z.job.Ended(ctx, err); fr.Meta != nil {
			fr.Meta.Input.Complete, fr.Meta.Subset = false, true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(source.Partition)) {
		if slices.ContainsFunc(fr.Columns, func(c table.Column) bool { return c.Name == name }) {
			continue
		}
		fr.Columns = append(fr.Columns, table.Column{Name: name, Type: table.String})
		for i := range fr.Rows {
			fr.Rows[i] = append(fr.Rows[i], source.Partition[name])
		}
	}
	return fr, nil
}
