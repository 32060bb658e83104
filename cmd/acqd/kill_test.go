//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var kills = flag.Int("kills", 10, "how often TestKilledSweepsLoseNothing kills `run`, and how often the daemon")

// The killed sweep repeats each setting, so that reused random numbers would give the same waveform again.
const (
	killedRepeats = 16
	killedPoints  = 5 * killedRepeats
	killedSamples = 2000
)

// killer takes one sweep to its end through any number of kills.
type killer struct {
	t           *testing.T
	random      *rand.Rand
	plan, bench string
	data        string
	startup     time.Duration // until the first capture, as last seen
	report      bool          // is asked of the daemon

	job   queue.Job       // after the last kill of the daemon
	seen  record.Document // after the last kill
	files [][]byte        // of its points
	found map[uint32]bool // the checksums of all the capture files that any kill has left
	gaps  []int           // the points committed at each kill that left the run unfinished
}

// start starts a process, and returns a channel that tells how it ended.
func (k *killer) start(args ...string) (*exec.Cmd, chan error) {
	command, stderr := program(k.t, args...), new(bytes.Buffer)
	command.Stderr = stderr
	Check(k.t, command.Start())
	ended := make(chan error, 1)
	go func() {
		if err := command.Wait(); err != nil && command.ProcessState.Exited() {
			ended <- fmt.Errorf("acqd %s: %w\n%s", args[0], err, stderr)
		} else {
			ended <- nil
		}
	}()
	return command, ended
}

// attemptRun starts or resumes the run, and reports whether it was killed before it ended.
func (k *killer) attemptRun(kill bool) bool {
	args := []string{"run", k.plan, "--bench", k.bench, "--data", k.data}
	if k.seen.Run != "" {
		args = []string{"resume", k.seen.Run} // with no flags, and nothing on standard input
	}
	command, ended := k.start(args...)
	if kill {
		k.awaitMoment(ended)
		_ = command.Process.Kill() // it may have ended
	}
	Check(k.t, <-ended)
	return !command.ProcessState.Exited()
}

// attemptDaemon starts the daemon, and kills it: at a random moment, or else once its job is done.
func (k *killer) attemptDaemon(kill bool) bool {
	command, ended := k.start("serve", "--bench", k.bench, "--data", k.data, "--listen", "127.0.0.1:0")
	if k.job.ID == 0 {
		k.awaitDaemon(ended, func(api.Jobs) bool { return true })
		succeed(k.t, "run", k.plan, "--data", k.data, "--detach", fmt.Sprint("--report=", k.report))
	}
	if kill {
		k.awaitMoment(ended)
	} else {
		k.awaitDaemon(ended, func(listed api.Jobs) bool { return listed.Jobs[0].State == record.Done })
	}
	_ = command.Process.Kill() // if it has ended, it says why
	Check(k.t, <-ended)
	k.inspectJob()
	return kill
}

func (k *killer) awaitDaemon(ended chan error, ready func(api.Jobs) bool) {
	Eventually(k.t, "the daemon", func() bool {
		time.Sleep(20 * time.Millisecond) // asking costs processor time
		var listed api.Jobs
		answer := try(k.t, "jobs", "--data", k.data, "--json")
		return len(ended) > 0 || json.Unmarshal([]byte(answer.stdout), &listed) == nil && ready(listed)
	})
}

// awaitMoment follows the progress of the run, so that kills fall in all its phases on a machine of any speed.
func (k *killer) awaitMoment(ended chan error) {
	begun := time.Now()
	delay := time.Duration(k.random.Float64() * float64(k.startup))
	switch taken := len(k.seen.Points); {
	case taken == killedPoints: // only the end is left, and any report
		delay += time.Duration(k.random.ExpFloat64() * float64(k.startup))
		k.startup += k.startup / 2
	case k.random.IntN(4) > 0:
		k.awaitCapture(taken, begun, ended)
		k.startup = time.Since(begun)
		stride := 30
		if k.report { // so that even a few kills reach the report
			stride = killedPoints
		}
		k.awaitCapture(min(taken+k.random.IntN(stride), killedPoints-1), begun, ended)
		delay = time.Duration(k.random.ExpFloat64() * float64(5*time.Millisecond))
	}
	time.Sleep(delay)
}

