//go:build unix

package main

import (
	"encoding/json"
	"os"
	"reflect"
	"testing"

	"acqd/internal/daemon/api"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// testdata/format1 was written by the first release. It holds a finished run with a fit, an unfinished one whose job is
// paused, a job that has not begun, and what `acqd show --json` printed of the first.
func TestFormat1OpensWhole(t *testing.T) {
	dir := t.TempDir()
	Check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	t.Chdir(dir)
	var then record.Document
	text, err := os.ReadFile("show.json")
	Check(t, err)
	Check(t, json.Unmarshal(text, &then))
	if now := document[record.Document](t, "show", then.Run, "--data", "data"); len(now.Points) != 5 ||
		!reflect.DeepEqual(now, then) {
		t.Errorf("it now opens as %+v", now)
	}
	succeed(t, "verify", then.Run)
	// Another architecture rounds the last bits otherwise.
	if replay := document[store.Replay](t, "replay", then.Run); len(replay.Points) != 5 || replay.LargestChange > 1e-3 {
		t.Errorf("a replay moves the numbers by %g standard errors", replay.LargestChange)
	}
	Mentions(t, succeed(t, "export", then.Run, "--table", "fit", "--out", "fit.csv"), "fit.csv")

	serve(t, "--bench", "sim-neat2", "--data", "data")
	Mentions(t, succeed(t, "jobs", "--data", "data"), "paused", "queued", "done")
	succeed(t, "resume", "--data", "data")
	Eventually(t, "the line to empty", func() bool {
		return !document[api.Jobs](t, "jobs", "--data", "data").Jobs[0].Open()
	})
	runs := document[runList](t, "runs", "--data", "data").Runs
	for _, run := range runs {
		succeed(t, "verify", run.Run)
		if run.State != record.Done || run.Committed != run.Planned || len(runs) != 3 {
			t.Errorf("of %d runs: %+v", len(runs), run)
		}
	}
}
