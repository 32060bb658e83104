package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/analysis/report"
	"acqd/internal/cli/view"
	"acqd/internal/store"
)

func reportCommand(a *app) *cobra.Command {
	var to report.Destination
	var options report.Options
	var compare string
	var at []string
	command := &cobra.Command{
		Use:   "report RUN",
		Short: "Draw a run's figures, with the fitted model, into one self-contained page",
		Example: `  acqd report last
  acqd report last --out sweep.html --figures figures --format pdf
  acqd report runs/20261218-205350-explore-neat2 --compare runs/20261218-210112-explore-neat3`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			if options.At, err = parseSettings(at); err != nil {
				return err
			}
			save := func(other *store.Run) error {
				options.Compare = other
				return a.place().ReadRun(args[0], func(run *store.Run) error {
					saved, err := report.Save(ctx, run, to, options)
					if err != nil {
						return err
					}
					for _, warning := range saved.Warnings {
						fmt.Fprintln(a.stderr, view.Plain(warning))
					}
					return output(a, saved, func(w io.Writer) { fmt.Fprintln(w, view.Plain(saved.String())) })
				})
			}
			if compare == "" {
				return save(nil)
			}
			return a.place().ReadRun(compare, save)
		}),
	}
	flags := command.Flags()
	flags.StringVar(&to.Page, "out", "", "the page's `file` (default: "+report.FileName+" in the run's folder)")
	flags.StringVar(&to.Figures, "figures", "", "also save each figure in this `folder`")
	flags.StringSliceVar(&to.Formats, "format", nil,
		"the figures' `formats` (default "+strings.Join(report.Formats(), ",")+")")
	flags.StringVar(&compare, "compare", "", "a second `run`, to draw beside the first")
	flags.StringVar((*string)(&options.Method), "method", "",
		"draw the fit by this `method`, joint or paper (default: the latest that is kept)")
	flags.BoolVar(&options.NoFit, "no-fit", false, "draw the data without a model of the chip")
	flags.IntSliceVar(&options.Points, "points", nil, "the `indices` of up to four points whose captures are shown")
	flags.StringArrayVar(&at, "at", nil, "where to cut a run of several axes, as `controls` such as vn1=76mV")
	command.MarkFlagsMutuallyExclusive("method", "no-fit")
	return command
}
