package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"acqd/internal/bench"
	"acqd/internal/daemon"
	"acqd/internal/daemon/api"
	"acqd/internal/invalid"
	"acqd/internal/record"
	"acqd/internal/store"
	"acqd/internal/view"
)

// The commands reach runs and benches through this file, so that they work alike whether or not a daemon holds them.

// connect returns the daemon of a data folder, or nil if it has none.
func connect(ctx context.Context, dataDir string) (*api.Client, error) {
	client, err := api.Connect(ctx, dataDir)
	if errors.Is(err, api.ErrNoDaemon) {
		return nil, nil
	}
	return client, err
}

// findBench returns the daemon, if it has the named bench or none is named, and otherwise the bench itself.
func (a *app) findBench(ctx context.Context, file string) (*bench.Config, *api.Client, error) {
	config, err := bench.Load(file)
	if err != nil {
		return nil, nil, err
	}
	client, err := connect(ctx, a.data)
	if client != nil && file != "" && !client.Serves(config.Source) {
		fmt.Fprintf(a.stderr, "notice: the daemon of %s has another bench, %s, so it takes no part\n", a.data, view.Plain(client.Greeting.BenchFile))
		client = nil
	}
	return config, client, err
}

func benchName(status daemon.Status) string {
	if status.Simulated {
		return view.Plain(status.Bench) + " (SIMULATED)"
	}
	return view.Plain(status.Bench)
}

// assumption is the flags that the daemon takes with any use of its bench.
func (f *benchFlags) assumption() (daemon.Assumption, error) {
	options, err := f.options()
	if err == nil && f.record != "" {
		err = invalid.Errorf("the daemon records the traffic only of a new run or a check: leave out --record, or stop the daemon")
	}
	return daemon.Assumption{AssumePowerOn: options.AssumePowerOn, Assume: options.Assume}, err
}

// assumeAt tells the daemon at once what the flags state of the outputs.
func (f *benchFlags) assumeAt(ctx context.Context, client *api.Client) error {
	assumption, err := f.assumption()
	if err == nil && assumption.States() {
		_, err = client.Set(ctx, daemon.Change{Assumption: assumption})
	}
	return err
}

// readRun opens the run that an argument names, for the length of use.
func (a *app) readRun(name string, use func(*store.Run) error) error {
	dir, err := store.Find(a.data, name)
	if err != nil {
		return err
	}
	run, err := openRun(dir)
	if err != nil {
		return err
	}
	return errors.Join(use(run), run.Close())
}

// openRun takes a copy from the daemon of a run that it writes, or may want to resume meanwhile.
// The requests have their own deadlines, and are made even after Ctrl-C, to print what was kept.
func openRun(dir string) (*store.Run, error) {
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
	if client, _ := connect(context.Background(), filepath.Dir(dir)); client != nil {
		if run, err := client.OpenRun(context.Background(), dir); err == nil {
			return run, nil
		}
	}
	return store.Open(dir)
}

// attach keeps a result with a run that is not open in this process.
func attach[T any](ctx context.Context, dir, name string, value T) error {
	if client, _ := connect(ctx, filepath.Dir(dir)); client != nil && api.Attach(ctx, client, dir, name, value) == nil {
		return nil
	}
	run, err := store.Options{}.OpenWritable(dir)
	if err != nil {
		return err
	}
	return errors.Join(store.Attach(run, name, value), run.Close())
}

func (a *app) listRuns(ctx context.Context) ([]record.Listing, error) {
	client, _ := connect(ctx, a.data) // one who may not reach the daemon can still list the folder
	if client == nil {
		return store.List(a.data)
	}
	listed, err := client.Runs(ctx)
	for i, run := range listed.Runs {
		listed.Runs[i].Run = filepath.Join(a.data, run.ID)
	}
	return listed.Runs, err
}
