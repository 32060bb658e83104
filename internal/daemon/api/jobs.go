package api

import (
	"bytes"
	"net/http"

	"acqd/internal/acquire/runner"
	"acqd/internal/config/configfile"
	"acqd/internal/config/textfile"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store/record"
)

// readSubmission takes JSON, or a plan as it was saved, whatever the Content-Type says: no TOML begins with a brace.
func readSubmission(body []byte) (s daemon.Submission, err error) {
	text := textfile.Decode(body)
	s.Plan = string(text)
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		s, err = decode[daemon.Submission](text)
	}
	if err == nil && s.Plan == "" {
		err = invalid.Errorf(`there is no plan: send its TOML as the body, or as {"plan": "..."}`)
	}
	return s, err
}

func (s *Server) dryRun(r *http.Request, submission daemon.Submission) (runner.Estimate, error) {
	return s.daemon.DryRun(r.Context(), submission)
}

func (s *Server) submit(r *http.Request, submission daemon.Submission) (queue.Job, error) {
	return s.daemon.Submit(r.Context(), submission)
}

type localSubmission struct {
	daemon.Submission
	Transcript string `json:"transcript"`
}

func (s *Server) submitLocal(r *http.Request, local localSubmission) (queue.Job, error) {
	local.Submission.Transcript = local.Transcript
	return s.submit(r, local.Submission)
}

// Jobs is the line in order, and then the jobs that have ended.
type Jobs struct {
	Jobs []queue.Job `json:"jobs"`
}

func (s *Server) jobs(*http.Request) (Jobs, error) { return Jobs{s.daemon.Jobs()}, nil }

func (s *Server) job(r *http.Request) (queue.Job, error) {
	id, err := whole("the job", r.PathValue("job"), 0)
	if err != nil {
		return queue.Job{}, err
	}
	return s.daemon.Job(id)
}

func (s *Server) stop(state record.State) func(*http.Request) (queue.Job, error) {
	return func(r *http.Request) (queue.Job, error) {
		job, err := s.job(r)
		if err != nil {
			return job, err
		}
		return s.daemon.Stop(r.Context(), job.ID, state)
	}
}

func (s *Server) resume(r *http.Request) (queue.Job, error) {
	job, err := s.job(r)
	if err != nil {
		return job, err
	}
	return s.daemon.Resume(job.ID, wantsReport(r))
}

func (s *Server) resumeRun(moved bool) func(*http.Request) (queue.Job, error) {
	return func(r *http.Request) (queue.Job, error) {
		return s.daemon.ResumeRun(r.PathValue("run"), moved, wantsReport(r))
	}
}

// Move is a place in the line, counted from 1.
type Move struct {
	Position int `json:"position"`
}

func (s *Server) move(r *http.Request, move Move) (queue.Job, error) {
	job, err := s.job(r)
	if err != nil {
		return job, err
	}
	return s.daemon.Move(job.ID, move.Position)
}

// Plans holds the shipped plans.
type Plans struct {
	Plans []configfile.File `json:"plans"`
}

func (s *Server) plans(*http.Request) (shipped Plans, err error) {
	for _, name := range configfile.ShippedNames() {
		file, err := configfile.Shipped(name)
		if err != nil {
			return shipped, err
		}
		if _, err := plan.Parse(file); err == nil {
			shipped.Plans = append(shipped.Plans, file)
		}
	}
	return shipped, nil
}

var reportParameter = parameter{"report", "boolean", "End with a fit and a report."}

func wantsReport(r *http.Request) bool { return r.URL.Query().Get("report") == "true" }
