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
				err = output(a, result, func(w io.Writer) { printVerification(w, result) })
				return errors.Join(err, problemsError(result.Problems))
			})
		}),
	}
}

func printVerification(w io.Writer, result store.Verification) {
	origin := ""
	if result.Simulated {
		origin = " (SIMULATED)"
	}
	fmt.Fprintf(w, "%s%s: %d points checked, %d problems\n", view.Plain(result.Run), origin, result.Points,
		len(result.Problems))
	if len(result.Unknown) > 0 {
		fmt.Fprintf(w, "%d files are not known to run.db, and are kept:\n", len(result.Unknown))
	}
	for _, name := range result.Unknown {
		fmt.Fprintf(w, "  %s\n", view.Plain(name))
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
