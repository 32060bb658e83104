package daemon

import (
	"context"

	"acqd/internal/acquire/notify"
	"acqd/internal/bench"
	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
	"acqd/internal/system/rescue"
)

// notify sends in the background, so that the next job need not wait for a slow receiver.
func (d *Daemon) notify(config *bench.Config, message notify.Message) {
	d.notifying.Go(func() {
		defer rescue.OnPanic()
		if err := notify.Send(context.Background(), config, message); err != nil {
			d.notice(record.Event{Kind: "warning", Message: err.Error()})
		}
	})
}

// notifyOfJob is called with the lock held.
func (d *Daemon) notifyOfJob(job queue.Job) {
	message := notify.Message{
		Event: job.State, Name: job.Name, Committed: job.Committed, Planned: job.Planned, Error: job.Error, Job: job.ID,
	}
	if job.Run != "" {
		message.Run = d.runDir(job.Run)
	}
	d.notify(d.config, message)
}

func (d *Daemon) notifyOfHold(config *bench.Config, name, dir string, failure error) {
	message := notify.Message{Event: record.Done, Name: name, Run: dir}
	if failure != nil {
		message.Event, message.Error = record.Interrupted, failure.Error()
	}
	if dir != "" {
		// A run that cannot be read is still worth telling of.
		_ = d.pool.Read(dir, message.Describe)
	}
	d.notify(config, message)
}
