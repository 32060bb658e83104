package store

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"

	"acqd/fit"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// bandsPerDecade is the resolution of the spectra that are kept beside the raw samples.
const bandsPerDecade = 16

// Entry is a point that is ready to be committed.
type Entry struct {
	Point    record.Point
	Spectrum *fit.Bands
	Samples  *CaptureWriter // nil if they are not kept
}

// NewEntry joins a point, its samples and their analysis.
func NewEntry(point record.Point, samples *CaptureWriter, analysis *fit.Analysis) Entry {
	point.SetSummary(analysis.Summary)
	entry := Entry{Point: point, Samples: samples}
	if analysis.Spectrum != nil {
		entry.Spectrum = analysis.Spectrum.Bands(bandsPerDecade, nil)
	}
	return entry
}

// Commit makes the entries' samples durable and closes them, and then adds the points in one transaction.
// They must be the run's next points, in order.
func (r *Run) Commit(entries ...Entry) error {
	var files errgroup.Group
	files.SetLimit(64) // syncs that wait together share one flush of the disk
	for _, entry := range entries {
		if entry.Samples != nil {
			files.Go(entry.Samples.persist)
		}
	}
	if slices.ContainsFunc(entries, func(entry Entry) bool { return entry.Point.Capture.File != "" }) {
		files.Go(func() error { return r.files().SyncDir(filepath.Join(r.dir, capturesName)) })
	}
	if err := files.Wait(); err != nil {
		return err
	}
	return r.amend(func(tx *bbolt.Tx) error {
		next, err := count(tx, pointsBucket)
		if err != nil {
			return err
		}
		bucket(tx, pointsBucket).FillPercent, bucket(tx, spectraBucket).FillPercent = 1, 1 // keys only ever rise
		for i, entry := range entries {
			if entry.Point.Index != next+i {
				return fmt.Errorf("point %d cannot follow %d others", entry.Point.Index, next+i)
			}
			key := numberKey(next + i)
			if err := errors.Join(put(tx, pointsBucket, key, entry.Point),
				put(tx, spectraBucket, key, entry.Spectrum)); err != nil {
				return fmt.Errorf("point %d: %w", next+i, err)
			}
		}
		return nil
	})
}

// Log records an event, and with it any change to the run's description. change may be nil.
func (r *Run) Log(event record.Event, change func(*record.Info)) error {
	err := r.log(event, change)
	if durable.IsFull(err) && r.releaseReserve() {
		err = r.log(event, change)
	}
	return err
}

func (r *Run) log(event record.Event, change func(*record.Info)) error {
	return r.amend(func(tx *bbolt.Tx) error {
		if change != nil {
			info, err := fetch[record.Info](tx, metaBucket, []byte(infoKey))
			if err != nil {
				return err
			}
			change(&info)
			if err := put(tx, metaBucket, []byte(infoKey), info); err != nil {
				return err
			}
		}
		next, err := count(tx, eventsBucket)
		if err != nil {
			return err
		}
		if event.Point, err = count(tx, pointsBucket); err != nil {
			return err
		}
		event.Time = time.Now().UTC()
		return put(tx, eventsBucket, numberKey(next), event)
	})
}

// Attach keeps a result, such as a fit, with the run. It replaces one of the same name.
func Attach[T any](r *Run, name string, value T) error {
	return r.update(func(tx *bbolt.Tx) error { return put(tx, attachmentsBucket, []byte(name), value) })
}
