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
)

func (a *app) sizesCommand() *cobra.Command {
	var (
		flags tableFlags
		to    outputFlags
		by    string
	)
	cmd := &cobra.Command{
		Use:   "sizes INPUT...",
		Short: "Estimate the distribution of flow sizes",
		Long: `Estimate how many flows there are of each size, with intervals. A capture is
sampled first; of a table, all rows are used.`,
		Example: `  flowsift sizes demo.pcap
  flowsift sizes demo.pcap --by bytes -o sizes.csv`,
		Args: needInputs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			measure, err := parseMeasure(by)
			if err != nil || measure == flow.Flows {
				return usagef("--by %s: flows are sized by packets or by bytes", by)
			}
			return a.analyze(cmd, paths, &flags, &to, func(ctx context.Context, job *pipeline.Job) (result, error) {
				job.WeighBy(measure)
				t, err := job.Table(ctx)
				if err != nil {
					return result{}, err
				}
				if job.Key != nil && t.Meta.Subset && t.Meta.Design == flow.FlowSample && t.Meta.InputRate <= 1 && flow.NewEstimator(t).Check(flow.Flows) != nil {
					return result{}, usagef("a sample under another key holds only parts of the flows of --key %s; give the capture, or an exact table", job.Key)
				}
				sizes, err := detect.Sizes(t, measure)
				if err != nil {
					return result{}, err
				}
				return result{
					show:  func(term *report.Terminal) error { return term.Sizes(sizes, &t.Meta) },
					frame: func() *table.Frame { return report.SizesFrame(sizes, &t.Meta) },
					holds: human.Plural(int64(len(sizes.Rows)), "size"),
					notes: sizes.Notes,
				}, nil
			})
		},
	}
	registerMeasure(cmd, &by, flow.Packets, flow.Bytes)
	to.register(cmd)
	flags.register(cmd)
	return cmd
}
