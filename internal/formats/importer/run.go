package importer

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
	"acqd/internal/system/version"
)

// batchSize is how many points share one commit, and so how many files are open at once.
const batchSize = 32

// pointMaker puts a point's samples into the run, and analyses them. It is called for several points at once.
type pointMaker func(ctx context.Context, run *store.Run, index int) (store.Entry, error)

// makeRun stores info.Planned points, and publishes the run. If anything fails, no run is left.
func (j *job) makeRun(
	ctx context.Context, info record.Info, sources record.Sources, makePoint pointMaker,
) (record.Document, error) {
	info.Kind, info.State = record.Import, record.Done
	info.Created, info.Version = time.Now().UTC(), version.String()
	if j.Bench != nil {
		sources.Bench = j.Bench.Source
		info.TemperatureError, info.DACScaleError = j.Bench.TemperatureError, j.Bench.DACScaleError
	}
	run, err := store.Options{}.Create(j.DataDir, info, sources)
	if err != nil {
		return record.Document{}, err
	}
	defer run.Close()
	j.total = info.Planned
	j.advance(0)
	for first := 0; first < j.total; first += batchSize {
		if err := j.makeBatch(ctx, run, first, min(batchSize, j.total-first), makePoint); err != nil {
			return record.Document{}, err
		}
	}
	for _, event := range j.events() {
		if err := run.Log(event, nil); err != nil {
			return record.Document{}, err
		}
	}
	if err := run.Publish(); err != nil {
		return record.Document{}, err
	}
	return run.Document()
}

// events returns what the new run should record: what befell the run that it comes from, and the notices.
func (j *job) events() (events []record.Event) {
	for _, event := range j.history {
		if event.Message == "" && event.Instruments == nil {
			continue
		}
		// The new run gives the event its own time and point, so the old ones go into the text.
		if !event.Time.IsZero() {
			event.Message = strings.TrimSuffix(fmt.Sprintf("%s at point %d of the original run, %s: %s",
				event.Kind, event.Point,
				event.Time.UTC().Format(time.RFC3339), event.Message), ": ")
		}
		event.Kind = "notice"
		for i := range event.Instruments {
			event.Instruments[i].SetupFile = "" // it lies in the other run's folder
		}
		events = append(events, event)
	}
	for _, message := range j.notices {
		events = append(events, record.Event{Kind: "notice", Message: message})
	}
	return events
}

func (j *job) makeBatch(ctx context.Context, run *store.Run, first, count int, makePoint pointMaker) error {
	entries := make([]store.Entry, count)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(cores.Count(), 4))
	for i := range entries {
		group.Go(func() (err error) {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if entries[i], err = makePoint(ctx, run, first+i); err == nil {
				j.advance(1)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		for _, entry := range entries {
			discard(entry.Samples)
		}
		return err
	}
	return run.Commit(entries...)
}

func discard(samples *store.CaptureWriter) {
	if samples != nil {
		samples.Discard()
	}
}

// writeCapture makes a point's file, and removes it if write fails.
func writeCapture(
	run *store.Run, index int, write func(*store.CaptureWriter) (record.Capture, error),
) (record.Capture, *store.CaptureWriter, error) {
	samples, err := run.NewCapture(index)
	if err != nil {
		return record.Capture{}, nil, err
	}
	capture, err := write(samples)
	if err != nil {
		samples.Discard()
		return record.Capture{}, nil, err
	}
	return capture, samples, nil
}

// analyze computes a point's statistics, and discards its samples if that fails.
func analyze(ctx context.Context, run *store.Run, p record.Point, samples *store.CaptureWriter) (store.Entry, error) {
	analysis, err := run.Analyze(ctx, p)
	if err == nil && analysis.Summary.Missing == p.Samples {
		err = invalid.Errorf("%s has no instant at which every channel has a value: choose others with --channels",
			list(p.Capture.Origin))
	}
	if err != nil {
		discard(samples)
		return store.Entry{}, err
	}
	return store.NewEntry(p, samples, analysis), nil
}

func (j *job) advance(points int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.done += points
	if j.Progress != nil {
		j.Progress(j.done, j.total)
	}
}

// maxNotices keeps a thousand files, each with its own oddity, from burying the result.
const maxNotices = 20

// notice tells the user, and later the run, about the first file that a note applies to.
func (j *job) notice(path, note string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.kinds[note] || len(j.notices) == maxNotices {
		return
	}
	j.kinds[note] = true
	j.notices = append(j.notices, filepath.Base(path)+": "+note)
	if j.Notice != nil {
		j.Notice(j.notices[len(j.notices)-1])
	}
}

func (j *job) reading(path string, share float64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.Reading != nil {
		j.Reading(path, share)
	}
}

func list(names []string) string { return strings.Join(names, ", ") }
