package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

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
	// Unknown lists the files that run.db does not know, such as a capture that a crash kept from being committed.
	// They are no problem, and acqd never deletes them.
	Unknown []string `json:"unknown"`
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
	v := Verification{
		Run: r.dir, Simulated: listing.Simulated, Points: listing.Committed, Problems: r.verifyRecords(ctx),
	}
	for _, name := range r.noteFiles() {
		if _, err := r.readNote(name); err != nil {
			v.Problems = append(v.Problems, Problem{File: name, Message: err.Error()})
		}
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
	inDatabase := v.Points
	if r.behind > 1 {
		inDatabase, _ = r.original.Len() // if it cannot count, it knows none
	}
	known := map[string]bool{}
	for index, found := range verdicts {
		known[captureName(index)] = index < inDatabase && (found.err != nil || found.bytes > 0)
		if found.err != nil {
			v.Problems = append(v.Problems, Problem{Point: &index, File: found.file, Message: found.err.Error()})
		} else if found.bytes > 0 {
			v.Captures++
			v.Bytes += found.bytes
		}
	}
	v.Unknown = r.unknownFiles(known)
	v.OK = len(v.Problems) == 0
	return v, nil
}

// verifyRecords checks all but the points, their spectra and their captures.
func (r *Run) verifyRecords(ctx context.Context) []Problem {
	problems := []Problem{}
	sound := func(file string, err error) bool {
		if err != nil {
			problems = append(problems, Problem{File: file, Message: err.Error()})
		}
		return err == nil
	}
	if sound(databaseName, cmp.Or(r.original, r).verifyDatabase()) && sound(databaseName, r.verifyAge()) {
		sound(journalName, r.verifyJournal(ctx))
		sound(indexName, r.verifyIndex(ctx))
	}
	return problems
}

func (r *Run) verifyAge() error {
	if r.behind > 1 { // a kill leaves it behind by one change at most
		return r.damaged(fmt.Errorf("it is out of date: it lacks the last %d changes of %s", r.behind, journalName))
	}
	if r.live { // the folder has moved on since a snapshot
		return nil
	}
	return r.checkIndexLength()
}

// verifyJournal checks the lines that the database has taken, unless the journal was left out of a copy.
func (r *Run) verifyJournal(ctx context.Context) error {
	state, mark, err := r.journalState()
	if err != nil || state == journalAbsent {
		return err
	}
	if state == journalUnrelated {
		return r.unrelatedJournal()
	}
	journal, _, err := openPlain(r.path(journalName))
	if err != nil {
		return err
	}
	defer journal.Close()
	number := 0
	return eachLine(io.LimitReader(journal, mark.Length), func(line []byte) error {
		number++
		if !lineIsSound(line) {
			return r.damagedRecords(journalName, fmt.Errorf("line %d fails its checksum", number))
		}
		return context.Cause(ctx)
	})
}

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
