package store

import (
	"errors"
	"fmt"
	"io"
	"os"

	"go.etcd.io/bbolt"
)

// Snapshot returns the run as it is now, with a private copy of its database. It holds no lock on the run,
// and reads the same capture files, which never change once they are committed.
func (r *Run) Snapshot() (*Run, error) { return OpenSnapshot(r.dir, r.Live(), r.WriteDatabase) }

// Live reports whether the run is open for writing, or was when this snapshot of it was taken.
func (r *Run) Live() bool { return r.live }

// WriteDatabase writes a consistent copy of the database. A live run may have to wait meanwhile,
// so w must be quick: for a slow one, take a Snapshot first.
func (r *Run) WriteDatabase(w io.Writer) error {
	return r.view(func(tx *bbolt.Tx) error {
		_, err := tx.WriteTo(w)
		return err
	})
}

// OpenSnapshot opens the run in dir with the database that fill writes in place of its own.
func OpenSnapshot(dir string, live bool, fill func(io.Writer) error) (*Run, error) {
	return openPrivate(dir, live, fill, nil)
}

// openPrivate is OpenSnapshot, but first lets revise change the database, unless that is nil.
func openPrivate(dir string, live bool, fill func(io.Writer) error, revise func(draft *Run) error) (*Run, error) {
	file, err := os.CreateTemp("", "acqd-snapshot-")
	if err != nil {
		return nil, fmt.Errorf("copying the run's records: %w: set TMPDIR to a writable folder", err)
	}
	err = errors.Join(fill(file), file.Close())
	if err == nil && revise != nil {
		err = withDraft(dir, file.Name(), revise)
	}
	r := &Run{dir: dir, published: true, live: live}
	if err == nil {
		err = r.openDatabase(file.Name(), true, readerWait)
	}
	// Removed now, it cannot outlast a kill. Windows refuses while it is open.
	if os.Remove(file.Name()) != nil {
		r.scratch = file.Name()
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// withDraft lends the run in dir with the database at path in place of its own. That may be empty, and is not synced.
func withDraft(dir, path string, use func(draft *Run) error) error {
	draft := &Run{dir: dir, live: true}
	if err := draft.guarded(func() error { return draft.lockDatabase(path, false, writerWait) }); err != nil {
		return err
	}
	draft.db.NoSync = true
	err := draft.update(createBuckets)
	if err == nil {
		err = use(draft)
	}
	return errors.Join(err, draft.db.Close())
}
