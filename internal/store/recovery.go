package store

import (
	"crypto/rand"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
	"acqd/internal/system/lease"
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
		removeDraft(filepath.Join(dataDir, entry.Name()))
	}
}

func removeDraft(dir string) {
	run, err := open(dir, noWait)
	if errors.Is(err, ErrBusy) {
		return
	}
	if err == nil {
		_ = run.Close()
	}
	// Unlike a reader's look at it, taking the lease does not trust another computer's clock.
	if held, err := lease.Acquire(filepath.Join(dir, leaseName)); err == nil {
		held.Release()
		_ = os.RemoveAll(dir)
	}
}

// takeOver makes a run ready for more points.
func (r *Run) takeOver() error {
	if err := r.ensureFolder(capturesName); err != nil { // some ways of copying drop an empty folder
		return err
	}
	if err := r.catchUp(); err != nil {
		return err
	}
	return r.recordGap()
}

// recordGap notes that a run which says it is running has lost its process.
func (r *Run) recordGap() error {
	listing, err := r.Listing()
	r.lease.SetProgress(listing.Committed)
	if err != nil || listing.State != record.Running {
		return err
	}
	message := "acqd ended without warning, before the first point"
	if last, err := r.Point(listing.Committed - 1); err == nil {
		message = "acqd ended without warning; the last committed point was taken at " +
			last.Time.UTC().Format(time.RFC3339)
	}
	r.releaseReserve()
	durable.RemoveTemporary(r.dir)
	return r.Log(record.Event{Kind: string(record.Interrupted), Message: message}, func(info *record.Info) {
		info.State = record.Interrupted
		info.Error = ""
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
		r.releaseReserve()
		if file, err := createNew(r.path(reserveName)); err == nil {
			_, _ = io.CopyN(file, rand.Reader, reserveSize)
			_ = file.Close()
		}
	})
}

func (r *Run) releaseReserve() bool { return os.Remove(r.path(reserveName)) == nil }
