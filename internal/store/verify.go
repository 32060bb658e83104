package store

import (
	"context"
	"errors"

	"go.etcd.io/bbolt"

	"acqd/internal/store/boltcheck"
	"acqd/internal/system/cores"
)

// Verification is the result of checking every checksum of a run.
type Verification struct {
	Run       string    `json:"run"`
	Simulated bool      `json:"simulated"`
	OK        bool      `json:"ok"`
	Points    int       `json:"points"`
	Captures  int       `json:"captures"` // files that were found whole
	Bytes     int64     `json:"bytes"`    // in those files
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
	if err := r.verifyDatabase(); err != nil {
		v.Problems = append(v.Problems, Problem{File: databaseName, Message: err.Error()})
	} else if err := r.verifyIndex(ctx); err != nil {
		v.Problems = append(v.Problems, Problem{File: indexName, Message: err.Error()})
	}
	verdicts := make([]verdict, v.Points)
	group, _ := cores.NewGroup(ctx)
	for index := 0; index < v.Points && ctx.Err() == nil; index++ {
		group.Go(func() error {
			verdicts[index] = r.verifyPoint(ctx, index)
			return nil
		})
	}
	_ = group.Wait()
	if ctx.Err() != nil {
		return Verification{}, context.Cause(ctx)
	}
	for index, found := range verdicts {
		if found.err != nil {
			v.Problems = append(v.Problems, Problem{Point: &index, File: found.file, Message: found.err.Error()})
		} else if found.bytes > 0 {
			v.Captures, v.Bytes = v.Captures+1, v.Bytes+found.bytes
		}
	}
	v.OK = len(v.Problems) == 0
	return v, nil
}

// verifyDatabase checks all but the points and their spectra.
func (r *Run) verifyDatabase() error {
	if r.db.IsReadOnly() { // a writer checked the pages when it began
		if err := r.checkPages(boltcheck.Leaves); err != nil {
			return err
		}
		if !boltcheck.HeadersWhole(r.file, r.db.Info().PageSize) {
			return r.damaged(errors.New("one of its two headers is unreadable, so its last change may be missing"))
		}
	}
	return r.view(func(tx *bbolt.Tx) error {
		for _, name := range []string{metaBucket, eventsBucket, attachmentsBucket} {
			if err := checkBucket(tx, name); err != nil {
				return err
			}
		}
		_, err := count(tx, spectraBucket)
		return err
	})
}

type verdict struct {
	file  string // that err is about
	bytes int64
	err   error
}

func (r *Run) verifyPoint(ctx context.Context, index int) verdict {
	point, err := r.Point(index)
	if err == nil {
		err = r.view(func(tx *bbolt.Tx) error {
			_, err := unseal(spectraBucket, numberKey(index), bucket(tx, spectraBucket).Get(numberKey(index)))
			return err
		})
	}
	if err != nil || point.Capture.File == "" {
		return verdict{file: databaseName, err: err}
	}
	reader, err := r.OpenCapture(point)
	if err != nil {
		return verdict{file: captureName(index), err: err}
	}
	return verdict{captureName(index), reader.size(), errors.Join(reader.Verify(ctx), reader.Close())}
}
