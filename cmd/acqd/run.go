package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/plan"
)

func runCommand(a *app) *cobra.Command {
	var flags jobFlags
	var dryRun, calibrate bool
	command := &cobra.Command{
		Use:   "run PLAN",
		Short: "Carry out a plan on a bench, and store the run",
		Long:  "Carry out a plan on a bench, and store the run. If a daemon serves the data folder, the plan is queued on its bench.",
		Example: `  acqd run paper-sweep --calibrate --report
  acqd run my-sweep.toml --bench bench.toml --dry-run
  acqd run my-sweep.toml --detach`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			p, err := plan.Load(args[0])
			if err == nil && calibrate {
				p, err = p.Calibrated()
			}
			if err != nil {
				return err
			}
			bench, err := a.place().Bench(ctx, flags.file)
			if err != nil {
				return err
			}
			if dryRun {
				estimate, err := bench.DryRun(ctx, p)
				if err != nil {
					return err
				}
				return output(a, estimate, func(w io.Writer) { view.Estimate(w, estimate) })
			}
			return a.carryOut(flags, func(options backend.JobOptions) (backend.Outcome, error) {
				return bench.Run(ctx, p, options)
			})
		}),
	}
	flags.add(command)
	flags.meta.add(command)
	command.Flags().BoolVar(&calibrate, "calibrate", false, "add the points from which the fit calibrates the readout")
	command.Flags().BoolVar(&dryRun, "dry-run", false,
		"check every point against the limits, estimate time and disk, and touch no instrument")
	return command
}
