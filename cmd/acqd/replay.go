package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/store"
)

func replayCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "replay RUN",
		Short:   "Recompute a run's results from its raw captures, with no instruments",
		Example: "  acqd replay last",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			return a.place().ReadRun(args[0], func(run *store.Run) error {
				replay, err := run.Replay(ctx)
				if err != nil {
					return err
				}
				return errors.Join(output(a, replay, func(w io.Writer) {
					printReplay(w, replay)
				}), problemsError(replay.Problems))
			})
		}),
	}
}

func printReplay(w io.Writer, replay store.Replay) {
	view.Run(w, replay.Document, 0)
	if replay.NotKept > 0 {
		fmt.Fprintf(w, "\n%d points have no raw samples, and are shown as stored.\n", replay.NotKept)
	}
	replayed := len(replay.Points) - replay.NotKept
	switch {
	case len(replay.Changed) > 0:
		fmt.Fprintf(w, "\n%d points differ from the stored numbers, which acqd %s computed, in: %s.\n",
			len(replay.Changed), view.Plain(replay.Version), view.Plain(strings.Join(replay.ChangedStatistics, ", ")))
		fmt.Fprintf(w, "The largest change is %.2g standard errors.\n", replay.LargestChange)
	case len(replay.Rounded) > 0:
		fmt.Fprintf(w, "\nAll %d replayed points and the stored numbers are equal within rounding (1e-9).\n", replayed)
	case replayed > 0:
		fmt.Fprintf(w, "\nAll %d replayed points equal the stored numbers exactly.\n", replayed)
	}
}
