package table

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table/internal/column"
)

// The values of [WriteOptions.With].
const (
	withCommunityID = "community_id"
	withIPBytes     = "ip_bytes"
)

// The columns of a flow table, in the groups and the order that fill relies on.
var (
	baseFields = []column.Field{
		{Name: "src_ip", Kind: column.String}, {Name: "dst_ip", Kind: column.String},
		{Name: "src_port", Kind: column.Int32}, {Name: "dst_port", Kind: column.Int32}, {Name: "proto", Kind: column.Int32},
		{Name: "packets", Kind: column.Int64}, {Name: "bytes", Kind: column.Int64},
		{Name: "first_seen", Kind: column.Time}, {Name: "last_seen", Kind: column.Time}, {Name: "epoch_start", Kind: column.Time},
		{Name: "tcp_flags", Kind: column.Int32}, {Name: "first_flags", Kind: column.Int32}, {Name: "fragments", Kind: column.Int64},
		{Name: "est_flows", Kind: column.Float64}, {Name: "est_packets", Kind: column.Float64}, {Name: "est_bytes", Kind: column.Float64},
	}
	boundFields = []column.Field{
		{Name: "packets_low", Kind: column.Int64}, {Name: "packets_high", Kind: column.Int64},
		{Name: "bytes_low", Kind: column.Int64}, {Name: "bytes_high", Kind: column.Int64},
	}
	strataFields = []column.Field{
		{Name: "in_sample", Kind: column.Bool}, {Name: "in_heavy", Kind: column.Bool},
		{Name: "heavy_packets", Kind: column.Int64}, {Name: "heavy_bytes", Kind: column.Int64},
	}
	communityFields = []column.Field{{Name: "community_id", Kind: column.String}}
	ipBytesFields   = []column.Field{{Name: "src_ip_bytes", Kind: column.Bytes}, {Name: "dst_ip_bytes", Kind: column.Bytes}}
)

// A schema says which columns a flow table has, and which of them are null.
type schema struct {
	key                                flow.KeySpec
	unknown                            flow.Unknown
	bounds, strata, community, ipBytes bool
}

func newSchema(meta *flow.Meta, o WriteOptions) (schema, error) {
	s := schema{key: meta.Key, unknown: meta.Unknown, bounds: meta.Bounds, strata: meta.Strata}
	for _, name := range o.With {
		switch name {
		case withCommunityID:
			s.community = true
		case withIPBytes:
			s.ipBytes = true
		default:
			return s, fmt.Errorf("unknown extra column %q; use %s or %s", name, withCommunityID, withIPBytes)
		}
	}
	if s.community && !s.key.Covers(flow.KeySpec{}) {
		return s, fmt.Errorf("%s needs the whole 5-tuple, and the key is %s", withCommunityID, s.key)
	}
	return s, nil
}

func (s *schema) fields() []column.Field {
	fields := slices.Clone(baseFields)
	add := func(wanted bool, more []column.Field) {
		if wanted {
			fields = append(fields, more...)
		}
	}
	add(s.bounds, boundFields)
	add(s.strata, strataFields)
	add(s.community, communityFields)
	add(s.ipBytes, ipBytesFields)
	return fields
}

