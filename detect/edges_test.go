package detect_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
)

func wantOnly(t *testing.T, name string, table *flow.Table, want ...detect.Kind) []detect.Finding {
	t.Helper()
	findings := find(t, table).Findings
	if got, titles := alarming(findings); !slices.Equal(got, want) {
		t.Fatalf("%s: want %v, got %q", name, want, titles)
	}
	return findings
}

func TestRandomFlagsAreCountedWhole(t *testing.T) {
	flood := crowd(4000, flow.TCP, func(s *scene, t *talk) { t.at, t.out = s.Float64(), flagged(uint8(s.IntN(64)), 1, 40) })
	if f := wantOnly(t, "random flags", views[6].of(flood), detect.TCPFlood)[0]; f.Flows != 4000 {
		t.Errorf("%d flows, want 4000", f.Flows)
	}
}

func TestCapturesOfOneThing(t *testing.T) {
	for name, c := range map[string]struct {
		build func(*scene)
		want  kinds
	}{
		"one stream of junk": {stream(flow.UDP, 40000, 27015, packets(200_000, 1052), silence), kinds{detect.UDPFlood}},
		"iperf":              {stream(flow.UDP, 40000, 5201, packets(200_000, 1476), silence), nil},
		"four slow amplifiers": {times(4, func(s *scene, i int) {
			s.add(talk{flow.UDP, member(i), victim, 123, 80, 0, 120, packets(1500, 468), silence})
		}), kinds{detect.Reflection}},
	} {
		wantOnly(t, name, views[6].of(c.build), c.want...)
	}
}

func TestFilterSparesSYNsWithOptions(t *testing.T) {
	flood := crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(flow.SYN, 1, 40) })
	clients := times(2000, func(s *scene, _ int) { s.connect(s.stranger(), victim, 80, s.always()) })
	f := wantOnly(t, "SYN flood", views[0].of(all(flood, clients)), detect.SYNFlood)[0]
	if !strings.Contains(f.Filters.BPF, "ip[2:2]") {
		t.Errorf("no test of the length in %q", f.Filters.BPF)
	}
}

// When the heavy stratum's threshold is a few packets, it holds most connections,
// and all but those of the uniform sample without their SYN.
func TestConnectionsCountedLate(t *testing.T) {
	table := views[2].of(func(*scene) {})
	s := newScene(false)
	crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.src, t.out = attacker, side{6, 90, complete, true} })(s)
	for i, r := range s.table(1, s.forth).Rows {
		if r.Heavy, r.Sampled = true, i%10 == 0; !r.Sampled {
			r.TCPFlags, r.FirstFlags = r.TCPFlags&^flow.SYN, flow.ACK
		}
		r.HeavyPackets, r.HeavyBytes = r.Packets, r.Bytes
		table.Rows = append(table.Rows, r)
	}
	table.Sort()
	if f := wantOnly(t, "HTTP flood", table, detect.ConnectionFlood)[0]; f.Flows < 2800 {
		t.Errorf("%d flows, want about 3000", f.Flows)
	}
}

// A sample's heavy rows are all working connections, and must not hide how many fail.
func TestUsualFailuresInASample(t *testing.T) {
	wantOnly(t, "lossy servers", views[4].of(times(30_000, func(s *scene, _ int) {
		server, at := member(s.IntN(2)*s.IntN(12)), s.always()
		switch {
		case s.percent(60):
			s.add(talk{flow.TCP, s.stranger(), server, s.port(), 443, at, 0, syn, silence})
		case s.percent(50):
			s.add(talk{flow.TCP, s.stranger(), server, s.port(), 443, at, 5, side{300, 900, complete, true}, silence})
		default:
			s.connect(s.stranger(), server, 443, at)
		}
	})))
}

// Where the two directions do not pair up, questions still account for answers.
func TestAnswersThatDoNotPairUp(t *testing.T) {
	wantOnly(t, "translated ports", views[3].of(times(3000, func(s *scene, i int) {
		s.add(talk{flow.UDP, victim, member(i % 500), s.port(), 53, s.always(), 0, packets(1, s.between(60, 90)), silence})
		s.add(talk{flow.UDP, member(i % 500), victim, 53, s.port(), s.always(), 0, packets(1, s.between(700, 1300)), silence})
	})))
}

func TestFailuresOfRegularClients(t *testing.T) {
	wantOnly(t, "lossy server", views[6].of(times(6000, func(s *scene, _ int) {
		if client, at := member(s.IntN(40)), s.Float64()*60; s.percent(55) {
			s.add(talk{flow.TCP, client, victim, s.port(), 443, at, 0, syn, silence})
		} else {
			s.connect(client, victim, 443, at)
		}
	})))
}

func TestOneSourceIsNamedAmongOrdinaryFailures(t *testing.T) {
	flood := crowd(3000, flow.TCP, func(_ *scene, t *talk) { t.src, t.out = attacker, flagged(flow.SYN, 1, 60) })
	strays := crowd(60, flow.TCP, func(_ *scene, t *talk) { t.out = flagged(flow.SYN, 1, 60) })
	for name, others := range map[string]func(*scene){"all along": all(liveServer, liveServer, liveServer), "only then": strays} {
		f := wantOnly(t, name, views[0].of(all(flood, others)), detect.SYNFlood)[0]
		if f.Src == nil || f.Src.String() != "203.0.113.66/32" {
			t.Errorf("%s: source %v, want the attacker", name, f.Src)
		}
	}
}

// Of many clients on a lossy network, a few fail every time.
func TestUnluckyClients(t *testing.T) {
	wantOnly(t, "lossy network", views[4].of(times(12_000, func(s *scene, i int) {
		if client, server := member(i%130), lan+uint32(s.IntN(200)); s.percent(65) || i%130 == 0 && s.percent(95) {
			s.add(talk{flow.TCP, client, server, s.port(), []int{80, 443, 22, 25, 8080}[s.IntN(5)], s.always(), 0, syn, silence})
		} else {
			s.connect(client, server, 443, s.always())
		}
	})))
}

func TestSmallSegmentsFromAnExporterWithoutFlags(t *testing.T) {
	wantOnly(t, "no flags", views[6].of(crowd(7000, flow.TCP, func(s *scene, t *talk) { t.out = packets(s.between(1, 9), 90) })))
}
