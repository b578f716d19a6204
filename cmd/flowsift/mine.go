package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/table"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/pipeline"
	"github.com/flowsift/flowsift/internal/report"
	"github.com/flowsift/flowsift/mining"
)

func (a *app) mineCommand() *cobra.Command {
	var (
		flags             tableFlags
		to                outputFlags
		cfg               mining.Config
		support, by, mode string
		limit             int
	)
	cmd := &cobra.Command{
		Use:   "mine INPUT...",
		Short: "List the traffic clusters",
		Long: `List the combinations of prefixes, ports and protocol that carry at least a
given share of the traffic. A capture is sampled first; of a table, all rows
are used.

Modes: maximal lists only the most specific clusters; closed adds each more
general one that holds more traffic; all lists every one; residual explains the
traffic once, from specific to general, and states the remainder.`,
		Example: `  flowsift mine demo.pcap
  flowsift mine demo.pcap --mode residual --by bytes --support 5%
  flowsift mine demo.pcap --filter tcp --prefixes4 16,22,32 -o clusters.csv`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if cfg.Support, err = mining.ParseSupport(support); err != nil {
				return usagef("--support: %w", err)
			}
			if cfg.By, err = parseMeasure(by); err != nil {
				return err
			}
			if cfg.Mode, err = mining.ParseMode(strings.ToLower(mode)); err != nil {
				return usagef("--mode: %w", err)
			}
			if err := cmp.Or(cfg.Validate(), checkLimit(limit)); err != nil {
				return usage(err)
			}
			return a.analyze(cmd, paths, &flags, &to, func(ctx context.Context, job *pipeline.Job) (result, error) {
				job.WeighBy(cfg.By)
				t, err := job.Table(ctx)
				if err != nil {
					return result{}, err
				}
				found, err := mining.Clusters(t, cfg)
				if err != nil {
					return result{}, err
				}
				if limit > 0 && limit < len(found.Clusters) {
					a.infof("showing %d of %s", limit, human.Plural(int64(len(found.Clusters)), "cluster"))
					found.Clusters = found.Clusters[:limit]
				}
				return result{
					show:  func(term *report.Terminal) error { return term.Clusters(found, &t.Meta) },
					frame: func() *table.Frame { return report.ClustersFrame(found, &t.Meta) },
					holds: human.Plural(int64(len(found.Clusters)), "cluster"),
				}, nil
			})
		},
	}
	cmd.Flags().StringVar(&support, "support", "1%", "least `weight` of a cluster: a share such as 1%, or a count")
	registerMeasure(cmd, &by, flow.Flows, flow.Packets, flow.Bytes)
	cmd.Flags().StringVar(&mode, "mode", "maximal", "`mode`: maximal, closed, all or residual")
	completeWith(cmd, "mode", "maximal", "closed", "all", "residual")
	cmd.Flags().IntSliceVar(&cfg.Prefixes4, "prefixes4", []int{8, 16, 24, 32}, "IPv4 prefix `lengths`")
	cmd.Flags().IntSliceVar(&cfg.Prefixes6, "prefixes6", []int{32, 48, 64, 128}, "IPv6 prefix `lengths`")
	cmd.Flags().IntVarP(&limit, "limit", "n", 0, "list only the first `N` (default all)")
	to.register(cmd)
	flags.register(cmd)
	return cmd
}
