package runner_test

import (
	"context"
	"strings"
	"testing"

	"acqd/fit"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// shipped returns a shipped config with pairs of old and new strings replaced.
func shipped(t testing.TB, name string, replacements ...string) configfile.File {
	t.Helper()
	file, err := configfile.Shipped(name)
	Check(t, err)
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(file.Text, replacements[i]) {
			t.Fatalf("%s has no %q", name, replacements[i])
		}
		file.Text = strings.Replace(file.Text, replacements[i], replacements[i+1], 1)
	}
	return file
}

func parsePlan(t testing.TB, file configfile.File) *plan.Plan {
	t.Helper()
	p, err := plan.Bundle{Plan: file}.Parse()
	Check(t, err)
	return p
}

func parseBench(t testing.TB, file configfile.File) *bench.Config {
	t.Helper()
	config, err := bench.Parse(file, configfile.Shipped)
	Check(t, err)
	return config
}

// finish executes a job, closes it, and returns the run with Execute's error.
func finish(ctx context.Context, t testing.TB, job *runner.Job) (record.Document, error) {
	t.Helper()
	failure := job.Execute(ctx)
	document, err := job.Run.Document()
	Check(t, err)
	Check(t, job.Close())
	return document, failure
}

// carryOut runs a plan to its end.
func carryOut(t testing.TB, p *plan.Plan, config *bench.Config) record.Document {
	t.Helper()
	job, err := runner.Start(t.Context(), p, config, runner.Options{DataDir: t.TempDir()})
	Check(t, err)
	document, err := finish(t.Context(), t, job)
	Check(t, err)
	return document
}

// interruptAndResume runs a plan to its end with a stop soon after the given point.
func interruptAndResume(t testing.TB, p *plan.Plan, config *bench.Config, after int) (before, whole record.Document) {
	t.Helper()
	ctx, stop := context.WithCancelCause(t.Context())
	defer stop(nil)
	job, err := runner.Start(ctx, p, config,
		runner.Options{DataDir: t.TempDir(), OnPoint: func(point record.Point, _ *fit.Analysis) {
			if point.Index == after {
				stop(runner.Stop(record.Interrupted))
			}
		}})
	Check(t, err)
	before, err = finish(ctx, t, job)
	Fails(t, err, "interrupted")
	job, err = runner.Resume(t.Context(), before.Run, nil, runner.Options{})
	Check(t, err)
	whole, err = finish(t.Context(), t, job)
	Check(t, err)
	return before, whole
}
