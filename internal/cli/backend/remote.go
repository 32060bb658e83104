package backend

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"acqd/chip"
	"acqd/internal/acquire/check"
	"acqd/internal/acquire/runner"
	"acqd/internal/acquire/sampler"
	"acqd/internal/analysis/report"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/daemon"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Remote carries out commands in a daemon.
type Remote struct {
	Place
	Client *api.Client
}

func (r *Remote) Runs(ctx context.Context) ([]record.Listing, error) {
	listed, err := r.Client.Runs(ctx)
	for i, run := range listed.Runs {
		listed.Runs[i].Run = filepath.Join(r.DataDir, run.ID)
	}
	return listed.Runs, err
}

func (r *Remote) OpenRun(ctx context.Context, dir string) (*store.Run, error) {
	return r.Client.OpenRun(ctx, dir)
}

func (r *Remote) Attach(ctx context.Context, dir, name string, value json.RawMessage) error {
	return r.Client.Attach(ctx, dir, name, value)
}

func (r *Remote) DryRun(ctx context.Context, p *plan.Plan) (runner.Estimate, error) {
	return r.Client.DryRun(ctx, daemon.SubmissionOf(p))
}

func (r *Remote) Run(ctx context.Context, p *plan.Plan, options JobOptions) (_ Outcome, err error) {
	s := daemon.SubmissionOf(p)
	s.Report = options.Report
	s.Meta = options.Meta
	s.Operator = meta.Operator()
	if options.Connection.Record != "" {
		// The daemon has another working folder.
		if s.Transcript, err = filepath.Abs(options.Connection.Record); err != nil {
			return Outcome{}, err
		}
		options.Connection.Record = ""
	}
	return r.enqueue(ctx, options, func() (queue.Job, error) { return r.Client.Submit(ctx, s) })
}

func (r *Remote) Resume(ctx context.Context, dir string, options JobOptions) (Outcome, error) {
	return r.enqueue(ctx, options, func() (queue.Job, error) { return r.Client.ResumeRun(ctx, dir, options.Report) })
}

// ResumeJob continues one of the daemon's jobs, which may have no run yet.
func (r *Remote) ResumeJob(ctx context.Context, id int, options JobOptions) (Outcome, error) {
	return r.enqueue(ctx, options, func() (queue.Job, error) { return r.Client.Resume(ctx, id, options.Report) })
}

// enqueue puts a job in the daemon's line, and unless it is detached, follows it to its end.
func (r *Remote) enqueue(ctx context.Context, options JobOptions, add func() (queue.Job, error)) (Outcome, error) {
	err := r.assume(ctx, options.Connection)
	if err != nil {
		return Outcome{}, err
	}
	f := follower{Remote: r, heard: time.Now()}
	if f.job, err = add(); err != nil {
		return Outcome{}, err
	}
	if options.Detach {
		return Outcome{Detached: &DetachedJob{f.job, view.BenchName(r.Client.FirstStatus)}}, nil
	}
	fmt.Fprintf(r.Log, "job %d on %s, through the daemon\n", f.job.ID, view.BenchName(r.Client.FirstStatus))
	if err := f.follow(ctx); err != nil {
		return Outcome{}, fmt.Errorf("%w; job %d is still with the daemon: see `acqd jobs`", err, f.job.ID)
	}
	var outcome Outcome
	if f.job.Run != "" {
		outcome.Run = filepath.Join(r.DataDir, f.job.Run)
	}
	if f.job.Report && f.job.State == record.Done {
		outcome.Report = filepath.Join(outcome.Run, report.FileName)
	}
	return outcome, f.failure()
}

// Assumption returns the options that a daemon takes with any use of its bench.
func Assumption(options connect.Options) (daemon.Assumption, error) {
	if options.Record != "" {
		return daemon.Assumption{},
			invalid.Errorf("the daemon records the traffic only of a new run or a check: leave out --record, or stop the daemon")
	}
	return daemon.Assumption{AssumePowerOn: options.AssumePowerOn, Assume: options.Assume}, nil
}

// assume tells the daemon at once what the options state of the outputs.
func (r *Remote) assume(ctx context.Context, options connect.Options) error {
	assumption, err := Assumption(options)
	if err == nil && assumption.States() {
		_, err = r.Client.Set(ctx, daemon.Change{Assumption: assumption})
	}
	return err
}

func (r *Remote) Set(
	ctx context.Context, options connect.Options, target chip.Controls, park bool,
) (*connect.Setting, error) {
	assumption, err := Assumption(options)
	if err != nil {
		return nil, err
	}
	if len(target) == 0 && !park && !assumption.States() {
		return r.Client.FirstStatus.Setting(), nil // it may be looked at while a job runs
	}
	return r.Client.Set(ctx, daemon.Change{Set: target, Park: park, Assumption: assumption})
}

func (r *Remote) Check(ctx context.Context, options check.Options) (*check.Report, error) {
	return r.Client.Check(ctx, options)
}

func (r *Remote) Sample(ctx context.Context, session sampler.Session, out io.Writer) (*sampler.Report, error) {
	if err := r.assume(ctx, session.Options); err != nil {
		return nil, err
	}
	return r.Client.Sample(ctx, session.Request, session.Options.Stream, out)
}

func (r *Remote) Park(ctx context.Context, options connect.Options) (*connect.Setting, error) {
	if err := r.assume(ctx, options); err != nil {
		return nil, err
	}
	return r.Client.Park(ctx)
}

func (r *Remote) Status(ctx context.Context) (Status, error) {
	listed, err := r.Client.Jobs(ctx)
	line := slices.DeleteFunc(listed.Jobs, func(job queue.Job) bool { return !job.Open() })
	return Status{Status: r.Client.FirstStatus, Daemon: true, Jobs: line}, err
}

func (r *Remote) Capture(
	ctx context.Context, options JobOptions, target chip.Controls, shot runner.Shot,
) (string, error) {
	assumption, err := Assumption(options.Connection)
	if err != nil {
		return "", err
	}
	captured, err := r.Client.Capture(ctx, daemon.CaptureRequest{
		Shot: shot, Set: target, Meta: options.Meta, Operator: meta.Operator(), Assumption: assumption,
	})
	if err != nil {
		return "", err
	}
	return filepath.Join(r.DataDir, captured.Run), nil
}
