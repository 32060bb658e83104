package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"acqd/internal/cli/backend"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

func resumeCommand(a *app) *cobra.Command {
	var flags jobFlags
	command := &cobra.Command{
		Use:   "resume [RUN | JOB]",
		Short: "Continue an interrupted run, or the daemon's paused job, at its next point",
		Example: `  acqd resume last
  acqd resume 7 --assume-power-on --detach`,
		Args: cobra.MaximumNArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if len(args) == 0 {
				return a.resumeJob(ctx, args, flags)
			}
			dir, err := store.Find(a.data, args[0])
			if _, notNumber := strconv.Atoi(args[0]); err != nil && notNumber == nil {
				return a.resumeJob(ctx, args, flags)
			}
			if err != nil {
				return err
			}
			return a.resumeRun(ctx, dir, flags)
		}),
	}
	flags.add(command)
	command.Flag("bench").Usage = "the bench `file` (default: the run's own)"
	return command
}

func (a *app) resumeJob(ctx context.Context, args []string, flags jobFlags) error {
	remote, job, err := a.findJob(ctx, args)
	if err != nil {
		return err
	}
	return a.carryOut(flags, func(options backend.JobOptions) (backend.Outcome, error) {
		return remote.ResumeJob(ctx, job.ID, options)
	})
}

func (a *app) resumeRun(ctx context.Context, dir string, flags jobFlags) error {
	var info record.Info
	var sources record.Sources
	err := a.place().ReadRun(dir, func(run *store.Run) (err error) {
		if info, err = run.Info(); err == nil {
			sources, err = run.Sources()
		}
		return err
	})
	if err != nil {
		return err
	}
	return a.carryOut(flags, func(options backend.JobOptions) (backend.Outcome, error) {
		if info.State == record.Done {
			return a.place().Conclude(ctx, dir, options.Report)
		}
		bench, err := a.place().BenchToResume(ctx, dir, flags.file, sources)
		if err != nil {
			return backend.Outcome{}, err
		}
		return bench.Resume(ctx, dir, options)
	})
}
