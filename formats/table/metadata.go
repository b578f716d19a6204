package table

import (
	"encoding/json"
	"fmt"
	"math/bits"

	"github.com/flowsift/flowsift/flow"
)

// kindFlows is the kind of a flow table.
const kindFlows = "flows"

// stored is the JSON in a file's metadata: the fields of [flow.Meta], and what
// this package adds to them.
type stored struct {
	Version int    `json:"version"`
	Kind    string `json:"table"`
	*flow.Meta
	// Content lets a reader notice that another program changed the rows and kept
	// the metadata.
	Content *content `json:"content,omitempty"`
	// Provisional marks what was known before the rows were written.
	Provisional bool `json:"provisional,omitempty"`
}

// content identifies a table's rows, in any order.
type content struct {
	Rows     int64  `json:"rows"`
	Checksum uint64 `json:"checksum,string,omitempty"` // 0 where there is none
}

// add accounts for rows by their keys, packets and bytes, less what is null under
// key and unknown. Times and estimates stay out, since other programs round them.
// The sum is part of the file format.
func (c *content) add(rows []flow.Record, key flow.KeySpec, unknown flow.Unknown) {
	const a, b = 0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f
	mix := func(h, x, y uint64) uint64 {
		hi, lo := bits.Mul64(h^x^a, y^b)
		return hi ^ lo
	}
	partial := key != flow.KeySpec{}
	for i := range rows {
		k, packets, bytes := &rows[i].Key, rows[i].Packets, rows[i].Bytes
		if partial {
			kept := *k
			key.Apply(&kept)
			k = &kept
		}
		if unknown.Packets {
			packets = 0
		}
		if unknown.Bytes {
			bytes = 0
		}
		h := uint64(k.SrcPort)<<24 | uint64(k.DstPort)<<8 | uint64(k.Proto)
		c.Checksum += mix(mix(mix(h, k.Src.Hi, k.Src.Lo), k.Dst.Hi, k.Dst.Lo), uint64(packets), uint64(bytes))
	}
	c.Rows += int64(len(rows))
}

// describesRows is false for a log or bare table that was only marked as anonymized.
func (s *stored) describesRows() bool { return s.Meta != nil && s.Design != "" }

func (s stored) encode() (string, error) {
	s.Version = flow.Version
	text, err := json.Marshal(s)
	if err != nil {
		return "", fmt.Errorf("encoding the table's metadata: %w", err)
	}
	return string(text), nil
}

// decodeStored returns nil for a table without metadata.
func decodeStored(text string) (*stored, error) {
	if text == "" {
		return nil, nil
	}
	// A later version's other fields need not have today's types.
	var head struct{ Version int }
	err := json.Unmarshal([]byte(text), &head)
	if err == nil && head.Version > flow.Version {
		return nil, fmt.Errorf("the table has format version %d, and this flowsift reads up to version %d; upgrade flowsift", head.Version, flow.Version)
	}
	s := new(stored)
	if err == nil {
		err = json.Unmarshal([]byte(text), s)
	}
	if err != nil {
		return nil, fmt.Errorf("the table's flowsift metadata is damaged (%w); make the table again, or rewrite it without metadata", err)
	}
	if s.Meta != nil {
		s.Meta.Version = flow.Version
	}
	return s, nil
}
