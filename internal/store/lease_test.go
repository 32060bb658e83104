package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	. "acqd/internal/testkit"
)

// The copy stands for the folder as a second computer sees it: the writer's lease is there, and its file lock is not.
func TestSecondComputerReadsALiveRunAndCannotChangeIt(t *testing.T) {
	t.Parallel()
	live := started(t, Options{}, t.TempDir())
	extend(t, live, 2)
	dir := killed(t, live)
	theirs := fmt.Sprintf(`{"host":"bench-pc","pid":7,"token":"x","progress":2,"renewed":%q}`,
		time.Now().Format(time.RFC3339))
	WriteFile(t, dir, leaseName, theirs)
	WriteFile(t, dir, databaseName, "caught in the middle of a write")
	before := contents(t, dir)
	attempts := []func() error{
		func() error { return attach(dir) },
		func() error { _, err := Thin(t.Context(), dir); return err },
		func() error { _, err := Repair(t.Context(), dir); return err },
	}
	refusals := make(chan error)
	for _, attempt := range attempts {
		go func() { refusals <- attempt() }()
	}
	equal(t, "what it reads", everythingIn(t, dir).Document.Points, documentOf(t, live).Points)
	listing := describe(dir, nil)
	equal(t, "listing", fmt.Sprint(listing.Name, " ", listing.State, " ", listing.Committed), "test running 2")
	for range attempts {
		Fails(t, <-refusals, "in use by another acqd", "bench-pc")
	}
	equal(t, "files", contents(t, dir), before)

	draft := filepath.Join(filepath.Dir(dir), draftPrefix+"theirs")
	past := time.Now().Add(-time.Hour)
	Check(t, errors.Join(os.Rename(dir, draft), os.Chtimes(draft, past, past)))
	RemoveDrafts(filepath.Dir(dir))
	equal(t, "files of a draft", contents(t, draft), before)
}

func TestWriterThatWasTakenOverChangesNothingMore(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	entry, err := capture(t, run, 0)
	Check(t, err)
	// A renewal that is under way may write over the file.
	Eventually(t, "the takeover", func() bool {
		WriteFile(t, run.Dir(), leaseName, `{"host":"other","pid":7,"token":"x"}`)
		return run.checkLease() != nil
	})
	before := contents(t, run.Dir())
	Fails(t, run.Commit(entry), "taken over")
	_, err = run.NewCapture(0)
	Fails(t, err, "taken over")
	entry.Samples.Discard()
	Check(t, run.Close())
	equal(t, "files", contents(t, run.Dir()), before)
}

func TestSuspendedWriterKeepsItsRun(t *testing.T) {
	t.Parallel()
	run := started(t, Options{}, t.TempDir())
	run.lease.Release()
	const lapsed = `{"host":"other","pid":7,"token":"x","renewed":"2020-01-01T00:00:00Z"}`
	WriteFile(t, run.Dir(), leaseName, lapsed)
	Fails(t, attach(run.Dir()), "in use by another acqd")
	equal(t, "its lease", string(read(t, run.Dir(), leaseName)), lapsed)
}
