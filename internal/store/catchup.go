package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"

	"go.etcd.io/bbolt"

	"acqd/internal/store/boltcheck"
)

// The database can be behind the journal: by one change after a kill, and by any number if it was restored from a
// backup. A writer then brings it up to date, and a reader does the same to a private copy.

// journalState is how the journal stands to the database.
type journalState int

const (
	journalLevel     journalState = iota
	journalAhead                  // it goes on past the database's mark
	journalAbsent                 // as in format 1
	journalUnrelated              // it does not hold the line that the mark names
)

func (r *Run) journalState() (state journalState, mark journalMark, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		mark, err = readMark(tx)
		return err
	})
	if err != nil {
		return 0, mark, err
	}
	journal, size, err := openPlain(r.path(journalName))
	if errors.Is(err, fs.ErrNotExist) {
		return journalAbsent, mark, nil
	}
	if err != nil {
		return journalUnrelated, mark, nil //nolint:nilerr // a reader does without it, and verification says so
	}
	defer journal.Close()
	trailer := make([]byte, len(mark.Trailer))
	_, _ = journal.ReadAt(trailer, mark.Length-int64(len(trailer))) // a failure leaves it unequal
	switch {
	case string(trailer) != mark.Trailer:
		return journalUnrelated, mark, nil
	case size > mark.Length:
		return journalAhead, mark, nil
	}
	return journalLevel, mark, nil
}

func (r *Run) unrelatedJournal() error {
	return r.damagedRecords(journalName, errors.New("it does not match "+databaseName))
}

// follower applies a journal's changes to a database, each whole or not at all.
type follower struct {
	batch
	mark    journalMark    // after the last whole change
	next    journalMark    // after the last sound line
	open    []storedRecord // the change that is being read
	changes int
	// A crash can tear only the last change. So after an unsound line there may be one end, and then nothing.
	torn, ended bool
}

func (f *follower) take(line []byte) error {
	s, end, sound := parseLine(line)
	if f.ended && sound {
		return f.run.damagedRecords(journalName, fmt.Errorf("a line after byte %d fails its checksum", f.next.Length))
	}
	if f.torn || !sound {
		f.torn = true
		f.ended = f.ended || end
		return nil
	}
	if err := f.run.refuseNewer(s); err != nil {
		return err
	}
	f.open = append(f.open, s)
	f.next = f.next.after(line)
	if !end {
		return nil
	}
	f.add(f.open...)
	f.open = nil
	f.mark = f.next
	f.changes++
	if f.full() {
		return f.save()
	}
	return nil
}

func (f *follower) save() error {
	return f.flush(func(tx *bbolt.Tx) error {
		return errors.Join(remove(tx, metaBucket, []byte(indexKey)), put(tx, metaBucket, []byte(journalKey), f.mark))
	})
}

// refuseNewer returns an error if a record says that the run has a later format.
func (r *Run) refuseNewer(s storedRecord) error {
	var format int
	if s.is(metaBucket, formatKey) && json.Unmarshal(s.text, &format) == nil && format > Format {
		return r.newerFormat(format)
	}
	return nil
}

// follow applies the journal's whole changes after a mark. It returns their number, and the mark after them.
func (r *Run) follow(from journalMark) (changes int, to journalMark, err error) {
	journal, _, err := openPlain(r.path(journalName))
	if err != nil {
		return 0, from, err
	}
	defer journal.Close()
	f := follower{batch: batch{run: r}, mark: from, next: from}
	err = eachLine(io.NewSectionReader(journal, from.Length, math.MaxInt64-from.Length), f.take)
	if err == nil && f.changes > 0 {
		err = f.save()
	}
	return f.changes, f.mark, err
}

// catchUp makes the database of a run that is open for writing level with its journal, and gives format 1 a journal.
func (r *Run) catchUp() error {
	state, mark, err := r.journalState()
	if err != nil {
		return err
	}
	switch state {
	case journalUnrelated:
		return r.unrelatedJournal()
	case journalAhead:
		r.changed.Store(true)
		if _, mark, err = r.follow(mark); err != nil {
			return err
		}
		if err := r.setAsideTornLines(mark); err != nil {
			return err
		}
	case journalLevel, journalAbsent:
	}
	if err := r.checkIndexLength(); err != nil || state != journalAbsent {
		return err
	}
	return r.writeJournal()
}

// setAsideTornLines moves out of the journal whatever follows its last whole change.
func (r *Run) setAsideTornLines(mark journalMark) error {
	journal, size, err := openPlain(r.path(journalName))
	if err != nil {
		return err
	}
	defer journal.Close()
	if size == mark.Length {
		return nil
	}
	name, err := r.freeName(asideFolder, "torn-lines.txt")
	if err != nil {
		return err
	}
	if err := copyTo(r.path(name), io.NewSectionReader(journal, mark.Length, size-mark.Length)); err != nil {
		return err
	}
	return r.files().Append(r.path(journalName), mark.Length, nil)
}

// upToDate returns a run that is open for reading, or if its database is behind, a private copy that is not.
// The copy closes the run when it is closed itself.
func (r *Run) upToDate() (*Run, error) {
	state, mark, err := r.journalState()
	if err == nil && state == journalUnrelated {
		return r, r.checkJournalLength()
	}
	if err != nil || state != journalAhead {
		return r, err
	}
	if err := r.checkPages(boltcheck.Leaves); err != nil {
		return r, err
	}
	var changes int
	current, err := openPrivate(r.dir, false, r.WriteDatabase, func(draft *Run) (err error) {
		changes, _, err = draft.follow(mark)
		return err
	})
	if err != nil {
		return r, err
	}
	current.original = r
	current.behind = changes
	return current, nil
}

// checkJournalLength refuses a database that lacks some points of a journal which it cannot follow.
// Any other fault of the journal need not keep a reader from a sound database.
func (r *Run) checkJournalLength() error {
	committed, err := r.Len()
	if err != nil {
		return err
	}
	journal, _, err := openPlain(r.path(journalName))
	if err != nil {
		return nil //nolint:nilerr // verification reports it
	}
	defer journal.Close()
	next := fmt.Appendf(nil, `{"bucket":"%s","key":"%d",`, pointsBucket, committed)
	_ = eachLine(journal, func(line []byte) error {
		if bytes.HasPrefix(line, next) && lineIsSound(line) {
			err = r.damaged(fmt.Errorf("it is out of date: it has %d points, and %s has more", committed, journalName))
		}
		return err
	})
	return err
}

// openJournal reads a run that another process is writing. It needs no lock, since the journal only grows.
func openJournal(dir string) (*Run, error) {
	return openPrivate(dir, true, func(io.Writer) error { return nil }, func(draft *Run) error {
		_, _, err := draft.follow(journalMark{})
		return err
	})
}

// batch gathers records for a database that is being filled, so that memory does not grow with the run.
type batch struct {
	run     *Run
	records []storedRecord
	size    int
}

func (b *batch) add(records ...storedRecord) {
	for _, s := range records {
		b.records = append(b.records, s)
		b.size += len(s.text)
	}
}

func (b *batch) full() bool { return b.size > 8<<20 || len(b.records) > 4096 }

// flush stores the records, in one transaction with whatever else is given.
func (b *batch) flush(also ...func(*bbolt.Tx) error) error {
	records := b.records
	*b = batch{run: b.run}
	return b.run.update(func(tx *bbolt.Tx) error {
		packNumbered(tx)
		for _, s := range records {
			if err := s.put(tx); err != nil {
				return err
			}
		}
		for _, write := range also {
			if err := write(tx); err != nil {
				return err
			}
		}
		return nil
	})
}
