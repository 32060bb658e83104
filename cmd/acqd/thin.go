package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/store"
)

func thinCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "thin RUN",
		Short: "Delete a run's raw captures to free the disk, and keep its results",
		Long: `Delete a run's raw captures, for good, and record that in the run. Its statistics, spectra, fits and
notes stay, so it can still be shown, fitted, reported and exported. It can no longer be replayed.`,
		Example: "  acqd thin 20270104-101500-map",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			dir, err := store.Find(a.data, args[0])
			if err != nil {
				return err
			}
			result, err := store.Thin(ctx, dir)
			if err != nil {
				return err
			}
			return output(a, result, func(w io.Writer) {
				fmt.Fprintf(w, "%s: dropped %d captures, %.1f MB; the results of its %d points stay\n", view.Plain(dir),
					result.Dropped, float64(result.Bytes)/1e6, result.Points)
			})
		}),
	}
}