func (k *killer) awaitCapture(index int, since time.Time, ended chan error) {
	const clockStep = 10 * time.Millisecond // of the times of files
	Eventually(k.t, "a capture", func() bool {
		found, _ := filepath.Glob(fmt.Sprintf("%s/[0-9]*/captures/%06d.npy", k.data, index))
		return len(ended) > 0 || slices.ContainsFunc(found, func(path string) bool {
			info, err := os.Stat(path)
			// A kill may have left one. A daemon may have taken its first before the command that asked for it
			// returned.
			return err == nil && (k.seen.Run == "" || info.ModTime().After(since.Add(-clockStep)))
		})
	})
}

// inspectJob checks that the queue still has its one job, and that the job is not done before its run and its report.
func (k *killer) inspectJob() {
	q, err := queue.Open(filepath.Join(k.data, ".acqd", "queue.db"))
	Check(k.t, err)
	jobs := append(q.Line(), q.Ended()...)
	Check(k.t, q.Close())
	if len(jobs) != 1 || jobs[0].Report != k.report || jobs[0].Error != "" {
		k.t.Fatalf("after a kill: %+v", jobs)
	}
	k.job = jobs[0]
	if k.job.State != record.Done {
		return
	}
	run := document[record.Document](k.t, "show", k.job.Run, "--data", k.data)
	page, _ := os.ReadFile(filepath.Join(run.Run, "report.html"))
	if run.State != record.Done || k.report != bytes.Contains(page, []byte("</html>")) {
		k.t.Fatalf("the job is done, its run is %s, and its report has %d bytes", run.State, len(page))
	}
}

// inspectFolder checks that no capture file has gone, committed or not, and that the run can do without its database.
func (k *killer) inspectFolder(now record.Document) {
	t, copied := k.t, filepath.Join(k.data, ".copy")
	found := map[uint32]bool{}
	Check(t, fs.WalkDir(os.DirFS(now.Run), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return errors.Join(err, os.Mkdir(filepath.Join(copied, name), 0o777))
		}
		content, err := os.ReadFile(filepath.Join(now.Run, name))
		switch {
		case strings.HasSuffix(name, ".npy"):
			found[crc32.ChecksumIEEE(content)] = true
		case name != "run.db":
			err = errors.Join(err, os.WriteFile(filepath.Join(copied, name), content, 0o666))
		}
		return err
	}))
	for crc := range k.found {
		if !found[crc] {
			t.Fatalf("the capture with checksum %d is gone", crc)
		}
	}
	k.found = found
	succeed(t, "repair", copied)
	points := document[record.Document](t, "show", copied).Points
	// A kill in the middle of a change to the journal can leave points there that were not yet committed.
	if len(points) < len(now.Points) || !reflect.DeepEqual(points[:len(now.Points)], now.Points) {
		t.Fatalf("a repair brings back %d points, which are not the %d committed ones", len(points), len(now.Points))
	}
	Check(t, os.RemoveAll(copied))
}

// inspect checks that all that was there after the last kill is still there.
func (k *killer) inspect() {
	t := k.t
	runs := document[runList](t, "runs", "--data", k.data).Runs
	if len(runs) == 0 && k.seen.Run == "" {
		return
	}
	if len(runs) != 1 || (runs[0].State != record.Interrupted && runs[0].State != record.Done) {
		t.Fatalf("after a kill: %+v", runs)
	}
	succeed(t, "verify", runs[0].Run)
	now := document[record.Document](t, "show", runs[0].Run)
	if old := k.seen.Points; len(now.Points) < len(old) ||
		(len(old) > 0 && !reflect.DeepEqual(now.Points[:len(old)], old)) {
		t.Fatalf("%d committed points are not the first of the %d now", len(old), len(now.Points))
	}
	for i, p := range now.Points {
		content, err := os.ReadFile(filepath.Join(now.Run, p.Capture.File))
		Check(t, err)
		if i == len(k.files) {
			k.files = append(k.files, content)
		}
		if p.Index != i || !bytes.Equal(content, k.files[i]) {
			t.Fatalf("point %d has changed", i)
		}
	}
	k.inspectFolder(now)
	if now.State != record.Done && (now.Starts > k.seen.Starts || k.seen.Run == "") {
		k.gaps = append(k.gaps, len(now.Points))
	}
	k.seen = now
}

