package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
)

// Version is the version of report.json's format.
const Version = 1

// maxJSON bounds what ReadJSON takes in. A report on 100,000 files is about
// 40 MiB.
const maxJSON = 128 << 20

// Stored is the part of report.json that other commands read back.
type Stored struct {
	Version  int              `json:"version"`
	Input    flow.Summary     `json:"input"`
	Sample   Sample           `json:"sample"`
	Findings []detect.Finding `json:"findings"`
}

// A Sample says how the table behind a report was made. Its fields are those of
// [flow.Meta].
type Sample struct {
	Method          string              `json:"method"`
	Design          flow.Design         `json:"design"`
	Exact           bool                `json:"exact"`
	Rows            int                 `json:"rows"`
	Params          map[string]string   `json:"params,omitempty"`
	Size            int                 `json:"size,omitempty"`
	Memory          int64               `json:"memory_bytes,omitempty"`
	Seed            *uint64             `json:"seed,omitempty"`
	FlowRate        float64             `json:"flow_rate,omitempty"`   // the lowest of any epoch
	PacketRate      float64             `json:"packet_rate,omitempty"` // likewise
	Key             flow.KeySpec        `json:"key"`
	IntervalSeconds float64             `json:"interval_seconds,omitempty"`
	Filter          string              `json:"filter,omitempty"`
	From            *flow.Time          `json:"from,omitempty"`
	To              *flow.Time          `json:"to,omitempty"`
	Decap           bool                `json:"decap"`
	InputRate       int64               `json:"input_rate,omitempty"`
	Subset          bool                `json:"subset,omitempty"`
	Anonymized      *flow.Anonymization `json:"anonymized"`
}

// SampleOf describes a table of the given number of rows.
func SampleOf(m *flow.Meta, rows int) Sample {
	s := Sample{
		Method: m.Method, Design: m.Design, Exact: exactTable(m), Rows: rows,
		Params: m.Params, Size: m.Size, Memory: m.Memory, Seed: m.Seed,
		Key: m.Key, IntervalSeconds: m.IntervalSeconds, Filter: m.Filter, From: m.From, To: m.To,
		Decap: m.Decap, InputRate: m.InputRate, Subset: m.Subset, Anonymized: m.Anonymized,
	}
	lower := func(lowest *float64, rate float64) {
		if rate > 0 && (*lowest == 0 || rate < *lowest) {
			*lowest = rate
		}
	}
	for _, e := range m.Epochs {
		lower(&s.FlowRate, e.FlowRate)
		lower(&s.PacketRate, e.PacketRate)
	}
	return s
}

type jsonFigure struct {
	Value *float64 `json:"value"`
	Low   *float64 `json:"low"`
	High  *float64 `json:"high"`
	Exact bool     `json:"exact"`
}

// WriteJSON writes report.json.
func (r *Report) WriteJSON(w io.Writer) error {
	doc := struct {
		Stored
		Judged       bool                  `json:"judged"`
		Omitted      int                   `json:"findings_omitted"`
		Totals       map[string]jsonFigure `json:"totals"`
		ClustersBy   *string               `json:"clusters_by"`
		Clusters     json.RawMessage       `json:"clusters"`
		Remainder    *float64              `json:"clusters_remainder"`
		HittersBy    *string               `json:"heavy_hitters_by"`
		HeavyHitters json.RawMessage       `json:"heavy_hitters"`
		Warnings     []string              `json:"warnings"`
		Notes        []string              `json:"notes"`
	}{
		Stored: Stored{Version, flow.NewSummary(), SampleOf(&r.Table.Meta, len(r.Table.Rows)), append([]detect.Finding{}, r.Findings...)},
		Judged: r.Judged, Omitted: r.omitted, Totals: map[string]jsonFigure{},
		Warnings: append([]string{}, warnings(&r.Table.Meta)...),
		Notes:    append([]string{}, slices.Concat(r.limits, r.timeline.notes, r.clusterNotes(), r.hitterNotes(), r.sizeNotes())...),
	}
	doc.Input.Add(&r.Table.Meta.Input) // so that no list is null
	for m, f := range r.totals {
		doc.Totals[flow.Measure(m).String()] = jsonFigure{finite(f.value), finite(f.low), finite(f.high), f.exact && f.known()}
	}
	if c := r.clusters.result; c != nil {
		doc.ClustersBy, doc.Remainder = new(c.By.String()), finite(c.Remainder.Share)
	}
	if h := r.hitters.result; h != nil {
		doc.HittersBy = new(h.By.String())
	}
	var clusters, hitters bytes.Buffer
	if err := errors.Join(
		table.WriteFrame(&clusters, table.JSON, r.clustersFrame()),
		table.WriteFrame(&hitters, table.JSON, r.hittersFrame()),
	); err != nil {
		return err
	}
	doc.Clusters, doc.HeavyHitters = clusters.Bytes(), hitters.Bytes()

	out := json.NewEncoder(w)
	out.SetEscapeHTML(false) // filters are full of && and <
	out.SetIndent("", "  ")
	return out.Encode(doc)
}

// ReadJSON reads a report.json. The name is for errors.
func ReadJSON(r io.Reader, name string) (*Stored, error) {
	refuse := func(why string) (*Stored, error) {
		return nil, fmt.Errorf("%s: %s; give the report.json that `flowsift triage -o DIR` wrote", name, human.Safe(why))
	}
	limited := &io.LimitedReader{R: r, N: maxJSON}
	// PowerShell saves redirected output as UTF-16, and Notepad adds a mark.
	text := transform.NewReader(limited, unicode.BOMOverride(transform.Nop))
	var raw json.RawMessage
	var syntax *json.SyntaxError
	switch err := json.NewDecoder(text).Decode(&raw); {
	case err == nil:
	case limited.N == 0:
		return refuse("larger than " + human.Memory(maxJSON))
	case errors.As(err, &syntax):
		return refuse(fmt.Sprintf("offset %d: not JSON", syntax.Offset))
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return refuse("empty or cut short")
	default:
		return nil, fmt.Errorf("%s: %w", name, err)
	}

	var s Stored
	err := json.Unmarshal(raw, &s)
	switch {
	case s.Version > Version:
		return nil, fmt.Errorf("%s: a report of version %d, and this flowsift reads version %d; upgrade it", name, s.Version, Version)
	case s.Version < 1 || err == nil && s.Findings == nil:
		return refuse("not a report")
	case err != nil:
		return refuse(err.Error())
	}
	return &s, nil
}
