package pipeline

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowsift/flowsift/flow"
)

// epochLog writes each epoch as "start:packets".
type epochLog struct {
	packets int64
	text    []string
}

func (l *epochLog) Add(packets []flow.Packet)           { l.packets += int64(len(packets)) }
func (l *epochLog) AddFlow(_ *flow.Key, c *flow.Counts) { l.packets += c.Packets }

func (l *epochLog) end(start flow.Time) {
	l.text, l.packets = append(l.text, fmt.Sprintf("%d:%d", start/1e6, l.packets)), 0
}

func TestEpochs(t *testing.T) {
	const years = 1e9
	for name, c := range map[string]struct {
		seconds []int64
		want    string
		late    int64
	}{
		"in order":             {[]int64{3, 9, 10, 45}, "0:2 10:1 40:1", 0},
		"before 1970":          {[]int64{-11, -1, 0}, "-20:1 -10:1 0:1", 0},
		"a jump of years":      {[]int64{1, years, 2 * years}, "0:1 1000000000:1 2000000000:1", 0},
		"overtaken":            {[]int64{8, 10, 9, 9, 11, 20, 19}, "0:1 10:4 20:2", 3},
		"one far behind":       {[]int64{100, 101, 1, 102}, "100:4", 1},
		"one far ahead":        {[]int64{1, years, 2, 3, 4, 12}, "0:1 1000000000:1 0:3 10:1", 0},
		"the clock steps back": {slices.Concat(slices.Repeat([]int64{25}, 2000), slices.Repeat([]int64{15}, 1500)), "20:2000 10:1500", 0},
	} {
		var packets []flow.Packet
		for _, s := range c.seconds {
			packets = append(packets, flow.Packet{Time: flow.Time(s * 1e6)})
		}
		for _, batch := range []int{1, 3, len(packets)} {
			var log epochLog
			e := epochSplitter{sink: &log, interval: 10 * time.Second, end: log.end}
			for part := range slices.Chunk(packets, batch) {
				e.Add(part)
			}
			log.end(e.drain())
			if got := strings.Join(log.text, " "); got != c.want || e.late != c.late {
				t.Errorf("%s in batches of %d: %s with %d late, want %s with %d", name, batch, got, e.late, c.want, c.late)
			}
		}
	}
}

func TestRecordsFindTheirEpochOutOfOrder(t *testing.T) {
	var log epochLog
	e := epochSplitter{sink: &log, interval: 10 * time.Second, end: log.end}
	for _, s := range []int64{500, 3, 505, 12, 9000, 7} {
		e.AddFlow(&flow.Key{}, &flow.Counts{Packets: 2, First: flow.Time(s * 1e6)})
	}
	log.end(e.drain())
	if got, want := strings.Join(log.text, " "), "0:2 10:2 500:6 9000:2"; got != want || e.late != 2 {
		t.Errorf("%s with %d late, want %s with 2", got, e.late, want)
	}
}
