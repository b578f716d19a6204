package main

import (
	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/internal/pipeline"
)

func (a *app) mergeCommand() *cobra.Command {
	var to flowOutputFlags
	cmd := &cobra.Command{
		Use:   "merge TABLE...",
		Short: "Make one sample from samples of parts",
		Long: `Merge stored samples of different traffic into one sample of it all. They must
be Parquet or Arrow files made with the same method, size, seed and key.

For the methods exact, flow and cuckoo the result is the table that one pass over
all the packets would give. For hybrid the uniform sample is, and the estimates
stay unbiased.`,
		Example: `  flowsift sample demo.pcap --to 2024-03-05T09:01:00Z -o early.parquet
  flowsift sample demo.pcap --from 2024-03-05T09:01:00Z -o late.parquet
  flowsift merge early.parquet late.parquet -o whole.parquet`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := to.check(a); err != nil {
				return err
			}
			inputs, err := new(inputFlags).open(cmd.Context(), a, paths, false)
			if err != nil {
				return err
			}
			defer inputs.Close()
			out, err := to.open(a, inputs)
			if err != nil {
				return err
			}
			defer out.abort()
			t, err := (&pipeline.Job{Inputs: inputs, Warn: a.warn}).Merge(cmd.Context())
			if err != nil {
				return err
			}
			if err := out.writeEpoch(t); err != nil {
				return err
			}
			return out.finish(cmd.Context(), &t.Meta)
		},
	}
	to.register(cmd)
	return cmd
}
