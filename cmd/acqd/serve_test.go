//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"acqd/internal/bench/connect"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// serve starts a daemon in another process, and returns once it answers.
func serve(t *testing.T, args ...string) (command *exec.Cmd, links api.Links) {
	t.Helper()
	command = program(t, append([]string{"serve", "--listen", "127.0.0.1:0", "--json"}, args...)...)
	printed, err := command.StdoutPipe()
	Check(t, err)
	Check(t, command.Start())
	Check(t, json.NewDecoder(printed).Decode(&links))
	return command, links
}

// served makes a folder that a daemon serves the working folder.
func served(t *testing.T, args ...string) *exec.Cmd {
	t.Chdir(t.TempDir())
	command, _ := serve(t, args...)
	return command
}

// awaitJob waits until the first job in the list is in a state, with at least so many points.
func awaitJob(t *testing.T, state record.State, points int) (job queue.Job) {
	t.Helper()
	Eventually(t, "a job that is "+string(state), func() bool {
		if jobs := document[api.Jobs](t, "jobs").Jobs; len(jobs) > 0 {
			job = jobs[0]
		}
		return job.State == state && job.Committed >= points
	})
	return job
}

func endlessPlan(t *testing.T) string {
	return edited(t, "endless.toml", smallPlan, "samples = 20000", "samples = 1000\nrepeats = 10000")
}

func TestCommandsGiveTheSameThroughADaemon(t *testing.T) {
	plan, file := edited(t, "plan.toml", smallPlan), edited(t, "b.toml", linearBench)
	direct := document[record.Document](t, "run", plan, "--bench", file, "--data", t.TempDir())
	const at = "vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV"
	sample := []string{"sample", "--set", at, "--samples", "50", "--seed", "3", "--length", "20000", "--bench", file}
	samples := succeed(t, sample...)
	served(t, "--bench", file)

	through := document[record.Document](t, "run", plan)
	for i, p := range direct.Points {
		if !reflect.DeepEqual(p.Summary, through.Points[i].Summary) {
			t.Errorf("point %d differs", i)
		}
	}
	awaitJob(t, record.Done, 5)
	if succeed(t, sample...) != samples {
		t.Error("the samples differ")
	}
	succeed(t, "set", "vp1=100mV")
	Near(t, "vp1", document[connect.Setting](t, "set").Controls["vp1"], 0.1, 0.175/512)
	refuse(t, exitFailed, []string{"serve", "--listen", "127.0.0.1:0"}, "another daemon")
	refuse(t, exitFailed, []string{"jobs", "--data", "elsewhere"}, "no daemon", "acqd serve")
	refuse(t, exitUsage, []string{"run", plan, "--detach", "--data", "elsewhere"}, "--detach needs a daemon")
}

func TestALiveRunIsReadPausedAndAborted(t *testing.T) {
	served(t, "--bench", edited(t, "b.toml", linearBench))
	Mentions(t, succeed(t, "run", endlessPlan(t), "--detach"), "job 1")
	succeed(t, "run", edited(t, "plan.toml", smallPlan), "--detach", "--report")
	job := awaitJob(t, record.Running, 3)
	if live := document[record.Document](t, "show", "last"); live.State != record.Running || len(live.Points) < 3 {
		t.Errorf("the live run is %s with %d points", live.State, len(live.Points))
	}
	Mentions(t, succeed(t, "runs"), "running", job.Run)
	succeed(t, "verify", job.Run)
	Mentions(t, succeed(t, "pause"), "job 1 is paused")
	if !document[store.Replay](t, "replay", job.Run).Identical {
		t.Error("the replay differs")
	}
	succeed(t, "jobs", "move", "2", "1")
	Eventually(t, "the second job", func() bool { return document[api.Jobs](t, "jobs").Jobs[1].State == record.Done })
	if found, _ := filepath.Glob("runs/*/report.html"); len(found) != 1 {
		t.Errorf("the reports are %v", found)
	}
	succeed(t, "resume", job.Run, "--detach")
	awaitJob(t, record.Running, 0)
	Mentions(t, succeed(t, "abort", "1"), "job 1 is aborted")
	refuse(t, exitUsage, []string{"pause"}, "the line is empty")
}

func TestCtrlCStopsAFollowedJobAndAHangupLeavesIt(t *testing.T) {
	served(t, "--bench", edited(t, "b.toml", linearBench))
	follow := func(signal os.Signal, args ...string) string {
		follower, said := program(t, args...), new(bytes.Buffer)
		follower.Stdout, follower.Stderr = said, said
		Check(t, follower.Start())
		awaitJob(t, record.Running, 1)
		Check(t, follower.Process.Signal(signal))
		Fails(t, follower.Wait(), "exit status 1")
		return said.String()
	}
	Mentions(t, follow(os.Interrupt, "run", endlessPlan(t)), "interrupted", "acqd resume")
	stopped := awaitJob(t, record.Interrupted, 1)
	Mentions(t, follow(syscall.SIGHUP, "resume", "1"), "still with the daemon")
	awaitJob(t, record.Running, stopped.Committed+100)
}

func TestAKilledDaemonGoesOnByItself(t *testing.T) {
	file := edited(t, "b.toml", linearBench)
	daemon := served(t, "--bench", file)
	succeed(t, "run", endlessPlan(t), "--detach")
	var kept []record.Point
	const deaths = 4
	for range deaths {
		awaitJob(t, record.Running, len(kept)+5)
		Check(t, daemon.Process.Kill())
		Fails(t, daemon.Wait(), "killed")
		now := document[record.Document](t, "show", "last").Points
		if len(kept) > 0 && !reflect.DeepEqual(now[:len(kept)], kept) {
			t.Fatal("committed points have changed")
		}
		kept = now
		daemon, _ = serve(t, "--bench", file)
	}
	awaitJob(t, record.Running, len(kept)+5)
	Check(t, daemon.Process.Signal(syscall.SIGTERM))
	Check(t, daemon.Wait())
	succeed(t, "verify", "last")
	if gaps := strings.Count(succeed(t, "show", "last", "--json"), "without warning"); gaps != deaths ||
		len(document[runList](t, "runs").Runs) != 1 {
		t.Errorf("%d gaps are recorded, or there is a second run", gaps)
	}
}

func TestADaemonHoldsItsBenchAndParksItAtTheEnd(t *testing.T) {
	file := emulated(t)
	daemon := served(t, "--bench", file)
	refuse(t, exitFailed, []string{"set", "vp1=50mV", "--bench", file, "--data", "elsewhere"}, "another acqd")
	succeed(t, "set", "vp1=50mV", "--bench", file)
	Check(t, daemon.Process.Signal(syscall.SIGTERM))
	Check(t, daemon.Wait())
	if left := document[connect.Setting](t, "set", "--bench", file); left.Controls["vp1"] != 0 ||
		len(left.Unknown) > 0 {
		t.Errorf("%+v", left)
	}
}
