package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"testing"

	"acqd/internal/acquire/runner"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// followsModel holds a run of neat2 against the linear model: within 4.5 standard errors, plus what the
// nonlinearity (3%) and the amplifier's bandwidth (f0/bandwidth, up to 5%) can explain.
func followsModel(t *testing.T, run record.Document) {
	t.Helper()
	const sigmas, slack = 4.5, 0.08
	for _, p := range run.Points {
		model, err := Chip(t, "neat2").Predict(p.Controls, p.SampleRate/float64(p.Samples))
		Check(t, err)
		want, at := model.WithFlicker, fmt.Sprintf("point %d: ", p.Index)
		for j := range 2 {
			Near(t, at+"mean", p.Mean[j], model.Mean[j], sigmas*p.MeanError[j]+slack*math.Sqrt(want.Covariance[j][j]))
			Near(t, at+"variance", p.Covariance[j][j], want.Covariance[j][j],
				sigmas*p.CovarianceError[j][j]+slack*want.Covariance[j][j])
		}
		Near(t, at+"aspect", *p.Aspect, *want.Aspect, sigmas**p.AspectError+slack/2**want.Aspect)
		Near(t, at+"angle", *p.Angle, *want.Angle, sigmas**p.AngleError+slack/2)
		Near(t, at+"gyration", *p.Gyration, *want.Gyration, sigmas**p.GyrationError+slack*math.Abs(*want.Gyration))
		if len(p.Flags) > 0 {
			t.Errorf("%sflags %v", at, p.Flags)
		}
	}
}

func TestPaperSweepFollowsTheModel(t *testing.T) {
	Heavy(t)
	run := document[record.Document](t, "run", "../../configs/paper-sweep.toml", "--data", t.TempDir())
	if run.State != record.Done || !run.Simulated || len(run.Points) != 41 {
		t.Fatalf("run: %+v", run.Listing)
	}
	followsModel(t, run)
	Near(t, "applied vp1", run.Points[0].Controls["vp1"], 88*0.175/256, 1e-12)
	for _, side := range []struct{ from, to, sign float64 }{{0.089, 0.103, -1}, {0.107, 0.121, 1}} {
		var sum, variance float64
		for _, p := range run.Points {
			if vp1 := p.Controls["vp1"]; vp1 > side.from && vp1 < side.to {
				sum, variance = sum+*p.Gyration, variance+*p.GyrationError**p.GyrationError
			}
		}
		if z := sum / math.Sqrt(variance); !(side.sign*z > 3) {
			t.Errorf("gyration from %v to %v V is %.1f standard errors from zero", side.from, side.to, z)
		}
	}
}

func needsPty(t testing.TB) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no ptys or signals")
	}
}

func TestSweepAgainstAnotherProcess(t *testing.T) {
	needsPty(t)
	benchFile, plan := edited(t, "linear.toml", linearBench), edited(t, "plan.toml", smallPlan)
	outside := emulated(t, "--bench", benchFile)
	run := document[record.Document](t, "run", plan, "--bench", outside, "--data", t.TempDir())
	followsModel(t, run)
	inside := document[record.Document](t, "run", plan, "--bench", benchFile, "--data", t.TempDir())
	for i, p := range run.Points {
		if !reflect.DeepEqual(p.Summary, inside.Points[i].Summary) {
			t.Errorf("point %d differs between the two wire paths", i)
		}
	}
	// The outputs were parked and remembered, so a second run needs nothing more.
	if again := document[record.Document](t, "run", plan, "--bench", outside, "--data",
		t.TempDir()); !again.Simulated || len(again.Points) != 5 {
		t.Errorf("second run: %+v", again.Listing)
	}
}

func TestReplayOfACopyIsExact(t *testing.T) {
	data := t.TempDir()
	run := document[record.Document](t, "run", edited(t, "plan.toml", smallPlan), "--bench",
		edited(t, "b.toml", linearBench), "--data", data)
	Mentions(t, succeed(t, "runs", "--data", data), run.ID, "simulated", "5/5")
	Mentions(t, succeed(t, "show", run.ID, "--data", data), "SIMULATED", "gyration")
	copied := filepath.Join(t.TempDir(), "elsewhere")
	Check(t, os.CopyFS(copied, os.DirFS(run.Run)))
	Check(t, os.RemoveAll(data))
	if replay := document[store.Replay](t, "replay", copied); !replay.Identical ||
		!reflect.DeepEqual(replay.Points, run.Points) {
		t.Errorf("points %v differ", replay.Changed)
	}
	succeed(t, "verify", copied)

	damaged := filepath.Join(copied, run.Points[2].Capture.File)
	content, err := os.ReadFile(damaged)
	Check(t, err)
	content[1000]++
	Check(t, os.WriteFile(damaged, content, 0o666))
	refuse(t, exitFailed, []string{"verify", copied}, "000002.npy is damaged")
	Check(t, os.Truncate(damaged, 500))
	refuse(t, exitFailed, []string{"replay", copied}, "000002.npy is damaged (it has 500 of its")
	Check(t, os.Truncate(filepath.Join(copied, "run.db"), 20000))
	refuse(t, exitFailed, []string{"show", copied}, "run.db is damaged")
}

