package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
	. "acqd/internal/testkit"
)

const crashPoints = 6

// sweep commits points in batches of one, two and three, and tells of each batch once it is committed.
func sweep(t *testing.T, run *Run, told func(committed int)) error {
	for next, size := 0, 1; next < crashPoints; next, size = next+size, size+1 {
		var entries []Entry
		for index := next; index < next+size; index++ {
			entry, err := capture(t, run, index)
			if err != nil {
				for _, entry := range entries {
					entry.Samples.Discard()
				}
				return err
			}
			entries = append(entries, entry)
		}
		if err := run.Commit(entries...); err != nil {
			return err
		}
		told(next + size)
	}
	return nil
}

// holds reports how a run falls short of having at least the first n of the wanted points, whole and once each.
func holds(t *testing.T, dir string, want []record.Point, n int) error {
	run, err := Open(dir)
	if err != nil {
		return err
	}
	defer run.Close()
	points, err := run.Points(0, math.MaxInt)
	if err != nil {
		return err
	}
	if len(points) < n || len(points) > len(want) || !reflect.DeepEqual(points, want[:len(points)]) {
		return fmt.Errorf("%d points were committed, and the %d that are there are not those", n, len(points))
	}
	if problems := problemsOf(t, run); len(problems) > 0 {
		return errors.New(problems[0].Message)
	}
	for _, p := range points {
		if !bytes.HasSuffix(read(t, dir, p.Capture.File), codes(p.Index, testSamples)) {
			return fmt.Errorf("point %d has other samples", p.Index)
		}
	}
	return nil
}

// finish resumes a run, and returns the events that it then had.
func finish(t *testing.T, dir string) []record.Event {
	run, err := Options{}.OpenWritable(dir)
	Check(t, err)
	events := documentOf(t, run).Events
	extend(t, run, crashPoints)
	Check(t, errors.Join(stop(run, record.Done), run.Close()))
	return events
}

// sweepWithCuts returns the points of a whole sweep, and the distinct remains of a power cut at each of its steps.
func sweepWithCuts(t *testing.T, ignore string) (want []record.Point, cuts []cut) {
	disk := newPowerCuts(t)
	disk.ignore = ignore
	run := started(t, Options{Files: disk}, disk.data)
	tell := func(n int) {
		_ = disk.step("being told of a commit", func() error { disk.published, disk.committed = true, n; return nil })
	}
	tell(0)
	Check(t, sweep(t, run, tell))
	want = documentOf(t, run).Points
	Check(t, errors.Join(stop(run, record.Done), run.Close()))
	for _, c := range disk.cuts {
		if !slices.ContainsFunc(cuts, c.sameAs) {
			cuts = append(cuts, c)
		}
	}
	return want, cuts
}

// pointsIn counts the sound lines of points in a journal.
func pointsIn(journal []byte) (n int) {
	for line := range bytes.Lines(journal) {
		if lineIsSound(line) && bytes.HasPrefix(line, []byte(`{"bucket":"points"`)) {
			n++
		}
	}
	return n
}

func (c cut) judge(t *testing.T, want []record.Point) (dir string, err error) {
	if c.files == nil && c.published {
		return "", errors.New("the run is gone")
	}
	if c.files == nil {
		return "", nil
	}
	if journal := pointsIn(c.files[journalName]); journal < c.committed {
		return "", fmt.Errorf("%d points were committed, and the journal has %d", c.committed, journal)
	}
	dir = c.restore(t)
	return dir, holds(t, dir, want, c.committed)
}

func TestPowerCutAtEveryStep(t *testing.T) {
	want, cuts := sweepWithCuts(t, "")
	t.Logf("%d distinct states of the disk", len(cuts))
	for _, c := range cuts {
		dir, err := c.judge(t, want)
		if err != nil {
			t.Fatalf("after %s: %v", c.step, err)
		}
		if dir == "" {
			continue
		}
		events := finish(t, dir)
		if len(events) != 1 || events[0].Kind != string(record.Done) &&
			(events[0].Kind != string(record.Interrupted) || events[0].Point < c.committed) {
			t.Fatalf("after %s the gap is recorded as %+v", c.step, events)
		}
		if err := holds(t, dir, want, crashPoints); err != nil {
			t.Fatalf("resumed after %s: %v", c.step, err)
		}
		after := slices.Collect(maps.Values(contents(t, dir)))
		for name, content := range c.files {
			kept := slices.ContainsFunc(after, func(other []byte) bool { return bytes.Equal(other, content) })
			if strings.HasPrefix(name, capturesName) && !kept {
				t.Fatalf("resuming after %s deleted %s", c.step, name)
			}
		}
	}
}

func TestEverySyncIsNeeded(t *testing.T) {
	Heavy(t)
	for _, ignore := range []string{"file", "journal", "captures folder", "run folder", "data folder"} {
		want, cuts := sweepWithCuts(t, ignore)
		if !slices.ContainsFunc(cuts, func(c cut) bool { _, err := c.judge(t, want); return err != nil }) {
			t.Errorf("nothing is lost without the sync of a %s, so the power cuts are too kind", ignore)
		}
	}
}

func TestFullDiskAtEveryStep(t *testing.T) {
	want := documentOf(t, opened(t, finished(t, crashPoints))).Points
	for room := 0; ; room++ {
		disk, data, committed := &fillingDisk{left: room}, t.TempDir(), 0
		run, err := Options{Files: disk}.Create(data, testInfo(), testSources)
		Check(t, err)
		if err = run.Publish(); err == nil {
			err = sweep(t, run, func(n int) { committed = n })
		}
		if !disk.full {
			Check(t, errors.Join(err, run.Close()))
			t.Logf("%d steps", room)
			return
		}
		if !durable.IsFull(err) {
			t.Fatalf("full at step %d: %v", room, err)
		}
		Check(t, errors.Join(stop(run, record.Paused), run.Close()))
		if !run.published {
			equal(t, "what an unpublished run leaves", contents(t, data), map[string][]byte{})
			continue
		}
		if err := holds(t, run.Dir(), want, committed); err != nil {
			t.Fatalf("full at step %d: %v", room, err)
		}
		if events := finish(t, run.Dir()); len(events) != 1 || events[0].Kind != string(record.Paused) ||
			events[0].Point != committed {
			t.Fatalf("full at step %d: events %+v", room, events)
		}
		if err := holds(t, run.Dir(), want, crashPoints); err != nil {
			t.Fatalf("resumed after step %d: %v", room, err)
		}
	}
}
