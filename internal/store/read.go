package store

import (
	"encoding/json"
	"math"
	"path/filepath"
	"slices"

	jsonv2 "github.com/go-json-experiment/json"
	"go.etcd.io/bbolt"

	"acqd/fit"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// Info returns the run's description.
func (r *Run) Info() (record.Info, error) {
	info, err := get[record.Info](r, metaBucket, []byte(infoKey))
	// A writer would hold the lock, so a run that a reader finds running has lost its process.
	if info.State == record.Running && !r.live {
		info.State = record.Interrupted
	}
	info.Notes = append(info.Notes, r.addedNotes()...)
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
		n, err = count(tx, pointsBucket)
		return err
	})
	return n, err
}

// Points returns up to limit points, from the given index on. Their vectors and matrices have an entry for each signal.
func (r *Run) Points(from, limit int) (points []record.Point, err error) {
	readout, err := r.readout()
	if err != nil {
		return nil, err
	}
	err = r.view(func(tx *bbolt.Tx) error {
		points, err = decodeRange(r, tx, pointsBucket, max(from, 0), limit,
			func(index int, text []byte, p *record.Point) bool {
				// This decoder takes half the time of encoding/json, and opening a long run is mostly decoding.
				return jsonv2.Unmarshal(text, p) == nil && p.Index == index && wellShaped(&p.Summary, len(readout))
			})
		return err
	})
	return points, err
}

func wellShaped(s *fit.Summary, signals int) bool {
	for _, optional := range [][]float64{s.MeanError, s.Skewness, s.ExcessKurtosis} {
		if optional != nil && len(optional) != signals {
			return false
		}
	}
	return len(s.Mean) == signals && isTable(s.Covariance, signals, signals) &&
		(s.CovarianceError == nil || isTable(s.CovarianceError, signals, signals))
}

func isTable(table [][]float64, rows, columns int) bool {
	return len(table) == rows && !slices.ContainsFunc(table, func(row []float64) bool { return len(row) != columns })
}

func (r *Run) requirePoint(index int) error {
	n, err := r.Len()
	if err == nil && (index < 0 || index >= n) {
		return invalid.Errorf("run %s has %d points, counted from 0, so no point %d", r.dir, n, index)
	}
	return err
}

// Point returns one point.
func (r *Run) Point(index int) (record.Point, error) {
	if err := r.requirePoint(index); err != nil {
		return record.Point{}, err
	}
	points, err := r.Points(index, 1)
	if err != nil {
		return record.Point{}, err
	}
	return points[0], nil
}

// Spectrum returns a committed point's spectrum in bands, or nil if its capture was too short for one.
func (r *Run) Spectrum(index int) (*fit.Bands, error) {
	if err := r.requirePoint(index); err != nil {
		return nil, err
	}
	readout, err := r.readout()
	if err != nil {
		return nil, err
	}
	b, err := get[*fit.Bands](r, spectraBucket, numberKey(index))
	if err != nil || b == nil {
		return nil, err
	}
	signals, bands := len(readout), len(b.Frequency)
	if len(b.First) != bands || len(b.Width) != bands || len(b.Density) != signals ||
		slices.ContainsFunc(b.Density, func(row [][]float64) bool { return !isTable(row, signals, bands) }) {
		return nil, r.damaged(recordError(spectraBucket, numberKey(index), malformed))
	}
	return b, nil
}

// Events returns what happened during the run, oldest first.
func (r *Run) Events() (events []record.Event, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		events, err = decodeRange(r, tx, eventsBucket, 0, math.MaxInt,
			func(_ int, text []byte, event *record.Event) bool {
				return json.Unmarshal(text, event) == nil
			})
		return err
	})
	return events, err
}

// OutcomeName is the attachment that holds what an adaptive run concluded.
const OutcomeName = "outcome"

// Attachment returns what Attach kept under a name, and whether there is any.
func Attachment[T any](r *Run, name string) (value T, found bool, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		found = bucket(tx, attachmentsBucket).Get([]byte(name)) != nil
		if !found {
			return checkBucket(tx, attachmentsBucket) // damage may have hidden it
		}
		value, err = fetch[T](tx, attachmentsBucket, []byte(name))
		return err
	})
	return value, found, err
}

// Listing returns the run's line in a list of runs.
func (r *Run) Listing() (listing record.Listing, err error) {
	listing.Run = r.dir
	listing.ID = filepath.Base(r.dir)
	if whole, err := filepath.Abs(r.dir); err == nil { // it may be "."
		listing.ID = filepath.Base(whole)
	}
	if listing.Info, err = r.Info(); err != nil {
		return listing, err
	}
	listing.Signals = listing.SignalNames()
	listing.Committed, err = r.Len()
	listing.Planned = max(listing.Planned, listing.Committed) // points that are taken by hand follow no plan
	return listing, err
}
