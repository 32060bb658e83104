package store

import (
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"acqd/internal/store/boltcheck"
	"acqd/internal/system/durable"
	"acqd/internal/system/lease"
)

// A writer holds two locks: the system's lock on run.db, and a lease, which also reaches other computers.
const leaseName = "writer.json"

// ErrBusy is returned for a run that another process is writing.
var ErrBusy = errors.New("is in use by another acqd")

func busy(dir, holder string) error {
	if holder != "" {
		holder = " (" + holder + ")"
	}
	return fmt.Errorf("run %s %w%s: wait for it to finish", dir, ErrBusy, holder)
}

// lockWait is how long to wait for another process to release a run.
type lockWait time.Duration

const (
	noWait     = lockWait(time.Nanosecond)
	readerWait = lockWait(time.Second)
	writerWait = lockWait(3 * time.Second)
)

// Open opens a run to read. Of one that another process is writing, it returns a snapshot.
func Open(dir string) (*Run, error) {
	r, err := open(dir, readerWait)
	if errors.Is(err, ErrBusy) {
		if snapshot, err := openJournal(dir); err == nil {
			return snapshot, nil
		}
	}
	return r, err
}

// TryOpen opens a run to read, or fails at once with ErrBusy if another process is writing it.
func TryOpen(dir string) (*Run, error) { return open(dir, noWait) }

func open(dir string, wait lockWait) (*Run, error) {
	if err := awaitWriter(dir, wait); err != nil {
		return nil, err
	}
	r := &Run{dir: dir, published: true}
	if err := r.openDatabase(r.path(databaseName), true, wait); err != nil {
		return nil, err
	}
	r, err := r.upToDate()
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// awaitWriter keeps a reader from a database that another computer is changing.
func awaitWriter(dir string, wait lockWait) error {
	path := filepath.Join(dir, leaseName)
	for waited := lease.Poll; ; waited += lease.Poll {
		holder, held := lease.Look(path)
		if !held {
			return nil
		}
		if waited > time.Duration(wait) {
			return busy(dir, (&lease.HeldError{Holder: holder, File: path}).Error())
		}
		time.Sleep(lease.Poll)
	}
}

// OpenWritable opens a run to add to it, and locks it. If its last writer was killed, the run records that.
// A run of format 1 becomes one of the present format.
func (o Options) OpenWritable(dir string) (*Run, error) {
	if !isRun(dir) {
		return nil, notARun(dir)
	}
	r := &Run{dir: dir, options: o, published: true, live: true}
	err := o.Pool.swap(dir, func(live *Run) (*Run, error) {
		if err := r.takeLease(); err != nil {
			return live, err
		}
		if err := r.openToWrite(); err != nil {
			return live, err
		}
		return r, nil
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Run) takeLease() (err error) {
	// A writer that is suspended falls silent, but where its file lock can be seen it keeps its lease however long.
	if exists(r.path(leaseName)) {
		probe := &Run{dir: r.dir, published: true}
		err := probe.openDatabase(r.path(databaseName), true, writerWait)
		if errors.Is(err, ErrBusy) {
			return err
		}
		if err == nil {
			_ = probe.Close()
		}
	}
	r.lease, err = lease.Acquire(r.path(leaseName))
	if held, found := errors.AsType[*lease.HeldError](err); found {
		return busy(r.dir, held.Error())
	}
	if durable.IsFull(err) {
		return fmt.Errorf("run %s cannot be changed: %w: free a few megabytes first", r.dir, err)
	}
	if err != nil {
		return fmt.Errorf("run %s cannot be changed: %w: copy it to a folder of your own", r.dir, err)
	}
	return nil
}

// checkLease comes before every change to the folder. A draft database has no lease, and needs none.
func (r *Run) checkLease() error {
	if r.lease == nil {
		return nil
	}
	return r.lease.Check()
}

// openToWrite opens the database of a run whose lease is held. If it fails, it releases the lease.
func (r *Run) openToWrite() (err error) {
	defer func() {
		if err != nil {
			r.lease.Release()
		}
	}()
	// Writing to a damaged file would destroy what is left of it, so it is first checked read-only.
	if err := r.openDatabase(r.path(databaseName), true, readerWait); err != nil {
		return err
	}
	if err := errors.Join(r.checkPages(boltcheck.Leaves), r.db.Close()); err != nil {
		return err
	}
	if err := r.openDatabase(r.path(databaseName), false, writerWait); err != nil {
		return err
	}
	if err := r.takeOver(); err != nil {
		return errors.Join(err, r.db.Close())
	}
	return nil
}
