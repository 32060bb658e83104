package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report"
	"acqd/internal/config/meta"
	"acqd/internal/formats/export"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// ErrNoRun is returned for an id that is not that of a run in the data folder.
var ErrNoRun = errors.New("there is no such run in the data folder")

func (d *Daemon) runDir(id string) string { return filepath.Join(d.dataDir, id) }

// find returns the folder of a run. An id is one name, and no path or link leads out of the data folder.
func (d *Daemon) find(id string) (string, error) {
	if filepath.IsLocal(id) && !strings.ContainsAny(id, "/\\\x00") && !strings.HasPrefix(id, ".") {
		if info, err := os.Lstat(d.runDir(id)); err == nil && info.IsDir() {
			return d.runDir(id), nil
		}
	}
	return "", invalid.Errorf("%.100q: %w", id, ErrNoRun)
}

func (d *Daemon) exists(id string) bool {
	_, err := os.Lstat(d.runDir(id))
	return !errors.Is(err, os.ErrNotExist)
}

// Runs lists the data folder, oldest first.
func (d *Daemon) Runs() ([]record.Listing, error) { return d.pool.List(d.dataDir) }

// Read opens a run, live or not, for the length of use. use must be quick, as the worker may be waiting to write. Long
// work belongs in ReadSnapshot.
func (d *Daemon) Read(id string, use func(*store.Run) error) error {
	dir, err := d.find(id)
	if err != nil {
		return err
	}
	return d.pool.Read(dir, use)
}

// ReadSnapshot gives use a copy of a run's records, so that it may take long without holding up a job.
func (d *Daemon) ReadSnapshot(id string, use func(*store.Run) error) error {
	var snapshot *store.Run
	err := d.Read(id, func(run *store.Run) (err error) {
		snapshot, err = run.Snapshot()
		return err
	})
	if snapshot == nil {
		return err
	}
	if err == nil {
		err = use(snapshot)
	}
	return errors.Join(err, snapshot.Close())
}

// Attach keeps a result with a run, live or not.
func Attach[T any](d *Daemon, id, name string, value T) error {
	dir, err := d.find(id)
	if err != nil {
		return err
	}
	return d.pool.Write(dir, func(run *store.Run) error { return store.Attach(run, name, value) })
}

// oneAtATime runs heavy numerical work, one piece at a time.
func (d *Daemon) oneAtATime(ctx context.Context, work func() error) error {
	select {
	case d.analysing <- struct{}{}:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	defer func() {
		d.mu.Lock()
		defer d.unlock()
		d.watch.fitting = nil
		<-d.analysing
	}()
	return work()
}

func (d *Daemon) analyse(ctx context.Context, id string, use func(*store.Run) error) error {
	return d.oneAtATime(ctx, func() error { return d.ReadSnapshot(id, use) })
}

// Fit fits the model to a run, and keeps the result with it.
func (d *Daemon) Fit(ctx context.Context, id string, options fitting.Options) (result *fitting.Result, err error) {
	options.Progress = d.fitProgress(id)
	err = d.analyse(ctx, id, func(run *store.Run) (err error) {
		result, err = fitting.Fit(ctx, run, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	return result, d.keepFit(id, result)
}

// Report writes a run's page, beside that of another run unless compare is empty. It changes neither.
func (d *Daemon) Report(ctx context.Context, w io.Writer, id, compare string) error {
	return d.analyse(ctx, id, func(run *store.Run) error {
		if compare == "" {
			return report.Write(ctx, w, run, report.Options{})
		}
		return d.ReadSnapshot(compare, func(other *store.Run) error {
			return report.Write(ctx, w, run, report.Options{Compare: other})
		})
	})
}

// conclude fits a finished run, and saves its report in its folder.
func (d *Daemon) conclude(ctx context.Context, id string) error {
	var c report.Conclusion
	err := d.analyse(ctx, id, func(run *store.Run) (err error) {
		c, err = report.Conclude(ctx, run, d.fitProgress(id))
		return err
	})
	if c.NoFit != nil && ctx.Err() == nil {
		d.notice(record.Event{Kind: "warning", Message: "the run has no fit: " + c.NoFit.Error()})
	}
	if c.Fit != nil {
		err = errors.Join(err, d.keepFit(id, c.Fit))
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the run is complete, but its report failed: %w", err)
	}
	return err
}

func (d *Daemon) keepFit(id string, result *fitting.Result) error {
	for _, name := range result.Names() {
		if err := Attach(d, id, name, result); err != nil {
			return err
		}
	}
	return nil
}

// fitProgress returns what shows a fit's progress in the status.
func (d *Daemon) fitProgress(id string) func(stage string, done float64) {
	return func(stage string, done float64) {
		d.mu.Lock()
		defer d.unlock()
		d.watch.fitting = &FitProgress{Run: id, Stage: stage, Done: done}
	}
}

// AddNote adds a remark to a run, live or not.
func (d *Daemon) AddNote(id, author, text string) (record.Note, error) {
	dir, err := d.find(id)
	if err != nil {
		return record.Note{}, err
	}
	return store.AddNote(dir, cmp.Or(author, meta.Operator()), text)
}

// Export lends the path of a file that holds a run, with its fit, in the format that an extension such as ".nc" names.
func (d *Daemon) Export(
	ctx context.Context, id, extension string, options export.Options, use func(path string) error,
) error {
	// The data folder's disk has room for captures, which the system's temporary folder may not.
	folder, err := os.MkdirTemp(Home(d.dataDir), exportPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, "run"+extension)
	err = d.analyse(ctx, id, func(run *store.Run) (err error) {
		if options.Fit, err = fitting.Load(run); err == nil {
			_, err = export.Write(ctx, run, path, options)
		}
		return err
	})
	if err != nil {
		return err
	}
	return use(path)
}

const exportPrefix = "export-"

// removeExports removes the copies that a daemon was sending when it was killed.
func (d *Daemon) removeExports() {
	entries, _ := os.ReadDir(Home(d.dataDir)) // what stays does no harm
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), exportPrefix) {
			_ = os.RemoveAll(filepath.Join(Home(d.dataDir), entry.Name()))
		}
	}
}
