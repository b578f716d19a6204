package detect

import (
	"slices"

	"github.com/flowsift/flowsift/detect/internal/traffic"
	"github.com/flowsift/flowsift/flow"
)

// tryTorrent judges the long flows among all.
func (s *suspect) tryTorrent(all traffic.Rows) {
	isLong := func(c *traffic.Cell) bool { return c.Count >= longFlow && !c.Claimed }
	if s.Sum(all, isLong).Packets < s.floodPackets/5 {
		return
	}
	long := s.spread(s.fastest(s.Select(all, isLong)))
	if len(long) == 0 {
		return
	}
	s.event, s.answered, s.unanswered = s.whole(long), false, false
	if !s.enough(len(long)) && !s.Sight.Thinned { // a few sampled flows vouch only for themselves
		s.sum.Packets, s.sum.Bytes = 0, 0
		for _, i := range long {
			s.sum.Packets += float64(s.Table.Rows[i].Packets)
			s.sum.Bytes += float64(s.Table.Rows[i].Bytes)
		}
	}
	slow := s.pps() < s.floodPPS/10
	if s.sum.Packets < s.floodPackets/5 || slow && (s.sum.Packets < s.floodPackets || s.pps() < s.floodPPS/50) {
		return
	}
	if s.kind, s.severity = s.vector.kind, Medium; slow && s.kind == UDPFlood || !s.vector.torrent(s) {
		return
	}
	s.acceptFlood(s.event, s.onPort)
	var sources []traffic.Host
	for _, i := range long {
		sources = append(sources, s.Cells[i].Src)
	}
	slices.Sort(sources)
	during := s.during(s.event)
	s.take(s.event, &s.rows, s.Select(all, func(c *traffic.Cell) bool {
		_, same := slices.BinarySearch(sources, c.Src)
		return same && during(c)
	}))
}

// fastest keeps the flows whose packet rate is within 20 times of that of the
// flow with most packets. It overwrites rows.
func (f *finder) fastest(rows traffic.Rows) traffic.Rows {
	pace := func(i int32) float64 {
		r := &f.Table.Rows[i]
		return float64(r.Packets) / max(float64(traffic.Life(r))/1e6, 1)
	}
	largest := rows[0]
	for _, i := range rows {
		if f.Table.Rows[i].Packets > f.Table.Rows[largest].Packets {
			largest = i
		}
	}
	least := pace(largest) / 20
	return slices.DeleteFunc(rows, func(i int32) bool { return pace(i) < least })
}

// torrential reports whether traffic that has ordinary uses in bulk is enough.
func (s *suspect) torrential() bool { return s.sum.Packets >= s.floodPackets && s.pps() >= s.floodPPS }

// listen sets answered and unanswered for long flows. Any talk of the target
// with the sources counts, because a stream's control often has other ports.
func (s *suspect) listen() {
	back := 0
	talk := is(traffic.Datagram, traffic.Stream, traffic.Open, traffic.Served, traffic.Raw)
	for pair := range s.Runs(s.rows, traffic.Src) {
		c := &s.Cells[pair[0]]
		if replies := s.Sum(s.Between(c.Dst, traffic.One(c.Src)), talk); replies.Rows > 0 {
			back += len(pair)
		}
	}
	s.answered = 2*back >= len(s.rows) || !s.Sight.Whole && back > 0
	if !s.Sight.Whole && !s.answered && s.port >= 0 {
		during := s.during(s.event)
		replies := s.Sum(s.From(s.hit(s.event)), func(c *traffic.Cell) bool { return talk(c) && s.onPort(c.SrcPort) && during(c) })
		s.answered = replies.Packets >= s.sum.Packets/20
	}
	// A sample would show some answer if there are many flows, and its heavy
	// stratum holds the acknowledgements of a long transfer.
	heavy := s.Table.Meta.Strata && s.sum.Packets/float64(len(s.rows)) >= s.estimator.Total(flow.Packets)/2000
	shown := s.Sight.Whole || heavy || s.sum.Flows*s.Sight.Rate >= 5
	s.unanswered = !s.answered && shown && s.hears(s.block)
}

// uselessTorrent judges packets that nobody has a reason to send in bulk.
func (s *suspect) uselessTorrent() bool {
	if shape := s.first(s.event).Shape; shape == traffic.Reset || shape == traffic.SYNACK {
		asked := s.Sum(s.From(s.hit(s.event)), is(traffic.SYN, traffic.Odd, traffic.Stream))
		if !s.Sight.Whole && asked.Packets >= s.sum.Packets/2 {
			return false
		}
	}
	// A dead connection's retries and resets are slow.
	return s.pps()/float64(len(s.rows)) >= 5 || s.torrential()
}

