package store

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func testInfo() record.Info {
	return record.Info{
		Name: "test", Kind: record.Sweep, State: record.Running, Simulated: true,
		Created: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
		Readout: []record.Signal{{Name: "v1", Gain: 1}, {Name: "v2", Gain: 1}},
	}
}

var testSources = record.Sources{Plan: configfile.File{Name: "plan.toml", Text: "name = \"test\"\n"}}

var testTraces = []record.Trace{{Scale: 1e-4, Offset: 0.1}, {Scale: -2e-4, Offset: 0.02}}

// codes returns both signals of a point, which differ from those of any other.
func codes(index, samples int) []byte {
	raw := make([]byte, 2*samples)
	_, _ = rand.NewChaCha8([32]byte{byte(index), byte(index >> 8)}).Read(raw)
	return raw
}

func barePoint(index int, samples int64) record.Point {
	return record.Point{
		Index: index, Time: testInfo().Created, Samples: samples, SampleRate: 1e9,
		Controls: chip.Controls{"vp1": float64(index) / 1000},
	}
}

const testSamples = 1000

// capture writes and analyses a point, as the runner does.
func capture(t testing.TB, run *Run, index int) (entry Entry, err error) {
	w, err := run.NewCapture(index)
	if err != nil {
		return entry, err
	}
	defer func() {
		if err != nil {
			w.Discard()
		}
	}()
	if err := w.Begin(dtype.Int8, 2, testSamples); err != nil {
		return entry, err
	}
	if _, err := w.Write(codes(index, testSamples)); err != nil {
		return entry, err
	}
	point := barePoint(index, testSamples)
	point.Capture, err = w.Finish(1, testTraces)
	Check(t, err)
	analysis, err := run.Analyze(t.Context(), point)
	Check(t, err)
	return NewEntry(point, w, analysis), nil
}

// extend commits points until the run has n.
func extend(t testing.TB, run *Run, n int) {
	t.Helper()
	next, err := run.Len()
	Check(t, err)
	var entries []Entry
	for ; next < n; next++ {
		entry, err := capture(t, run, next)
		Check(t, err)
		entries = append(entries, entry)
	}
	Check(t, run.Commit(entries...))
}

func stop(run *Run, state record.State) error {
	return run.Log(record.Event{Kind: string(state)}, func(info *record.Info) { info.State = state })
}

// started returns a published run that is still open.
func started(t testing.TB, options Options, data string) *Run {
	t.Helper()
	run, err := options.Create(data, testInfo(), testSources)
	Check(t, err)
	t.Cleanup(func() { Check(t, run.Close()) })
	Check(t, run.Publish())
	return run
}

// finished returns the folder of a run with n points and an outcome.
func finished(t testing.TB, n int) string {
	t.Helper()
	run := started(t, Options{}, t.TempDir())
	extend(t, run, n)
	Check(t, Attach(run, OutcomeName, []int{1, 2}))
	Check(t, stop(run, record.Done))
	Check(t, run.Close())
	return run.Dir()
}

func opened(t testing.TB, dir string) *Run {
	t.Helper()
	run, err := Open(dir)
	Check(t, err)
	t.Cleanup(func() { Check(t, run.Close()) })
	return run
}

func documentOf(t testing.TB, run *Run) record.Document {
	t.Helper()
	document, err := run.Document()
	Check(t, err)
	return document
}

func problemsOf(t testing.TB, run *Run) []Problem {
	t.Helper()
	result, err := run.Verify(t.Context())
	Check(t, err)
	if result.OK != (len(result.Problems) == 0) {
		t.Errorf("OK is %v with %d problems", result.OK, len(result.Problems))
	}
	return result.Problems
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func copyOf(t testing.TB, dir string) string {
	t.Helper()
	copied := filepath.Join(t.TempDir(), "copy")
	Check(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

func read(t testing.TB, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	Check(t, err)
	return content
}

// contents returns every file below a folder, by its relative path.
func contents(t testing.TB, dir string) map[string][]byte {
	files := map[string][]byte{}
	Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = os.ReadFile(filepath.Join(dir, path))
		}
		return err
	}))
	return files
}
