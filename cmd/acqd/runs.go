package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/record"
	"acqd/internal/store"
	"acqd/internal/view"
)

var _ = register(runsCommand)

type runList struct {
	Runs []record.Listing `json:"runs"`
}

func runsCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "runs",
		Short:   "List the runs in the data folder",
		Example: "  acqd runs --data /data/bench-a",
		Args:    cobra.NoArgs,
		RunE: a.action(func(context.Context, []string) error {
			runs, err := store.List(a.data)
			if err != nil {
				return err
			}
			return output(a, runList{runs}, func(w io.Writer) {
				if len(runs) == 0 {
					fmt.Fprintf(w, "There are no runs in %s. Make one with: acqd run paper-sweep\n", a.data)
					return
				}
				view.Runs(w, runs)
			})
		}),
	}
}
