package anonymize

import (
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
)

// Frame maps a table of any shape in place, such as clusters, findings or a
// flow log, and keeps all its columns.
//
// It maps what [Mapper.Text] finds in any text, binary cells of 4 or 16 bytes,
// and numbers in a column that is named like an address or repeats one. Community
// IDs are computed anew. Rows are sorted anew, and rows that tie in a ranking
// exchange their ranks. The metadata is treated as [Mapper.Meta] does.
//
// It returns the names of the columns in which it had to empty cells that derive
// from addresses in a way that it cannot repeat. After an error the table must
// not be published.
func (m *Mapper) Frame(fr *table.Frame) (emptied []string, err error) {
	meta := flow.Meta{Version: flow.Version}
	if fr.Meta != nil {
		meta = *fr.Meta
	}
	if err := m.Meta(&meta); err != nil {
		return nil, err
	}
	if fr.Meta != nil || meta.Anonymized != nil {
		fr.Meta = &meta
	}

	s := newSheet(fr)
	if err := s.check(); err != nil {
		return nil, err
	}
	m.each(len(fr.Rows), func(w *mapping, from, to int) {
		var before []any
		for _, row := range fr.Rows[from:to] {
			before = append(before[:0], row...)
			s.mapRow(w, before, row)
		}
	})
	s.sort()
	s.caution(meta.Anonymized != nil)
	m.noteCollisions(&meta)
	for c := range fr.Columns {
		fr.Columns[c].Name = m.Text(fr.Columns[c].Name) // a pivot table's are values
		if s.columns[c].emptied.Load() {
			emptied = append(emptied, fr.Columns[c].Name)
		}
	}
	return emptied, nil
}

func (s *sheet) mapRow(w *mapping, before, row []any) {
	for c := range s.columns {
		col := &s.columns[c]
		if row[c] == nil {
			continue
		}
		switch col.role {
		case plain, written:
			row[c] = col.mapText(w, row[c])
		case encoded:
			row[c] = s.mapEncoded(w, col, before, row[c])
		}
	}
	// These derive from the others.
	for c := range s.columns {
		col := &s.columns[c]
		text, _ := row[c].(string)
		switch {
		case col.role == community && communityID.MatchString(text):
			row[c] = s.communityID(text, before, row)
		case col.role == community:
			row[c] = col.mapText(w, row[c])
		case col.role == condition && text != "":
			row[c] = mapCondition(w, text, before)
		}
		if row[c] == nil && before[c] != nil {
			col.emptied.Store(true)
		}
	}
}

// mapText maps the addresses that are written in a cell.
func (col *column) mapText(w *mapping, cell any) any {
	text := func(s string) string {
		mapped := w.text(s)
		if mapped != s && !col.changed.Load() {
			col.changed.Store(true)
		}
		return mapped
	}
	switch v := cell.(type) {
	case string:
		if mapped := text(v); mapped != v {
			return mapped
		}
	case []byte:
		return []byte(text(string(v)))
	case []string:
		v = slices.Clone(v)
		for i := range v {
			v[i] = text(v[i])
		}
		return v
	}
	return cell
}
