package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// draftPrefix begins the name of a run that is not yet published.
const draftPrefix = ".new-run-"

// RemoveDrafts removes the hidden folders of runs whose process was killed before it could publish them.
// What cannot be removed does no harm, and is tried again next time.
func RemoveDrafts(dataDir string) {
	const grace = time.Minute // a draft has no lock for a moment after it is made
	entries, _ := os.ReadDir(dataDir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), draftPrefix) {
			continue
		}
		if stat, err := entry.Info(); err != nil || time.Since(stat.ModTime()) < grace {
			continue
		}
		dir := filepath.Join(dataDir, entry.Name())
		run, err := open(dir, true, noWait)
		if err == nil {
			_ = run.Close()
		}
		if !errors.Is(err, ErrBusy) {
			_ = os.RemoveAll(dir)
		}
	}
}

// takeOver makes a run ready for more points.
func (r *Run) takeOver() error {
	captures := filepath.Join(r.dir, capturesName)
	err := plainFolder(captures)
	if errors.Is(err, fs.ErrNotExist) { // some ways of copying drop an empty folder
		err = durable.MakeDir(captures, 0o777)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", captures, err)
	}
	return r.recordGap()
}

// recordGap notes that a run which says it is running has lost its process, and removes what that left half-written.
func (r *Run) recordGap() error {
	listing, err := r.Listing()
	if err != nil || listing.State != record.Running {
		return err
	}
	message := "acqd ended without warning, before the first point"
	if last, err := r.Point(listing.Committed - 1); err == nil {
		message = "acqd ended without warning; the last committed point was taken at " +
			last.Time.UTC().Format(time.RFC3339)
	}
	// Points are captured in order, and well under this many wait to be committed.
	const inFlight = 256
	for index := range inFlight {
		_ = os.Remove(filepath.Join(r.dir, captureName(listing.Committed+index)))
	}
	r.releaseReserve()
	durable.RemoveTemporary(r.dir)
	return r.Log(record.Event{Kind: string(record.Interrupted), Message: message}, func(info *record.Info) {
		info.State, info.Error = record.Interrupted, ""
	})
}

// The reserve is room that is set aside while a run takes points, so that it can still record why it stopped on a full
// disk.
const (
	reserveName = ".reserve"
	reserveSize = 256 << 10
)

func (r *Run) setAsideReserve() {
	r.reserve.Do(func() {
		// If this fails, so will the capture. Zeros would take no room on a disk that compresses.
		if file, err := createAnew(filepath.Join(r.dir, reserveName)); err == nil {
			_, _ = io.CopyN(file, rand.Reader, reserveSize)
			_ = file.Close()
		}
	})
}

func (r *Run) releaseReserve() bool { return os.Remove(filepath.Join(r.dir, reserveName)) == nil }
