package backend

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"path/filepath"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/acquire/check"
	"acqd/internal/acquire/notify"
	"acqd/internal/acquire/runner"
	"acqd/internal/acquire/sampler"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/view"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// local carries out commands in this process.
type local struct {
	Place
	config    *bench.Config // nil for the bench of the run that is resumed
	benchPath string        // of that run's bench file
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
	outcome, err := l.execute(ctx, options, func(o runner.Options) (*runner.Job, error) {
		return runner.Start(ctx, p, l.config, o)
	})
	l.tell(ctx, notify.Message{Name: p.Name, Planned: p.Len(), Run: outcome.Run}, err)
	return outcome, err
}

func (l local) Resume(ctx context.Context, dir string, options JobOptions) (Outcome, error) {
	outcome, err := l.execute(ctx, options, func(o runner.Options) (*runner.Job, error) {
		return runner.Resume(ctx, dir, l.config, o)
	})
	if errors.Is(err, runner.ErrDone) {
		return l.Conclude(ctx, dir, options.Report)
	}
	l.tell(ctx, notify.Message{Name: filepath.Base(dir), Run: outcome.Run}, err)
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

// tell sends the bench's notification of how a run ended. A mistake that kept it from beginning is told only here.
func (l local) tell(ctx context.Context, message notify.Message, failure error) {
	config := l.config
	if config == nil && l.benchPath != "" {
		// The copy in the run's folder may be someone else's, so its command must not be run.
		config, _ = bench.Load(l.benchPath) // a file that has gone names nobody
	}
	if config == nil || config.Notify.Nobody() || message.Run == "" && invalid.Is(failure) {
		return
	}
	message.Event = record.Failed
	if failure != nil {
		message.Error = failure.Error()
	}
	if message.Run != "" {
		_ = l.ReadRun(message.Run, message.Describe) // a run that cannot be read is still worth telling of
	}
	if err := notify.Send(ctx, config, message); err != nil {
		l.notify("warning", "%v", err)
	}
}

func (l local) Park(ctx context.Context, options connect.Options) (*connect.Setting, error) {
	return l.Set(ctx, options, nil, true)
}

func (l local) Status(context.Context) (Status, error) {
	outputs, err := connect.Remembered(l.config)
	return Status{Status: daemon.DescribeDisk(l.DataDir).WithBench(l.config, outputs), Jobs: []queue.Job{}}, err
}

func (l local) Capture(
	ctx context.Context, options JobOptions, target chip.Controls, shot runner.Shot,
) (string, error) {
	options.Connection.Stream = sampler.FreshStream()
	byHand := runner.Options{DataDir: l.DataDir, Bench: options.Connection, OnEvent: l.Notify, Meta: options.Meta}
	result, err := runner.CaptureOnce(ctx, l.config, runner.HoldOptions{Options: byHand}, target, shot)
	if err != nil {
		l.tell(ctx, notify.Message{Name: "capture", Run: result.Run}, err)
	}
	return result.Run, err
}
