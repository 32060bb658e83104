// Package backend carries out commands: in this process, or in the daemon that serves their data folder.
// This file makes that choice, so that no command has to.
package backend

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/internal/acquire/check"
	"acqd/internal/acquire/runner"
	"acqd/internal/acquire/sampler"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/view"
	"acqd/internal/daemon"
	"acqd/internal/daemon/api"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Folder reads and adds to the runs of a data folder.
type Folder interface {
	// Runs lists the folder, oldest first.
	Runs(context.Context) ([]record.Listing, error)
	// OpenRun opens a run to read.
	OpenRun(ctx context.Context, dir string) (*store.Run, error)
	// Attach keeps a result with a run that is not open in this process.
	Attach(ctx context.Context, dir, name string, value json.RawMessage) error
}

// Bench carries out the commands that use a bench.
type Bench interface {
	DryRun(context.Context, *plan.Plan) (runner.Estimate, error)
	Run(context.Context, *plan.Plan, JobOptions) (Outcome, error)
	// Resume continues the unfinished run in dir.
	Resume(ctx context.Context, dir string, options JobOptions) (Outcome, error)
	// Set ramps controls to target, or parks them all. With neither it only looks.
	Set(ctx context.Context, options connect.Options, target chip.Controls, park bool) (*connect.Setting, error)
	// Park stops whatever else uses the bench, where it can, and parks every control.
	Park(context.Context, connect.Options) (*connect.Setting, error)
	// Status describes the bench and its queue, and touches no instrument.
	Status(context.Context) (Status, error)
	// Capture ramps to target and makes a run of one point there. It returns the run's folder. The controls stay.
	Capture(ctx context.Context, options JobOptions, target chip.Controls, shot runner.Shot) (string, error)
	Check(context.Context, check.Options) (*check.Report, error)
	Sample(ctx context.Context, session sampler.Session, out io.Writer) (*sampler.Report, error)
}

// JobOptions says how to carry out a plan.
type JobOptions struct {
	Connection connect.Options
	Meta       map[string]string // labels for a new run
	Report     bool              // end with a fit and a report
	Detach     bool              // return once the daemon has the job
}

// Outcome is what became of a plan. It may come with an error, as an interrupted run does.
type Outcome struct {
	// Run is the run's folder. It is empty if no run began, or if the job is detached.
	Run string
	// Report is the page that was asked for, if it has been saved.
	Report string
	// Detached is the job that was left with the daemon, or nil.
	Detached *DetachedJob
}

// DetachedJob is a job that the daemon has taken, and the name of its bench.
type DetachedJob struct {
	queue.Job
	Bench string `json:"-"`
}

// Status is the bench and the queue at a glance.
type Status struct {
	daemon.Status
	Daemon bool        `json:"daemon"` // whether one serves the bench
	Jobs   []queue.Job `json:"jobs"`   // those in line
}

// Place is where a command was told to work.
type Place struct {
	DataDir string
	Log     io.Writer // for notices and progress
}

// Notify tells of a notice or a fault as it happens.
func (p Place) Notify(event record.Event) {
	fmt.Fprintf(p.Log, "%s: %s\n", event.Kind, view.Plain(event.Message))
}

func (p Place) notify(kind, format string, args ...any) {
	p.Notify(record.Event{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// Beside returns the place of the data folder that holds a run.
func (p Place) Beside(run string) Place { return Place{filepath.Dir(run), p.Log} }

// Daemon returns the daemon of the data folder. The error wraps api.ErrNoDaemon if there is none.
func (p Place) Daemon(ctx context.Context) (*Remote, error) {
	client, err := api.Connect(ctx, p.DataDir)
	if err != nil {
		return nil, err
	}
	return &Remote{p, client}, nil
}

// Folder returns the daemon, if there is one that this user may reach, and otherwise the folder itself.
func (p Place) Folder(ctx context.Context) (Folder, error) {
	remote, err := p.Daemon(ctx)
	switch {
	case err == nil:
		return remote, nil
	case errors.Is(err, fs.ErrPermission):
		p.notify("notice", "going on without the daemon: %v", err)
	case !errors.Is(err, api.ErrNoDaemon):
		return nil, err
	}
	return local{Place: p}, nil
}

// Bench returns the daemon, if it has the named bench or none is named, and otherwise the bench itself.
func (p Place) Bench(ctx context.Context, file string) (Bench, error) {
	config, err := bench.Load(file)
	if err != nil {
		return nil, err
	}
	if file != "" {
		return p.BenchOf(ctx, config)
	}
	return p.choose(ctx, config, func(*Remote) (bool, error) { return true, nil })
}

// BenchToPark is Bench, but works even if the bench file no longer parses.
func (p Place) BenchToPark(ctx context.Context, file string) (Bench, error) {
	if file == "" {
		return p.Bench(ctx, file)
	}
	config, err := connect.LoadForParking(file, p.Notify)
	if err != nil {
		return nil, err
	}
	return p.BenchOf(ctx, config)
}

// CheckMeant refuses to park the built-in simulated bench for someone who may believe that a real chip is then safe.
func CheckMeant(chosen Bench, file string) error {
	if _, isLocal := chosen.(local); !isLocal || file != "" {
		return nil
	}
	if files := connect.ExternalBenches(); len(files) > 0 {
		return invalid.Errorf("nothing was parked, as no daemon was found: give its folder with --data, or --bench %s",
			strings.Join(files, " or "))
	}
	return nil
}

// BenchOf returns the daemon if it has the given bench, and otherwise the bench itself.
func (p Place) BenchOf(ctx context.Context, config *bench.Config) (Bench, error) {
	return p.choose(ctx, config, func(r *Remote) (bool, error) { return r.Client.Serves(config.Source), nil })
}

// BenchToResume returns the bench on which to continue a run: the named one, or else the run's own.
func (p Place) BenchToResume(ctx context.Context, dir, file string, began record.Sources) (Bench, error) {
	p = p.Beside(dir)
	if file != "" {
		return p.Bench(ctx, file)
	}
	chosen, err := p.choose(ctx, nil, func(r *Remote) (bool, error) {
		if r.Client.Serves(began.Bench) {
			return true, nil
		}
		listed, err := r.Client.Jobs(ctx)
		return slices.ContainsFunc(listed.Jobs, func(job queue.Job) bool { return job.Run == filepath.Base(dir) }), err
	})
	if l, isLocal := chosen.(local); isLocal {
		l.benchPath = began.Bench.Path
		return l, err
	}
	return chosen, err
}

// choose returns the daemon if there is one and it serves the command's bench.
func (p Place) choose(ctx context.Context, config *bench.Config, serves func(*Remote) (bool, error)) (Bench, error) {
	remote, err := p.Daemon(ctx)
	if errors.Is(err, api.ErrNoDaemon) {
		return local{Place: p, config: config}, nil
	}
	if err != nil {
		return nil, err
	}
	served, err := serves(remote)
	if served || err != nil {
		return remote, err
	}
	p.notify("notice", "the daemon of %s has another bench, %s, so it takes no part", p.DataDir,
		remote.Client.FirstStatus.BenchFile)
	return local{Place: p, config: config}, nil
}
