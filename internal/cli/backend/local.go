package backend

import (
	"context"
	"encoding/json"
	"errors"
	"io"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/acquire/check"
	"acqd/internal/acquire/runner"
	"acqd/internal/acquire/sampler"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/view"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// local carries out commands in this process.
type local struct {
	Place
	config *bench.Config // nil for the bench of the run that is resumed
}

func (l local) Runs(context.Context) ([]record.Listing, error) { return store.List(l.DataDir) }

func (local) OpenRun(_ context.Context, dir string) (*store.Run, error) { return store.Open(dir) }

func (local) Attach(_ context.Context, dir, name string, value json.RawMessage) error {
	run, err := store.Options{}.OpenWritable(dir)
	if err != nil {
		return err
	}
	return errors.Join(store.Attach(run, name, value), run.Close())
}

func (l local) DryRun(ctx context.Context, p *plan.Plan) (runner.Estimate, error) {
	return runner.DryRun(ctx, p, l.config, l.DataDir)
}

func (l local) Run(ctx context.Context, p *plan.Plan, options JobOptions) (Outcome, error) {
	return l.execute(ctx, options, func(o runner.Options) (*runner.Job, error) {
		return runner.Start(ctx, p, l.config, o)
	})
}

func (l local) Resume(ctx context.Context, dir string, options JobOptions) (Outcome, error) {
	outcome, err := l.execute(ctx, options, func(o runner.Options) (*runner.Job, error) {
		return runner.Resume(ctx, dir, l.config, o)
	})
	if errors.Is(err, runner.ErrDone) {
		return l.Conclude(ctx, dir, options.Report)
	}
	return outcome, err
}

// execute takes a job's points with a progress display.
func (l local) execute(
	ctx context.Context, options JobOptions, prepare func(runner.Options) (*runner.Job, error),
) (Outcome, error) {
	if options.Detach {
		return Outcome{}, invalid.Errorf("--detach needs a daemon that serves %s with this bench: start one with `acqd serve`", l.DataDir)
	}
	var progress *view.Progress
	job, err := prepare(runner.Options{
		DataDir: l.DataDir, Bench: options.Connection, OnEvent: l.Notify, Meta: options.Meta,
		OnPoint: func(point record.Point, _ *fit.Analysis) { progress.Set(point.Index + 1) },
	})
	if err != nil {
		return Outcome{}, err
	}
	progress = view.NewProgress(l.Log, job.Plan.Name, job.Next(), job.Plan.Len())
	err = job.Execute(ctx)
	progress.Close()
	if err = errors.Join(err, job.Close()); err != nil {
		return Outcome{Run: job.Run.Dir()}, err
	}
	return l.Conclude(ctx, job.Run.Dir(), options.Report)
}

func (l local) Set(
	ctx context.Context, options connect.Options, target chip.Controls, park bool,
) (*connect.Setting, error) {
	options.Notify = l.Notify
	return connect.Set(ctx, l.config, options, target, park)
}

func (l local) Check(ctx context.Context, options check.Options) (*check.Report, error) {
	return check.Run(ctx, l.config, options)
}

func (l local) Sample(ctx context.Context, session sampler.Session, out io.Writer) (*sampler.Report, error) {
	session.Bench = l.config
	return session.Write(ctx, out)
}
