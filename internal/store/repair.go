package store

import (
	"context"
	"errors"
	"fmt"
	"os"

	"acqd/internal/store/boltcheck"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// Repairing is what Repair did.
type Repairing struct {
	Run     string `json:"run"`
	Rebuilt bool   `json:"rebuilt"` // false if nothing was wrong with the records
	Points  int    `json:"points"`  // that the run now has
	// Recomputed counts the points whose records were lost, and were made again from points.json and their captures.
	Recomputed int `json:"recomputed"`
	// LeftOut counts the points that could not be brought back, with all after the first such.
	LeftOut int `json:"left_out"`
	// Lost says in words what could not be brought back.
	Lost []string `json:"lost"`
	// SetAside lists where the replaced files now are, relative to the run's folder.
	SetAside []string `json:"set_aside"`
}

// Repair rebuilds a run's database and journal from all that its folder still holds. It deletes nothing, and leaves
// sound records as they are. It does not check the captures: Verify does.
func Repair(ctx context.Context, dir string) (Repairing, error) {
	result := Repairing{Run: dir, Lost: []string{}, SetAside: []string{}}
	r := &Run{dir: dir, published: true, live: true}
	if err := r.takeLease(); err != nil {
		return result, err
	}
	draft := durable.TempName(r.path(databaseName))
	defer os.Remove(draft)
	err := r.draftRepair(ctx, draft, &result)
	if err == nil && result.Rebuilt {
		err = r.adopt(draft, &result)
	}
	if err != nil || !result.Rebuilt {
		r.lease.Release()
		return result, err
	}
	if err := r.openToWrite(); err != nil {
		return result, err
	}
	message := fmt.Sprintf("the records were rebuilt, with %d points", result.Points)
	for _, lost := range result.Lost {
		message += "; " + lost
	}
	return result, errors.Join(r.Log(record.Event{Kind: "repaired", Message: message}, nil), r.Close())
}

// draftRepair builds a new database at path, and replaces the journal with that database's, unless all is sound.
func (r *Run) draftRepair(ctx context.Context, path string, result *Repairing) error {
	old := &Run{dir: r.dir, published: true}
	err := old.openDatabase(r.path(databaseName), true, writerWait)
	switch {
	case errors.Is(err, ErrBusy), errors.Is(err, errNewer), errors.Is(err, os.ErrPermission):
		return err
	case err != nil:
		old = nil
	default:
		defer old.Close()
		if old.recordsAreSound(ctx) {
			result.Points, err = old.Len()
			return err
		}
		if old.checkPages(boltcheck.Leaves) != nil {
			old = nil
		}
	}
	result.Rebuilt = true
	return withDraft(r.dir, path, func(draft *Run) error {
		found := newSalvage(ctx, draft)
		if err := found.gather(old); err != nil {
			return err
		}
		if err := found.complete(result); err != nil {
			return err
		}
		return draft.replaceJournal(result)
	})
}

// recordsAreSound reports whether the database, the journal and points.json are whole and up to date.
func (r *Run) recordsAreSound(ctx context.Context) bool {
	state, _, err := r.journalState()
	_, staleIndex := get[uint32](r, metaBucket, []byte(indexKey))
	return err == nil && state != journalAhead && staleIndex == nil && exists(r.path(indexName)) &&
		len(r.verifyRecords(ctx)) == 0 &&
		r.eachRecord(func(storedRecord) error { return nil }) == nil
}

// replaceJournal comes first, and leaves a journal in place at every moment. A repair that is cut short after it finds
// everything there.
func (r *Run) replaceJournal(result *Repairing) error {
	path := r.path(journalName)
	keepOld := linkOrCopy
	if _, err := plainFile(path); err != nil {
		keepOld = os.Rename
	}
	if err := result.note(r.putAside(journalName, keepOld)); err != nil {
		return err
	}
	if err := r.writeJournal(); err != nil {
		return err
	}
	r.trim()
	return r.db.Sync()
}

// adopt puts a new database in the place of the old one.
func (r *Run) adopt(draft string, result *Repairing) error {
	for _, name := range []string{databaseName, indexName} {
		if err := result.note(r.setAside(name)); err != nil {
			return err
		}
	}
	if err := os.Rename(draft, r.path(databaseName)); err != nil {
		return err
	}
	return durable.SyncDir(r.dir)
}

func (result *Repairing) note(setAside string, err error) error {
	if setAside != "" {
		result.SetAside = append(result.SetAside, setAside)
	}
	return err
}

func (result *Repairing) lose(format string, args ...any) {
	result.Lost = append(result.Lost, fmt.Sprintf(format, args...))
}
