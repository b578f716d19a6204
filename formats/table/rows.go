package table

import (
	"errors"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/cell"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// keyColumns holds a batch's key, with zeros for what is not in it.
type keyColumns struct {
	src, dst                   []cell.Address
	srcPorts, dstPorts, protos []int64
}

// get sets the fields one by one: a Key built whole and then copied stalls the
// processor, whose wide loads wait for the narrow stores.
func (k *keyColumns) get(i int, key *flow.Key) {
	src, dst := &k.src[i], &k.dst[i]
	key.Src, key.Dst, key.IPv6 = src.Addr, dst.Addr, src.IPv6 || dst.IPv6
	key.SrcPort, key.DstPort, key.Proto = uint16(k.srcPorts[i]), uint16(k.dstPorts[i]), uint8(k.protos[i])
}

var (
	errEmptyKey = errors.New("the cell is empty, though other rows have a value; fill it in or remove the row")
	errLateKey  = errors.New("has a value, though the first rows have none; give tables of different keys as inputs of their own")
)

// checkKey holds the rows of a table to one key.
func (d *decoder) checkKey(k *keyColumns) {
	for r, addrs := range [...][]cell.Address{k.src, k.dst} {
		for i := range addrs[:d.good] {
			if a := &addrs[i]; (a.Bits != noAddress) != d.inKey[r] {
				d.wrongKey(role(r), i)
				break
			} else if d.inKey[r] && !d.seen.addPrefix(r, a) {
				d.reject(role(r), i, errors.New("has another prefix length than the rows before it; a table has one length for each IP version"))
				break
			}
		}
	}
	for n, values := range [...][]int64{k.srcPorts, k.dstPorts, k.protos} {
		r := srcPort + role(n)
		for i, value := range values[:d.good] {
			if (value != missing) == d.inKey[r] {
				continue
			} else if value != missing || r == proto {
				d.wrongKey(r, i)
				break
			} else if k.protos[i] == missing || flow.HasPorts(uint8(k.protos[i])) {
				d.seen.emptyPorts++
			}
		}
	}
}

func (d *decoder) wrongKey(r role, row int) {
	if d.inKey[r] {
		d.fail(r, row, errEmptyKey)
	} else {
		d.reject(r, row, errLateKey)
	}
}

// appendTable appends a record for each row of a flow table.
func (d *decoder) appendTable(dst []flow.Record) []flow.Record {
	k := keyColumns{
		d.addresses(srcIP), d.addresses(dstIP),
		d.integers(srcPort, &portParser), d.integers(dstPort, &portParser), d.integers(proto, &protoParser),
	}
	d.checkKey(&k)
	var (
		pkts, size, frags    = d.integers(packets, &countParser), d.integers(volume, &countParser), d.integers(fragments, &countParser)
		first, last, epoch   = d.integers(firstSeen, &timeParser), d.integers(lastSeen, &timeParser), d.integers(epochStart, &timeParser)
		flags, opening       = d.integers(tcpFlags, &flagsParser), d.integers(firstFlags, &flagsParser)
		flows, estP, estB    = d.estimates(estFlows), d.estimates(estPackets), d.estimates(estBytes)
		bounds, strata       [4][]int64
		hasBounds, hasStrata = d.hasBounds(), d.hasStrata()
	)
	for n := range role(4) {
		if hasBounds {
			bounds[n] = d.integers(packetsLow+n, &boundParser)
		}
		if hasStrata {
			strata[n] = d.integers(inSample+n, [...]*parser{&boolParser, &boolParser, &countParser, &countParser}[n])
		}
	}
	rows := column.Extend(&dst, d.good)
	for i := range rows {
		r := &rows[i]
		k.get(i, &r.Key)
		r.Packets, r.Bytes, r.Fragments = pkts[i], size[i], frags[i]
		r.First, r.Last, r.Epoch = flow.Time(first[i]), flow.Time(last[i]), flow.Time(epoch[i])
		r.TCPFlags, r.FirstFlags = uint8(flags[i]), uint8(opening[i])
		r.EstFlows, r.EstPackets, r.EstBytes = flows[i], estP[i], estB[i]
		if hasBounds {
			r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh = bounds[0][i], bounds[1][i], bounds[2][i], bounds[3][i]
		} else {
			r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh = r.Packets, r.Packets, r.Bytes, r.Bytes
		}
		if hasStrata {
			r.Sampled, r.Heavy, r.HeavyPackets, r.HeavyBytes = strata[0][i] != 0, strata[1][i] != 0, strata[2][i], strata[3][i]
		} else {
			r.Sampled, r.Heavy, r.HeavyPackets, r.HeavyBytes = true, false, 0, 0
		}
	}
	if d.takenAsExact() {
		for i := range rows {
			d.setExact(&rows[i])
		}
	}
	if !d.has(lastSeen) {
		for i := range rows {
			rows[i].Last = rows[i].First
		}
	}
	return dst
}

// takenAsExact reports whether each row stands for itself alone. A sample that has
// kept its metadata and lost its estimates does not.
func (d *decoder) takenAsExact() bool {
	if d.stored != nil {
		return d.stored.Design == flow.Exact && d.stored.InputRate <= 1 && !d.has(estFlows, estPackets, estBytes)
	}
	return !d.hasEstimates()
}

func (d *decoder) setExact(r *flow.Record) {
	r.EstFlows, r.EstPackets, r.EstBytes = 1, nan, nan
	if d.hasPackets {
		r.EstPackets = float64(r.Packets)
	}
	if d.hasBytes {
		r.EstBytes = float64(r.Bytes)
	}
}
