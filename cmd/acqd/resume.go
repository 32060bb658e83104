package main

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/record"
	"acqd/internal/runner"
	"acqd/internal/store"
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
	client, job, err := a.findJob(ctx, args)
	if err != nil {
		return err
	}
	return a.enqueue(ctx, client, a.data, flags, func() (queue.Job, error) { return client.Resume(ctx, job.ID) })
}

func (a *app) resumeRun(ctx context.Context, dir string, flags jobFlags) error {
	var info record.Info
	var sources record.Sources
	err := a.readRun(dir, func(run *store.Run) (err error) {
		if info, err = run.Info(); err == nil {
			sources, err = run.Sources()
		}
		return err
	})
	if err != nil {
		return err
	}
	if info.State == record.Done {
		return a.conclude(ctx, dir, flags.report)
	}
	var config *bench.Config
	if flags.file != "" {
		if config, err = bench.Load(flags.file); err != nil {
			return err
		}
	}
	client, err := daemonToResume(ctx, dir, config, sources)
	if err != nil {
		return err
	}
	if client != nil {
		return a.enqueue(ctx, client, filepath.Dir(dir), flags, func() (queue.Job, error) { return client.ResumeRun(ctx, dir) })
	}
	err = a.carryOut(ctx, flags, func(options runner.Options) (*runner.Job, error) { return runner.Resume(ctx, dir, config, options) })
	if errors.Is(err, runner.ErrDone) {
		return a.conclude(ctx, dir, flags.report)
	}
	return err
}

// daemonToResume returns the daemon of a run's folder if it has the given bench, or with none given the run's bench or job.
func daemonToResume(ctx context.Context, dir string, given *bench.Config, sources record.Sources) (*api.Client, error) {
	client, err := connect(ctx, filepath.Dir(dir))
	switch {
	case client == nil || err != nil:
		return nil, err
	case given != nil && client.Serves(given.Source), given == nil && client.Serves(sources.Bench):
		return client, nil
	case given != nil:
		return nil, nil
	}
	jobs, err := client.Jobs(ctx)
	if slices.ContainsFunc(jobs.Jobs, func(job queue.Job) bool { return job.Run == filepath.Base(dir) }) {
		return client, nil
	}
	return nil, err
}
