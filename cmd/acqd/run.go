package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/daemon"
	"acqd/internal/daemon/api"
	"acqd/internal/plan"
	"acqd/internal/runner"
	"acqd/internal/units"
	"acqd/internal/view"
)

func runCommand(a *app) *cobra.Command {
	var flags jobFlags
	var dryRun bool
	command := &cobra.Command{
		Use:   "run PLAN",
		Short: "Carry out a plan on a bench, and store the run",
		Long:  "Carry out a plan on a bench, and store the run. If a daemon serves the data folder, the plan is queued on its bench.",
		Example: `  acqd run paper-sweep --report
  acqd run my-sweep.toml --bench bench.toml --dry-run
  acqd run my-sweep.toml --detach`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			p, err := plan.Load(args[0])
			if err != nil {
				return err
			}
			config, client, err := a.findBench(ctx, flags.file)
			switch {
			case err != nil:
				return err
			case dryRun:
				return a.dryRun(ctx, client, p, config)
			case client != nil:
				return a.submit(ctx, client, p, flags)
			}
			return a.carryOut(ctx, flags, func(options runner.Options) (*runner.Job, error) { return runner.Start(ctx, p, config, options) })
		}),
	}
	flags.add(command)
	command.Flags().BoolVar(&dryRun, "dry-run", false, "check every point against the limits, estimate time and disk, and touch no instrument")
	return command
}

func submission(p *plan.Plan) daemon.Submission {
	files := p.Bundle()
	return daemon.Submission{Plan: files.Plan.Text, File: files.Plan.Name, Chip: files.Twin.Text}
}

func (a *app) dryRun(ctx context.Context, client *api.Client, p *plan.Plan, config *bench.Config) (err error) {
	var estimate runner.Estimate
	if client != nil {
		estimate, err = client.DryRun(ctx, submission(p))
	} else {
		estimate, err = runner.DryRun(ctx, p, config, a.data)
	}
	if err != nil {
		return err
	}
	return output(a, estimate, func(w io.Writer) { printEstimate(w, estimate) })
}

func printEstimate(w io.Writer, e runner.Estimate) {
	origin := ""
	if e.Simulated {
		origin = " (SIMULATED)"
	}
	fmt.Fprintf(w, "%s on %s%s: all %d points are within the limits\n", view.Plain(e.Plan), view.Plain(e.Bench), origin, e.Points)
	ranges := &view.Table{Rows: [][]string{{"control", "lowest", "highest"}}, Text: 1}
	for _, name := range slices.Sorted(maps.Keys(e.Ranges)) {
		ranges.Add(name, units.Volts(e.Ranges[name][0]), units.Volts(e.Ranges[name][1]))
	}
	ranges.Write(w)
	if len(e.Untouched) > 0 {
		fmt.Fprintf(w, "not set by the plan, and left as found: %s\n", strings.Join(e.Untouched, ", "))
	}
	fmt.Fprintf(w, "time: about %s\ndisk: about %s, of %s free\n", view.Duration(e.Seconds),
		units.FormatDigits(float64(e.Bytes), units.Byte, 3), units.FormatDigits(float64(e.FreeBytes), units.Byte, 3))
}
