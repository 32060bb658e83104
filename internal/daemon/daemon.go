// Package daemon owns a bench and a data folder: it runs a durable queue of plans, and recovers it after a crash.
// One goroutine, in worker.go, touches the instruments. Package api puts it on the network.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/system/durable"
)

// Home returns the hidden folder in which the daemon of a data folder keeps its own files.
func Home(dataDir string) string { return filepath.Join(dataDir, ".acqd") }

// Options says what to serve.
type Options struct {
	DataDir string
	Bench   *bench.Config
	Log     *slog.Logger
	Files   store.Files // nil for the operating system's
	// Assumption is applied once, before the first job.
	Assumption Assumption
}

// Daemon is a served bench. Its methods are safe for concurrent use.
type Daemon struct {
	Log *slog.Logger

	dataDir string
	files   store.Files
	pool    store.Pool
	lock    *flock.Flock
	claim   *connect.Claim
	wake    chan struct{} // tells the worker to look for work
	changed chan struct{} // tells a watcher to look at the status
	// analysing admits one fit or report at a time, so that they leave processors for the sweep.
	analysing chan struct{}
	notifying sync.WaitGroup
	handRuns  atomic.Uint64 // holds and single captures so far
	health    health

	mu       sync.Mutex
	queue    *queue.Queue
	config   *bench.Config
	outputs  func() bench.Outputs
	raised   bool      // Set has left controls away from their park voltages
	current  *activity // nil while the bench is idle
	lastHold *hold     // it may have ended
	closing  bool
	watch    watch

	transcripts map[int]string // by job
}

// Open takes charge of a data folder and a bench, and recovers the queue. No output moves before Run.
func Open(ctx context.Context, options Options) (*Daemon, error) {
	dataDir, err := filepath.Abs(options.DataDir)
	if err == nil {
		err = errors.Join(durable.MakeDir(dataDir, 0o777), durable.MakeDir(Home(dataDir), 0o770))
	}
	if err != nil {
		return nil, invalid.Errorf("%w: choose a writable folder with --data", err)
	}
	d := &Daemon{
		Log: options.Log, dataDir: dataDir, files: options.Files, config: options.Bench,
		lock: flock.New(filepath.Join(Home(dataDir), "lock")),
		wake: make(chan struct{}, 1), changed: make(chan struct{}, 1), analysing: make(chan struct{}, 1),
		transcripts: map[int]string{},
	}
	if err := d.open(ctx, options.Assumption); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Daemon) open(ctx context.Context, assumption Assumption) error {
	locked, err := d.lock.TryLock()
	if err != nil {
		return fmt.Errorf("locking %s: %w", d.lock.Path(), err)
	}
	if !locked {
		return fmt.Errorf("another daemon serves %s: use that one, or choose another folder with --data", d.dataDir)
	}
	if d.claim, err = connect.Hold(ctx, d.config); err != nil {
		return err
	}
	outputs, err := connect.Remembered(d.config)
	if err != nil {
		return err
	}
	d.setOutputs(outputs)
	if assumption.States() {
		if _, err := d.set(ctx, d.config, Change{Assumption: assumption}); err != nil {
			return err
		}
	}
	if d.queue, err = queue.Open(filepath.Join(Home(d.dataDir), "queue.db")); err != nil {
		return err
	}
	store.RemoveDrafts(d.dataDir)
	d.removeExports()
	d.recoverQueue()
	return nil
}

// Close gives up the bench and the folder. Run must have returned.
func (d *Daemon) Close() (err error) {
	d.notifying.Wait()
	if d.queue != nil {
		err = d.queue.Close()
	}
	if d.claim != nil {
		err = errors.Join(err, d.claim.Close())
	}
	return errors.Join(err, d.lock.Close())
}

// DataDir returns the absolute path of the data folder.
func (d *Daemon) DataDir() string { return d.dataDir }

// signal wakes the one goroutine that waits on a channel, now or when it next looks.
func signal(to chan struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

// unlock ends a change of state, and tells the worker and the watcher of it.
func (d *Daemon) unlock() {
	d.mu.Unlock()
	signal(d.wake)
	signal(d.changed)
}

// save records a job's new state. If that fails, a restart recovers from the state before, so it is only logged.
func (d *Daemon) save(job queue.Job) {
	d.watch.queueVersion++
	d.Log.Info("job "+string(job.State), "job", job.ID, "run", job.Run, "committed", job.Committed, "error", job.Error)
	if err := d.queue.Save(job); err != nil {
		d.Log.Error("the queue is not saved", "error", err)
	}
}

// conflict is an error about what the daemon is doing now, as opposed to what was asked.
type conflict struct{ error }

func conflictf(format string, args ...any) error { return conflict{fmt.Errorf(format, args...)} }

// IsConflict reports whether a request was refused for the state that the bench, a job or a run is in.
func IsConflict(err error) bool {
	return errors.As(err, new(conflict)) || errors.Is(err, store.ErrBusy)
}