func (k *killer) checkFinished(planned []record.Point) {
	t, run := k.t, k.seen
	if len(run.Points) != len(planned) {
		t.Fatalf("%d of %d points", len(run.Points), len(planned))
	}
	for i, p := range run.Points {
		if !reflect.DeepEqual(p.Controls, planned[i].Controls) {
			t.Errorf("point %d is at %v, not %v", i, p.Controls, planned[i].Controls)
		}
	}
	var gaps []int
	for _, event := range run.Events {
		if event.Kind == string(record.Interrupted) && strings.Contains(event.Message, "without warning") {
			gaps = append(gaps, event.Point)
		}
	}
	if !slices.Equal(gaps, k.gaps) {
		t.Errorf("gaps are recorded at points %v, and were at %v", gaps, k.gaps)
	}
	if !document[store.Replay](t, "replay", run.Run).Identical {
		t.Error("the replay differs")
	}
	// The steps from sample to sample are nearly white, so those of two independent captures correlate by about
	// 1/sqrt(2000) = 0.02. Those of captures with the same random numbers correlate by nearly 1.
	steps := make([][]float64, len(k.files))
	for i, file := range k.files {
		codes := file[len(file)-killedSamples:]
		for j := 1; j < len(codes); j++ {
			steps[i] = append(steps[i], float64(int8(codes[j]))-float64(int8(codes[j-1])))
		}
		for j := range i {
			if r := stat.Correlation(steps[i], steps[j], nil); !(math.Abs(r) < 0.25) {
				t.Fatalf("points %d and %d share random numbers: their correlation is %.2f", j, i, r)
			}
		}
	}
}

func TestKilledSweepsLoseNothing(t *testing.T) {
	plan := edited(t, "plan.toml", smallPlan, "samples = 20000",
		fmt.Sprintf("samples = %d\nrepeats = %d", killedSamples, killedRepeats))
	bench := edited(t, "b.toml", "auto_resume = true\n"+linearBench)
	planned := document[record.Document](t, "run", plan, "--bench", bench, "--data", t.TempDir()).Points
	for _, victim := range []string{"run", "daemon"} {
		t.Run(victim, func(t *testing.T) {
			random := rand.New(rand.NewPCG(5, 6))
			var killed, runs, gaps, kept, duringReport int
			for ; killed < *kills; runs++ {
				k := &killer{
					t: t, random: random, plan: plan, bench: bench, data: t.TempDir(), startup: 20 * time.Millisecond,
					report: victim == "daemon" && runs%8 == 0, // a report costs as much as many kills
				}
				attempt := map[string]func(bool) bool{"run": k.attemptRun, "daemon": k.attemptDaemon}[victim]
				for k.seen.State != record.Done || k.job.Open() {
					wasKilled := attempt(killed < *kills)
					k.inspect()
					if !wasKilled && k.seen.State != record.Done {
						t.Fatalf("acqd succeeded and left the run %s", k.seen.State)
					}
					if wasKilled {
						killed++
						kept += len(k.seen.Points)
					}
					if k.report && k.seen.State == record.Done && k.job.Open() {
						duringReport++
					}
				}
				k.checkFinished(planned)
				gaps += len(k.gaps)
			}
			t.Logf("%d kills in %d runs left %d gaps, with %d committed points at stake; %d fell before a report was done",
				killed, runs, gaps, kept, duringReport)
		})
	}
}
