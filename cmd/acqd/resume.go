package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/runner"
	"acqd/internal/store"
)

var _ = register(resumeCommand)

func resumeCommand(a *app) *cobra.Command {
	var flags benchFlags
	command := &cobra.Command{
		Use:     "resume RUN",
		Short:   "Continue an interrupted run at its next point",
		Example: "  acqd resume last",
		Args:    cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			dir, err := store.Find(a.data, args[0])
			if err != nil {
				return err
			}
			var config *bench.Config
			if flags.file != "" {
				if config, err = bench.Load(flags.file); err != nil {
					return err
				}
			}
			err = a.carryOut(ctx, flags, func(options runner.Options) (*runner.Job, error) { return runner.Resume(ctx, dir, config, options) })
			if errors.Is(err, runner.ErrDone) {
				return a.show(dir, shortTable)
			}
			return err
		}),
	}
	flags.add(command)
	command.Flag("bench").Usage = "the bench `file` (default: the run's own)"
	return command
}
