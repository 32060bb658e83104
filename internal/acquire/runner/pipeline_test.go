package runner

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	"acqd/internal/testkit"
)

// jobWithoutBench returns a job that can only store.
func jobWithoutBench(t *testing.T) *Job {
	run, err := store.Options{}.Create(t.TempDir(), record.Info{Readout: []record.Signal{{Gain: 1}}}, record.Sources{})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, run.Close()) })
	return &Job{Run: run, Plan: &plan.Plan{Kind: record.Sweep}}
}

func tinyCapture(t *testing.T, run *store.Run, index int) store.Entry {
	file, err := run.NewCapture(index)
	testkit.Check(t, err)
	testkit.Check(t, file.Begin(dtype.Int8, 1, 4))
	_, err = file.Write([]byte{1, 2, 3, 4})
	testkit.Check(t, err)
	point := record.Point{Index: index, Samples: 4, SampleRate: 1}
	point.Capture, err = file.Finish(1, []record.Trace{{Scale: 1}})
	testkit.Check(t, err)
	return store.Entry{Point: point, Samples: file}
}

func TestAFaultIsLoggedAtThePointBeingTaken(t *testing.T) {
	j := jobWithoutBench(t)
	for index := range 5 { // none of which is committed
		if index == 3 {
			j.notify(record.Event{Kind: "fault"})
		}
		entry := tinyCapture(t, j.Run, index)
		j.Run.Describe(entry.Point)
		entry.Samples.Keep()
	}
	testkit.Check(t, j.flushEvents())
	events, err := j.Run.Events()
	testkit.Check(t, err)
	if len(events) != 1 || events[0].Point != 3 {
		t.Errorf("events: %+v", events)
	}
}

func TestACaptureWhoseAnalysisFailsIsKeptWithThoseAfterIt(t *testing.T) {
	j := jobWithoutBench(t)
	ctx, abandon := context.WithCancelCause(t.Context())
	defer abandon(nil)
	stages := j.startPipeline(ctx, abandon)
	for index := range 3 {
		entry := tinyCapture(t, j.Run, index)
		if index == 1 {
			entry.Point.Capture.CRC32++
		}
		stages.add(entry)
	}
	testkit.Fails(t, stages.drain(), "analysing point 1", "kept as captures/000001.npy")
	result, err := j.Run.Verify(t.Context())
	testkit.Check(t, err)
	described, err := os.ReadFile(filepath.Join(j.Run.Dir(), "uncommitted.jsonl"))
	testkit.Check(t, err)
	if result.Points != 1 || len(result.Unknown) != 2 {
		t.Fatalf("verification: %+v", result)
	}
	testkit.Mentions(t, string(described), result.Unknown...)
}
