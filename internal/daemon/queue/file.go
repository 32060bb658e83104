package queue

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store/boltcheck"
	"acqd/internal/system/durable"
)

// Format is the version of the file that this program writes, and the newest that it reads.
const Format = 1

// Buckets, and the keys of the first.
const (
	metaBucket  = "meta"
	jobsBucket  = "jobs"
	plansBucket = "plans"

	formatKey = "format"
	orderKey  = "order"
)

var errNewer = errors.New("install a newer acqd")

type file struct {
	path string
	db   *bbolt.DB
}

func openFile(path string) (*file, []Job, error) {
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, nil, fmt.Errorf("making the queue: %w", err)
		}
	}
	f := &file{path: path}
	var jobs []Job
	// Opening to write reads pages at once, so the file is first checked read-only.
	for _, readOnly := range []bool{true, false} {
		err := boltcheck.Guarded(func() (err error) {
			if f.db, err = bbolt.Open(path, 0o666,
				&bbolt.Options{ReadOnly: readOnly, Timeout: time.Second}); err != nil {
				return err
			}
			return f.db.View(func(tx *bbolt.Tx) (err error) {
				jobs, err = f.read(tx)
				return err
			})
		})
		if f.db != nil && (err != nil || readOnly) {
			err = errors.Join(err, f.db.Close())
		}
		if err != nil {
			return nil, nil, f.explain(err)
		}
	}
	return f, jobs, nil
}

// create builds an empty queue under another name, so that a kill cannot leave half of one.
func create(path string) error {
	draft := durable.TempName(path)
	defer os.Remove(draft)
	db, err := bbolt.Open(draft, 0o666, &bbolt.Options{Timeout: time.Second})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		for _, name := range []string{metaBucket, jobsBucket, plansBucket} {
			if _, err := tx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		return errors.Join(put(tx, metaBucket, []byte(formatKey), Format), putOrder(tx, nil))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}

func (f *file) explain(err error) error {
	switch {
	case errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("%s is open in another program: close it", f.path)
	case errors.Is(err, errNewer), errors.Is(err, os.ErrPermission):
		return err
	}
	return fmt.Errorf("%s is damaged (%w): move it away to start an empty queue; the runs are not affected, and `acqd resume` continues any of them", f.path, err)
}

func (f *file) read(tx *bbolt.Tx) ([]Job, error) {
	if stat, err := os.Stat(f.path); err != nil || stat.Size() < tx.Size() {
		return nil, errors.New("it is truncated")
	}
	format, err := get[int](tx, metaBucket, []byte(formatKey))
	if err != nil {
		return nil, err
	}
	if format > Format {
		return nil, invalid.Errorf("%s has queue format %d, and this acqd reads up to %d: %w", f.path, format,
			Format, errNewer)
	}
	order, err := get[[]int](tx, metaBucket, []byte(orderKey))
	jobs := make([]Job, len(order))
	for i := 0; i < len(order) && err == nil; i++ {
		jobs[i], err = get[Job](tx, jobsBucket, key(order[i]))
	}
	return jobs, err
}

func (f *file) update(write func(*bbolt.Tx) error) error {
	if err := boltcheck.Guarded(func() error { return f.db.Update(write) }); err != nil {
		return fmt.Errorf("writing the queue to %s: %w", f.path, err)
	}
	return nil
}

func (f *file) plan(id int) (files plan.Bundle, err error) {
	err = boltcheck.Guarded(func() error {
		return f.db.View(func(tx *bbolt.Tx) (err error) {
			files, err = get[plan.Bundle](tx, plansBucket, key(id))
			return err
		})
	})
	if err != nil {
		return files, f.explain(err)
	}
	return files, nil
}

func key(id int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(id)) }

func get[T any](tx *bbolt.Tx, name string, key []byte) (value T, err error) {
	bucket := tx.Bucket([]byte(name))
	if bucket == nil || bucket.Get(key) == nil {
		return value, fmt.Errorf("%s lacks the key %s", name, strconv.QuoteToASCII(string(key)))
	}
	err = json.Unmarshal(bucket.Get(key), &value)
	return value, err
}

func put[T any](tx *bbolt.Tx, name string, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return tx.Bucket([]byte(name)).Put(key, text)
}

func nextID(tx *bbolt.Tx) (int, error) {
	id, err := tx.Bucket([]byte(jobsBucket)).NextSequence()
	return int(id), err
}

func putJob(tx *bbolt.Tx, job Job) error { return put(tx, jobsBucket, key(job.ID), job) }

func putPlan(tx *bbolt.Tx, id int, files plan.Bundle) error {
	return put(tx, plansBucket, key(id), files)
}

func putOrder(tx *bbolt.Tx, jobs []Job) error {
	order := make([]int, len(jobs))
	for i, job := range jobs {
		order[i] = job.ID
	}
	return put(tx, metaBucket, []byte(orderKey), order)
}

func forget(tx *bbolt.Tx, jobs []Job) (err error) {
	for _, job := range jobs {
		err = errors.Join(err, tx.Bucket([]byte(jobsBucket)).Delete(key(job.ID)),
			tx.Bucket([]byte(plansBucket)).Delete(key(job.ID)))
	}
	return err
}
