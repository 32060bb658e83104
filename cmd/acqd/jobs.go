package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

func jobsCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "jobs",
		Short:   "List the daemon's queue",
		Example: "  acqd jobs",
		Args:    cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			remote, err := a.place().Daemon(ctx)
			if err != nil {
				return err
			}
			return a.printJobs(ctx, remote.Client)
		}),
	}
	command.AddCommand(&cobra.Command{
		Use:     "move JOB PLACE",
		Short:   "Put a job at another place in the line, counted from 1",
		Example: "  acqd jobs move 7 1",
		Args:    cobra.ExactArgs(2),
		RunE: a.action(func(ctx context.Context, args []string) error {
			place, err := strconv.Atoi(args[1])
			if err != nil {
				return invalid.Errorf("the place is %q: give a whole number, where 1 is the head of the line", args[1])
			}
			remote, job, err := a.findJob(ctx, args[:1])
			if err == nil {
				_, err = remote.Client.Move(ctx, job.ID, place)
			}
			if err != nil {
				return err
			}
			return a.printJobs(ctx, remote.Client)
		}),
	})
	return command
}

// findJob returns the job that an argument names by its number or its run, or with no argument the head of the line.
func (a *app) findJob(ctx context.Context, args []string) (*backend.Remote, queue.Job, error) {
	place := a.place()
	match := queue.Job.Open
	missing := invalid.Errorf("the line is empty: `acqd jobs` lists the jobs that have ended")
	if len(args) > 0 {
		id, _ := strconv.Atoi(args[0]) // no job is 0
		match = func(job queue.Job) bool { return job.ID == id }
		missing = invalid.Errorf("%q is no job, nor the run of one: `acqd jobs` lists them", args[0])
		if dir, err := store.Find(a.data, args[0]); err == nil {
			place = place.Beside(dir)
			match = func(job queue.Job) bool { return job.Run == filepath.Base(dir) }
		}
	}
	remote, err := place.Daemon(ctx)
	if err != nil {
		return nil, queue.Job{}, err
	}
	listed, err := remote.Client.Jobs(ctx)
	if err != nil {
		return nil, queue.Job{}, err
	}
	if at := slices.IndexFunc(listed.Jobs, match); at >= 0 {
		return remote, listed.Jobs[at], nil
	}
	return nil, queue.Job{}, missing
}

func (a *app) printJobs(ctx context.Context, client *api.Client) error {
	listed, err := client.Jobs(ctx)
	if err != nil {
		return err
	}
	return output(a, listed, func(w io.Writer) {
		fmt.Fprintf(w, "%s is %s\n", view.BenchName(client.FirstStatus), client.FirstStatus.State)
		view.Jobs(w, listed.Jobs)
	})
}

func pauseCommand(a *app) *cobra.Command {
	return stopCommand(a, "pause", record.Paused,
		"Park the gates and hold the daemon's queue at a job, until `acqd resume`")
}

func abortCommand(a *app) *cobra.Command {
	return stopCommand(a, "abort", record.Aborted, "Take a job out of the daemon's queue; its run keeps its points")
}

func stopCommand(a *app, name string, state record.State, short string) *cobra.Command {
	return &cobra.Command{
		Use:     name + " [JOB | RUN]",
		Short:   short,
		Long:    short + ". With no argument, the job is the one at the head of the line.",
		Example: fmt.Sprintf("  acqd %s\n  acqd %[1]s 7", name),
		Args:    cobra.MaximumNArgs(1),
		RunE: a.action(func(ctx context.Context, args []string) error {
			remote, job, err := a.findJob(ctx, args)
			if err == nil {
				job, err = remote.Client.Stop(ctx, job.ID, state)
			}
			if err != nil {
				return err
			}
			return output(a, job, func(w io.Writer) {
				fmt.Fprintf(w, "job %d is %s, with %d of %d points\n", job.ID, job.State, job.Committed, job.Planned)
				if job.Error != "" {
					fmt.Fprintln(w, view.Plain(job.Error))
				}
			})
		}),
	}
}
