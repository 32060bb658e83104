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

func verifyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "verify RUN",
		Short:   "Check every checksum of a run",
		Example: "  acqd verify last",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			return a.place().ReadRun(args[0], func(run *store.Run) error {
				result, err := run.Verify(ctx)
				if err != nil {
					return err
				}
				return errors.Join(output(a, result, func(w io.Writer) {
					origin := ""
					if result.Simulated {
						origin = " (SIMULATED)"
					}
					fmt.Fprintf(w, "%s%s: %d points checked, %d problems\n", view.Plain(result.Run), origin,
						result.Points, len(result.Problems))
				}), problemsError(result.Problems))
			})
		}),
	}
}

func problemsError(problems []store.Problem) error {
	errs := make([]error, len(problems))
	for i, problem := range problems {
		errs[i] = errors.New(problem.Message)
		if problem.Point != nil {
			errs[i] = fmt.Errorf("point %d: %s", *problem.Point, problem.Message)
		}
	}
	return errors.Join(errs...)
}
