package mining

import "fmt"

// A SupportError refuses a support that is too low for a table. It wraps
// [ErrTooMany].
type SupportError struct {
	Support Support
	// Suggested has been tried on the same table in the same mode, and works.
	Suggested Support
	limit     int
}

func (e *SupportError) Error() string {
	return fmt.Sprintf("support %s is too low: more than %d clusters are frequent; a support of %s works",
		e.Support, e.limit, e.Suggested)
}

// Unwrap returns [ErrTooMany].
func (e *SupportError) Unwrap() error { return ErrTooMany }

// explodesEarly looks for too many clusters in small parts of a long table,
// which spares the time and memory of bundling all of it. A set that is closed
// and weighs enough in a part is closed and frequent in the whole.
func (m *miner) explodesEarly(limit int) bool {
	rows := m.table.Rows
	least := Support{Count: m.cfg.Support.of(m.total)}
	// Clusters are usually ten to fifty times as many as the parts that the
	// support cuts the traffic into, so a part with fewer is not worth a look.
	for n := limit / 4; n > 0 && 3*n <= len(rows); n *= 4 {
		if parts := m.total / least.Count * float64(n) / float64(len(rows)); parts >= float64(limit)/50 {
			if _, ok := m.transactions(rows[:n], least).candidates(least, m.cfg.Mode, limit); !ok {
				return true
			}
		}
	}
	return false
}

// refuse finds a round support that works. It stops well short of the limit:
// that keeps the refusal quick, and the suggested result of a size to be read.
func (m *miner) refuse(limit int) error {
	err := &SupportError{Support: m.cfg.Support, Suggested: Support{Share: 1}, limit: limit}
	for _, shares := range [][]float64{{0.5, 0.2, 0.1, 0.05, 0.02, 0.01}, {0.005, 0.002, 0.001}, {0.0005, 0.0002, 0.0001}} {
		tr := m.transactions(m.table.Rows, Support{Share: shares[len(shares)-1]})
		for _, share := range shares {
			found, ok := tr.candidates(Support{Share: share}, m.cfg.Mode, limit/5)
			if !ok {
				return err
			}
			if err.Suggested.Share = share; len(found) > limit/50 {
				return err
			}
		}
	}
	return err
}
