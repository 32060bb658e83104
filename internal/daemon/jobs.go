package daemon

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"acqd/internal/acquire/runner"
	"acqd/internal/config/configfile"
	"acqd/internal/config/meta"
	"acqd/internal/config/units"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Submission is a plan as text. It names no file, host or device, so a remote client cannot make the daemon open one.
type Submission struct {
	Plan string `json:"plan"`           // TOML
	File string `json:"file,omitempty"` // what to call it in messages, and the run if the plan has no name
	Chip string `json:"chip,omitempty"` // the TOML of the chip that a target plan names
	// Report asks for a fit and a report once the run is done.
	Report bool `json:"report,omitempty"`
	// Calibrate adds the points from which the fit calibrates the readout.
	Calibrate bool `json:"calibrate,omitempty"`
	// Meta holds labels for the run, such as the sample's name. They overrule those of the bench file and the plan.
	Meta map[string]string `json:"meta,omitempty"`
	// Operator is who submits the plan.
	Operator string `json:"operator,omitempty"`
	// Transcript is a new file for the wire traffic. Only a user of this computer can name one.
	Transcript string `json:"-"`
}

const maxFileName = 200

func (s Submission) parse() (*plan.Plan, error) {
	if err := meta.Check(meta.Merge(s.Operator, s.Meta)); err != nil {
		return nil, invalid.Mark(err)
	}
	name := cmp.Or(s.File, "plan")
	p, err := plan.Bundle{
		Plan: configfile.File{Name: name[max(0, len(name)-maxFileName):], Text: s.Plan},
		Twin: configfile.File{Text: s.Chip},
	}.Parse()
	if err == nil && s.Calibrate {
		p, err = p.Calibrated()
	}
	return p, invalid.Mark(err)
}

// DryRun checks a plan against the bench and the disk, as Submit does, and queues nothing.
func (d *Daemon) DryRun(ctx context.Context, s Submission) (runner.Estimate, error) {
	p, err := s.parse()
	if err != nil {
		return runner.Estimate{}, err
	}
	return d.dryRun(ctx, p)
}

