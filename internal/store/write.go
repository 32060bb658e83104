package store

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/fit"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
	"acqd/internal/system/rescue"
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
			files.Go(func() error {
				defer rescue.OnPanic()
				return entry.Samples.persist()
			})
		}
	}
	if slices.ContainsFunc(entries, func(entry Entry) bool { return entry.Point.Capture.File != "" }) {
		files.Go(func() error {
			defer rescue.OnPanic()
			return r.files().SyncDir(r.path(capturesName))
		})
	}
	if err := files.Wait(); err != nil {
		return err
	}
	if err := r.amend(func(c *change) error { return addPoints(c, entries) }); err != nil || len(entries) == 0 {
		return err
	}
	r.described.committed(entries)
	r.lease.SetProgress(entries[len(entries)-1].Point.Index + 1)
	return nil
}

func addPoints(c *change, entries []Entry) error {
	next, err := count(c.tx, pointsBucket)
	if err != nil {
		return err
	}
	packNumbered(c.tx)
	for i, entry := range entries {
		if entry.Point.Index != next+i {
			return fmt.Errorf("point %d cannot follow %d others", entry.Point.Index, next+i)
		}
		key := numberKey(next + i)
		err := errors.Join(keep(c, pointsBucket, key, entry.Point), keep(c, spectraBucket, key, entry.Spectrum))
		if err != nil {
			return fmt.Errorf("point %d: %w", next+i, err)
		}
	}
	return nil
}

// Log records an event, and lets revise, unless it is nil, change the run's description with it.
// An event that has no time happens now, at the next point to be committed. One with a time keeps it, and its point.
func (r *Run) Log(event record.Event, revise func(*record.Info)) error {
	var err error
	if event.Instruments, err = r.saveSetups(event.Instruments); err != nil {
		return err
	}
	write := func(c *change) error { return logEvent(c, event, revise) }
	err = r.amend(write)
	if durable.IsFull(err) && r.releaseReserve() {
		err = r.amend(write)
	}
	return err
}

// setupsName is the folder of the instruments' saved set-ups.
const setupsName = "instruments"

// saveSetups writes each saved set-up to a new file, and returns the instruments with those files named.
func (r *Run) saveSetups(instruments []record.Instrument) ([]record.Instrument, error) {
	instruments = slices.Clone(instruments)
	for i, instrument := range instruments {
		if len(instrument.Setup) == 0 {
			continue
		}
		name, err := r.freeName(setupsName, slug(instrument.Name)+".setup")
		if err == nil {
			err = durable.WriteBytes(r.path(name), 0o666, instrument.Setup)
		}
		if err != nil {
			return nil, fmt.Errorf("keeping the set-up of %s: %w", instrument.Name, err)
		}
		instruments[i].SetupFile = name
	}
	return instruments, nil
}

func logEvent(c *change, event record.Event, revise func(*record.Info)) error {
	if revise != nil {
		info, err := fetch[record.Info](c.tx, metaBucket, []byte(infoKey))
		if err != nil {
			return err
		}
		revise(&info)
		if err := keep(c, metaBucket, []byte(infoKey), info); err != nil {
			return err
		}
	}
	next, err := count(c.tx, eventsBucket)
	if err != nil {
		return err
	}
	if event.Time.IsZero() {
		event.Time = time.Now().UTC()
		if event.Point, err = count(c.tx, pointsBucket); err != nil {
			return err
		}
	}
	return keep(c, eventsBucket, numberKey(next), event)
}

// Attach keeps a result, such as a fit, with the run. It replaces one of the same name.
func Attach[T any](r *Run, name string, value T) error {
	return r.apply(func(c *change) error { return keep(c, attachmentsBucket, []byte(name), value) })
}
