package main

import (
	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/internal/flagtext"
	"github.com/flowsift/flowsift/internal/pipeline"
)

func (a *app) sampleCommand() *cobra.Command {
	var (
		flags    tableFlags
		to       flowOutputFlags
		interval string
	)
	cmd := &cobra.Command{
		Use:   "sample INPUT...",
		Short: "Write a flow table",
		Long: `Sample the inputs into a flow table. Each row's est_flows, est_packets and
est_bytes say what it stands for in the whole input: add those up, not the
packets and bytes that were counted.

With --interval, each epoch is written as it ends, so a live capture can be
piped in for ever. A table that is already a sample is only filtered and
converted.`,
		Example: `  flowsift sample demo.pcap -o flows.parquet
  flowsift sample demo.pcap --method exact --key src_ip,dst_port -o pairs.csv
  flowsift sample demo.pcap --method cuckoo --size 500 --param k=4 -o small.arrow
  cat demo.pcap | flowsift sample - --interval 10s --format jsonl`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			length, err := flagtext.Interval(interval)
			if err != nil {
				return usagef("--interval: %w", err)
			}
			if err := to.check(a); err != nil {
				return err
			}
			job, err := flags.job(cmd, a, paths)
			if err != nil {
				return err
			}
			defer job.Inputs.Close()
			if err := checkWith(to.with, job.Key); err != nil {
				return err
			}
			job.Interval, job.Resample = length, true
			out, err := to.open(a, job.Inputs)
			if err != nil {
				return err
			}
			defer out.abort()
			out.live = length > 0
			meta, err := job.Sample(cmd.Context(), pipeline.Output{Epoch: out.writeEpoch, Forgetful: out.dropsMetadata()})
			if err == nil {
				err = out.finish(cmd.Context(), meta)
			}
			return outcome(job, err)
		},
	}
	to.register(cmd)
	cmd.Flags().StringVar(&interval, "interval", "", "`length` of an epoch, as in 5m (default the whole input)")
	flags.register(cmd)
	return cmd
}