func TestInterruptAndResume(t *testing.T) {
	needsPty(t)
	data := t.TempDir()
	plan := edited(t, "plan.toml", smallPlan, "points = 5", "points = 20\norder = 'random'", "samples = 20000",
		"samples = 2000\nsettle = \"50 ms\"")
	running := program(t, "run", plan, "--bench", emulated(t, "--bench", edited(t, "b.toml", linearBench)),
		"--data", data, "--calibrate")
	Check(t, running.Start())
	Eventually(t, "a third capture", func() bool {
		found, _ := filepath.Glob(data + "/*/captures/000002.npy")
		return len(found) > 0
	})
	Check(t, running.Process.Signal(os.Interrupt))
	Fails(t, running.Wait(), "exit status 1")
	before := document[record.Document](t, "show", "last", "--data", data)
	if before.State != record.Interrupted || len(before.Points) < 2 || len(before.Points) == 32 {
		t.Fatalf("after Ctrl-C: %+v", before.Listing)
	}
	for range 2 { // the second finds nothing to do
		after := document[record.Document](t, "resume", before.Run)
		if after.State != record.Done || after.Starts != 2 || len(after.Points) != 32 ||
			!reflect.DeepEqual(after.Points[:len(before.Points)], before.Points) {
			t.Fatalf("after resuming: %+v", after.Listing)
		}
		for i, place := range record.LayOut(after.Info, after.Points).Places {
			p := after.Points[i]
			if calibrates := p.Role == record.RoleCalibration; calibrates != (i >= 20) {
				t.Errorf("point %d has the role %q", i, p.Role)
			} else if !calibrates {
				Near(t, "vp1, to half a DAC step", p.Controls["vp1"], 0.06+0.08*float64(place.Cell[0])/19, 0.175/512)
			}
		}
	}
}

func TestMistakesAreReportedBeforeAnythingHappens(t *testing.T) {
	data := filepath.Join(t.TempDir(), "runs")
	for _, c := range []struct{ old, new, want string }{
		{"samples", "samplse", `plan.toml:13: unknown key "samplse" in capture: did you mean "samples"?`},
		{"points", "ponits", `plan.toml:8: ponits: unknown key: did you mean "points"?`},
		{"vn2", "vnn2", `plan.toml:6: the bench has no control "vnn2": did you mean "vn2"?`},
		{`"137 mV"`, `"137 mA"`, `plan.toml:3: vdd1: "137 mA": "mA" is the wrong unit`},
		{`"137 mV"`, `137`, `vdd1 = 137 V is outside its limits of 0 V to 175 mV: did you mean 137 mV?`},
		{`to = "140 mV"`, `to = "180 mV"`, `plan.toml:9, point 4: vp1 = 180 mV is outside its limits`},
		{"points = 5", "points = 2000000", "2000000 is out of range"},
	} {
		refuse(t, exitUsage, []string{"run", edited(t, "plan.toml", smallPlan, c.old, c.new), "--data", data}, c.want)
	}
	refuse(t, exitUsage, []string{
		"run", edited(t, "plan.toml", smallPlan, "points = 5", "points = 100000", "20000", "1e9"), "--data", data,
	}, "the run needs 200 TB")
	refuse(t, exitUsage, []string{"run", "paper-swep", "--data", data}, `did you mean "paper-sweep"?`)
	refuse(t, exitUsage, []string{"run"}, "usage: acqd run PLAN")
	estimate := document[runner.Estimate](t, "run", edited(t, "plan.toml", smallPlan), "--dry-run", "--data", data)
	if estimate.Points != 5 || estimate.Bytes < 5*2*20000 || !(estimate.Seconds > 0) {
		t.Errorf("estimate: %+v", estimate)
	}
	if _, err := os.Stat(data); err == nil {
		t.Error("a data folder was made")
	}
}

func BenchmarkPaperSweep(b *testing.B) {
	for b.Loop() {
		succeed(b, "run", "paper-sweep", "--data", b.TempDir())
	}
}
