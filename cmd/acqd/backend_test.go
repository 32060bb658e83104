//go:build unix

package main

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"acqd/internal/acquire/check"
	"acqd/internal/analysis/report"
	"acqd/internal/bench/connect"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// bothWays runs a test with its commands carried out in their own process, and again through a daemon.
// with adds the flags that name the data folder, and the bench if the command takes one.
func bothWays(t *testing.T, benchText string, test func(t *testing.T, with func(args ...string) []string)) {
	for _, way := range []string{"local", "daemon"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			data, file := t.TempDir(), edited(t, "bench.toml", benchText)
			if way == "daemon" {
				serve(t, "--data", data, "--bench", file)
			}
			test(t, func(args ...string) []string {
				if command, _, err := newRoot(new(app)).Find(args); err == nil &&
					slices.Contains(drivesABench, command.Name()) {
					args = append(args, "--bench", file)
				}
				return append(args, "--data", data)
			})
		})
	}
}

var drivesABench = []string{"run", "resume", "set", "check", "sample"}

const operatingPoint = "vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV"

func TestARunIsMadeFittedAndReadBothWays(t *testing.T) {
	bothWays(t, linearBench, func(t *testing.T, with func(...string) []string) {
		plan := edited(t, "plan.toml", smallPlan, "points = 5", "points = 7")
		Mentions(t, succeed(t, with("run", plan, "--dry-run")...), "all 7 points")
		run := document[concluded](t, with("run", plan, "--report", "--meta", "sample=A3")...)
		Mentions(t, run.Meta["sample"], "A3")
		if _, err := os.Stat(run.Report); err != nil || run.State != record.Done || len(run.Points) != 7 {
			t.Fatalf("%+v has the report %q", run.Listing, run.Report)
		}
		Mentions(t, succeed(t, with("runs")...), run.ID, "7/7")
		Mentions(t, succeed(t, with("resume", "last", "--report")...), "joint fit", "report.html")
		succeed(t, with("fit", "last", "--method", "paper")...)
		if saved := document[report.Saved](t, with("report", "last")...); saved.Fit != "paper" {
			t.Errorf("the fit was not kept: %+v", saved)
		}
		succeed(t, with("verify", "last")...)
	})
}

func TestARunThatCannotBeFittedWarnsBothWays(t *testing.T) {
	bothWays(t, linearBench, func(t *testing.T, with func(...string) []string) {
		plan := edited(t, "plan.toml", smallPlan, "points = 5", "points = 1")
		refuse(t, exitDone, with("run", plan, "--report"), "warning: the run has no fit")
	})
}

func TestAnInterruptedRunIsResumedBothWays(t *testing.T) {
	bothWays(t, linearBench, func(t *testing.T, with func(...string) []string) {
		running := program(t, with("run",
			edited(t, "plan.toml", smallPlan, "samples = 20000", "samples = 1000\nrepeats = 300"))...)
		Check(t, running.Start())
		data := with("runs")[2]
		Eventually(t, "a capture", func() bool {
			found, _ := filepath.Glob(data + "/*/captures/000002.npy")
			return len(found) > 0
		})
		Check(t, running.Process.Signal(os.Interrupt))
		Fails(t, running.Wait(), "exit status 1")
		if run := document[record.Document](t, with("resume", "last")...); run.Starts != 2 || len(run.Points) != 1500 {
			t.Errorf("%+v", run.Listing)
		}
	})
}

func TestTheBenchIsSetCheckedAndSampledBothWays(t *testing.T) {
	bothWays(t, linearBench, func(t *testing.T, with func(...string) []string) {
		Near(t, "vp1", document[connect.Setting](t, with("set", "vp1=100mV")...).Controls["vp1"], 0.1, 0.175/512)
		if report := document[check.Report](t, with("check", "--set", operatingPoint)...); !report.OK {
			t.Errorf("%+v", report)
		}
		// The noise is new each time, and so short a capture does not always show its correlation time.
		samples := succeed(t,
			with("sample", "--set", operatingPoint, "--samples", "50", "--length", "20000", "--stride", "100")...)
		if lines := strings.Count(samples, "\n"); lines != 51 {
			t.Errorf("%d lines", lines)
		}
	})
}

func TestBadInputIsRefusedBothWays(t *testing.T) {
	bothWays(t, linearBench, func(t *testing.T, with func(...string) []string) {
		refuse(t, exitUsage, with("run", edited(t, "high.toml", smallPlan, "140 mV", "400 mV")),
			"high.toml:10", "400 mV")
		refuse(t, exitUsage, with("set", "vp1=1V"), "vp1", "outside its limits")
		refuse(t, exitUsage, with("check", "--set", "vp1=1V"), "outside its limits")
		refuse(t, exitUsage, with("sample"), "no controls")
		refuse(t, exitUsage, with("resume", "nothing"), "nothing")
	})
}

func TestAJobThatIsResumedDetachedGetsItsReport(t *testing.T) {
	served(t, "--bench", edited(t, "b.toml", linearBench))
	succeed(t, "run", endlessPlan(t), "--detach")
	succeed(t, "run", edited(t, "plan.toml", smallPlan), "--detach")
	succeed(t, "pause", "2")
	succeed(t, "abort", "1")
	succeed(t, "resume", "2", "--detach", "--report")
	job := awaitJob(t, record.Done, 5)
	_, err := os.Stat(filepath.Join("runs", job.Run, report.FileName)) // the job is not done before its report
	Check(t, err)
}

func TestADaemonThatHangsUpIsReported(t *testing.T) {
	t.Chdir(t.TempDir())
	Check(t, os.MkdirAll("runs/.acqd", 0o777))
	listener, err := net.Listen("unix", "runs/.acqd/daemon.sock")
	Check(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	refuse(t, exitFailed, []string{"runs"}, "the daemon does not answer")
}
