package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

func showCommand(a *app) *cobra.Command {
	var point int
	var grid bool
	command := &cobra.Command{
		Use:   "show RUN",
		Short: "Print a run's stored results",
		Long:  "Print a run's stored results. RUN is a run's folder, its id in the data folder or the beginning of that, its name, or `last`.",
		Example: `  acqd show last
  acqd show last --point 20 --json
  acqd show runs/20261218-205350-paper-sweep --json`,
		Args: cobra.ExactArgs(1),
	}
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		return a.place().ReadRun(args[0], func(run *store.Run) error {
			switch {
			case grid:
				return a.showGrid(run)
			case command.Flags().Changed("point"):
				return a.showPoint(ctx, run, point)
			}
			return a.show(run)
		})
	})
	command.Flags().IntVar(&point, "point", 0,
		"show the point of this `index` alone; its JSON has the spectrum, correlations and histogram")
	command.Flags().BoolVar(&grid, "grid", false,
		"print where each point lies on the sweep's axes, as JSON; null if the points lie on no grid")
	command.MarkFlagsMutuallyExclusive("point", "grid")
	return command
}

func (a *app) showGrid(run *store.Run) error {
	document, err := run.Document()
	if err != nil {
		return err
	}
	return json.NewEncoder(a.stdout).Encode(record.LayOut(document.Info, document.Points))
}

func (a *app) showPoint(ctx context.Context, run *store.Run, index int) error {
	detail, err := run.Detail(ctx, index)
	if err != nil {
		return err
	}
	info, err := run.Info()
	if err != nil {
		return err
	}
	return output(a, detail, func(w io.Writer) {
		view.Point(w, detail.Point, detail.Signals, detail.Simulated)
		view.Readings(w, detail.Point, info.Readings)
	})
}

func (a *app) show(run *store.Run) error {
	if a.json {
		out := bufio.NewWriterSize(a.stdout, 1<<16)
		return errors.Join(run.WriteDocument(out), out.Flush())
	}
	document, err := run.Document()
	if err != nil {
		return err
	}
	return output(a, document, func(w io.Writer) {
		view.Run(w, document, 0)
		view.InstrumentChanges(w, document.Events)
	})
}
