package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
)

func statusCommand(a *app) *cobra.Command {
	var file string
	command := &cobra.Command{
		Use:     "status",
		Short:   "Show the bench and the queue at a glance, and touch no instrument",
		Example: "  acqd status\n  acqd status --bench bench.toml",
		Args:    cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			bench, err := a.place().Bench(ctx, file)
			if err != nil {
				return err
			}
			status, err := bench.Status(ctx)
			if err != nil {
				return err
			}
			return output(a, status, func(w io.Writer) { view.Status(w, status.Status, status.Daemon, status.Jobs) })
		}),
	}
	command.Flags().StringVar(&file, "bench", "",
		"the bench `file` (default: the daemon's, or else the simulated bench)")
	return command
}
