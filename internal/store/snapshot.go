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
	file, err := os.CreateTemp("", "acqd-snapshot-")
	if err != nil {
		return nil, fmt.Errorf("copying the run's records: %w: set TMPDIR to a writable folder", err)
	}
	r := &Run{dir: dir, published: true, live: live}
	if err = errors.Join(fill(file), file.Close()); err == nil {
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
