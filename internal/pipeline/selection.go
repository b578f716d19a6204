package pipeline

import (
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/summaries"
)

// A Selection says which traffic counts, and what a flow is.
type Selection struct {
	Key      *flow.KeySpec // nil is the 5-tuple, or a table's own key
	Filter   *flow.Filter
	From, To *flow.Time // From is included, To is not
	Decap    bool
	// InputRate says that the input holds 1 packet in InputRate.
	InputRate int64
}

const filtered = summaries.Filtered

// Narrows reports whether the selection can leave traffic out.
func (s *Selection) Narrows() bool { return s.Filter != nil || s.From != nil || s.To != nil }

// Selects reports whether traffic with key k, seen from first to last, counts.
func (s *Selection) Selects(k *flow.Key, first, last flow.Time) bool {
	if s.From != nil && max(first, last) < *s.From {
		return false
	}
	if s.To != nil {
		if start := flow.Earliest(first, last); start == flow.NoTime || start >= *s.To {
			return false
		}
	}
	return s.Filter.Match(k)
}

// straddles reports whether a selected flow reaches outside the time window.
func (s *Selection) straddles(c *flow.Counts) bool {
	return s.From != nil && c.First != flow.NoTime && c.First < *s.From || s.To != nil && c.Last >= *s.To
}

// apply keeps the selected packets, in place, and puts them under the key.
func (s *Selection) apply(packets []flow.Packet) []flow.Packet {
	if s.Narrows() {
		kept := packets[:0]
		for i := range packets {
			if p := &packets[i]; s.Selects(&p.Key, p.Time, p.Time) {
				kept = append(kept, *p)
			}
		}
		packets = kept
	}
	if s.Key != nil && *s.Key != (flow.KeySpec{}) {
		for i := range packets {
			s.Key.Apply(&packets[i].Key)
		}
	}
	return packets
}

// fits checks that rows with the given key can answer the selection.
func (s *Selection) fits(name string, key flow.KeySpec) error {
	if s.Key != nil && !key.Covers(*s.Key) {
		return usagef("%s: its key is %s, which does not hold --key %s; sample the capture again with that key", name, key, s.Key)
	}
	if !s.Filter.Decidable(key) {
		return usagef("%s: its key is %s, which lacks a field that --filter tests; filter the capture instead", name, key)
	}
	return nil
}

// describe records the selection in meta, on top of any that it already has.
func (s *Selection) describe(meta *flow.Meta) {
	if s.Key != nil {
		meta.Key = *s.Key
	}
	if s.Filter != nil && meta.Filter != "" {
		meta.Filter = "(" + meta.Filter + ") and (" + s.Filter.String() + ")"
	} else if s.Filter != nil {
		meta.Filter = s.Filter.String()
	}
	if s.From != nil && (meta.From == nil || *s.From > *meta.From) {
		meta.From = s.From
	}
	if s.To != nil && (meta.To == nil || *s.To < *meta.To) {
		meta.To = s.To
	}
}