func (s *suspect) icmpTorrent() bool {
	if shapes := s.shapesOf(s.rows); !shapes.Has(traffic.Ping) && s.provoked(shapes) {
		return false
	}
	// A test of a link's loss is slow, or a small part of the traffic and soon over.
	if s.pps() < s.floodPPS/10 || s.sum.Packets < s.floodPackets && 20*s.sum.Packets < s.estimator.Total(flow.Packets) {
		s.severity = Low
	}
	// Monitors ping a host about once a second each.
	return s.pps()/s.sum.Flows >= 5 || s.torrential() && s.sudden
}

func (s *suspect) ackTorrent() bool {
	if !s.torrential() {
		return false
	}
	// Full segments from a host or two are a transfer whose way back is not seen.
	if s.sum.PacketSize() >= 1000 && len(s.rows) < 8 && s.Hosts(s.rows, traffic.Src) < 3 {
		return false
	}
	s.listen()
	flags := s.Tally(s.rows, traffic.Flags)
	_, uniform := s.Uniform(s.rows)
	// Real connections mix packets with and without data or options.
	crafted := uniform >= 0.95 && flags.Share(1) >= 0.95
	s.sayUnanswered()
	return s.unanswered && (crafted || s.sudden && len(s.rows) >= 3) ||
		!s.answered && crafted && s.Hosts(s.rows, traffic.Src) >= 10 && s.pps() >= 10*s.floodPPS && !s.Sight.Thinned
}

// tunnelFragments reports whether c is the later fragments of a tunnel's datagrams.
func (f *finder) tunnelFragments(c *traffic.Cell) bool {
	if c.Shape != traffic.Fragment {
		return false
	}
	const most = 45 // fragments of a 64 KiB datagram on Ethernet
	heads := f.Sum(f.Between(c.Src, traffic.One(c.Dst)), func(o *traffic.Cell) bool {
		return o.Shape == traffic.Datagram && !o.Claimed && (tunnelPort(o.DstPort) || tunnelPort(o.SrcPort))
	})
	return heads.Packets*most >= float64(c.Packets)
}

// udpTorrent tells a flood from video, voice, tunnels and downloads.
func (s *suspect) udpTorrent() bool {
	if s.sum.Packets < s.floodPackets {
		return false
	}
	if s.listen(); s.answered || s.Share(s.rows, s.tunnelFragments) >= 0.5 {
		return false
	}
	size, uniform := s.Uniform(s.rows)
	sources, each := s.Hosts(s.rows, traffic.Src), s.pps()/s.sum.Flows
	refused, fast := s.refused(), s.pps() >= 10*s.floodPPS
	// Many sources that begin and end together were told to.
	concerted := sources >= 3 && s.sudden && uniform >= 0.9
	if !s.torrential() && (!concerted || !s.unanswered) {
		return false
	}
	tunnel := s.Share(s.rows, func(c *traffic.Cell) bool { return tunnelPort(c.DstPort) || tunnelPort(c.SrcPort) }) >= 0.5
	const transportStream = 7*188 + 28 // MPEG video, without or with RTP
	ports := s.Tally(s.rows, traffic.DstPort)
	voice := each <= 110 && s.sum.PacketSize() <= 300 && 2*ports.Distinct > len(s.rows) // each call has its own port
	if s.IPv6(s.block.Lo) {
		size -= 20
	}
	media := voice || size == transportStream || size == transportStream+12
	// One stream is often captured by itself, so its ports must be nobody's.
	known := s.Share(s.rows, func(c *traffic.Cell) bool { return streamPort(c.DstPort) || streamPort(c.SrcPort) }) >= 0.5
	alone := (sources >= 3 || !known && s.sum.Packets >= 0.9*s.estimator.Total(flow.Packets)) && s.alone()
	content := countTrue(
		!tunnel && s.Share(s.rows, func(c *traffic.Cell) bool { return idlePort(c.DstPort) }) >= 0.5,
		!tunnel && each >= s.floodPPS && s.sum.PacketSize() <= 200,
		uniform >= 0.9 && !media && (fast || concerted || alone && !tunnel),
	)
	unanswered := refused || s.unanswered && !media && s.Share(s.rows, func(c *traffic.Cell) bool { return oneWayPort(c.DstPort) }) < 0.5
	s.sayUnanswered()
	return (unanswered || content > 0) && content+countTrue(unanswered, refused, s.sudden, fast, content > 0 && s.alone()) >= 2
}
