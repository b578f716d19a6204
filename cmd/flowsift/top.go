package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/report"
	"github.com/flowsift/flowsift/mining"
)

func (a *app) topCommand() *cobra.Command {
	var (
		flags         tableFlags
		to            outputFlags
		cfg           detect.TopConfig
		by, threshold string
	)
	cmd := &cobra.Command{
		Use:   "top INPUT...",
		Short: "List the heavy hitters, with bounds",
		Long: `List the largest flows, or with --key the largest hosts, networks, ports or
pairs. The flows column counts 5-tuples. A capture is sampled first; of a table,
all rows are used.`,
		Example: `  flowsift top demo.pcap
  flowsift top demo.pcap --key dst_port --by flows -n 10
  flowsift top demo.pcap --key src_ip/24 --threshold 1% --format csv`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if cfg.By, err = parseMeasure(by); err != nil {
				return err
			}
			if err := checkLimit(cfg.N); err != nil {
				return err
			}
			if threshold != "" {
				if cfg.Threshold, err = mining.ParseSupport(threshold); err != nil {
					return usagef("--threshold: %w", err)
				}
				if !cmd.Flags().Changed("limit") {
					cfg.N = 0
				}
			}
			return a.analyze(cmd, paths, &flags, &to, func(ctx context.Context, job *pipeline.Job) (result, error) {
				job.WeighBy(cfg.By)
				hitters, meta, err := job.Top(ctx, cfg)
				if err != nil {
					return result{}, err
				}
				return result{
					show:  func(term *report.Terminal) error { return term.Hitters(hitters, meta) },
					frame: func() *table.Frame { return report.HittersFrame(hitters, meta) },
					holds: human.Plural(int64(len(hitters.Rows)), "heavy hitter"),
					notes: hitters.Notes,
				}, nil
			})
		},
	}
	cmd.Flags().IntVarP(&cfg.N, "limit", "n", 20, "list the first `N`; 0 for all")
	registerMeasure(cmd, &by, flow.Bytes, flow.Packets, flow.Flows)
	cmd.Flags().StringVar(&threshold, "threshold", "", "list all of at least this `weight`: a share such as 0.1%, or a count")
	to.register(cmd)
	flags.register(cmd)
	return cmd
}
