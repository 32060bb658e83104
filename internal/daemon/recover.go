package daemon

import (
	"fmt"
	"time"

	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// recoverQueue puts the job that was running back in line, and pauses the line unless it may go on by itself.
func (d *Daemon) recoverQueue() {
	if job, found := d.queue.Find(func(j queue.Job) bool { return j.State == record.Running }); found {
		job.State = queue.Queued
		if err := d.findRun(&job); err != nil {
			d.Log.Warn("the interrupted run cannot be read", "run", job.Run, "error", err)
		}
		d.save(job)
	}
	// A job that goes on pauses all the same if it finds the outputs unknown.
	if job, found := d.queue.First(); found && job.State == queue.Queued && !d.config.AutoResume {
		job.State = record.Paused
		job.Cause = "The daemon was restarted."
		job.Error = fmt.Sprintf("the daemon was restarted, and the bench file does not say auto_resume = true: continue with `acqd resume %d`", job.ID)
		d.save(job)
		d.notifyOfJob(job)
	}
}

// findRun brings a job up to date with its run, and has the run record its gap.
func (d *Daemon) findRun(job *queue.Job) error {
	if job.Run == "" {
		return nil
	}
	// The job learns its run's name just before the folder takes it.
	disown := func() { job.Run, job.RunCreated = "", time.Time{} }
	if !d.exists(job.Run) && job.Committed == 0 {
		disown()
		return nil
	}
	return d.pool.Write(d.runDir(job.Run), func(run *store.Run) error {
		listing, err := run.Listing()
		switch {
		case err != nil:
		case !listing.Created.Equal(job.RunCreated):
			disown()
		case listing.State == record.Done && !job.Report:
			job.State = record.Done
			job.Committed = listing.Committed
			job.Ended = time.Now().UTC()
		default:
			job.Committed = listing.Committed
		}
		return err
	})
}
