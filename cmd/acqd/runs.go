package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/store/record"
)

type runList struct {
	Runs []record.Listing `json:"runs"`
}

func runsCommand(a *app) *cobra.Command {
	var conditions []string
	command := &cobra.Command{
		Use:   "runs",
		Short: "List the runs in the data folder",
		Example: `  acqd runs --data /data/bench-a
  acqd runs --where sample=A3 --where state=done`,
		Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			where, err := meta.Parse(conditions)
			if err != nil {
				return fmt.Errorf("--where: %w", err)
			}
			return a.listRuns(ctx, where)
		}),
	}
	command.Flags().StringArrayVar(&conditions, "where", nil,
		"list only the runs with this label, or this name, kind or state, as `KEY=VALUE`; may be repeated")
	return command
}

func (a *app) listRuns(ctx context.Context, where map[string]string) error {
	folder, err := a.place().Folder(ctx)
	if err != nil {
		return err
	}
	runs, err := folder.Runs(ctx)
	if err != nil {
		return err
	}
	all := len(runs)
	runs = slices.DeleteFunc(runs, func(run record.Listing) bool {
		if !run.Matches(where) && run.Kind == "" {
			fmt.Fprintf(a.stderr, "warning: %s is left out, since its labels cannot be read\n", view.Plain(run.ID))
		}
		return !run.Matches(where)
	})
	return output(a, runList{runs}, func(w io.Writer) {
		switch {
		case all == 0:
			fmt.Fprintf(w, "There are no runs in %s. Make one with: acqd run paper-sweep\n", a.data)
		case len(runs) == 0:
			fmt.Fprintf(w, "None of the %d runs in %s matches.\n", all, a.data)
		default:
			view.Runs(w, runs)
		}
	})
}
