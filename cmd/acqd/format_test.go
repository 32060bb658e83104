//go:build unix

package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"acqd/internal/daemon/api"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// Each of testdata/format1 and format2 was written by the first acqd of its format. It holds a finished run with a fit,
// an unfinished one whose job is still in line, a job that has not begun, and what `acqd show --json` printed of the
// first.
func TestFormat1OpensWhole(t *testing.T) { opensWhole(t, "testdata/format1", true) }

// Its unfinished run was killed, so its job goes on by itself. Its finished one has labels and a note.
func TestFormat2OpensWhole(t *testing.T) { opensWhole(t, "testdata/format2", false) }

func opensWhole(t *testing.T, fixture string, paused bool) {
	dir := t.TempDir()
	Check(t, os.CopyFS(dir, os.DirFS(fixture)))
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
	if replay := document[store.Replay](t, "replay", then.Run); len(replay.Points) != 5 || !replay.WithinRounding {
		t.Errorf("a replay changes %v, by %g standard errors", replay.ChangedStatistics, replay.LargestChange)
	}
	Mentions(t, succeed(t, "export", then.Run, "--table", "fit", "--out", "fit.csv"), "fit.csv")

	serve(t, "--bench", "sim-neat2", "--data", "data")
	if paused {
		Mentions(t, succeed(t, "jobs", "--data", "data"), "paused", "queued", "done")
		succeed(t, "resume", "--data", "data")
	}
	Eventually(t, "the line to empty", func() bool {
		return !document[api.Jobs](t, "jobs", "--data", "data").Jobs[0].Open()
	})
	runs := document[runList](t, "runs", "--data", "data").Runs
	for _, run := range runs {
		succeed(t, "verify", run.Run)
		Check(t, os.Remove(filepath.Join(run.Run, "run.db")))
		if repair := document[store.Repairing](t, "repair", run.Run); repair.Points != run.Committed {
			t.Errorf("without its database: %+v", repair)
		}
		if run.State != record.Done || run.Committed != run.Planned || len(runs) != 3 {
			t.Errorf("of %d runs: %+v", len(runs), run)
		}
	}
}
