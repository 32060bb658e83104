// Package store keeps each run in a folder that needs nothing else: a bbolt file, and a NumPy file for each point.
// docs/formats.md describes the folder. A point's samples are durable before the point is committed.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"acqd/internal/durable"
	"acqd/internal/invalid"
	"acqd/internal/record"
)

// Format is the version of the folder's layout that this program writes, and the newest that it reads.
const Format = 1

const (
	databaseName = "run.db"
	capturesName = "captures"
)

// ErrBusy is returned for a run that another process has locked.
var ErrBusy = errors.New("is in use by another acqd")

// Run is an open run folder. Its methods are safe for concurrent use, apart from Publish and Close.
type Run struct {
	dir       string
	db        *bbolt.DB
	published bool
}

// Options says how runs are written. The zero value writes to the operating system's files.
type Options struct{}

// Create starts a run in a hidden folder under dataDir. Publish makes it visible; Close without that removes it.
func (Options) Create(dataDir string, info record.Info, sources record.Sources) (*Run, error) {
	dir := durable.TempName(filepath.Join(dataDir, "run"))
	if err := os.MkdirAll(filepath.Join(dir, capturesName), 0o777); err != nil {
		return nil, fmt.Errorf("making a run folder: %w: choose a writable folder with --data", err)
	}
	db, err := bbolt.Open(filepath.Join(dir, databaseName), 0o666, options(false, time.Second))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("making a run in %s: %w: choose a folder on a local disk with --data", dataDir, err), os.RemoveAll(dir))
	}
	r := &Run{dir: dir, db: db}
	if err := r.update(func(tx *bbolt.Tx) error { return initialize(tx, info, sources) }); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func options(readOnly bool, wait time.Duration) *bbolt.Options {
	return &bbolt.Options{ReadOnly: readOnly, Timeout: wait}
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9]+`)

// Publish gives a new run its visible name: the time, and its name reduced to what every file system takes.
func (r *Run) Publish() error {
	info, err := r.Info()
	if err != nil {
		return err
	}
	// Windows cannot rename a folder that holds an open file.
	if err := errors.Join(durable.SyncDir(r.dir), r.db.Close()); err != nil {
		return err
	}
	slug := unsafeInName.ReplaceAllString(strings.ToLower(info.Name), "-")
	base := filepath.Join(filepath.Dir(r.dir), strings.TrimRight(info.Created.Local().Format("20060102-150405-")+strings.Trim(slug[:min(len(slug), 48)], "-"), "-"))
	dir := base
	for n := 2; ; n++ {
		if err = os.Rename(r.dir, dir); !errors.Is(err, fs.ErrExist) {
			break
		}
		dir = base + "-" + strconv.Itoa(n)
	}
	if err != nil {
		return err
	}
	r.dir, r.published = dir, true
	if err := durable.SyncDir(filepath.Dir(dir)); err != nil {
		return err
	}
	reopened, err := Options{}.OpenWritable(dir)
	if err == nil {
		r.db = reopened.db
	}
	return err
}

// Open opens a run to read. It fails with ErrBusy while another process writes it.
func Open(dir string) (*Run, error) { return open(dir, options(true, time.Second)) }

// OpenWritable opens a run to add to it, and locks it.
func (Options) OpenWritable(dir string) (*Run, error) {
	// Opening to write reads pages at once, so a damaged file must be noticed before that.
	probe, err := Open(dir)
	if err != nil {
		return nil, err
	}
	if err := probe.Close(); err != nil {
		return nil, err
	}
	return open(dir, options(false, 3*time.Second))
}

func open(dir string, options *bbolt.Options) (*Run, error) {
	r, path := &Run{dir: dir, published: true}, filepath.Join(dir, databaseName)
	stat, err := os.Stat(path)
	if err != nil || !stat.Mode().IsRegular() {
		return nil, invalid.Errorf("%s is not a run: it has no %s", dir, databaseName)
	}
	err = r.guarded(func() (err error) {
		r.db, err = bbolt.Open(path, 0o666, options)
		return err
	})
	switch {
	case errors.Is(err, berrors.ErrTimeout):
		return nil, fmt.Errorf("run %s %w: wait for it to finish, or run sweeps under `acqd serve`, which shares the live run", dir, ErrBusy)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w: copy the run to a folder of your own", err)
	case err != nil:
		return nil, r.damaged(err)
	}
	if err := r.view(func(tx *bbolt.Tx) error { return r.checkFormat(tx, stat.Size()) }); err != nil {
		return nil, errors.Join(err, r.db.Close())
	}
	return r, nil
}

// Dir returns the run's folder.
func (r *Run) Dir() string { return r.dir }

// Close releases the run, and removes one that was never published.
func (r *Run) Close() error {
	err := r.db.Close()
	if !r.published {
		err = errors.Join(err, os.RemoveAll(r.dir))
	}
	return err
}
