package store

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/bbolt"
)

// Verification is the result of checking every checksum of a run.
type Verification struct {
	Run       string    `json:"run"`
	Simulated bool      `json:"simulated"`
	OK        bool      `json:"ok"`
	Points    int       `json:"points"`
	Problems  []Problem `json:"problems"`
}

// Problem is damage to one point, or to the run's own records if Point is nil.
type Problem struct {
	Point   *int   `json:"point"`
	File    string `json:"file"`
	Message string `json:"message"`
}

// Verify checks every record and every capture. Damage goes into the result; the error is for what prevents the check.
func (r *Run) Verify(ctx context.Context) (Verification, error) {
	listing, err := r.Listing()
	if err != nil {
		return Verification{}, err
	}
	v := Verification{Run: r.dir, Simulated: listing.Simulated, Points: listing.Committed, Problems: []Problem{}}
	if err := r.view(checkRecords); err != nil {
		v.Problems = append(v.Problems, Problem{File: databaseName, Message: err.Error()})
	}
	for index := range v.Points {
		file, err := r.verifyPoint(ctx, index)
		if ctx.Err() != nil {
			return v, context.Cause(ctx)
		}
		if err != nil {
			v.Problems = append(v.Problems, Problem{Point: &index, File: file, Message: err.Error()})
		}
	}
	v.OK = len(v.Problems) == 0
	return v, nil
}

func checkRecords(tx *bbolt.Tx) error {
	for _, name := range []string{metaBucket, eventsBucket, attachmentsBucket} {
		if err := bucket(tx, name).ForEach(func(key, stored []byte) error {
			if _, err := unseal(stored); err != nil && (name != metaBucket || string(key) != formatKey) {
				return fmt.Errorf("%s %q: %w", name, key, err)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// verifyPoint returns the file in which it found a problem.
func (r *Run) verifyPoint(ctx context.Context, index int) (file string, err error) {
	point, err := r.Point(index)
	if err == nil {
		_, err = r.Spectrum(index)
	}
	if err != nil || point.Capture.File == "" {
		return databaseName, err
	}
	reader, err := r.OpenCapture(point)
	if err != nil {
		return point.Capture.File, err
	}
	return point.Capture.File, errors.Join(reader.Verify(ctx), reader.Close())
}
