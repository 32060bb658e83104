package main

import (
	"encoding/json"
	"testing"

	"acqd/internal/acquire/check"
	. "acqd/internal/testkit"
)

func TestCheckReportsAndSetsTheExitStatus(t *testing.T) {
	args := []string{"check", "--bench", edited(t, "b.toml", linearBench), "--samples", "1e4"}
	if report := document[check.Report](t, args...); !report.OK || report.Capture.Samples != 10_000 {
		t.Errorf("%+v", report)
	}
	refuse(t, exitFailed, append(args, "--nudge"), "give an operating point with --set")
	refuse(t, exitUsage, append(args, "--set", "vp1=1V"), "outside its limits")

	var report check.Report
	got := try(t, append(args, "--level", "v1=100mV", "--json")...)
	Check(t, json.Unmarshal([]byte(got.stdout), &report))
	if got.status != exitFailed || report.OK || len(report.Levels) != 1 {
		t.Errorf("%+v", got)
	}
}
