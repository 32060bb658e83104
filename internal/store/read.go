package store

import (
	"encoding/json"
	"math"
	"path/filepath"

	"go.etcd.io/bbolt"

	"acqd/fit"
	"acqd/internal/invalid"
	"acqd/internal/record"
)

// Info returns the run's description.
func (r *Run) Info() (record.Info, error) {
	info, err := get[record.Info](r, metaBucket, []byte(infoKey))
	// A writer would hold the lock, so a run that a reader finds running has lost its process.
	if info.State == record.Running && !r.live {
		info.State = record.Interrupted
	}
	return info, err
}

// readout returns the run's signals, which never change.
func (r *Run) readout() ([]record.Signal, error) {
	if known := r.known.Load(); known != nil {
		return *known, nil
	}
	info, err := r.Info()
	if err == nil {
		r.known.Store(&info.Readout)
	}
	return info.Readout, err
}

// Sources returns the files that the run was made from.
func (r *Run) Sources() (record.Sources, error) {
	return get[record.Sources](r, metaBucket, []byte(sourcesKey))
}

// Len returns the number of committed points. Their indices run from 0 without gaps.
func (r *Run) Len() (n int, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		n = count(bucket(tx, pointsBucket))
		return nil
	})
	return n, err
}

// Points returns up to limit points, from the given index on.
func (r *Run) Points(from, limit int) ([]record.Point, error) {
	return entries[record.Point](r, pointsBucket, max(from, 0), limit)
}

// Point returns one point.
func (r *Run) Point(index int) (record.Point, error) {
	if n, err := r.Len(); err == nil && (index < 0 || index >= n) {
		return record.Point{}, invalid.Errorf("run %s has %d points, counted from 0, so no point %d", r.dir, n, index)
	}
	return get[record.Point](r, pointsBucket, indexKey(index))
}

// Spectrum returns a committed point's spectrum in bands, or nil if its capture was too short for one.
func (r *Run) Spectrum(index int) (*fit.Bands, error) {
	return get[*fit.Bands](r, spectraBucket, indexKey(index))
}

// Events returns what happened during the run, oldest first.
func (r *Run) Events() ([]record.Event, error) {
	return entries[record.Event](r, eventsBucket, 0, math.MaxInt)
}

// OutcomeName is the attachment that holds what an adaptive run concluded.
const OutcomeName = "outcome"

// Attachment returns what Attach kept under a name, and whether there is any.
func Attachment[T any](r *Run, name string) (value T, found bool, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		stored := bucket(tx, attachmentsBucket).Get([]byte(name))
		if found = stored != nil; found {
			value, err = decode[T](stored)
		}
		return err
	})
	return value, found, err
}

// Listing returns the run's line in a list of runs.
func (r *Run) Listing() (listing record.Listing, err error) {
	listing.Run, listing.ID = r.dir, filepath.Base(r.dir)
	if listing.Info, err = r.Info(); err != nil {
		return listing, err
	}
	listing.Signals = listing.SignalNames()
	listing.Committed, err = r.Len()
	return listing, err
}

// Document returns the run with all its points.
func (r *Run) Document() (document record.Document, err error) {
	if document.Listing, err = r.Listing(); err != nil {
		return document, err
	}
	if document.Points, err = r.Points(0, document.Committed); err != nil {
		return document, err
	}
	if document.Outcome, _, err = Attachment[json.RawMessage](r, OutcomeName); err != nil {
		return document, err
	}
	document.Events, err = r.Events()
	return document, err
}
