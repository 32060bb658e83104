package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/record"
	"acqd/internal/view"
)

func (a *app) submit(ctx context.Context, client *api.Client, p *plan.Plan, flags jobFlags) (err error) {
	s := submission(p)
	if s.Report = flags.report && flags.detach; flags.record != "" {
		if s.Transcript, err = filepath.Abs(flags.record); err != nil {
			return err
		}
		flags.record = ""
	}
	return a.enqueue(ctx, client, a.data, flags, func() (queue.Job, error) { return client.Submit(ctx, s) })
}

// enqueue puts a job in the daemon's line. Unless it is detached, the command then ends as if it had run the job itself.
func (a *app) enqueue(ctx context.Context, client *api.Client, dataDir string, flags jobFlags, add func() (queue.Job, error)) error {
	err := flags.assumeAt(ctx, client)
	if err != nil {
		return err
	}
	f := follower{app: a, client: client, heard: time.Now()}
	if f.job, err = add(); err != nil {
		return err
	}
	where := fmt.Sprintf("job %d on %s", f.job.ID, benchName(client.Greeting))
	if flags.detach {
		return output(a, f.job, func(w io.Writer) { fmt.Fprintf(w, "%s is %s. `acqd jobs` shows how far it is.\n", where, f.job.State) })
	}
	fmt.Fprintf(a.stderr, "%s, through the daemon\n", where)
	if err := f.follow(ctx); err != nil {
		return fmt.Errorf("%w; job %d is still with the daemon: see `acqd jobs`", err, f.job.ID)
	}
	if f.job.Run == "" {
		return f.failure()
	}
	return errors.Join(f.failure(), a.conclude(ctx, filepath.Join(dataDir, f.job.Run), flags.report))
}

// follower shows the progress of a job that the daemon runs.
type follower struct {
	*app
	client   *api.Client
	job      queue.Job
	heard    time.Time // of the last notice that was shown
	progress *view.Progress
	said     string
}

// follow returns when the job has ended, or has paused by itself. Ctrl-C interrupts the job, and a hang-up leaves it.
func (f *follower) follow(ctx context.Context) (err error) {
	defer f.hideProgress()
	lasting := context.WithoutCancel(ctx)
	for pause := 5 * time.Millisecond; f.job.Open() && f.job.Error == ""; pause = min(2*pause, 100*time.Millisecond) {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			if errors.Is(context.Cause(ctx), errHangup) {
				return errHangup
			}
			if _, err := f.client.Stop(lasting, f.job.ID, record.Interrupted); errors.Is(err, api.ErrGone) {
				return err
			}
		}
		if err := f.look(lasting); err != nil {
			return err
		}
	}
	// A job that could not begin is not left to hold up the line.
	if f.job.Open() && f.job.Run == "" {
		_, err = f.client.Stop(lasting, f.job.ID, record.Aborted)
	}
	return err
}

func (f *follower) look(ctx context.Context) error {
	job, err := f.client.Job(ctx, f.job.ID)
	if err != nil {
		return err
	}
	status, err := f.client.Status(ctx)
	f.job = job
	for _, notice := range status.Notices {
		if notice.Job == job.ID && notice.Time.After(f.heard) {
			f.heard = notice.Time
			f.notify(record.Event{Kind: notice.Kind, Message: notice.Message})
		}
	}
	switch {
	case job.State == record.Running && f.progress == nil:
		f.progress, f.said = view.NewProgress(f.stderr, job.Name, job.Committed, job.Planned), ""
	case job.State == record.Running && job.Committed > 0:
		f.progress.Set(job.Committed)
	case job.State == record.Paused && job.Error == "":
		f.say(fmt.Sprintf("job %d is paused: `acqd resume %[1]d` continues it", job.ID))
	case job.State == queue.Queued && status.Job != nil && status.Job.ID != job.ID:
		f.say(fmt.Sprintf("waiting behind job %d, which is %s", status.Job.ID, status.Job.State))
	}
	return err
}

func (f *follower) say(text string) {
	if f.hideProgress(); text != f.said {
		f.said = text
		fmt.Fprintln(f.stderr, text)
	}
}

func (f *follower) hideProgress() {
	if f.progress != nil {
		f.progress.Close()
	}
	f.progress = nil
}

func (f *follower) failure() error {
	switch {
	case f.job.State == record.Done:
		return nil
	case f.job.BadInput:
		return invalid.Mark(errors.New(f.job.Error))
	case f.job.Error != "":
		return errors.New(f.job.Error)
	}
	return errors.New(string(f.job.State))
}
