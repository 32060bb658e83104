package queue

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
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
	"acqd/internal/system/lease"
)

// Format is the version of the file that this program writes, and the newest that it reads.
const Format = 2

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
	path  string
	db    *bbolt.DB
	lease *lease.Lease // keeps off a daemon on another computer, which a file lock may not
}

func openFile(path string) (*file, []Job, error) {
	held, err := lease.Acquire(filepath.Join(filepath.Dir(path), "writer.json"))
	if _, taken := errors.AsType[*lease.HeldError](err); taken {
		return nil, nil, fmt.Errorf("another daemon keeps %s (%w): use that one, or choose another folder with --data",
			path, err)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("opening the queue: %w", err)
	}
	f := &file{path: path, lease: held}
	jobs, err := f.load()
	if err != nil {
		return nil, nil, errors.Join(err, f.close())
	}
	return f, jobs, nil
}

func (f *file) close() (err error) {
	if f.db != nil {
		err = f.db.Close()
	}
	f.lease.Release()
	return err
}

func (f *file) load() (jobs []Job, err error) {
	if _, err := os.Stat(f.path); errors.Is(err, os.ErrNotExist) {
		if err := create(f.path); err != nil {
			return nil, fmt.Errorf("making the queue: %w", err)
		}
	}
	err = boltcheck.Guarded(func() error {
		if err := f.checkPages(); err != nil {
			return err
		}
		if f.db, err = bbolt.Open(f.path, 0o666, &bbolt.Options{Timeout: time.Second}); err != nil {
			return err
		}
		if err := f.migrate(); err != nil {
			return err
		}
		return f.db.View(func(tx *bbolt.Tx) error {
			jobs, err = readJobs(tx)
			return err
		})
	})
	if err != nil {
		return nil, f.explain(err)
	}
	return jobs, nil
}

// checkPages comes before the file is opened to write, since bbolt then trusts its list of free pages.
func (f *file) checkPages() error {
	raw, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer raw.Close()
	db, err := bbolt.Open(f.path, 0o666, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer db.Close()
	return boltcheck.Check(raw, db.Info().PageSize, boltcheck.Leaves)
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
		return errors.Join(putFormat(tx, Format), putOrder(tx, nil))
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
	case errors.Is(err, errNewer), errors.Is(err, os.ErrPermission), durable.IsFull(err):
		return err
	}
	return fmt.Errorf("%s is damaged (%w): move it away to start an empty queue; the runs are not affected, and `acqd resume` continues any of them", f.path, err)
}

// migrate refuses a later format, and gives the records of format 1 their checksums.
func (f *file) migrate() error {
	var format int
	err := f.db.View(func(tx *bbolt.Tx) error {
		return json.Unmarshal(tx.Bucket([]byte(metaBucket)).Get([]byte(formatKey)), &format)
	})
	if format > Format {
		return invalid.Errorf("%s has queue format %d, and this acqd reads up to %d: %w", f.path, format,
			Format, errNewer)
	}
	if err != nil || format == Format {
		return err
	}
	return f.db.Update(func(tx *bbolt.Tx) error {
		for _, name := range []string{metaBucket, jobsBucket, plansBucket} {
			if err := sealAll(tx.Bucket([]byte(name))); err != nil {
				return err
			}
		}
		return putFormat(tx, Format)
	})
}

func sealAll(bucket *bbolt.Bucket) error {
	sealed := map[string][]byte{}
	err := bucket.ForEach(func(key, text []byte) error {
		if !json.Valid(text) {
			return fmt.Errorf("the record %q is not JSON", key)
		}
		sealed[string(key)] = boltcheck.Seal(key, text)
		return nil
	})
	for key, stored := range sealed {
		err = errors.Join(err, bucket.Put([]byte(key), stored))
	}
	return err
}

// putFormat stores the one record without a checksum, which an acqd of any age must be able to read.
func putFormat(tx *bbolt.Tx, format int) error {
	return tx.Bucket([]byte(metaBucket)).Put([]byte(formatKey), []byte(strconv.Itoa(format)))
}

func readJobs(tx *bbolt.Tx) ([]Job, error) {
	order, err := get[[]int](tx, metaBucket, []byte(orderKey))
	jobs := make([]Job, len(order))
	for i := 0; i < len(order) && err == nil; i++ {
		jobs[i], err = get[Job](tx, jobsBucket, key(order[i]))
	}
	return jobs, err
}

func (f *file) update(write func(*bbolt.Tx) error) error {
	err := f.lease.Check()
	if err == nil {
		err = boltcheck.Guarded(func() error { return f.db.Update(write) })
	}
	if err != nil {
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
	text, sound := boltcheck.Unseal(key, bucket.Get(key))
	if !sound {
		return value, fmt.Errorf("the record %s of its %s fails its checksum", strconv.QuoteToASCII(string(key)), name)
	}
	err = json.Unmarshal(text, &value)
	return value, err
}

func put[T any](tx *bbolt.Tx, name string, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return tx.Bucket([]byte(name)).Put(key, boltcheck.Seal(key, text))
}

// nextID does not rely on the bucket's counter alone, which has no checksum.
func nextID(tx *bbolt.Tx, jobs []Job) (int, error) {
	bucket := tx.Bucket([]byte(jobsBucket))
	last := int(bucket.Sequence() % math.MaxInt32)
	for _, job := range jobs {
		last = max(last, job.ID)
	}
	return last + 1, bucket.SetSequence(uint64(last + 1))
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
