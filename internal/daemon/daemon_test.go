package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"acqd/chip"
	"acqd/internal/analysis/report"
	"acqd/internal/bench"
	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestMain(m *testing.M) { WithOwnState(m) }

const linearBench = "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\n"

func sweep(points int) Submission {
	return Submission{Plan: fmt.Sprintf(`hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = 1000 }
[[sweep]]
points = %d
vp1 = { from = "60 mV", to = "140 mV" }
vp2 = { from = "140 mV", to = "60 mV" }
`, points)}
}

// endless is the length of a sweep that outlasts any test.
const endless = 20_000

// served is a daemon at work on a data folder.
type served struct {
	*Daemon
	t    *testing.T
	stop func()
}

func serve(t *testing.T, data, benchText string) served {
	config, err := bench.Load(WriteFile(t, data, ".bench.toml", benchText))
	Check(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	d, err := Open(ctx, Options{DataDir: data, Bench: config, Log: slog.New(slog.DiscardHandler)})
	Check(t, err)
	ended := make(chan error, 1)
	go func() { ended <- d.Run(ctx) }()
	stop := sync.OnceFunc(func() {
		cancel()
		Check(t, errors.Join(<-ended, d.Close()))
	})
	t.Cleanup(stop)
	return served{d, t, stop}
}

func (s served) submit(submission Submission) int {
	s.t.Helper()
	job, err := s.Submit(s.t.Context(), submission)
	Check(s.t, err)
	return job.ID
}

// await waits until a job is in a state, with at least so many points.
func (s served) await(id int, state record.State, points int) (job queue.Job) {
	s.t.Helper()
	Eventually(s.t, fmt.Sprintf("job %d to be %s", id, state), func() bool {
		job, _ = s.Job(id)
		if !job.Open() && job.State != state {
			s.t.Fatalf("job %d is %s: %s", id, job.State, job.Error)
		}
		return job.State == state && job.Committed >= points
	})
	return job
}

func (s served) checkParked() {
	s.t.Helper()
	for _, c := range s.Status().Controls {
		if c.Volts == nil || *c.Volts != c.Park {
			s.t.Errorf("%s is not parked", c.Name)
		}
	}
}

func TestJobsRunOneAtATimeInTheirOrder(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	first, second, third := s.submit(sweep(endless)), s.submit(sweep(2)), s.submit(sweep(3))
	s.await(first, record.Running, 1)
	_, err := s.Move(third, 1)
	Check(t, err)
	if line := s.Jobs(); line[0].ID != first || line[1].ID != third || line[2].State != queue.Queued {
		t.Fatalf("%+v", line)
	}
	_, err = s.Stop(t.Context(), first, record.Aborted)
	Check(t, err)
	if last := s.await(second, record.Done, 2); !last.Ended.After(s.await(third, record.Done, 3).Ended) {
		t.Error("the job that was moved ahead ended later")
	}
	s.checkParked()
}

func TestControlsAreNotSetUnderARunningJobButParkPausesIt(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	id := s.submit(sweep(endless))
	s.await(id, record.Running, 1)
	_, err := s.Set(t.Context(), Change{Set: chip.Controls{"vp1": 0.05}})
	Fails(t, err, "running job 1")
	if !IsConflict(err) {
		t.Errorf("%v is no conflict", err)
	}
	_, err = s.Park(t.Context())
	Check(t, err)
	s.await(id, record.Paused, 1)
	s.checkParked()
}

func TestAReportThatWasAskedForSurvivesARestart(t *testing.T) {
	data := t.TempDir()
	s := serve(t, data, linearBench)
	s.analysing <- struct{}{} // so that the report waits for its turn
	submission := sweep(2)
	submission.Report = true
	job := s.await(s.submit(submission), record.Running, 2)
	Eventually(t, "the run to end", func() bool {
		runs, err := s.Runs()
		return err == nil && runs[0].State == record.Done
	})
	s.await(job.ID, record.Running, 2)
	s.stop()

	serve(t, data, linearBench).await(job.ID, record.Done, 2)
	_, err := os.Stat(filepath.Join(data, job.Run, report.FileName))
	Check(t, err)
}

func TestOneFolderHasOneDaemon(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	_, err := Open(t.Context(), Options{DataDir: s.DataDir(), Bench: s.bench(), Log: s.Log})
	Fails(t, err, "another daemon serves")
}

func TestParkWorksWithABenchFileThatNoLongerParses(t *testing.T) {
	data := t.TempDir()
	s := serve(t, data, linearBench)
	_, err := s.Set(t.Context(), Change{Set: chip.Controls{"vp1": 0.05}})
	Check(t, err)
	WriteFile(t, data, ".bench.toml", "[simulate")
	_, err = s.Set(t.Context(), Change{Set: chip.Controls{"vp1": 0.06}})
	Fails(t, err, ".bench.toml")
	_, err = s.Park(t.Context())
	Check(t, err)
	s.checkParked()
}
