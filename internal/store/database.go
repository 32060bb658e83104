package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"acqd/internal/invalid"
	"acqd/internal/store/boltcheck"
)

// Buckets, and the keys of the first.
const (
	metaBucket        = "meta"
	pointsBucket      = "points"
	spectraBucket     = "spectra"
	eventsBucket      = "events"
	attachmentsBucket = "attachments"

	formatKey  = "format"
	infoKey    = "info"
	sourcesKey = "sources"
	indexKey   = "index_crc32"
	journalKey = "journal"
)

func buckets() []string {
	return []string{metaBucket, pointsBucket, spectraBucket, eventsBucket, attachmentsBucket}
}

// ErrDamaged is wrapped by errors about stored data that is not as it was written.
var ErrDamaged = errors.New("damaged")

var errNewer = errors.New("upgrade acqd")

func (r *Run) damaged(cause error) error { return r.damagedRecords(databaseName, cause) }

// damagedRecords is the error for a file that Repair can make again.
func (r *Run) damagedRecords(name string, cause error) error {
	if errors.Is(cause, ErrDamaged) {
		return cause
	}
	return fmt.Errorf("%s is %w (%w): `acqd repair %s` rebuilds it from the rest of the folder", r.path(name),
		ErrDamaged, cause, r.dir)
}

func (r *Run) newerFormat(format int) error {
	return fmt.Errorf("run %s has format %d, and this acqd reads up to format %d: %w", r.dir, format, Format, errNewer)
}

func notARun(dir string) error {
	return invalid.Errorf("%s is not a run: it has no %s", dir, databaseName)
}

// guarded reports what use finds wrong in the database, and any panic of bbolt, as damage.
func (r *Run) guarded(use func() error) error {
	err := boltcheck.Guarded(use)
	if _, found := errors.AsType[boltcheck.Fault](err); found {
		return r.damaged(err)
	}
	return err
}

func (r *Run) view(read func(*bbolt.Tx) error) error {
	return r.guarded(func() error { return r.db.View(read) })
}

func (r *Run) update(write func(*bbolt.Tx) error) error {
	if err := r.checkLease(); err != nil {
		return err
	}
	err := r.files().Transact(r.path(databaseName), func() error {
		return r.guarded(func() error { return r.db.Update(write) })
	})
	// When it cannot grow the file, bbolt keeps only the text of the cause.
	if err != nil && !errors.Is(err, syscall.ENOSPC) && strings.HasSuffix(err.Error(), syscall.ENOSPC.Error()) {
		return fmt.Errorf("growing %s: %w", r.path(databaseName), syscall.ENOSPC)
	}
	return err
}

func createBuckets(tx *bbolt.Tx) error {
	for _, name := range buckets() {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	return nil
}

func (r *Run) openDatabase(path string, readOnly bool, wait lockWait) error {
	size, err := plainFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && isRun(r.dir):
		return invalid.Mark(r.damaged(errors.New("it is missing")))
	case errors.Is(err, fs.ErrNotExist):
		return notARun(r.dir)
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	case size == 0:
		return r.damaged(errors.New("it is empty"))
	}
	err = r.guarded(func() error { return r.lockDatabase(path, readOnly, wait) })
	_, fromSystem := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, berrors.ErrTimeout):
		return busy(r.dir, "")
	case fromSystem:
		return fmt.Errorf("run %s cannot be opened: %w: copy it to a folder of your own on a local disk", r.dir, err)
	case err != nil:
		return r.damaged(err)
	}
	if err = r.checkPages(boltcheck.Branches); err == nil {
		err = r.view(r.checkFormat)
	}
	if err != nil {
		return errors.Join(err, r.db.Close())
	}
	return nil
}

func (r *Run) lockDatabase(path string, readOnly bool, wait lockWait) error {
	db, err := bbolt.Open(path, 0o666, &bbolt.Options{
		ReadOnly: readOnly, Timeout: time.Duration(wait), NoStatistics: true,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			r.file, err = os.OpenFile(name, flag, mode)
			return r.file, err
		},
	})
	if err == nil {
		r.db = db
	}
	return err
}

// checkPages must not run beside a writer.
func (r *Run) checkPages(depth boltcheck.Depth) error {
	if err := boltcheck.Check(r.file, r.db.Info().PageSize, depth); err != nil {
		return r.damaged(err)
	}
	return nil
}

func (r *Run) checkFormat(tx *bbolt.Tx) error {
	if bucket(tx, metaBucket) == nil {
		return boltcheck.Fault("it holds no run")
	}
	format, err := fetch[int](tx, metaBucket, []byte(formatKey))
	if err != nil {
		return err
	}
	if format > Format {
		return r.newerFormat(format)
	}
	for _, name := range buckets() {
		if bucket(tx, name) == nil {
			return boltcheck.Fault("it has no bucket of " + name)
		}
	}
	return nil
}

// trim gives back the room, up to 16 MB, that bbolt keeps ahead of its last page. Windows refuses, which does no harm.
func (r *Run) trim() {
	_ = r.view(func(tx *bbolt.Tx) error { return r.file.Truncate(tx.Size()) })
}
