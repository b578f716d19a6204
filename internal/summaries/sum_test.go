package summaries

import (
	"maps"
	"testing"

	"github.com/flowsift/flowsift/flow"
)

// window is some packets of a capture of 100 frames, of which 10 are not IP.
func window(digest string, packets int64) *flow.Summary {
	return &flow.Summary{
		Frames: 100, Packets: packets, Dropped: 7, Skipped: map[string]int64{"not_ip": 10, Filtered: 90 - packets},
		Files: []flow.File{{Digest: digest, Frames: 100, Packets: packets}},
	}
}

func TestFramesCountOnce(t *testing.T) {
	sum := func(parts ...*flow.Summary) *flow.Summary { return new(Sum(parts)) }
	a1, a2, a3, b := window("a", 20), window("a", 30), window("a", 35), window("b", 50)
	for name, got := range map[string]*flow.Summary{
		"at once":      sum(a1, a2, b, a3),
		"by capture":   sum(b, sum(sum(a1, a3), a2)),
		"across":       sum(a2, sum(a3, sum(a1, b))),
		"as part file": sum(a1, a2, a3, b, window("b", 50)),
	} {
		if got.Frames != 200 || got.Packets != 135 || got.Dropped != 14 || !maps.Equal(got.Skipped, map[string]int64{"not_ip": 20, Filtered: 45}) {
			t.Errorf("%s: %+v", name, got)
		}
	}
	if got := sum(window("a", 80), window("a", 70)); got.Frames != got.Packets+got.Skipped["not_ip"]+got.Skipped[Filtered] {
		t.Errorf("overlapping windows do not add up: %+v", got)
	}
}
