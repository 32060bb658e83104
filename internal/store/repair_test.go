package store

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func everythingIn(t testing.TB, dir string) everything {
	t.Helper()
	run, err := Open(dir)
	Check(t, err)
	all, err := readEverything(run)
	Check(t, errors.Join(err, run.Close()))
	all.Document.Run, all.Document.ID = "", ""
	return all
}

func verified(t testing.TB, dir string) Verification {
	t.Helper()
	run, err := Open(dir)
	Check(t, err)
	result, err := run.Verify(t.Context())
	Check(t, errors.Join(err, run.Close()))
	return result
}

// nothingIsDeleted checks that the content of every file is still somewhere in the folder.
func nothingIsDeleted(t testing.TB, before map[string][]byte, dir string) {
	t.Helper()
	after := slices.Collect(maps.Values(contents(t, dir)))
	for name, content := range before {
		same := func(other []byte) bool { return bytes.Equal(other, content) }
		if !strings.HasPrefix(name, ".") && !slices.ContainsFunc(after, same) {
			t.Errorf("%s is gone", name)
		}
	}
}

// repaired repairs a run, and checks that it then verifies and has lost no file. It leaves out the repair's own events.
func repaired(t testing.TB, dir string) (Repairing, everything) {
	t.Helper()
	before := contents(t, dir)
	result, err := Repair(t.Context(), dir)
	Check(t, err)
	nothingIsDeleted(t, before, dir)
	equal(t, "problems", verified(t, dir).Problems, []Problem{})
	all := everythingIn(t, dir)
	all.Document.Events = slices.DeleteFunc(all.Document.Events, func(e record.Event) bool {
		return e.Kind == "repaired" || strings.Contains(e.Message, "without warning")
	})
	return result, all
}

// killed returns a copy of a live run's folder, as a kill would leave it.
func killed(t testing.TB, run *Run) string {
	dir := copyOf(t, run.Dir())
	Check(t, os.Remove(filepath.Join(dir, leaseName)))
	return dir
}

// eachDamage gives visit copies of a run in which a file is gone, or has one of its blocks zeroed.
func eachDamage(t *testing.T, original, name string, visit func(t *testing.T, dir string)) {
	whole, size := read(t, original, name), os.Getpagesize()
	for at := -size; at < len(whole); at += size {
		if at >= 0 && !slices.ContainsFunc(whole[at:min(at+size, len(whole))], func(b byte) bool { return b != 0 }) {
			continue
		}
		t.Run(fmt.Sprint(name, " block ", at/size), func(t *testing.T) {
			t.Parallel() // most of the time goes in waiting for the disk
			dir := copyOf(t, original)
			Check(t, os.Remove(filepath.Join(dir, name)))
			if at >= 0 {
				damaged := slices.Clone(whole)
				clear(damaged[at:min(at+size, len(whole))])
				WriteFile(t, dir, name, string(damaged))
			}
			visit(t, dir)
		})
	}
}

func TestRepairBringsBackEverythingAfterAnyLostPage(t *testing.T) {
	live := started(t, Options{}, t.TempDir())
	extend(t, live, 5)
	Check(t, Attach(live, "fit", "old"))
	unkept, err := capture(t, live, 5)
	Check(t, err)
	unkept.Samples.Discard()
	unkept.Samples, unkept.Point.Capture.File = nil, ""
	Check(t, live.Commit(unkept))
	Check(t, live.Log(record.Event{Kind: "fault"}, func(info *record.Info) { info.Meta["sample"] = "A3" }))
	extend(t, live, 9)
	Check(t, Attach(live, OutcomeName, "new"))
	interrupted := killed(t, live)
	Check(t, errors.Join(stop(live, record.Done), live.Close()))
	for original, names := range map[string][]string{
		interrupted: {databaseName}, live.Dir(): {databaseName, journalName, indexName},
	} {
		want := everythingIn(t, original)
		for _, name := range names {
			eachDamage(t, original, name, func(t *testing.T, dir string) {
				result, got := repaired(t, dir)
				equal(t, "the run", got, want)
				equal(t, "lost", result.Lost, []string{})
			})
		}
	}
}

const format1 = "../../cmd/acqd/testdata/format1/data/20261219-191134-finished"

