package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/report"
)

func (a *app) infoCommand() *cobra.Command {
	var (
		flags inputFlags
		to    outputFlags
	)
	cmd := &cobra.Command{
		Use:   "info INPUT...",
		Short: "Say what a file holds",
		Long: `Give the inputs' format, link types and time span, and the frames counted and
skipped, by reason. For a table, also say how it was sampled.

--format json and jsonl print one summary; csv and arrow a row for each file.`,
		Example: `  flowsift info demo.pcap
  flowsift info demo.pcap --filter udp --format json`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			format, err := to.stdoutFormat(a)
			if err != nil {
				return err
			}
			job, err := flags.job(cmd, a, paths)
			if err != nil {
				return err
			}
			defer job.Inputs.Close()
			found, err := job.Inspect(cmd.Context())
			if err != nil {
				return err
			}
			switch format {
			case forPeople:
				err = showInventory(a.terminal(), found)
			case table.JSON, table.JSONL:
				encoder := json.NewEncoder(a.results())
				if encoder.SetEscapeHTML(false); format == table.JSON {
					encoder.SetIndent("", "  ")
				}
				err = encoder.Encode(inventoryJSON(found))
			default:
				err = table.WriteFrame(a.results(), format, filesFrame(found.Summary.Files))
			}
			return outcome(job, err)
		},
	}
	to.registerFormat(cmd)
	flags.register(cmd)
	return cmd
}

func showInventory(term *report.Terminal, found *pipeline.Inventory) error {
	gap := ""
	if found.Traffic != nil {
		if err := term.Info(found.Traffic); err != nil {
			return err
		}
		gap = "\n"
	}
	for _, t := range found.Tables {
		_, err := fmt.Fprintf(term.W, "%s%s: a table of %s with %s\n",
			gap, human.Safe(t.Name), human.Safe(strings.ReplaceAll(t.Kind, "_", " ")), human.Plural(int64(t.Rows), "row"))
		if err == nil && t.Meta != nil {
			err = term.Info(t.Meta)
		}
		if err != nil {
			return err
		}
		gap = "\n"
	}
	return nil
}

// inventoryJSON is the input summary, with "tables" if some inputs are tables and
// "sample" if the only input is one.
func inventoryJSON(found *pipeline.Inventory) any {
	type stored struct {
		Name   string         `json:"name"`
		Kind   string         `json:"kind"`
		Rows   int            `json:"rows"`
		Sample *report.Sample `json:"sample"`
	}
	out := struct {
		flow.Summary
		Sample *report.Sample `json:"sample,omitempty"`
		Tables []stored       `json:"tables,omitempty"`
	}{Summary: found.Summary}
	for _, t := range found.Tables {
		entry := stored{Name: t.Name, Kind: t.Kind, Rows: t.Rows}
		if t.Meta != nil {
			entry.Sample = new(report.SampleOf(t.Meta, t.Rows))
		}
		out.Tables = append(out.Tables, entry)
	}
	if len(out.Tables) == 1 && found.Traffic == nil {
		out.Sample = out.Tables[0].Sample
	}
	return out
}

func filesFrame(files []flow.File) *table.Frame {
	frame := &table.Frame{Kind: "files", Columns: []table.Column{
		{Name: "name", Type: table.String}, {Name: "format", Type: table.String}, {Name: "compression", Type: table.String},
		{Name: "link_types", Type: table.Strings}, {Name: "frames", Type: table.Int64}, {Name: "packets", Type: table.Int64},
		{Name: "bytes", Type: table.Int64}, {Name: "first_seen", Type: table.Time}, {Name: "last_seen", Type: table.Time},
		{Name: "complete", Type: table.Bool},
	}}
	for _, f := range files {
		frame.Rows = append(frame.Rows, []any{
			f.Name, f.Format, f.Compression, f.LinkTypes, f.Frames, f.Packets, f.Bytes, f.FirstSeen, f.LastSeen, f.Complete,
		})
	}
	return frame
}
