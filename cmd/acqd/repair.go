package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/store"
)

func repairCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "repair RUN",
		Short: "Rebuild a run's database from the rest of its folder",
		Long: `Rebuild a run's database from the rest of its folder. Nothing is deleted: what is replaced moves to the
folder set-aside in the run. The exit status is 1 if some points could not be brought back.`,
		Example: "  acqd repair runs/20270104-101500-map",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			dir, err := store.Find(a.data, args[0])
			if err != nil {
				return err
			}
			result, err := store.Repair(ctx, dir)
			if err != nil {
				return err
			}
			err = output(a, result, func(w io.Writer) { printRepair(w, result) })
			if result.LeftOut > 0 {
				err = errors.Join(err, fmt.Errorf("%d points could not be brought back", result.LeftOut))
			}
			return err
		}),
	}
}

func printRepair(w io.Writer, result store.Repairing) {
	run := view.Plain(result.Run)
	if result.Rebuilt {
		fmt.Fprintf(w, "%s: rebuilt, with %d points\n", run, result.Points)
	} else {
		fmt.Fprintf(w, "%s: the records of its %d points are sound, and nothing was changed\n", run, result.Points)
	}
	if result.Recomputed > 0 {
		fmt.Fprintf(w, "%d of them were computed again from their captures\n", result.Recomputed)
	}
	for _, lost := range result.Lost {
		fmt.Fprintf(w, "warning: %s\n", view.Plain(lost))
	}
	for _, name := range result.SetAside {
		fmt.Fprintf(w, "kept: %s\n", name)
	}
	fmt.Fprintf(w, "Check its captures with: acqd verify %s\n", view.Argument(result.Run))
}
