package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
	solver "acqd/internal/plan/program"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestCharacterizeWritesATwinWithErrorBars(t *testing.T) {
	Heavy(t)
	data := t.TempDir()
	twin := filepath.Join(data, "twin.toml")
	got := try(t, "characterize", "--bench", edited(t, "b.toml", linearBench), "--data", data, "--out", twin,
		"--captures", "28", "--samples", "32768", "--report", "--json")
	Mentions(t, got.stderr, "finding the balance of node 2", "captures the twin is good to")
	var printed struct {
		record.Document
		Report string
		Fit    *fitting.Result
	}
	Check(t, json.Unmarshal([]byte(got.stdout), &printed))
	if got.status != exitDone || printed.Kind != record.Characterize || len(printed.Points) > 28 || printed.Fit == nil {
		t.Fatalf("status %d, %d points\n%s", got.status, len(printed.Points), got.stderr)
	}
	page, err := os.ReadFile(printed.Report)
	Check(t, err)
	Mentions(t, string(page), "Data sheet", "Balance points", "Reachable ellipses", "fresh captures")

	const setting = "vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2="
	ours := document[chip.Prediction](t, "model", "--chip", twin, "--set", setting+"100mV")
	truth := document[chip.Prediction](t, "model", "--chip", "neat2", "--set", setting+"100mV")
	if ours.Errors == nil || truth.Errors != nil || *ours.Errors.Aspect > 0.05 {
		t.Fatalf("the errors are %+v, and those of a chip that was not fitted %+v", ours.Errors, truth.Errors)
	}
	Near(t, "the aspect ratio", *ours.Aspect, *truth.Aspect, 4**ours.Errors.Aspect)
	Mentions(t, succeed(t, "model", "--chip", twin, "--set", setting+"250mV"), "±",
		"vp2 = 250 mV is outside the region")
	solution := document[solver.Solution](t, "program", "--chip", twin, "--aspect", "2", "--angle", "1")
	if solution.AspectError == nil || !(*solution.AspectError > 0 && *solution.AspectError < 0.1) {
		t.Errorf("%+v", solution)
	}

	again := filepath.Join(data, "again.toml")
	Mentions(t, succeed(t, "characterize", "last", "--data", data, "--out", again), "Stopped at the", "balanced")
	first, err := os.ReadFile(twin)
	Check(t, err)
	second, err := os.ReadFile(again)
	Check(t, err)
	if string(first) != string(second) {
		t.Error("the run gives another twin the second time")
	}
}

func TestCharacterizeWritesNoTwinOfADeadNode(t *testing.T) {
	data := t.TempDir()
	twin := filepath.Join(data, "twin.toml")
	bench := edited(t, "b.toml", linearBench+"[simulate.readout]\nv2 = { dead = true }\n")
	refuse(t, exitFailed, []string{
		"characterize", "--bench", bench, "--data", data, "--out", twin,
	}, "node 2 looks dead")
	if _, err := os.Stat(twin); err == nil {
		t.Error("it wrote a twin")
	}
	succeed(t, "report", "last", "--data", data)
	refuse(t, exitUsage, []string{"characterize", "--data", data, "--out", filepath.Join(data, "no", "twin.toml")},
		"there is no folder")
	refuse(t, exitUsage, []string{"characterize", "last", "--data", data, "--captures", "30"}, "keeps its own plan")
}

func TestAnUnreliableTwinSaysSo(t *testing.T) {
	doubted := Chip(t, "neat2")
	doubted.Unreliable = &chip.Doubt{Reason: "a misfit remains"}
	text, err := doubted.Format("")
	Check(t, err)
	twin := edited(t, "twin.toml", string(text))
	const warning = "WARNING: the twin is unreliable: a misfit remains"
	Mentions(t, succeed(t, "model", "--chip", twin, "--set", "vdd1=0,vdd2=0,vn1=0,vn2=0,vp1=0,vp2=0"), warning)
	Mentions(t, succeed(t, "program", "--chip", twin, "--aspect", "2", "--angle", "1"), warning)
}

// BenchmarkCharacterize is the whole command with its defaults, on the jump engine.
func BenchmarkCharacterize(b *testing.B) {
	data := b.TempDir()
	timeCommand(b, "characterize", "--data", data, "--out", filepath.Join(data, "twin.toml"))
}
