package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// smallRun carries out smallPlan on the linear engine.
func smallRun(t testing.TB, data string, replacements ...string) record.Document {
	t.Helper()
	return document[record.Document](t, "run", edited(t, "plan.toml", smallPlan, replacements...), "--bench",
		edited(t, "b.toml", linearBench), "--data", data)
}

func timeCommand(b *testing.B, args ...string) {
	for b.Loop() {
		if log := new(strings.Builder); execute(b.Context(), args, io.Discard, log) != exitDone {
			b.Fatal(log)
		}
	}
}

func BenchmarkList1000Runs(b *testing.B) {
	data, model := b.TempDir(), smallRun(b, b.TempDir(), "points = 5", "points = 41")
	Check(b, os.RemoveAll(filepath.Join(model.Run, "captures")))
	for i := range 1000 {
		Check(b, os.CopyFS(filepath.Join(data, fmt.Sprint(model.ID, "-", i)), os.DirFS(model.Run)))
	}
	timeCommand(b, "runs", "--data", data)
}

// BenchmarkOpen100000Points shows a run whose points are copies of five real ones, with their spectra.
func BenchmarkOpen100000Points(b *testing.B) {
	model := smallRun(b, b.TempDir())
	run, err := store.Options{}.OpenWritable(model.Run)
	Check(b, err)
	spectrum, err := run.Spectrum(0)
	Check(b, err)
	var batch []store.Entry
	for index := len(model.Points); index < 100000; index++ {
		point := model.Points[index%len(model.Points)]
		point.Index = index
		batch = append(batch, store.Entry{Point: point, Spectrum: spectrum})
		if index%1000 == 999 {
			err, batch = errors.Join(err, run.Commit(batch...)), nil
		}
	}
	Check(b, errors.Join(err, run.Close()))
	b.Run("show", func(b *testing.B) { timeCommand(b, "show", model.Run) })
	b.Run("json", func(b *testing.B) { timeCommand(b, "show", model.Run, "--json") })
}

// BenchmarkExplore runs each shipped exploration whole, its confirming captures included.
func BenchmarkExplore(b *testing.B) {
	for _, name := range []string{"neat2", "neat3"} {
		b.Run(name, func(b *testing.B) { timeCommand(b, "run", "explore-"+name, "--data", b.TempDir()) })
	}
}

// BenchmarkSmallPoints takes points of 1000 samples on the linear engine from the plan to durable commits.
func BenchmarkSmallPoints(b *testing.B) {
	const points = 3000
	plan := edited(b, "plan.toml", smallPlan, "points = 5", fmt.Sprint("points = ", points), "20000", "1000")
	timeCommand(b, "run", plan, "--bench", edited(b, "b.toml", linearBench), "--data", b.TempDir())
	b.ReportMetric(1e3*b.Elapsed().Seconds()/float64(b.N*points), "ms/point")
}
