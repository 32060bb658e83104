package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestWhatIsCommittedComesBack(t *testing.T) {
	live := started(t, Options{}, t.TempDir())
	first, err := capture(t, live, 0)
	Check(t, err)
	Check(t, live.Commit(first))
	Check(t, live.Log(record.Event{Kind: "notice", Message: `,"points":null,"events":`}, nil))
	extend(t, live, 3)
	Check(t, Attach(live, OutcomeName, "old"))
	Check(t, Attach(live, OutcomeName, "new"))
	Check(t, stop(live, record.Done))
	Check(t, live.Close())
	equal(t, "files", slices.Sorted(maps.Keys(contents(t, live.Dir()))), []string{
		"captures/000000.npy", "captures/000001.npy", "captures/000002.npy", "journal.jsonl", "points.json", "run.db",
	})

	run := opened(t, live.Dir())
	document := documentOf(t, run)
	equal(t, "point", document.Points[0], first.Point)
	equal(t, "outcome", string(document.Outcome), `"new"`)
	equal(t, "points before each event", []int{document.Events[0].Point, document.Events[1].Point}, []int{1, 3})
	sources, err := run.Sources()
	Check(t, err)
	equal(t, "sources", sources, testSources)
	detail, err := run.Detail(t.Context(), 0)
	Check(t, err)
	equal(t, "spectrum", detail.Spectrum, first.Spectrum)
	if detail.Histogram == nil || detail.Correlation == nil || !detail.Simulated {
		t.Errorf("detail: %+v", detail)
	}
	for _, c := range []struct{ from, limit, want int }{
		{1, 1, 1}, {1, math.MaxInt, 2}, {3, 5, 0}, {9, 5, 0}, {-1, 2, 2}, {0, -1, 0},
	} {
		points, err := run.Points(c.from, c.limit)
		Check(t, err)
		equal(t, "number of points", len(points), c.want)
	}
	if _, err := run.Point(3); !invalid.Is(err) {
		t.Errorf("a point past the end: %v", err)
	}

	var fast, plain bytes.Buffer
	Check(t, run.WriteDocument(&fast))
	Check(t, json.NewEncoder(&plain).Encode(document))
	equal(t, "JSON", fast.String(), plain.String())

	reader, err := run.OpenCapture(document.Points[2])
	Check(t, err)
	defer reader.Close()
	volts := make([]float64, 1)
	Check(t, reader.Read(1, 7, volts))
	Near(t, "volts", volts[0], 0.02-2e-4*float64(int8(codes(2, testSamples)[testSamples+7])), 1e-15)
}

func TestIndexDescribesTheCaptures(t *testing.T) {
	dir := finished(t, 2)
	var index struct {
		indexHead
		Points []indexPoint
	}
	Check(t, json.Unmarshal(read(t, dir, indexName), &index))
	equal(t, "head", index.indexHead, indexHead{1, "test", record.Done, true, []string{"v1", "v2"}})
	p := index.Points[1]
	equal(t, "checksum", p.CRC32, crc32.ChecksumIEEE(read(t, dir, *p.File)))
	equal(t, "scale and offset", [][]float64{p.Scale, p.Offset}, [][]float64{{1e-4, -2e-4}, {0.1, 0.02}})

	WriteFile(t, dir, indexName, strings.Replace(string(read(t, dir, indexName)), "0.0001", "0.0003", 1))
	run := opened(t, dir)
	if problems := problemsOf(t, run); len(problems) != 1 || problems[0].File != indexName {
		t.Errorf("a changed index: %v", problems)
	}
	Check(t, os.Remove(filepath.Join(dir, indexName)))
	equal(t, "problems without an index", problemsOf(t, run), []Problem{})
}

func TestPointsAreCommittedOnceAndInOrder(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	extend(t, run, 2)
	before := documentOf(t, run)
	_, err := run.NewCapture(1)
	Fails(t, err, "point 1 is committed")
	Fails(t, run.Commit(Entry{Point: before.Points[1]}), "cannot follow")
	next, err := capture(t, run, 2)
	Check(t, err)
	Fails(t, run.Commit(next, Entry{Point: barePoint(4, 1)}), "point 4 cannot follow")
	equal(t, "the run after refused commits", documentOf(t, run), before)
}

func TestCaptureCanStartOverAndMustBeComplete(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	w, err := run.NewCapture(0)
	Check(t, err)
	defer w.Discard()
	for _, take := range []struct {
		samples, written int
		fault            string
	}{{500, 999, "-1 bytes"}, {500, 1001, "1 bytes"}, {100, 200, ""}} {
		Check(t, w.Begin(dtype.Int8, 2, int64(take.samples)))
		_, err := w.Write(make([]byte, take.written))
		Check(t, err)
		described, err := w.Finish(1, testTraces)
		if take.fault != "" {
			Fails(t, err, take.fault)
			continue
		}
		Check(t, err)
		file := read(t, run.Dir(), described.File)
		equal(t, "size and checksum", []uint32{uint32(len(file)), described.CRC32},
			[]uint32{128 + 200, crc32.ChecksumIEEE(file)})
	}
}

func TestFoldersAppearWholeUnderSafeNames(t *testing.T) {
	data, info := t.TempDir(), testInfo()
	info.Name = "../<Ünï> x/" + strings.Repeat("y", 300)
	want := info.Created.Local().Format(timeInName) + "-n-x-" + strings.Repeat("y", 43)
	for i, id := range []string{want, want + "-2"} {
		run, err := Options{}.Create(data, info, testSources)
		Check(t, err)
		ids, err := IDs(data)
		Check(t, err)
		equal(t, "visible runs", len(ids), i)
		Check(t, errors.Join(run.Publish(), run.Close()))
		equal(t, "folder", run.Dir(), filepath.Join(data, id))
	}
	refusal := errors.New("refused")
	run, err := Options{BeforePublish: func(string, time.Time) error { return refusal }}.Create(data, info, testSources)
	Check(t, err)
	equal(t, "error", run.Publish(), refusal)
	Check(t, run.Close())
	entries, err := os.ReadDir(data)
	Check(t, err)
	equal(t, "entries of the data folder", len(entries), 2)
}