func TestRepairOfFormat1BringsBackEveryPoint(t *testing.T) {
	want := everythingIn(t, copyOf(t, format1))
	eachDamage(t, format1, databaseName, func(t *testing.T, dir string) {
		result, got := repaired(t, dir)
		equal(t, "points", len(got.Document.Points), 5)
		equal(t, "simulated", got.Document.Simulated, true)
		for i, p := range got.Document.Points {
			was := want.Document.Points[i]
			equal(t, "controls", p.Controls, was.Controls)
			equal(t, "traces", p.Capture.Traces, was.Capture.Traces)
			Near(t, "aspect", *p.Aspect, *was.Aspect, 1e-9)
			equal(t, "a spectrum", got.Spectra[i] != nil, true)
		}
		if lost := strings.Join(result.Lost, " "); !strings.Contains(lost, "description") &&
			!strings.Contains(lost, "plan") {
			equal(t, "description", got.Document.Listing, want.Document.Listing)
			equal(t, "sources", got.Sources, want.Sources)
		}
	})
}

func TestRepairSaysWhatItCannotDo(t *testing.T) {
	dir := copyOf(t, format1)
	Check(t, os.Remove(filepath.Join(dir, databaseName)))
	_, err := Open(dir)
	Fails(t, err, "run.db is damaged (it is missing)", "acqd repair")
	WriteFile(t, dir, captureName(3), "lost")
	result, _ := repaired(t, dir)
	equal(t, "points, recomputed, left out", []int{result.Points, result.Recomputed, result.LeftOut}, []int{3, 3, 2})
	Mentions(t, strings.Join(result.Lost, "\n"), "description is lost", "cannot be resumed", "points 3 to 4",
		"000003.npy")
	Mentions(t, strings.Join(verified(t, dir).Unknown, " "), "000003.npy", "000004.npy")

	dir = copyOf(t, format1)
	WriteFile(t, dir, databaseName, "")
	Check(t, os.Remove(filepath.Join(dir, indexName)))
	before := contents(t, dir)
	_, err = Repair(t.Context(), dir)
	Fails(t, err, "cannot be rebuilt")
	equal(t, "files", contents(t, dir), before)
}

func TestRepairLeavesASoundRunAlone(t *testing.T) {
	for _, dir := range []string{finished(t, 5), copyOf(t, format1)} {
		before := contents(t, dir)
		result, err := Repair(t.Context(), dir)
		Check(t, err)
		equal(t, "result", result, Repairing{Run: dir, Points: 5, Lost: []string{}, SetAside: []string{}})
		equal(t, "files", contents(t, dir), before)
	}
}

// restored returns a finished run of 6 points whose database is a backup from when it had 2, and what it held.
func restored(t *testing.T) (dir string, want everything) {
	run := started(t, Options{}, t.TempDir())
	extend(t, run, 2)
	backup := read(t, run.Dir(), databaseName)
	extend(t, run, 6)
	Check(t, errors.Join(stop(run, record.Done), run.Close()))
	want = everythingIn(t, run.Dir())
	WriteFile(t, run.Dir(), databaseName, string(backup))
	return run.Dir(), want
}

func attach(dir string) error {
	return new(Pool).Write(dir, func(run *Run) error { return Attach(run, "fit", 1) })
}

func TestRestoredDatabaseLosesNothing(t *testing.T) {
	dir, want := restored(t)
	equal(t, "what a reader sees", everythingIn(t, dir), want)
	result := verified(t, dir)
	Mentions(t, result.Problems[0].Message, "out of date", "acqd repair")
	equal(t, "unknown", result.Unknown, []string{captureName(2), captureName(3), captureName(4), captureName(5)})

	rebuilt := copyOf(t, dir)
	_, got := repaired(t, rebuilt)
	equal(t, "after a repair", got, want)
	// The new journal is not the one that the backup followed.
	WriteFile(t, rebuilt, databaseName, string(read(t, dir, databaseName)))
	_, err := Open(rebuilt)
	Fails(t, err, "out of date", "acqd repair")
	Check(t, attach(dir))
	equal(t, "after a writer", everythingIn(t, dir), want)
	equal(t, "problems", verified(t, dir).Problems, []Problem{})
}

