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

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
	"acqd/internal/system/lease"
)

// Format is the version of the folder's layout that this program writes, and the newest that it reads.
const Format = 2

const (
	databaseName = "run.db"
	capturesName = "captures"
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

	lease     *lease.Lease // of a writer
	described descriptions

	// If db is a private copy that was brought up to date: the run's own database, and how many changes it lacks.
	original *Run
	behind   int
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
	err := r.takeLease()
	if err == nil {
		if err = r.lockDatabase(r.path(databaseName), false, writerWait); err != nil {
			r.lease.Release()
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("making a run in %s: %w: choose a folder on a local disk with --data",
			dataDir, err), os.RemoveAll(dir))
	}
	r.changed.Store(true)
	if err := r.apply(func(c *change) error { return initialize(c, info, sources) }); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func initialize(c *change, info record.Info, sources record.Sources) error {
	if err := createBuckets(c.tx); err != nil {
		return err
	}
	// A run's JSON shows these two even while they are empty.
	info.Notes = append([]record.Note{}, info.Notes...)
	if info.Meta == nil {
		info.Meta = map[string]string{}
	}
	return errors.Join(keep(c, metaBucket, []byte(formatKey), Format), keep(c, metaBucket, []byte(infoKey), info),
		keep(c, metaBucket, []byte(sourcesKey), sources))
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9]+`)

const timeInName = "20060102-150405"

// slug reduces a name to what every file system takes.
func slug(name string) string {
	const longest = 48
	safe := unsafeInName.ReplaceAllString(strings.ToLower(name), "-")
	return strings.Trim(safe[:min(len(safe), longest)], "-")
}

// Publish gives a new run its visible name, which is made of its time and its own name.
func (r *Run) Publish() error {
	info, err := r.Info()
	if err != nil {
		return err
	}
	if err := r.files().SyncDir(r.dir); err != nil {
		return err
	}
	base := strings.TrimRight(info.Created.Local().Format(timeInName+"-")+slug(info.Name), "-")
	for n := 1; ; n++ {
		id := base
		if n > 1 {
			id += "-" + strconv.Itoa(n)
		}
		dir := filepath.Join(filepath.Dir(r.dir), id)
		if exists(dir) {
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
		defer func() { err = errors.Join(err, r.openDatabase(r.path(databaseName), false, writerWait)) }()
	}
	if err := r.lease.Move(filepath.Join(dir, leaseName), func() error { return os.Rename(r.dir, dir) }); err != nil {
		return err
	}
	r.dir = dir
	r.published = true
	return nil
}

// Dir returns the run's folder.
func (r *Run) Dir() string { return r.dir }

// path returns the path of one of the run's files.
func (r *Run) path(name string) string { return filepath.Join(r.dir, name) }

// Close releases the run, and removes one that was never published.
func (r *Run) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	if r.lease != nil {
		return r.closeWriter()
	}
	err := r.db.Close()
	if r.scratch != "" {
		err = errors.Join(err, os.Remove(r.scratch))
	}
	if r.original != nil {
		err = errors.Join(err, r.original.Close())
	}
	return err
}

func (r *Run) closeWriter() error {
	allCommitted := r.described.close()
	if !r.published {
		r.lease.Release()
		return errors.Join(r.db.Close(), os.RemoveAll(r.dir))
	}
	ours := r.checkLease() == nil
	if ours && allCommitted {
		_ = os.Remove(r.path(descriptionsName))
	}
	if ours && r.changed.Load() {
		r.releaseReserve()
		_ = r.writeIndex() // it is only a copy, and a full disk must not turn a stored run into a failure
	}
	return r.options.Pool.swap(r.dir, func(*Run) (*Run, error) {
		defer r.lease.Release()
		if ours {
			r.trim()
		}
		return nil, r.db.Close()
	})
}
