package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/analysis/fitting"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// shortTable is the number of rows printed at the end of a run.
const shortTable = 11

// jobFlags are the flags of run and resume.
type jobFlags struct {
	benchFlags
	report, detach bool
	meta           metaFlag
	print          func(backend.Outcome) error // in place of printOutcome; may be nil
}

func (f *jobFlags) add(command *cobra.Command) {
	f.benchFlags.add(command)
	command.Flags().BoolVar(&f.report, "report", false,
		"at the end, fit the model to a sweep and save the run's report")
	command.Flags().BoolVar(&f.detach, "detach", false, "hand the job to the daemon, and return at once")
}

// concluded is a run that has just been made.
type concluded struct {
	record.Document
	Report string `json:"report,omitempty"` // the page that --report saved
}

// metaFlag is the labels that a command gives to the run that it makes.
type metaFlag []string

func (f *metaFlag) add(command *cobra.Command) {
	command.Flags().StringArrayVar((*[]string)(f), "meta", nil,
		"label the run with a `key=value`, as in sample=A3; may be repeated")
}

// carryOut runs a job, and prints what became of it however it ends.
func (a *app) carryOut(flags jobFlags, job func(backend.JobOptions) (backend.Outcome, error)) error {
	connection, err := flags.options()
	if err != nil {
		return err
	}
	labels, err := meta.Parse(flags.meta)
	if err != nil {
		return err
	}
	outcome, err := job(backend.JobOptions{
		Connection: connection, Meta: labels, Report: flags.report, Detach: flags.detach,
	})
	if job := outcome.Detached; job != nil {
		return output(a, job, func(w io.Writer) {
			fmt.Fprintf(w, "job %d on %s is %s. `acqd jobs` shows how far it is.\n", job.ID, job.Bench, job.State)
		})
	}
	if outcome.Run == "" {
		return err
	}
	if flags.print != nil {
		return errors.Join(err, flags.print(outcome))
	}
	return errors.Join(err, a.printOutcome(outcome))
}

// printOutcome prints a short table of a run, and what to type next.
func (a *app) printOutcome(outcome backend.Outcome) error {
	result := concluded{Report: outcome.Report}
	var fitted *fitting.Result
	err := a.place().ReadRun(outcome.Run, func(run *store.Run) (err error) {
		if result.Document, err = run.Document(); err == nil && outcome.Report != "" {
			fitted, err = fitting.Load(run)
		}
		return err
	})
	if err != nil {
		return err
	}
	return output(a, result, func(w io.Writer) {
		view.Run(w, result.Document, shortTable)
		if fitted != nil {
			fmt.Fprintf(w, "\n%s\n", view.FitSummary(fitted))
		}
		if result.Report != "" {
			fmt.Fprintf(w, "\nOpen %s\n", view.Plain(result.Report))
		}
		view.Next(w, result.Document)
	})
}