func TestRestoredDatabaseWithoutAWholeJournalIsNotWrittenTo(t *testing.T) {
	original, want := restored(t)
	journal := read(t, original, journalName)
	for name, content := range map[string][]byte{
		"none":     nil,
		"older":    journal[:100],
		"one line": bytes.Replace(journal, []byte(`"index":3`), []byte(`"index":9`), 1),
	} {
		t.Run(name, func(t *testing.T) {
			dir := copyOf(t, original)
			Check(t, os.Remove(filepath.Join(dir, journalName)))
			if content != nil {
				WriteFile(t, dir, journalName, string(content))
			}
			before := contents(t, dir)
			Fails(t, attach(dir), "acqd repair")
			delete(before, databaseName) // opening it to write may extend it
			nothingIsDeleted(t, before, dir)
			_, got := repaired(t, dir)
			equal(t, "points", got.Document.Points, want.Document.Points)
			equal(t, "state", got.Document.State, record.Done)
		})
	}
}

func TestRepairIgnoresTheDatabaseOfAnotherRun(t *testing.T) {
	dir := finished(t, 2)
	want := everythingIn(t, dir)
	WriteFile(t, dir, databaseName, string(read(t, format1, databaseName)))
	_, got := repaired(t, dir)
	equal(t, "the run", got, want)
}

func TestOlderJournalDoesNotUndoTheDatabase(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	Check(t, Attach(run, OutcomeName, "old"))
	backup := read(t, run.Dir(), journalName)
	extend(t, run, 2)
	Check(t, errors.Join(Attach(run, OutcomeName, "new"), stop(run, record.Done), run.Close()))
	want := everythingIn(t, run.Dir())
	WriteFile(t, run.Dir(), journalName, string(backup))
	Mentions(t, verified(t, run.Dir()).Problems[0].Message, "does not match", "acqd repair")
	_, got := repaired(t, run.Dir())
	equal(t, "the run", got, want)
}

func TestUncommittedCaptureIsDescribedNamedAndKept(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	for index := range 2 {
		entry, err := capture(t, run, index)
		Check(t, err)
		run.Describe(entry.Point)
		if index == 0 {
			Check(t, run.Commit(entry))
		} else {
			entry.Samples.Keep()
		}
	}
	dir := killed(t, run)
	Check(t, run.Close())
	for _, dir := range []string{dir, run.Dir()} {
		Mentions(t, string(read(t, dir, descriptionsName)), `"file":"captures/000001.npy"`, `"vp1":0.001`, `"scale"`)
	}
	WriteFile(t, dir, captureName(1), "the first take")
	WriteFile(t, dir, "plot.py", "")
	equal(t, "unknown", verified(t, dir).Unknown, []string{captureName(1), "plot.py"})
	finish(t, dir)
	result := verified(t, dir)
	equal(t, "unknown", result.Unknown, []string{"plot.py", "set-aside/000001-1.npy"})
	equal(t, "kept", string(read(t, dir, result.Unknown[1])), "the first take")
	equal(t, "ok", result.OK, true)
}

func TestFormat1GainsAJournalWhenItIsWrittenTo(t *testing.T) {
	dir := copyOf(t, format1)
	want := everythingIn(t, dir)
	Check(t, attach(dir))
	equal(t, "the run", everythingIn(t, dir), want)
	Check(t, os.Remove(filepath.Join(dir, databaseName)))
	_, got := repaired(t, dir)
	equal(t, "the run from its journal", got, want)
}

// FuzzJournal gives a run any line under a good checksum, and any bytes after it.
func FuzzJournal(f *testing.F) {
	original := finished(f, 1)
	f.Add(`{"bucket":"points","key":"900000000","end":true,"record":{}`, "")
	f.Add(`{"bucket":"meta","key":"info","end":true,"record":7`, "\x00{")
	f.Add(`{"bucket":"events","key":"5","record":null`, "\n\n")
	f.Add(`{"bucket":"other","key":"","end":true`, "")
	f.Fuzz(func(t *testing.T, line, rest string) {
		dir := copyOf(t, original)
		trailer := fmt.Sprintf(trailerFormat, crc32.ChecksumIEEE([]byte(line)))
		WriteFile(t, dir, journalName, string(read(t, dir, journalName))+line+trailer+rest)
		if run, err := Open(dir); err == nil {
			_, _ = readEverything(run)
			Check(t, run.Close())
		}
		_, _ = Repair(t.Context(), dir)
		equal(t, "capture", read(t, dir, captureName(0)), read(t, original, captureName(0)))
	})
}
