// Package queue keeps the daemon's jobs in order, in a bbolt file. docs/formats.md describes the file.
package queue

import (
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"

	"acqd/internal/invalid"
	"acqd/internal/plan"
)

// Limits on a queue.
const (
	MaxOpen = 1000 // jobs in line
	history = 200  // ended jobs that are remembered; their runs stay
)

// Errors that callers tell apart.
var (
	ErrFull  = fmt.Errorf("the queue holds its limit of %d jobs: wait for some, or abort some", MaxOpen)
	ErrNoJob = errors.New("there is no such job")
)

// Queue is a line of jobs, with the latest that have ended. It is for one goroutine at a time.
type Queue struct {
	file *file
	jobs []Job
}

// Open reads the queue at path, or starts one. It fails while another process has it open.
func Open(path string) (*Queue, error) {
	f, jobs, err := openFile(path)
	if err != nil {
		return nil, err
	}
	return &Queue{f, jobs}, nil
}

// Close releases the file.
func (q *Queue) Close() error { return q.file.close() }

// Line returns the open jobs, in the order in which they will run.
func (q *Queue) Line() []Job {
	return slices.DeleteFunc(slices.Clone(q.jobs), func(j Job) bool { return !j.Open() })
}

// Ended returns the other jobs, the latest first.
func (q *Queue) Ended() []Job {
	ended := slices.DeleteFunc(slices.Clone(q.jobs), Job.Open)
	slices.SortStableFunc(ended, func(a, b Job) int { return b.Ended.Compare(a.Ended) })
	return ended
}

// First returns the job at the head of the line.
func (q *Queue) First() (Job, bool) { return q.Find(Job.Open) }

// Find returns the first job that matches.
func (q *Queue) Find(match func(Job) bool) (Job, bool) {
	if at := slices.IndexFunc(q.jobs, match); at >= 0 {
		return q.jobs[at], true
	}
	return Job{}, false
}

// Job returns a job by its id.
func (q *Queue) Job(id int) (Job, error) {
	job, found := q.Find(func(j Job) bool { return j.ID == id })
	if !found {
		return job, invalid.Errorf("job %d: %w: `acqd jobs` lists them", id, ErrNoJob)
	}
	return job, nil
}

// Plan returns the files that a job was submitted with.
func (q *Queue) Plan(id int) (plan.Bundle, error) { return q.file.plan(id) }

// Add gives a job its id, and puts it at the end of the line.
func (q *Queue) Add(job Job, files plan.Bundle) (Job, error) {
	if len(q.Line()) >= MaxOpen {
		return job, ErrFull
	}
	ended := q.Ended()
	forgotten := ended[min(len(ended), history):]
	jobs := without(q.jobs, forgotten...)
	err := q.file.update(func(tx *bbolt.Tx) (err error) {
		if job.ID, err = nextID(tx, q.jobs); err != nil {
			return err
		}
		jobs = append(jobs, job)
		return errors.Join(forget(tx, forgotten), putPlan(tx, job.ID, files), putJob(tx, job), putOrder(tx, jobs))
	})
	if err == nil {
		q.jobs = jobs
	}
	return job, err
}

// Note changes a job in memory alone. It is for progress, of which the run itself is the record.
func (q *Queue) Note(job Job) {
	if at := slices.IndexFunc(q.jobs, func(j Job) bool { return j.ID == job.ID }); at >= 0 {
		q.jobs[at] = job
	}
}

// Save changes a job. The change holds in memory even if it cannot be written: a full disk must not keep a job from
// pausing.
func (q *Queue) Save(job Job) error {
	q.Note(job)
	return q.file.update(func(tx *bbolt.Tx) error { return putJob(tx, job) })
}

// Place saves a job with the given number of open jobs ahead of it, or all of them if there are fewer.
func (q *Queue) Place(job Job, ahead int) error {
	others := without(q.jobs, job)
	at := len(others)
	open := 0
	for i, other := range others {
		if other.Open() {
			if open == ahead {
				at = i
			}
			open++
		}
	}
	if open >= MaxOpen {
		return ErrFull
	}
	jobs := slices.Insert(others, at, job)
	err := q.file.update(func(tx *bbolt.Tx) error { return errors.Join(putJob(tx, job), putOrder(tx, jobs)) })
	if err == nil {
		q.jobs = jobs
	}
	return err
}

func without(jobs []Job, unwanted ...Job) []Job {
	return slices.DeleteFunc(slices.Clone(jobs), func(j Job) bool {
		return slices.ContainsFunc(unwanted, func(u Job) bool { return u.ID == j.ID })
	})
}
