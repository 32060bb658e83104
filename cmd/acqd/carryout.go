package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/fit"
	"acqd/internal/fitting"
	"acqd/internal/invalid"
	"acqd/internal/record"
	"acqd/internal/report"
	"acqd/internal/runner"
	"acqd/internal/store"
	"acqd/internal/view"
)

// shortTable is the number of rows printed at the end of a run.
const shortTable = 11

// jobFlags are the flags of run and resume.
type jobFlags struct {
	benchFlags
	report, detach bool
}

func (f *jobFlags) add(command *cobra.Command) {
	f.benchFlags.add(command)
	command.Flags().BoolVar(&f.report, "report", false, "at the end, fit the model to a sweep and save the run's report")
	command.Flags().BoolVar(&f.detach, "detach", false, "hand the job to the daemon, and return at once")
}

// carryOut executes a job in this process with a progress display, and prints the run however it ends.
func (a *app) carryOut(ctx context.Context, flags jobFlags, prepare func(runner.Options) (*runner.Job, error)) error {
	if flags.detach {
		return invalid.Errorf("--detach needs a daemon that serves %s with this bench: start one with `acqd serve`", a.data)
	}
	var progress *view.Progress
	connection, err := flags.options()
	if err != nil {
		return err
	}
	job, err := prepare(runner.Options{
		DataDir: a.data, Bench: connection, OnEvent: a.notify,
		OnPoint: func(point record.Point, _ *fit.Analysis) { progress.Set(point.Index + 1) },
	})
	if err != nil {
		return err
	}
	progress = view.NewProgress(a.stderr, job.Plan.Name, job.Next(), job.Plan.Len())
	failure := job.Execute(ctx)
	progress.Close()
	return errors.Join(failure, job.Close(), a.conclude(ctx, job.Run.Dir(), flags.report))
}

// concluded is a run that has just been made.
type concluded struct {
	record.Document
	Report string `json:"report,omitempty"` // the page that --report saved
}

// conclude prints a short table of a run, and what to type next. With withReport, a run that is done is first fitted and drawn.
func (a *app) conclude(ctx context.Context, dir string, withReport bool) error {
	var result concluded
	err := a.readRun(dir, func(run *store.Run) (err error) {
		result.Document, err = run.Document()
		return err
	})
	if err != nil {
		return err
	}
	var fitted *fitting.Result
	var saved report.Saved
	if withReport && result.State == record.Done {
		fitted, saved, err = a.fitAndReport(ctx, dir, result.Kind)
		result.Report = saved.Out
	}
	return errors.Join(err, output(a, result, func(w io.Writer) {
		view.Run(w, result.Document, shortTable)
		if fitted != nil {
			fmt.Fprintf(w, "\n%s\n", fitted.Brief())
		}
		if result.Report != "" {
			fmt.Fprintf(w, "\nOpen %s\n", view.Plain(saved.String()))
		}
		view.Next(w, result.Document)
	}))
}

// fitAndReport draws a sweep that cannot be fitted all the same, and its report says why it has no model.
func (a *app) fitAndReport(ctx context.Context, dir string, kind record.Kind) (fitted *fitting.Result, saved report.Saved, err error) {
	fmt.Fprintln(a.stderr, "fitting and drawing")
	if kind == record.Sweep {
		if fitted, err = a.fitAndKeep(ctx, dir, fitting.Options{}); err != nil && ctx.Err() == nil {
			fmt.Fprintf(a.stderr, "warning: the run has no fit: %s\n", view.Plain(err.Error()))
		}
	}
	err = a.readRun(dir, func(run *store.Run) (err error) {
		saved, err = report.Save(ctx, run, report.Destination{}, report.Options{Fit: fitted})
		return err
	})
	return fitted, saved, err
}
