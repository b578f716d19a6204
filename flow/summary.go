package flow

// A Summary accounts for everything that was read: Frames equals Packets plus
// all of Skipped. For a flow log or a table, Frames counts the packets that its
// rows report.
type Summary struct {
	Frames  int64            `json:"frames"`
	Packets int64            `json:"packets"`
	Bytes   int64            `json:"bytes"`
	Skipped map[string]int64 `json:"skipped"` // frames by reason
	// Dropped is what the capturing system says it lost before the file.
	Dropped int64 `json:"dropped,omitempty"`
	// Tunnelled counts, by kind of tunnel, the packets that were counted by
	// their outer header.
	Tunnelled map[string]int64 `json:"tunnelled,omitempty"`
	// Late counts the packets that came after their epoch had been written.
	Late      int64 `json:"late,omitempty"`
	FirstSeen Time  `json:"first_seen"`
	LastSeen  Time  `json:"last_seen"`
	// Complete is false if a file was cut or damaged, or reading was stopped.
	Complete bool   `json:"complete"`
	Files    []File `json:"files"`
}

// A File is one input's part of a [Summary].
type File struct {
	Name        string   `json:"name,omitempty"`
	Format      string   `json:"format"`
	Compression string   `json:"compression,omitempty"`
	LinkTypes   []string `json:"link_types,omitempty"`
	Rows        int64    `json:"rows,omitempty"` // of a flow log or table
	Frames      int64    `json:"frames"`
	Packets     int64    `json:"packets"`
	Bytes       int64    `json:"bytes"`
	FirstSeen   Time     `json:"first_seen"`
	LastSeen    Time     `json:"last_seen"`
	Complete    bool     `json:"complete"`
	Problem     string   `json:"problem,omitempty"` // why it is not complete
	// Digest identifies the traffic by its first packets, whatever the file's
	// name or container, so that a merge notices the same input twice.
	Digest string `json:"digest,omitempty"`
}

// NewSummary returns the summary of no input.
func NewSummary() Summary {
	return Summary{Skipped: map[string]int64{}, FirstSeen: NoTime, LastSeen: NoTime, Complete: true, Files: []File{}}
}

// Add accounts for o as well.
func (s *Summary) Add(o *Summary) {
	s.Frames += o.Frames
	s.Packets += o.Packets
	s.Bytes += o.Bytes
	s.Dropped += o.Dropped
	s.Late += o.Late
	s.Skipped = addCounts(s.Skipped, o.Skipped)
	s.Tunnelled = addCounts(s.Tunnelled, o.Tunnelled)
	s.FirstSeen = Earliest(s.FirstSeen, o.FirstSeen)
	s.LastSeen = max(s.LastSeen, o.LastSeen)
	s.Complete = s.Complete && o.Complete
	s.Files = append(s.Files, o.Files...)
}

func addCounts(sum, more map[string]int64) map[string]int64 {
	for name, n := range more {
		if sum == nil {
			sum = map[string]int64{}
		}
		sum[name] += n
	}
	return sum
}
