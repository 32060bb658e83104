package backend

import (
	"context"
	"errors"
	"fmt"
	"time"

	"acqd/internal/acquire/runner"
	"acqd/internal/cli/view"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// ErrHangup stops a run of this process as any signal does, and leaves a daemon's job running.
var ErrHangup = fmt.Errorf("%w, as the terminal has closed", runner.Stop(record.Interrupted))

// follower shows the progress of a job that the daemon runs.
type follower struct {
	*Remote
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
			if errors.Is(context.Cause(ctx), ErrHangup) {
				return ErrHangup
			}
			if _, err := f.Client.Stop(lasting, f.job.ID, record.Interrupted); errors.Is(err, api.ErrGone) {
				return err
			}
		}
		if err := f.look(lasting); err != nil {
			return err
		}
	}
	// A job that could not begin is not left to hold up the line.
	if f.job.Open() && f.job.Run == "" {
		_, err = f.Client.Stop(lasting, f.job.ID, record.Aborted)
	}
	return err
}

func (f *follower) look(ctx context.Context) error {
	job, err := f.Client.Job(ctx, f.job.ID)
	if err != nil {
		return err
	}
	status, err := f.Client.Status(ctx)
	f.job = job
	for _, notice := range status.Notices {
		if notice.Job == job.ID && notice.Time.After(f.heard) {
			f.heard = notice.Time
			f.Notify(record.Event{Kind: notice.Kind, Message: notice.Message})
		}
	}
	switch {
	case status.Fitting != nil && status.Fitting.Run == job.Run:
		f.say("fitting: " + status.Fitting.Stage)
	case job.State == record.Running && f.progress == nil:
		f.progress = view.NewProgress(f.Log, job.Name, job.Committed, job.Planned)
		f.said = ""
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
	f.hideProgress()
	if text != f.said {
		f.said = text
		fmt.Fprintln(f.Log, text)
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