func (d *Daemon) dryRun(ctx context.Context, p *plan.Plan) (runner.Estimate, error) {
	config, err := d.readBench()
	if err != nil {
		return runner.Estimate{}, err
	}
	estimate, err := runner.DryRun(ctx, p, config, d.dataDir)
	if err != nil {
		return estimate, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return estimate, d.checkRoom(estimate)
}

// checkRoom refuses a plan for which the jobs ahead of it will leave no room.
func (d *Daemon) checkRoom(estimate runner.Estimate) error {
	var promised int64
	for _, job := range d.queue.Line() {
		promised += int64(job.Left()) * job.BytesPerPoint
	}
	if promised+estimate.Bytes > estimate.FreeBytes {
		size := func(bytes int64) string { return units.FormatDigits(float64(bytes), units.Byte, 3) }
		return invalid.Errorf("the run needs %s, the jobs ahead of it need %s, and the disk has %s free: make room, or take fewer samples",
			size(estimate.Bytes), size(promised), size(estimate.FreeBytes))
	}
	return nil
}

// Submit checks a plan and puts it at the end of the line.
func (d *Daemon) Submit(ctx context.Context, s Submission) (queue.Job, error) {
	p, err := s.parse()
	if err != nil {
		return queue.Job{}, err
	}
	estimate, err := d.dryRun(ctx, p)
	if err != nil {
		return queue.Job{}, err
	}
	points := max(estimate.Points, 1)
	job := queue.Job{
		Name: estimate.Plan, Kind: estimate.Kind, Report: s.Report, Meta: s.Meta, Operator: s.Operator,
		Planned:         estimate.Points,
		SecondsPerPoint: estimate.Seconds / float64(points), BytesPerPoint: estimate.Bytes / int64(points),
	}
	d.mu.Lock()
	defer d.unlock()
	if err := d.checkRoom(estimate); err != nil { // another may have been submitted meanwhile
		return job, err
	}
	if job, err = d.add(job, p.Bundle()); err == nil && s.Transcript != "" {
		d.transcripts[job.ID] = s.Transcript
	}
	return job, err
}

// takeTranscript returns the file, if any, that is to record a job's first attempt.
func (d *Daemon) takeTranscript(id int) string {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer delete(d.transcripts, id)
	return d.transcripts[id]
}

func (d *Daemon) add(job queue.Job, files plan.Bundle) (queue.Job, error) {
	job.State, job.Submitted = queue.Queued, time.Now().UTC()
	job, err := d.queue.Add(job, files)
	if err == nil {
		d.watch.queueVersion++
		d.Log.Info("job submitted", "job", job.ID, "name", job.Name, "points", job.Planned)
	}
	return job, err
}

// Jobs returns the line in order, and then the jobs that have ended, the latest first.
func (d *Daemon) Jobs() []queue.Job {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.jobs()
}

// jobs never returns nil, which would be null in JSON and no news to a watcher.
func (d *Daemon) jobs() []queue.Job {
	return append(append([]queue.Job{}, d.queue.Line()...), d.queue.Ended()...)
}

// Job returns one job.
func (d *Daemon) Job(id int) (queue.Job, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.queue.Job(id)
}

// Move puts a job that is waiting at a place in the line, counted from 1. No job passes the one that is running.
func (d *Daemon) Move(id, position int) (queue.Job, error) {
	d.mu.Lock()
	defer d.unlock()
	job, err := d.queue.Job(id)
	switch {
	case err != nil:
		return job, err
	case position < 1:
		return job, invalid.Errorf("places in the line are counted from 1, so there is no place %d", position)
	case job.State == record.Running || !job.Open():
		return job, conflictf("job %d is %s: only one that is queued or paused can be moved", id, job.State)
	}
	if first, _ := d.queue.First(); first.State == record.Running {
		position = max(position, 2)
	}
	d.watch.queueVersion++
	return job, d.queue.Place(job, position-1)
}

// Stop leaves a job paused, aborted or interrupted. If it was running, Stop returns once the gates are parked.
// A paused job keeps its place, and the line does not pass it. The other two leave the line.
func (d *Daemon) Stop(ctx context.Context, id int, state record.State) (queue.Job, error) {
	for {
		job, running, err := d.stopWaiting(id, state)
		if running == nil {
			return job, err
		}
		if err := running.stop(ctx, runner.Stop(state)); err != nil {
			return job, err
		}
		// It may have ended in its own way first, or have paused where an abort was wanted.
		if job, err = d.Job(id); err != nil || job.State == state || !job.Open() {
			return job, err
		}
	}
}

// stopWaiting stops a job that is not running, and returns the activity of one that is.
func (d *Daemon) stopWaiting(id int, state record.State) (queue.Job, *activity, error) {
	d.mu.Lock()
	defer d.unlock()
	job, err := d.queue.Job(id)
	switch {
	case err != nil || job.State == state:
		return job, nil, err
	case !job.Open():
		return job, nil, conflictf("job %d is %s already", id, job.State)
	case job.State == record.Running && d.current == nil:
		return job, nil, errClosing
	case job.State == record.Running:
		return job, d.current, nil
	}
	job.State = state
	job.Error, job.Cause, job.BadInput = "", "", false
	if !job.Open() {
		job.Ended = time.Now().UTC()
	}
	d.save(job)
	if state == record.Aborted && job.Run != "" {
		d.markAborted(job.Run)
	}
	return job, nil, nil
}

func (d *Daemon) markAborted(id string) {
	err := d.pool.Write(d.runDir(id), func(run *store.Run) error {
		if info, err := run.Info(); err != nil || info.State == record.Done {
			return err
		}
		return run.Log(record.Event{Kind: string(record.Aborted)}, func(info *record.Info) {
			info.State, info.Error = record.Aborted, ""
		})
	})
	if err != nil {
		d.Log.Warn("the run does not record that it was aborted", "run", id, "error", err)
	}
}

// Resume lets a paused job go on in its place, and puts one that has ended unfinished back at the end of the line. With
// report, the job ends with a fit and a report, even if it is done but for those.
func (d *Daemon) Resume(id int, report bool) (queue.Job, error) {
	d.mu.Lock()
	defer d.unlock()
	job, err := d.queue.Job(id)
	if err != nil {
		return job, err
	}
	return d.resume(job, report)
}

func (d *Daemon) resume(job queue.Job, report bool) (queue.Job, error) {
	newReport := report && !job.Report
	job.Report = job.Report || report
	if job.State == record.Running || job.State == queue.Queued {
		if newReport {
			d.save(job)
		}
		return job, nil
	}
	if job.State == record.Done && !newReport {
		return job, nil
	}
	paused := job.State == record.Paused
	job.State = queue.Queued
	job.Error, job.Cause = "", ""
	job.BadInput = false
	job.Ended = time.Time{}
	if paused {
		d.save(job)
		return job, nil
	}
	d.watch.queueVersion++
	return job, d.queue.Place(job, queue.MaxOpen)
}

// ResumeRun resumes a run's job, or makes one for a run that has none. Unless moved is set, the run must have begun on
// this bench.
func (d *Daemon) ResumeRun(id string, moved, report bool) (queue.Job, error) {
	var listing record.Listing
	var sources record.Sources
	err := d.Read(id, func(run *store.Run) (err error) {
		if listing, err = run.Listing(); err == nil {
			sources, err = run.Sources()
		}
		return err
	})
	if err != nil {
		return queue.Job{}, err
	}
	d.mu.Lock()
	defer d.unlock()
	if job, found := d.queue.Find(func(j queue.Job) bool {
		return j.Run == id && j.RunCreated.Equal(listing.Created)
	}); found {
		return d.resume(job, report)
	}
	if listing.State == record.Done {
		return queue.Job{}, conflict{fmt.Errorf("%s: %w", id, runner.ErrDone)}
	}
	if !listing.Kind.Resumable() {
		return queue.Job{}, conflictf("%s was not made by a plan, so it cannot be continued: begin a new run", id)
	}
	if began := BenchFile(sources.Bench); began != BenchFile(d.config.Source) && !moved {
		return queue.Job{}, conflictf("%s began on the bench %s, and the daemon has another: continue it with `acqd resume`", id, began)
	}
	job := queue.Job{
		Name: listing.Name, Kind: listing.Kind, Report: report, Run: id, RunCreated: listing.Created,
		Planned: listing.Planned, Committed: listing.Committed,
	}
	return d.add(job, plan.Bundle{})
}

// SubmissionOf returns a plan as the daemon takes it.
func SubmissionOf(p *plan.Plan) Submission {
	files := p.Bundle()
	return Submission{Plan: files.Plan.Text, File: files.Plan.Name, Chip: files.Twin.Text}
}
