package backend

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report"
	"acqd/internal/cli/view"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// ReadRun opens the run that an argument names, for the length of use.
func (p Place) ReadRun(name string, use func(*store.Run) error) error {
	dir, err := store.Find(p.DataDir, name)
	if err != nil {
		return err
	}
	run, err := p.openRun(dir)
	if err != nil {
		return err
	}
	return errors.Join(use(run), run.Close())
}

// openRun reads a finished run directly, so that a daemon in trouble keeps nobody from it.
func (p Place) openRun(dir string) (*store.Run, error) {
	run, err := store.TryOpen(dir)
	if err == nil {
		if info, err := run.Info(); err != nil || info.State == record.Done {
			return run, nil
		}
		err = run.Close()
	}
	if err != nil && !errors.Is(err, store.ErrBusy) {
		return nil, err
	}
	// The requests have their own deadlines, and are made even after Ctrl-C, to print what was kept.
	ctx := context.Background()
	folder, err := p.FolderOf(ctx, dir)
	if err != nil {
		return nil, err
	}
	return folder.OpenRun(ctx, dir)
}

// FolderOf returns the Folder that holds a run.
func (p Place) FolderOf(ctx context.Context, dir string) (Folder, error) {
	if info, err := os.Lstat(dir); err == nil && !info.IsDir() {
		return local{Place: p}, nil // a daemon follows no link out of its folder
	}
	return p.Beside(dir).Folder(ctx)
}

// KeepFit keeps a fit with its run. Where that cannot be done, as in a read-only folder, it warns.
func (p Place) KeepFit(ctx context.Context, result *fitting.Result) {
	if err := p.attachFit(ctx, result); err != nil {
		p.notify("warning", "the fit is not kept with the run: %v", err)
	}
}

func (p Place) attachFit(ctx context.Context, result *fitting.Result) error {
	text, err := json.Marshal(result)
	if err != nil {
		return err
	}
	folder, err := p.FolderOf(ctx, result.Run)
	if err != nil {
		return err
	}
	for _, name := range result.Names() {
		if err := folder.Attach(ctx, result.Run, name, text); err != nil {
			return err
		}
	}
	return nil
}

// Conclude returns the outcome of a finished run, after fitting and drawing it in this process if that is asked for.
func (p Place) Conclude(ctx context.Context, dir string, withReport bool) (Outcome, error) {
	if !withReport {
		return Outcome{Run: dir}, nil
	}
	fmt.Fprintln(p.Log, "fitting and drawing")
	var c report.Conclusion
	err := p.ReadRun(dir, func(run *store.Run) (err error) {
		progress, finish := view.FitProgress(p.Log)
		defer finish()
		c, err = report.Conclude(ctx, run, progress)
		return err
	})
	if c.NoFit != nil && ctx.Err() == nil {
		p.notify("warning", "the run has no fit: %v", c.NoFit)
	}
	if c.Fit != nil {
		p.KeepFit(ctx, c.Fit)
	}
	return Outcome{Run: dir, Report: c.Saved.Out}, err
}
