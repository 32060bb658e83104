package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
	"acqd/internal/system/rescue"
)

// activity is one use of the instruments: a job, or an operation such as setting a control.
type activity struct {
	name   string
	job    int   // 0 for an operation
	hold   *hold // nil unless a client holds the bench
	work   func(context.Context, *bench.Config) error
	ctx    context.Context
	cancel context.CancelCauseFunc
	err    error
	ended  chan struct{}
}

func newActivity(ctx context.Context, name string, work func(context.Context, *bench.Config) error) *activity {
	a := &activity{name: name, work: work, ended: make(chan struct{})}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	return a
}

// stop ends the activity, and waits until the worker is done with it.
func (a *activity) stop(ctx context.Context, cause error) error {
	a.cancel(cause)
	select {
	case <-a.ended:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

var (
	errClosing  = conflictf("the daemon is stopping")
	errShutdown = fmt.Errorf("%w, as the daemon is stopping", runner.Stop(record.Interrupted))
)

// Run works through the queue until ctx ends. It then parks whatever it has raised, and returns.
func (d *Daemon) Run(ctx context.Context) error {
	defer rescue.Register(func() { _ = d.parkAtEnd(context.WithoutCancel(ctx)) })() // the panic is the error to report
	defer rescue.OnPanic()
	for {
		a := d.next(ctx)
		if a == nil && ctx.Err() != nil {
			return d.parkAtEnd(context.WithoutCancel(ctx))
		}
		if a == nil {
			select {
			case <-d.wake:
			case <-ctx.Done():
			}
			continue
		}
		release := context.AfterFunc(ctx, func() { a.cancel(errShutdown) })
		d.health.awaitProbe()
		config, err := d.benchFor(a)
		if err == nil {
			err = a.work(a.ctx, config)
		}
		release()
		d.finish(a, err)
	}
}

// benchFor reads the bench file for an activity. A slip in an editor must not keep the chip biased, so parking falls
// back on the file as it was last read.
func (d *Daemon) benchFor(a *activity) (*bench.Config, error) {
	config, err := d.readBench()
	if err != nil && a.name == parking {
		d.notice(record.Event{
			Kind: "notice", Message: "parking with the bench file as it was last read, since " + err.Error(),
		})
		return d.bench(), nil
	}
	return config, err
}

// next returns the operation that waits, or else starts the job at the head of the line.
func (d *Daemon) next(ctx context.Context) *activity {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closing = ctx.Err() != nil
	job, found := d.queue.First()
	if d.current != nil || d.closing || !found || job.State != queue.Queued {
		return d.current
	}
	job.State = record.Running
	d.save(job)
	d.current = newActivity(context.WithoutCancel(ctx), "running",
		func(ctx context.Context, config *bench.Config) error { return d.runJob(ctx, job, config) })
	d.current.job = job.ID
	signal(d.changed)
	return d.current
}

// runJob takes the job's remaining points, and then makes its report. The job is not done before that, so a restart
// goes on with whichever is unfinished.
func (d *Daemon) runJob(ctx context.Context, job queue.Job, config *bench.Config) error {
	if err := d.takePoints(ctx, job, config); err != nil {
		return err
	}
	job, err := d.Job(job.ID) // it has a run by now, and a report may have been asked for since
	if err != nil || !job.Report {
		return err
	}
	return d.conclude(ctx, job.Run)
}

func (d *Daemon) takePoints(ctx context.Context, job queue.Job, config *bench.Config) error {
	watcher := &jobWatcher{Daemon: d, id: job.ID}
	options := watcher.options()
	options.Store.BeforePublish = watcher.nameRun
	options.Meta = job.Meta
	options.Operator = job.Operator
	options.Bench.Record = d.takeTranscript(job.ID)
	ready, err := d.prepare(ctx, job, config, options)
	if errors.Is(err, runner.ErrDone) {
		return nil
	}
	if err != nil {
		return err
	}
	if err = watcher.begin(ctx, ready); err == nil {
		err = ready.Execute(ctx)
	}
	d.setOutputs(ready.Outputs())
	return errors.Join(err, ready.Close())
}

func (d *Daemon) prepare(
	ctx context.Context, job queue.Job, config *bench.Config, options runner.Options,
) (*runner.Job, error) {
	if job.Run != "" {
		return runner.Resume(ctx, d.runDir(job.Run), config, options)
	}
	d.mu.Lock()
	files, err := d.queue.Plan(job.ID)
	d.mu.Unlock()
	if err != nil {
		return nil, err
	}
	p, err := files.Parse()
	if err != nil {
		return nil, err
	}
	return runner.Start(ctx, p, config, options)
}

func (d *Daemon) finish(a *activity, err error) {
	d.refreshOutputs()
	d.health.noteUse(a, err)
	d.mu.Lock()
	defer d.unlock()
	if job, missing := d.queue.Job(a.job); missing == nil {
		d.endJob(job, err, context.Cause(a.ctx))
	} else if errors.Is(err, connect.ErrInterlock) {
		d.pauseQueue(err)
	}
	a.err, d.current = err, nil
	a.cancel(nil)
	close(a.ended)
}

// pauseQueue keeps the next job from raising the gates of a chip that has just tripped an interlock.
func (d *Daemon) pauseQueue(tripped error) {
	if job, found := d.queue.First(); found && job.State == queue.Queued {
		job.State = record.Paused
		job.Error = "the queue is paused, since " + tripped.Error()
		job.Cause, _ = runner.Cause(tripped)
		d.save(job)
		d.notifyOfJob(job)
	}
}

// endJob records how a job ended. cause is why it was stopped, if it was.
func (d *Daemon) endJob(job queue.Job, err, cause error) {
	stop, stopped := errors.AsType[runner.Stop](cause)
	words, lasting := runner.Cause(err)
	if errors.As(err, new(benchError)) {
		words, lasting = "The bench file has a mistake.", true
	}
	job.Error, job.Cause, job.BadInput = "", "", false
	if err != nil && (!stopped || err.Error() != cause.Error()) {
		job.Error, job.Cause, job.BadInput = err.Error(), words, invalid.Is(err)
	}
	switch {
	case err == nil:
		job.State = record.Done
	case errors.Is(cause, errShutdown):
		job.State, job.Error = record.Interrupted, cause.Error()
		d.notifyOfJob(job)
		return // the next start recovers it, as after a crash
	case stopped:
		job.State = record.State(stop)
	case lasting: // the jobs behind would fail alike, so the queue had better wait for someone
		job.State = record.Paused
	default:
		job.State = record.Failed
	}
	if !job.Open() {
		job.Ended = time.Now().UTC()
	}
	if job.Run != "" && !d.exists(job.Run) && job.Committed == 0 {
		job.Run, job.RunCreated = "", time.Time{} // it was never published
	}
	d.save(job)
	d.notifyOfJob(job)
}
