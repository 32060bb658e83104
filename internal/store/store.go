package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"

	"acqd/internal/store/boltcheck"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// Format is the version of the folder's layout that this program writes, and the newest that it reads.
const Format = 1

const (
	databaseName = "run.db"
	capturesName = "captures"
)

// ErrBusy is returned for a run that another process has locked.
var ErrBusy = errors.New("is in use by another acqd")

// lockWait is how long to wait for another process to release a run.
type lockWait time.Duration

const (
	noWait     = lockWait(time.Nanosecond)
	readerWait = lockWait(time.Second)
	writerWait = lockWait(3 * time.Second)
)

// Run is an open run folder. Its methods are safe for concurrent use, apart from Publish and Close.
type Run struct {
	dir       string
	db        *bbolt.DB
	file      *os.File // that db holds
	options   Options
	published bool
	live      bool
	closed    bool
	scratch   string      // a file to remove on closing
	changed   atomic.Bool // since points.json was written
	reserve   sync.Once
	known     atomic.Pointer[[]record.Signal]
}

// Options says how runs are written. The zero value writes to the operating system's files.
type Options struct {
	Files Files // nil for Disk
	Pool  *Pool // where to share the run while it is open; nil for nowhere
	// BeforePublish, if not nil, is told the name that a new run is about to get, and can prevent that with an error.
	BeforePublish func(id string, created time.Time) error
}

func (r *Run) files() Files {
	if r.options.Files == nil {
		return Disk{}
	}
	return r.options.Files
}

// Create starts a run in a hidden folder under dataDir. Publish makes it visible; Close without that removes it.
func (o Options) Create(dataDir string, info record.Info, sources record.Sources) (*Run, error) {
	RemoveDrafts(dataDir)
	dir := filepath.Join(dataDir, draftPrefix+rand.Text()[:12])
	if err := errors.Join(durable.MakeDir(dataDir, 0o777),
		os.MkdirAll(filepath.Join(dir, capturesName), 0o777)); err != nil {
		return nil, fmt.Errorf("making a run folder: %w: choose a writable folder with --data", err)
	}
	r := &Run{dir: dir, options: o, live: true}
	if err := r.lockDatabase(r.databasePath(), false, writerWait); err != nil {
		return nil, errors.Join(fmt.Errorf("making a run in %s: %w: choose a folder on a local disk with --data",
			dataDir, err), os.RemoveAll(dir))
	}
	r.changed.Store(true)
	if err := r.update(func(tx *bbolt.Tx) error { return initialize(tx, info, sources) }); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9]+`)

const timeInName = "20060102-150405"

// Publish gives a new run its visible name: the time, and its name reduced to what every file system takes.
func (r *Run) Publish() error {
	info, err := r.Info()
	if err != nil {
		return err
	}
	if err := r.files().SyncDir(r.dir); err != nil {
		return err
	}
	slug := unsafeInName.ReplaceAllString(strings.ToLower(info.Name), "-")
	base := strings.TrimRight(info.Created.Local().Format(timeInName+"-")+strings.Trim(slug[:min(len(slug), 48)], "-"),
		"-")
	for n, id := 2, base; ; n, id = n+1, base+"-"+strconv.Itoa(n) {
		dir := filepath.Join(filepath.Dir(r.dir), id)
		if _, err := os.Lstat(dir); err == nil {
			continue
		}
		if r.options.BeforePublish != nil {
			if err := r.options.BeforePublish(id, info.Created); err != nil {
				return err
			}
		}
		err := r.options.Pool.swap(dir, func(other *Run) (*Run, error) {
			if err := r.rename(dir); err != nil {
				return other, err
			}
			return r, nil
		})
		if err == nil {
			return r.files().SyncDir(filepath.Dir(dir))
		}
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
}

// rename keeps the run locked where it can. Windows cannot rename a folder that holds an open file.
func (r *Run) rename(dir string) (err error) {
	if runtime.GOOS == "windows" {
		if err := r.db.Close(); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, r.openDatabase(r.databasePath(), false, writerWait)) }()
	}
	if err := os.Rename(r.dir, dir); err != nil {
		return err
	}
	r.dir, r.published = dir, true
	return nil
}

// Open opens a run to read. It fails with ErrBusy while another process writes it.
func Open(dir string) (*Run, error) { return open(dir, true, readerWait) }

// TryOpen is Open without its short wait for a writer to finish.
func TryOpen(dir string) (*Run, error) { return open(dir, true, noWait) }

// OpenWritable opens a run to add to it, and locks it. If its last writer was killed, the run records that.
func (o Options) OpenWritable(dir string) (r *Run, err error) {
	err = o.Pool.swap(dir, func(live *Run) (*Run, error) {
		// Writing to a damaged file would destroy what is left of it.
		probe, err := Open(dir)
		if err != nil {
			return live, err
		}
		if err := errors.Join(probe.checkPages(boltcheck.Leaves), probe.Close()); err != nil {
			return live, err
		}
		if r, err = open(dir, false, writerWait); err != nil {
			return live, err
		}
		r.options = o
		if err := r.takeOver(); err != nil {
			return live, errors.Join(err, r.db.Close())
		}
		return r, nil
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func open(dir string, readOnly bool, wait lockWait) (*Run, error) {
	r := &Run{dir: dir, published: true, live: !readOnly}
	if err := r.openDatabase(r.databasePath(), readOnly, wait); err != nil {
		return nil, err
	}
	return r, nil
}

// Dir returns the run's folder.
func (r *Run) Dir() string { return r.dir }

// Close releases the run, and removes one that was never published.
func (r *Run) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	if !r.published {
		return errors.Join(r.db.Close(), os.RemoveAll(r.dir))
	}
	if r.changed.Load() {
		r.releaseReserve()
		_ = r.writeIndex() // it is only a copy, and a full disk must not turn a stored run into a failure
	}
	err := r.options.Pool.swap(r.dir, func(*Run) (*Run, error) {
		if !r.db.IsReadOnly() {
			r.trim()
		}
		return nil, r.db.Close()
	})
	if r.scratch != "" {
		err = errors.Join(err, os.Remove(r.scratch))
	}
	return err
}
