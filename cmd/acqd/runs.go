package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/store/record"
)

type runList struct {
	Runs []record.Listing `json:"runs"`
}

func runsCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "runs",
		Short:   "List the runs in the data folder",
		Example: "  acqd runs --data /data/bench-a",
		Args:    cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			folder, err := a.place().Folder(ctx)
			if err != nil {
				return err
			}
			runs, err := folder.Runs(ctx)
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
