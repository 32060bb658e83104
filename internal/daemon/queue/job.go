package queue

import (
	"time"

	"acqd/internal/store/record"
)

// Queued is the state of a job that waits for its turn. A job's other states are those of a run.
const Queued record.State = "queued"

// Job is a plan that was handed to the daemon.
type Job struct {
	ID    int          `json:"id"`
	Name  string       `json:"name"`
	Kind  record.Kind  `json:"kind"`
	State record.State `json:"state"`
	// Error says why the job failed, or why it paused by itself.
	Error string `json:"error,omitempty"`
	// Cause is the Error in a few plain words.
	Cause string `json:"cause,omitempty"`
	// BadInput says that the Error lies in the plan or the bench file.
	BadInput bool `json:"bad_input,omitempty"`

	// Run is the id of the job's run, once it has one.
	Run string `json:"run,omitempty"`
	// RunCreated tells that run from another that took its name after a crash.
	RunCreated time.Time `json:"run_created,omitzero"`
	Report     bool      `json:"report"` // fit and report when it is done
	// Meta holds the labels that the job was submitted with, and Operator who submitted it.
	Meta     map[string]string `json:"meta,omitempty"`
	Operator string            `json:"operator,omitempty"`

	Submitted time.Time `json:"submitted"`
	Ended     time.Time `json:"ended,omitzero"`
	Planned   int       `json:"planned"`   // points
	Committed int       `json:"committed"` // points
	// SecondsPerPoint is estimated at submission, and measured once the job runs.
	SecondsPerPoint float64 `json:"seconds_per_point"`
	BytesPerPoint   int64   `json:"bytes_per_point"`
}

// Open reports whether the job is still in line: queued, running or paused.
func (j Job) Open() bool {
	return j.State == Queued || j.State == record.Running || j.State == record.Paused
}

// Left returns how many points an open job may still take.
func (j Job) Left() int {
	if !j.Open() {
		return 0
	}
	return max(0, j.Planned-j.Committed)
}