func TestOnlyAbandonedDraftsAreRemoved(t *testing.T) {
	data := t.TempDir()
	inUse, err := Options{}.Create(data, testInfo(), testSources)
	Check(t, err)
	defer inUse.Close()
	abandoned, young := filepath.Join(data, draftPrefix+"old"), filepath.Join(data, draftPrefix+"young")
	Check(t, errors.Join(os.CopyFS(abandoned, os.DirFS(finished(t, 1))), os.Mkdir(young, 0o777)))
	past := time.Now().Add(-time.Hour)
	Check(t, errors.Join(os.Chtimes(abandoned, past, past), os.Chtimes(inUse.Dir(), past, past)))
	RemoveDrafts(data)
	for dir, stays := range map[string]bool{abandoned: false, young: true, inUse.Dir(): true} {
		_, err := os.Stat(dir)
		equal(t, dir+" stays", err == nil, stays)
	}
}

func TestListAndFind(t *testing.T) {
	data := t.TempDir()
	_, err := Find(data, "last")
	Fails(t, err, "there are no runs")
	done, broken := filepath.Join(data, "renamed"), filepath.Join(data, "broken")
	Check(t, errors.Join(os.CopyFS(done, os.DirFS(finished(t, 2))), os.Mkdir(broken, 0o777),
		os.Mkdir(filepath.Join(data, "notes"), 0o777)))
	WriteFile(t, broken, databaseName, "nothing")
	live := started(t, Options{}, data)
	listings, err := List(data)
	Check(t, err)
	var states []record.State
	for _, listing := range listings {
		states = append(states, listing.State)
	}
	equal(t, "states", states, []record.State{Unreadable, record.Done, record.Running})
	for name, want := range map[string]string{"last": live.Dir(), "renamed": done, done + "/": done} {
		got, err := Find(data, name)
		Check(t, err)
		equal(t, name, got, want)
	}
	for _, name := range []string{"", "notes", "absent"} {
		if _, err := Find(data, name); !invalid.Is(err) {
			t.Errorf("%q: %v", name, err)
		}
	}
	if _, err := TryOpen(live.Dir()); !errors.Is(err, ErrBusy) {
		t.Errorf("opening a live run: %v", err)
	}
}

func TestReadingChangesNothingInAReadOnlyCopy(t *testing.T) {
	original := finished(t, 3)
	dir := copyOf(t, original)
	chmod := func(mode fs.FileMode) {
		Check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			return errors.Join(err, os.Chmod(path, mode))
		}))
	}
	chmod(0o555)
	t.Cleanup(func() { chmod(0o755) })
	run := opened(t, dir)
	replay, err := run.Replay(t.Context())
	Check(t, err)
	equal(t, "identical", replay.Identical, true)
	equal(t, "points", replay.Points, documentOf(t, opened(t, original)).Points)
	equal(t, "problems", problemsOf(t, run), []Problem{})
	snapshot, err := run.Snapshot()
	Check(t, err)
	Check(t, errors.Join(snapshot.Close(), run.Close()))
	equal(t, "files", contents(t, dir), contents(t, original))
}

func TestReplayReportsChangedAndUnkeptPoints(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	moved, err := capture(t, run, 0)
	Check(t, err)
	mean := moved.Point.Mean[1]
	moved.Point.Mean[1] += 3 * moved.Point.MeanError[1]
	unkept, err := capture(t, run, 1)
	Check(t, err)
	unkept.Samples.Discard()
	unkept.Samples, unkept.Point.Capture.File = nil, ""
	Check(t, run.Commit(moved, unkept))
	replay, err := run.Replay(t.Context())
	Check(t, err)
	if replay.Identical || !slices.Equal(replay.Changed, []int{0}) || replay.NotKept != 1 ||
		replay.Points[0].Mean[1] != mean {
		t.Errorf("replay: %+v", replay)
	}
	Near(t, "largest change", replay.LargestChange, 3, 1e-9)
	equal(t, "problems", problemsOf(t, run), []Problem{})
}

// rewrite changes a closed run's database behind the store's back.
func rewrite(t testing.TB, dir string, change func(*bbolt.Tx) error) {
	t.Helper()
	db, err := bbolt.Open(filepath.Join(dir, databaseName), 0o666, nil)
	Check(t, err)
	Check(t, errors.Join(db.Update(change), db.Close()))
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	dir := finished(t, 1)
	rewrite(t, dir, func(tx *bbolt.Tx) error {
		return errors.Join(put(tx, metaBucket, []byte(formatKey), Format+1), tx.DeleteBucket([]byte(pointsBucket)))
	})
	before := contents(t, dir)
	_, err := Open(dir)
	Fails(t, err, "has format 3", "up to format 2", "upgrade acqd")
	_, err = Options{}.OpenWritable(dir)
	Fails(t, err, "has format 3")
	_, err = Repair(t.Context(), dir)
	Fails(t, err, "has format 3")
	equal(t, "files", contents(t, dir), before)
}

func TestCopyWithoutItsEmptyFolderCanGoOn(t *testing.T) {
	dir := finished(t, 0)
	Check(t, os.Remove(filepath.Join(dir, capturesName)))
	run, err := Options{}.OpenWritable(dir)
	Check(t, err)
	defer run.Close()
	extend(t, run, 1)
	equal(t, "problems", problemsOf(t, run), []Problem{})
}
