//go:build unix

package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"acqd/internal/cli/view"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestNotebookFromLabelsToThinning(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("ACQD_OPERATOR", "night shift")
	bench := edited(t, "b.toml", linearBench+"[meta]\nfridge = \"B\"\nsample = \"none\"\nlid = \"shut\"\n")
	plan := edited(t, "plan.toml", smallPlan+"[meta]\nsample = \"A3\"\nlid = \"ajar\"\n")
	run := document[record.Document](t, "run", plan, "--bench", bench, "--meta", "lid=open, a little")
	want := map[string]string{"operator": "night shift", "fridge": "B", "sample": "A3", "lid": "open, a little"}
	if !reflect.DeepEqual(run.Meta, want) {
		t.Errorf("labels: %q", run.Meta)
	}
	other := smallRun(t, "runs", `"small"`, `"other"`)

	succeed(t, "note", "small", "the pump\x1b[2J was on")
	Mentions(t, succeed(t, "show", "small"), "sample=A3", "by night shift: the pump [2J was on")
	listed := succeed(t, "runs", "--where", "Sample=a3", "--where", "state=done")
	Mentions(t, listed, run.ID, "fridge=B", "the pump")
	if strings.Contains(listed, other.ID) {
		t.Errorf("another run is listed:\n%s", listed)
	}
	Mentions(t, succeed(t, "runs", "--where", "sample=A4", "--json"), `"runs":[]`)
	refuse(t, exitUsage, []string{"runs", "--where", "sample"}, "KEY=VALUE")
	refuse(t, exitUsage, []string{"thin", run.ID[:4] + "-"}, "neither")

	if thinned := document[store.Thinning](t, "thin", run.ID[:len(run.ID)-2]); thinned.Dropped != 5 {
		t.Errorf("thinning: %+v", thinned)
	}
	Mentions(t, succeed(t, "show", "small"), "thinned")
	Mentions(t, succeed(t, "replay", "small"), "5 points have no raw samples")
	succeed(t, "verify", "small")
	succeed(t, "export", "small", "--out", "points.csv")
}

func TestALiveRunTakesNotesAndRefusesTheRest(t *testing.T) {
	t.Chdir(t.TempDir())
	plan := edited(t, "slow.toml", smallPlan, "samples = 20000", "samples = 1000\nsettle = \"10 s\"")
	bench := emulated(t, "--bench", edited(t, "b.toml", linearBench))
	Check(t, program(t, "run", plan, "--bench", bench, "--meta", "sample=A3").Start())
	Eventually(t, "the run", func() bool { return len(document[runList](t, "runs", "--where", "sample=A3").Runs) > 0 })
	succeed(t, "note", "small", "while live")
	if live := document[record.Document](t, "show", "last"); live.State != record.Running || len(live.Notes) != 1 {
		t.Errorf("it shows as %+v", live.Listing)
	}
	refuse(t, exitFailed, []string{"thin", "last"}, "in use by another acqd")
}

func TestAMissingDatabasePointsToRepair(t *testing.T) {
	t.Chdir(t.TempDir())
	run := smallRun(t, "runs")
	Check(t, os.Remove(filepath.Join(run.Run, "run.db")))
	Mentions(t, succeed(t, "runs"), "unreadable", "acqd repair")
	refuse(t, exitUsage, []string{"show", "small"}, "acqd repair "+run.Run)
	Mentions(t, succeed(t, "repair", "last"), "rebuilt, with 5 points")
	if now := document[record.Document](t, "show", "last"); !reflect.DeepEqual(now.Points, run.Points) {
		t.Errorf("it now has %+v", now.Points)
	}
}

func TestTheTableShowsReadingsAndLeavesOutCalibration(t *testing.T) {
	run := smallRun(t, t.TempDir())
	run.Readings = []record.Reading{{Name: "temperature", Unit: "K"}}
	run.Points[0].Readings = map[string]float64{"temperature": 295.25}
	run.Points[4].Role = record.RoleCalibration
	run.Points[4].Controls["vdd1"] = 0.05
	var table strings.Builder
	view.Run(&table, run, 0)
	Mentions(t, table.String(), "temperature/K", "295.25", "1 calibration points", "held: vdd1")
}
