package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"acqd/fit"
	"acqd/internal/bench"
	"acqd/internal/plan"
	"acqd/internal/record"
	"acqd/internal/runner"
	"acqd/internal/units"
	"acqd/internal/view"
)

var _ = register(runCommand)

// shortTable is the number of rows printed at the end of a run.
const shortTable = 11

func runCommand(a *app) *cobra.Command {
	var flags benchFlags
	var dryRun bool
	command := &cobra.Command{
		Use:   "run PLAN",
		Short: "Carry out a plan on a bench, and store the run",
		Example: `  acqd run paper-sweep
  acqd run my-sweep.toml --bench bench.toml --dry-run`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			p, err := plan.Load(args[0])
			if err != nil {
				return err
			}
			config, err := bench.Load(flags.file)
			if err != nil {
				return err
			}
			if dryRun {
				estimate, err := runner.DryRun(ctx, p, config, a.data)
				if err != nil {
					return err
				}
				return output(a, estimate, func(w io.Writer) { printEstimate(w, estimate) })
			}
			return a.carryOut(ctx, flags, func(options runner.Options) (*runner.Job, error) { return runner.Start(ctx, p, config, options) })
		}),
	}
	flags.add(command)
	command.Flags().BoolVar(&dryRun, "dry-run", false, "check every point against the limits, estimate time and disk, and touch no instrument")
	return command
}

// carryOut executes a job with a progress display, and prints the run however it ends.
func (a *app) carryOut(ctx context.Context, flags benchFlags, prepare func(runner.Options) (*runner.Job, error)) error {
	var progress *view.Progress
	connection, err := flags.options()
	if err != nil {
		return err
	}
	job, err := prepare(runner.Options{
		DataDir: a.data, Bench: connection,
		OnEvent: func(event record.Event) { fmt.Fprintf(a.stderr, "%s: %s\n", event.Kind, view.Plain(event.Message)) },
		OnPoint: func(point record.Point, _ *fit.Analysis) { progress.Set(point.Index + 1) },
	})
	if err != nil {
		return err
	}
	progress = view.NewProgress(a.stderr, job.Plan.Name, job.Next(), job.Plan.Len())
	failure := job.Execute(ctx)
	progress.Close()
	document, err := job.Run.Document()
	if err := errors.Join(err, job.Close()); err != nil {
		return errors.Join(failure, err)
	}
	return errors.Join(failure, a.printRun(document))
}

// printRun prints a short table of a run that has just been made, and what to type next.
func (a *app) printRun(document record.Document) error {
	return output(a, document, func(w io.Writer) {
		view.Run(w, document, shortTable)
		next, dir := &view.Table{Text: 1}, view.Argument(document.Run)
		if document.State != record.Done {
			next.Add("  acqd resume "+dir, "# continue at the next point")
		}
		next.Add("  acqd show "+dir, "# every point")
		next.Add("  acqd replay "+dir, "# recompute from the raw captures")
		fmt.Fprintln(w, "\nNext:")
		next.Write(w)
	})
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
