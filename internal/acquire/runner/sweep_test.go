package runner_test

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

const linearBench = "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\n"

// gridPlan has two values of vn1, each with three of vp1, and takes each setting twice.
const gridPlan = `hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn2 = "76 mV", vp2 = "100 mV" }
[[sweep]]
vn1 = ["70 mV", "80 mV"]
[[sweep]]
vp1 = ["90 mV", "100 mV", "110 mV"]
[capture]
rate = "1 GS/s"
samples = 4000
repeats = 2
`

func grid(t *testing.T, replacements ...string) (*plan.Plan, *bench.Config) {
	text := strings.NewReplacer(replacements...).Replace(gridPlan)
	return parsePlan(t, configfile.File{Name: "grid.toml", Text: text}),
		parseBench(t, configfile.File{Name: "linear.toml", Text: linearBench})
}

// halfACode is how far the simulated bench's DACs may round a voltage.
const halfACode = 0.175 / 512

func TestASweepTakesItsGridInOrderAndParks(t *testing.T) {
	p, config := grid(t)
	pins := chip.Controls{}
	var told []int
	job, err := runner.Start(t.Context(), p, config, runner.Options{
		DataDir: t.TempDir(),
		Bench:   connect.Options{WatchPins: func(name string, volts float64, _ time.Time) { pins[name] = volts }},
		OnPoint: func(point record.Point, _ *fit.Analysis) { told = append(told, point.Index) },
	})
	Check(t, err)
	run, err := finish(t.Context(), t, job)
	Check(t, err)
	if run.State != record.Done || len(run.Points) != 12 || len(told) != 12 || !slices.IsSorted(told) {
		t.Fatalf("%+v, told of %v", run.Listing, told)
	}
	for i, point := range run.Points {
		Near(t, "vn1", point.Controls["vn1"], 0.07+0.01*float64(i/6), halfACode)
		Near(t, "vp1", point.Controls["vp1"], 0.09+0.01*float64(i/2%3), halfACode)
		if i%2 == 1 && point.Capture.CRC32 == run.Points[i-1].Capture.CRC32 {
			t.Errorf("point %d repeats the samples of the one before", i)
		}
	}
	for name, volts := range pins {
		Near(t, name+" at the end", volts, 0, 0)
	}
}

func TestAResumedSweepKeepsItsPointsAndGoesOnAtTheNext(t *testing.T) {
	p, config := grid(t, "repeats = 2", "repeats = 40")
	before, whole := interruptAndResume(t, p, config, 3)
	if len(whole.Points) != 240 || !reflect.DeepEqual(whole.Points[:len(before.Points)], before.Points) {
		t.Fatalf("%d points, then %d", len(before.Points), len(whole.Points))
	}
	for i, point := range whole.Points {
		Near(t, "vp1", point.Controls["vp1"], p.Target(i)["vp1"], halfACode)
	}
}

func TestASweepThatKeepsNoSamplesKeepsItsResults(t *testing.T) {
	p, config := grid(t, "repeats = 2", "keep_raw = false")
	run := carryOut(t, p, config)
	files, err := filepath.Glob(filepath.Join(run.Run, "captures", "*.npy"))
	Check(t, err)
	if len(files) > 0 || len(run.Points) != 6 || run.Points[5].Aspect == nil {
		t.Errorf("%d points, and the files %v", len(run.Points), files)
	}
}

func TestASweepBeyondALimitMovesNothingAndMakesNoRun(t *testing.T) {
	p, config := grid(t, `"110 mV"`, `"210 mV"`)
	data := t.TempDir()
	_, err := runner.Start(t.Context(), p, config, runner.Options{
		DataDir: data,
		Bench:   connect.Options{WatchPins: func(name string, _ float64, _ time.Time) { t.Errorf("%s moved", name) }},
	})
	Fails(t, err, "grid.toml:5, point 4", "outside its limits")
	if left, _ := os.ReadDir(data); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}
