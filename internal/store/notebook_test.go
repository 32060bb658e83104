package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"acqd/internal/invalid"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestNotebookSurvivesStoringAndRepair(t *testing.T) {
	info := testInfo()
	info.Meta = map[string]string{"sample": "A3 \"µ\"\n"}
	info.Planned = 1
	info.Readings = []record.Reading{{Name: "temperature", Unit: "K"}}
	info.Notes = []record.Note{{Time: info.Created, Text: "copied", Author: "a"}}
	run, err := Options{}.Create(t.TempDir(), info, testSources)
	Check(t, err)
	Check(t, run.Publish())
	extend(t, run, 1)
	note, err := AddNote(run.Dir(), "b", " while live\n")
	Check(t, err)
	equal(t, "text", note.Text, "while live")
	info.Notes = append(info.Notes, note)
	listings, err := List(filepath.Dir(run.Dir()))
	Check(t, err)
	equal(t, "as listed while live", listings[0].Info, info)

	scope := record.Instrument{Name: "scope", Setup: []byte{0, 1}}
	Check(t, run.Log(record.Event{Kind: "started", Instruments: []record.Instrument{scope}}, nil))
	Check(t, errors.Join(stop(run, record.Done), run.Close(), os.Remove(run.path(databaseName))))
	info.State = record.Done
	_, got := repaired(t, run.Dir())
	equal(t, "description", got.Document.Info, info)
	equal(t, "set-up", read(t, run.Dir(), got.Document.Events[0].Instruments[0].SetupFile), scope.Setup)

	name := run.noteFiles()[0]
	WriteFile(t, run.Dir(), name, strings.Replace(string(read(t, run.Dir(), name)), "live", "dead", 1))
	Mentions(t, everythingIn(t, run.Dir()).Document.Notes[1].Text, "cannot be read")
	equal(t, "damaged", verified(t, run.Dir()).Problems[0].File, name)
	for _, text := range []string{" ", "\xff", strings.Repeat("x", maxNote+1)} {
		if _, err := AddNote(run.Dir(), "b", text); !invalid.Is(err) {
			t.Errorf("%.10q: %v", text, err)
		}
	}
}

func TestFindByPrefixOrName(t *testing.T) {
	data := t.TempDir()
	var ids []string
	for day, name := range []string{"Gate map", "twice", "twice"} {
		info := testInfo()
		info.Name = name
		info.Created = time.Date(2026, 1, 1+day, 12, 0, 0, 0, time.Local)
		run, err := Options{}.Create(data, info, testSources)
		Check(t, err)
		Check(t, errors.Join(run.Publish(), run.Close()))
		ids = append(ids, filepath.Base(run.Dir()))
	}
	for name, want := range map[string]int{"gate MAP": 0, "gate-map": 0, "20260102": 1, "20260103-12": 2} {
		dir, err := Find(data, name)
		Check(t, err)
		equal(t, name, dir, filepath.Join(data, ids[want]))
	}
	_, err := Find(data, "twice")
	Fails(t, err, "any of 2 runs", ids[1], ids[2])
	for _, name := range []string{"2", "gate"} {
		_, err = Find(data, name)
		Fails(t, err, "neither")
	}
}

func TestThinDropsOnlyTheCapturesOfPoints(t *testing.T) {
	dir := finished(t, 3)
	want := everythingIn(t, dir)
	first := read(t, dir, captureName(0))
	WriteFile(t, dir, captureName(3), "unknown")
	result, err := Thin(t.Context(), dir)
	Check(t, err)
	equal(t, "result", result, Thinning{Run: dir, Points: 3, Dropped: 3, Bytes: 3 * int64(len(first))})
	equal(t, "unknown", verified(t, dir).Unknown, []string{captureName(3)})

	// As if that had been cut short, and another file had since been put in a capture's place.
	WriteFile(t, dir, captureName(0), string(first))
	WriteFile(t, dir, captureName(1), "unknown")
	_, err = Thin(t.Context(), dir)
	Check(t, err)
	equal(t, "unknown", verified(t, dir).Unknown, []string{captureName(1), captureName(3)})

	Check(t, os.Remove(filepath.Join(dir, databaseName)))
	_, got := repaired(t, dir)
	for i := range want.Document.Points {
		want.Document.Points[i].Capture.File = ""
	}
	equal(t, "points", got.Document.Points, want.Document.Points)
	equal(t, "spectra", got.Spectra, want.Spectra)
	if events := got.Document.Events; got.Document.Thinned.IsZero() || len(events) != 2 || events[1].Kind != "thinned" {
		t.Errorf("it is recorded as %v, %+v", got.Document.Thinned, events)
	}
}

func TestThinRefusesDamagedRecords(t *testing.T) {
	dir := finished(t, 2)
	WriteFile(t, dir, databaseName, strings.ReplaceAll(string(read(t, dir, databaseName)), "density", "destiny"))
	_, err := Thin(t.Context(), dir)
	Fails(t, err, "acqd repair")
	equal(t, "the capture stays", exists(filepath.Join(dir, captureName(0))), true)
}
