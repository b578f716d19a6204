package anonymize

import "github.com/flowsift/flowsift/flow"

// Table maps a flow table in place. It treats the metadata as [Mapper.Meta]
// does, and sorts the rows anew, since their order came from the real
// addresses. On an error the table is unchanged.
func (m *Mapper) Table(t *flow.Table) error {
	if err := m.Meta(&t.Meta); err != nil {
		return err
	}
	m.each(len(t.Rows), func(w *mapping, from, to int) {
		for i := from; i < to; i++ {
			w.flowKey(&t.Rows[i].Key, t.Meta.Key)
		}
	})
	t.Sort()
	m.noteCollisions(&t.Meta)
	return nil
}