// fill turns rows into columns.
func (s *schema) fill(rows []flow.Record, cols []column.Vector) {
	take := func(fields []column.Field) []column.Vector {
		group := cols[:len(fields)]
		cols = cols[len(fields):]
		for c, f := range fields {
			group[c].Reset(f.Kind, len(rows))
		}
		return group
	}
	s.fillBase(rows, take(baseFields))
	if s.bounds {
		c := take(boundFields)
		for i := range rows {
			r := &rows[i]
			c[0].Ints[i], c[1].Ints[i], c[2].Ints[i], c[3].Ints[i] = r.PacketsLow, r.PacketsHigh, r.BytesLow, r.BytesHigh
		}
		for i := range c {
			c[i].NullWhere(flow.Unbounded)
		}
	}
	if s.strata {
		c := take(strataFields)
		for i := range rows {
			r := &rows[i]
			c[0].Ints[i], c[1].Ints[i], c[2].Ints[i], c[3].Ints[i] = one(r.Sampled), one(r.Heavy), r.HeavyPackets, r.HeavyBytes
		}
	}
	if s.community {
		v := &take(communityFields)[0]
		for i := range rows {
			v.Data = appendCommunityID(v.Data, &rows[i].Key, 0)
			v.EndText()
		}
	}
	if s.ipBytes {
		c := take(ipBytesFields)
		for i := range rows {
			c[0].Data, c[1].Data = appendAddrBytes(c[0].Data, rows[i].Src), appendAddrBytes(c[1].Data, rows[i].Dst)
			c[0].EndText()
			c[1].EndText()
		}
		nullIf(&c[0], s.key.Src.Omit)
		nullIf(&c[1], s.key.Dst.Omit)
	}
}

func (s *schema) fillBase(rows []flow.Record, c []column.Vector) {
	_ = c[15]
	c[0].Data, c[1].Data = slices.Grow(c[0].Data, 16*len(rows)), slices.Grow(c[1].Data, 16*len(rows))
	for i := range rows {
		r := &rows[i]
		c[0].Data = appendAddr(c[0].Data, s.key.Src, r.Src, r.IPv6)
		c[0].EndText()
		c[1].Data = appendAddr(c[1].Data, s.key.Dst, r.Dst, r.IPv6)
		c[1].EndText()
		c[2].Ints[i], c[3].Ints[i], c[4].Ints[i] = int64(r.SrcPort), int64(r.DstPort), int64(r.Proto)
		c[5].Ints[i], c[6].Ints[i] = r.Packets, r.Bytes
		c[7].Ints[i], c[8].Ints[i], c[9].Ints[i] = int64(r.First), int64(r.Last), int64(r.Epoch)
		c[10].Ints[i], c[11].Ints[i], c[12].Ints[i] = int64(r.TCPFlags), int64(r.FirstFlags), r.Fragments
		c[13].Floats[i], c[14].Floats[i], c[15].Floats[i] = r.EstFlows, r.EstPackets, r.EstBytes
	}
	k, u := &s.key, &s.unknown
	for i, absent := range [...]bool{
		k.Src.Omit, k.Dst.Omit, k.NoSrcPort, k.NoDstPort, k.NoProto, u.Packets, u.Bytes,
		10: u.TCPFlags, u.FirstFlags, u.Fragments,
	} {
		nullIf(&c[i], absent)
	}
	for i := range 3 {
		c[7+i].NullWhere(int64(flow.NoTime))
		c[13+i].NullNaN()
	}
}

func nullIf(v *column.Vector, absent bool) {
	if absent {
		v.NullAll()
	}
}

func one(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// appendAddr is [flow.AddrSpec.AppendText], faster for a whole IPv4 address.
func appendAddr(b []byte, spec flow.AddrSpec, a flow.Addr, ipv6 bool) []byte {
	if ipv6 || spec.Omit || spec.Prefix {
		return spec.AppendText(b, a, ipv6)
	}
	n := len(b)
	b = slices.Grow(b, 16)[:n+16]
	for shift := 24; shift >= 0; shift -= 8 {
		octet := &octets[byte(a.Lo>>shift)]
		*(*[4]byte)(b[n:]) = octet.text
		n += int(octet.size)
	}
	return b[:n-1]
}

// octets holds "0." to "255.".
var octets = func() (table [256]struct {
	text [4]byte
	size uint8
},
) {
	for n := range table {
		digits := []byte{byte('0' + n/100), byte('0' + n/10%10), byte('0' + n%10), '.'}
		table[n].size = uint8(copy(table[n].text[:], digits[one(n < 100)+one(n < 10):]))
	}
	return table
}()

func appendAddrBytes(b []byte, a flow.Addr) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, a.Hi), a.Lo)
}
