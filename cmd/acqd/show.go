package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/store"
	"acqd/internal/view"
)

func showCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "show RUN",
		Short: "Print a run's stored results",
		Long:  "Print a run's stored results. RUN is a run's folder, its id in the data folder, or `last`.",
		Example: `  acqd show last
  acqd show runs/20261218-205350-paper-sweep --json`,
		Args: cobra.ExactArgs(1),
		RunE: a.action(func(_ context.Context, args []string) error { return a.show(args[0], 0) }),
	}
}

func (a *app) show(name string, maxRows int) error {
	return a.readRun(name, func(run *store.Run) error {
		document, err := run.Document()
		if err != nil {
			return err
		}
		return output(a, document, func(w io.Writer) { view.Run(w, document, maxRows) })
	})
}
